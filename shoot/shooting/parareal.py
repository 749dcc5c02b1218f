"""Single shooting near a known trajectory, with its interval in pieces that run side by side.

Each piece starts where the last evaluation and the transition matrices say that it should. The
gaps that are left between the pieces are carried to the end by the same matrices. The result thus
differs from single shooting's by a small fraction of the last change, and both have the same root.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ..arrays import Array
from ..defs import Integration
from ..integrators import Batch, Driver, Flow, IntegrationFailed, Kind, Outcome, tableau
from .function import Shooting
from .jacobian import ArcSystem

COUNT = 16  # fills the widest vectors on two threads; the same everywhere, as the result must be


class Pieces:
    """`system` has one free arc of equal steps, and constants that do not depend on z.

    `rough` is the same with fewer steps, and `make_driver` gives its drivers with tangents.
    """

    sparse = False

    def __init__(
        self,
        system: ArcSystem,
        integration: Integration,
        rough: ArcSystem,
        make_driver: Callable[[int], Driver],
    ) -> None:
        self.system, self.rough, self.make_driver = system, rough, make_driver
        self.tableau = tableau(integration.method)
        self.marks = np.arange(COUNT + 1) * system.arcs.arcs[0].steps // COUNT
        self.evaluations = self.jacobians = 0
        self.matrices: list[Array] = []  # the transition matrix of each piece
        self._batches: dict[int, Batch] = {}
        self._drivers: dict[int, Driver] = {}

    def jacobian(self, z: Array, lam: float, values: Array, noise: float | None = None) -> Array:
        """That of the rough system. The pieces are laid along its trajectory, if they can be."""
        try:
            matrix = self._lay(z, lam)
            self.jacobians += 1
        except IntegrationFailed:
            self.matrices, matrix = [], self.rough.jacobian(z, lam, values, noise)
        return matrix

    def _lay(self, z: Array, lam: float) -> Array:
        function, s = self.rough.function, self.system.ends
        y, fixed = function.start(z, lam)
        self.times = np.interp(self.marks, self.marks[[0, -1]], self.system.arcs.times(z, fixed))
        steps = -(-self.rough.arcs.arcs[0].steps // COUNT)
        flow, nodes = Flow(function.driver, steps=steps), [y]
        for span in pairwise(self.times):
            nodes.append(flow.advance(*span, nodes[-1]))
        self.starts, self.ends = np.array(nodes[:-1]), np.array(nodes[1:])

        def transition(function: Shooting, k: int) -> Array:
            if id(function) not in self._drivers:
                self._drivers[id(function)] = self.make_driver(s.ny)
                self._drivers[id(function)].watchdog = function.driver.watchdog
            driver, span = self._drivers[id(function)], (self.times[k], self.times[k + 1])
            driver.rhs.set_constants(z, lam)
            return Flow(driver, steps=steps).propagate(*span, nodes[k], np.eye(s.ny))[1]

        self.matrices = self.system.distribute(transition, range(COUNT), 8 * self.rough.seconds)
        tangents = np.eye(s.ny)[:, list(s.unknown)]
        for matrix in self.matrices:
            tangents = matrix @ tangents
        if function.driver.rhs.model.boundaries:
            return function.driver.rhs.tangent(
                Kind.BOUNDARY, self.times[-1], nodes[-1], (), tangents
            )
        return s.terminal_weights[:, None] * tangents[list(s.terminal)]

    def __call__(self, z: Array, lam: float) -> Array:
        if not self.matrices:
            return self.system(z, lam)
        self.system.tick()
        self.evaluations += 1
        function, ny = self.system.function, self.system.ends.ny
        rhs = function.driver.rhs
        rows, lanes = np.zeros((COUNT, rhs.n)), rhs.model.lanes
        y = function.start(z, lam)[0]
        for k, matrix in enumerate(self.matrices):
            rows[k, :ny] = y
            y = self.ends[k] + matrix @ (y - self.starts[k])
        starts, steps = rows[:, :ny].copy(), np.diff(self.marks).astype(float)

        def integrate(function: Shooting, first: int) -> int:
            if id(function) not in self._batches:
                self._batches[id(function)] = Batch(function.driver, self.tableau)
            function.driver.rhs.set_constants(z, lam)
            return self._batches[id(function)].run(self.times[first:], steps[first:], rows[first:])

        outcomes = self.system.distribute(integrate, range(0, COUNT, lanes), 2 * self.rough.seconds)
        if any(outcome != Outcome.OK for outcome in outcomes):
            return np.full(len(z), np.nan)
        self.starts, self.ends = starts, rows[:, :ny]
        y = starts[0]
        for k, matrix in enumerate(self.matrices):
            y = self.ends[k] + matrix @ (y - starts[k])
        return function.conditions(self.times[-1], y)
