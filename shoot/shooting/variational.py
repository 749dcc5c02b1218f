"""The Jacobian of the shooting function from the variational equations (Jacobian mode 1)."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from ..arrays import Array
from ..defs import BoundaryProblem
from ..integrators import Kind, Outcome
from .arcs import Plan
from .system import Evaluator, perturb
from .weights import Weights

# Some rows of the Jacobian: the first of them, the columns that may be non-zero, and the values.
Block = tuple[int, Any, Array]


_LANES = 4
_SPLIT_SECONDS = 2e-2  # an evaluation this long pays for integrating y once on each thread


class IntegrationFailed(Exception):
    pass


def propagate(
    driver: Any, span: tuple[float, float], y: Array, tangents: Array, steps: int, kind: int
) -> tuple[Array, Array]:
    """y and its tangents, one in each column, at the end of one arc."""
    rhs = driver.rhs
    ny, count = tangents.shape
    state = np.zeros(rhs.n)
    state[:ny] = y
    lanes = state[rhs.base : rhs.base + ny * rhs.width].reshape(ny, rhs.width)
    lanes[:, :count] = tangents
    if driver.run(*span, state, steps, kind) != Outcome.OK or not np.isfinite(state).all():
        raise IntegrationFailed
    return state[:ny], lanes[:, :count].copy()


def assemble(blocks: list[Block], size: int, sparse: bool) -> Any:
    """The sum of the blocks."""
    if not sparse:
        matrix = np.zeros((size, size))
        for first, where, block in blocks:
            matrix[first : first + len(block), where] += block
        return matrix
    from scipy.sparse import csc_array

    rows = [np.repeat(first + np.arange(len(v)), len(c)) for first, c, v in blocks]
    columns = [np.tile(c, len(v)) for _, c, v in blocks]
    where = np.concatenate(rows), np.concatenate(columns).astype(int)
    values = np.concatenate([v.ravel() for _, _, v in blocks])
    return csc_array((values, where), shape=(size, size))


class Variational:
    def __init__(
        self,
        system: Evaluator,
        settings: BoundaryProblem,
        plan: Plan,
        weights: Weights,
        make_driver: Callable[[int], Any],
    ) -> None:
        self.system, self.settings, self.plan, self.weights = system, settings, plan, weights
        self.free = len(plan.nodes) if plan.free_times else 0
        has_nodes = any(node >= 0 for node in plan.nodes)
        self.width = (settings.ny if has_nodes else len(settings.unknown)) + self.free
        self.make_driver = make_driver
        self.drivers: dict[tuple[int, int], Any] = {}

    def __call__(self, z: Array, lam: float) -> Any:
        """The Jacobian, or None if the tangents cannot be integrated."""
        y0, times = self.system.function.start(z, lam)
        boundaries = self.plan.boundaries(z, times)
        # An arc that begins at a node does not depend on those before it.
        starts = [0, *(i + 1 for i, node in enumerate(self.plan.nodes) if node >= 0)]
        chains = [(*arcs, slice(None)) for arcs in pairwise([*starts, len(self.plan.kinds)])]
        threads, width = self.system.threads, self.width
        if not self.plan.nodes and threads > 1 and self.system.seconds > _SPLIT_SECONDS:
            # A single arc is shared out by directions, in whole vectors.
            width = _LANES * math.ceil(width / _LANES / threads)
            chains = [(0, 1, slice(j, j + width)) for j in range(0, self.width, width)]

        def work(function: Any, batch: list[tuple[int, int, slice]]) -> list[Block]:
            key = id(function), width
            if key not in self.drivers:
                self.drivers[key] = self.make_driver(width)
                self.drivers[key].watchdog = function.driver.watchdog
            driver = self.drivers[key]
            driver.rhs.set_constants(z, lam)
            return [b for part in batch for b in self._chain(driver, z, y0, boundaries, *part)]

        batches = [chains[i::threads] for i in range(min(threads, len(chains)))]
        try:
            parts = self.system.share(work, batches, 4 * self.system.seconds)
        except IntegrationFailed:
            return None
        blocks = [block for part in parts for block in part]
        return assemble(self._with_init_par(blocks, z, lam), len(z), self.system.sparse)

    def _chain(
        self,
        driver: Any,
        z: Array,
        y: Array,
        boundaries: list[float],
        first: int,
        last: int,
        lanes: slice,
    ) -> Iterator[Block]:
        plan, ny, rhs = self.plan, self.settings.ny, driver.rhs
        identity = np.eye(ny)
        if first:
            own = plan.nodes[first - 1] + np.arange(ny)
            y, tangents = z[own], identity
        else:
            own, tangents = (
                np.arange(len(self.settings.unknown)),
                identity[:, self.settings.unknown],
            )
        own, tangents = own[lanes], tangents[:, lanes]
        time_columns = np.arange(len(z) - self.free, len(z))
        columns = np.concatenate([own, time_columns])
        tangents = np.hstack([tangents, np.zeros((ny, self.free))])

        def moving(boundary: int) -> Array:
            """How this boundary's time depends on the columns."""
            inside = self.free and 0 < boundary <= self.free
            return (columns == (time_columns[boundary - 1] if inside else -1)).astype(float)

        for arc in range(first, last):
            start, end = boundaries[arc : arc + 2]
            if self.free:
                flow, a = driver.input_of(plan.kinds[arc])
                tangents = tangents - np.outer(rhs.value(flow, start, y, a)[:ny], moving(arc))
            y, tangents = propagate(
                driver, (start, end), y, tangents, plan.steps[arc], plan.kinds[arc]
            )
            if self.free:
                tangents = tangents + np.outer(rhs.value(flow, end, y, a)[:ny], moving(arc + 1))
            row = plan.rows[arc]
            if arc == len(plan.nodes):
                yield row, columns, self._terminal(rhs, end, y, tangents)
                continue
            point, where, along, dt = y, columns, tangents, moving(arc + 1)
            if plan.nodes[arc] >= 0:
                node = plan.nodes[arc] + np.arange(ny)
                weights = self.weights.matching[:, None]
                yield row + plan.conditions[arc], columns, -weights * tangents
                yield row + plan.conditions[arc], node, weights * identity
                point, where = z[node], np.concatenate([node, time_columns[arc : arc + 1]])
                along, dt = np.eye(ny, ny + 1), np.eye(ny + 1)[ny]
            for i, kind in enumerate((Kind.SWITCH, Kind.SWITCH_DOT)[: plan.conditions[arc]]):
                yield row + i, where, rhs.tangent(kind, end, point, [1.0], along, dt)

    def _terminal(self, rhs: Any, t: float, y: Array, tangents: Array) -> Array:
        if rhs.model.boundaries:
            return rhs.tangent(Kind.BOUNDARY, t, y, (), tangents)
        return self.weights.terminal[:, None] * tangents[list(self.settings.terminal)]

    def _with_init_par(self, blocks: list[Block], z: Array, lam: float) -> list[Block]:
        """An unknown that InitPar reads acts outside the equations: difference its column."""
        rhs = self.system.function.driver.rhs
        if rhs.model.ignores_unknown:
            return blocks
        constants, values = rhs.set_constants(z, lam), None
        for j in range(len(self.settings.unknown) if self.system.sparse else len(z)):
            moved = z.copy()
            moved[j] += 1e-6 * (1 + abs(z[j]))
            changed = rhs.set_constants(moved, lam)
            if not np.array_equal(changed, constants, equal_nan=True):
                values = self.system(z, lam) if values is None else values
                change, steps = perturb(
                    self.system.function, z, lam, values, [j], self.system.noise
                )
                blocks = [(first, c, v * (c != j)) for first, c, v in blocks]
                blocks.append((0, np.array([j]), change[:, None] / steps[0]))
        return blocks
