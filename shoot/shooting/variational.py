"""The blocks of the Jacobian from the variational equations (Jacobian mode 1)."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..arrays import Array
from ..defs import BoundaryProblem
from ..integrators import Kind, Outcome
from .arcs import Arcs, Call, Time
from .blocks import Block, Chain
from .system import Evaluator
from .weights import Weights

_LANES = 4
_SPLIT_SECONDS = 2e-3  # an evaluation this long pays for integrating y once on each thread


class IntegrationFailed(Exception):
    pass


def propagate(
    driver: Any, span: tuple[float, float], y: Array, tangents: Array, steps: int, law: int
) -> tuple[Array, Array]:
    """y and its tangents, one in each column, at the end of one arc."""
    rhs = driver.rhs
    ny, count = tangents.shape
    state = np.zeros(rhs.n)
    state[:ny] = y
    lanes = state[rhs.head :].reshape(ny, rhs.width)
    lanes[:, :count] = tangents
    if driver.run(*span, state, steps, law) != Outcome.OK or not np.isfinite(state).all():
        raise IntegrationFailed
    return state[:ny], lanes[:, :count].copy()


class Variational:
    def __init__(
        self,
        settings: BoundaryProblem,
        arcs: Arcs,
        chains: list[Chain],
        weights: Weights,
        make_driver: Callable[[int], Any],
    ) -> None:
        self.settings, self.arcs, self.chains, self.weights = settings, arcs, chains, weights
        self.make_driver, self.terminal = make_driver, np.array(list(settings.terminal), int)
        self.places = np.full(settings.ny, -1)  # in z, of each component of the first y
        self.places[list(settings.unknown)] = range(len(settings.unknown))
        self.drivers: dict[tuple[int, int], Any] = {}

    def blocks(self, system: Evaluator, z: Array, lam: float) -> list[Block]:
        """All but those of the nodes in their own matching. May raise IntegrationFailed."""
        y0, fixed = system.function.start(z, lam)
        times, chains, threads = self.arcs.times(z, fixed), self.chains, system.threads
        width = whole = max(len(chain.columns) for chain in chains)
        if len(chains) == 1 and threads > 1 and system.seconds > _SPLIT_SECONDS:
            # A single chain is shared out by directions, in whole vectors.
            lanes = max(_LANES, system.function.driver.rhs.model.lanes)
            width = lanes * math.ceil(width / lanes / threads)
            parts = (chains[0].columns[j : j + width] for j in range(0, whole, width))
            chains = [chains[0]._replace(columns=columns) for columns in parts]

        def work(function: Any, batch: list[Chain]) -> list[Block]:
            key = id(function), width
            if key not in self.drivers:
                self.drivers[key] = self.make_driver(width)
                self.drivers[key].watchdog = function.driver.watchdog
            driver = self.drivers[key]
            driver.rhs.set_constants(z, lam)
            return [b for chain in batch for b in self._along(chain, driver, z, y0, times)]

        batches = [chains[i::threads] for i in range(min(threads, len(chains)))]
        return [block for part in system.share(work, batches, 4 * system.seconds) for block in part]

    def _along(
        self, chain: Chain, driver: Any, z: Array, y: Array, times: list[float]
    ) -> Iterator[Block]:
        ny, rhs, columns = self.settings.ny, driver.rhs, chain.columns
        junctions, wanted = self.arcs.junctions, set(columns.tolist())

        def picks(places: Any) -> Array:
            """The derivatives of these unknowns in the columns."""
            return np.equal.outer(places, columns).astype(float)

        def moving(time: Time) -> Any:
            """The derivatives of a time, or 0.0 if it depends on none of the columns."""
            return sum((w * (columns == i) for w, i in time if i in wanted), 0.0)

        def change(call: Call, t: float, dt: Any) -> Array:
            if call.routine == Kind.BOUNDARY and not rhs.model.boundaries:
                return self.weights.terminal[:, None] * tangents.take(self.terminal, axis=0)
            point = np.concatenate([y, z[list(call.reads)]])
            along = np.vstack([tangents, picks(call.reads)])
            return rhs.tangent(call.routine, t, point, call.a, along, dt)

        if node := junctions[chain.first].node:
            y, tangents = z[node.place : node.place + ny], picks(node.place + np.arange(ny))
        else:
            tangents = picks(self.places)
        for i in range(chain.first, chain.last):
            arc, start, end = self.arcs.arcs[i], times[i], times[i + 1]
            dt = moving(junctions[i].time)
            for call in junctions[i].leaving:
                yield call.row, columns, change(call, start, dt)
            driver.give(arc.a)
            if type(dt) is not float:
                tangents = tangents - np.outer(driver.slope(start, y, arc.law), dt)
            y, tangents = propagate(driver, (start, end), y, tangents, arc.steps, arc.law)
            junction = junctions[i + 1]
            if type(dt := moving(junction.time)) is not float:
                tangents += np.outer(driver.slope(end, y), dt)
            for call in junction.arriving:
                yield call.row, columns, change(call, end, dt)
            for call in junction.jumps:
                tangents = tangents + change(call, end, dt)
                y = y + rhs.value(call.routine, end, np.append(y, z[list(call.reads)]), call.a)
            if junction.node:
                yield junction.node.row, columns, -self.weights.matching[:, None] * tangents
