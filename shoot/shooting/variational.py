"""The blocks of the Jacobian from the variational equations (Jacobian mode 1)."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..arrays import Array
from ..integrators import Driver, Flow, Kind
from .arcs import Arcs, Call, Junction, Time
from .blocks import Block, Chain
from .ends import Ends
from .function import Shooting
from .system import Evaluator

_LANES = 4  # doubles in a SIMD vector
_SPLIT_SECONDS = 2e-3  # an evaluation this long pays for integrating y once on each thread


class Variational:
    def __init__(
        self, ends: Ends, arcs: Arcs, chains: list[Chain], make_driver: Callable[[int], Driver]
    ) -> None:
        self.ends, self.arcs, self.chains, self.make_driver = ends, arcs, chains, make_driver
        self.places = np.full(ends.ny, -1)  # in z, of each component of the first y
        self.places[list(ends.unknown)] = range(len(ends.unknown))
        self.drivers: dict[tuple[int, int], Driver] = {}

    def blocks(self, system: Evaluator[Shooting], z: Array, lam: float) -> list[Block]:
        """All but those of the nodes in their own matching. May raise IntegrationFailed."""
        y0, fixed = system.function.start(z, lam)
        times, chains, threads = self.arcs.times(z, fixed), self.chains, system.threads
        width = max(len(chain.carried) for chain in chains)
        if len(chains) == 1 and threads > 1 and system.seconds > _SPLIT_SECONDS:
            # A single chain is shared out by directions, in whole vectors.
            lanes = max(_LANES, system.function.driver.rhs.model.lanes)
            whole = len(chains[0].columns)
            width = lanes * math.ceil(whole / lanes / threads)
            parts = (chains[0].columns[j : j + width] for j in range(0, whole, width))
            chains = [chains[0]._replace(columns=columns) for columns in parts]

        def work(function: Shooting, batch: list[Chain]) -> list[Block]:
            key = id(function), width
            if key not in self.drivers:
                self.drivers[key] = self.make_driver(width)
                self.drivers[key].watchdog = function.driver.watchdog
            driver = self.drivers[key]
            driver.rhs.set_constants(z, lam)
            return [b for chain in batch for b in self._along(chain, driver, z, y0, times)]

        batches = [chains[i::threads] for i in range(min(threads, len(chains)))]
        return [
            block for part in system.distribute(work, batches, 4 * system.seconds) for block in part
        ]

    def _along(
        self, chain: Chain, driver: Driver, z: Array, y: Array, times: list[float]
    ) -> Iterator[Block]:
        ny, rhs, columns = self.ends.ny, driver.rhs, chain.columns
        junctions, wanted = self.arcs.junctions, set(columns.tolist())
        carried: Any = slice(None)
        if columns.tolist() != chain.carried.tolist():
            carried = np.equal.outer(columns, chain.carried).any(axis=1)

        def picks(places: Any) -> Array:
            """The derivatives of these unknowns in the columns."""
            return np.equal.outer(places, columns).astype(float)

        node = junctions[chain.first].node
        tangents = picks(node.place + np.arange(ny) if node else self.places)

        def moving(time: Time) -> Any:
            """The derivatives of a time, or 0.0 if it depends on none of the columns."""
            return sum((w * (columns == i) for w, i in time if i in wanted), 0.0)

        def change(call: Call, t: float, dt: Any) -> Array:
            if call.routine == Kind.BOUNDARY and not rhs.model.boundaries:
                return self.ends.terminal_weights[:, None] * tangents[list(self.ends.terminal)]
            if not call.reads:
                return rhs.tangent(call.routine, t, y, call.a, tangents, dt)
            point = np.concatenate([y, z[list(call.reads)]])
            along = np.vstack([tangents, picks(call.reads)])
            return rhs.tangent(call.routine, t, point, call.a, along, dt)

        def jump(junction: Junction, t: float, dt: Any) -> None:
            nonlocal y, tangents
            for call in junction.jumps:
                tangents = tangents + change(call, t, dt)
                y = y + rhs.value(call.routine, t, np.append(y, z[list(call.reads)]), call.a)

        if node:
            y = z[node.place : node.place + ny]
        else:
            jump(junctions[0], times[0], moving(junctions[0].time))
        for i in range(chain.first, chain.last):
            arc, start, end = self.arcs.arcs[i], times[i], times[i + 1]
            dt = moving(junctions[i].time)
            for call in junctions[i].leaving:
                yield call.row, columns, change(call, start, dt)
            flow = Flow(driver, arc.law, arc.a, arc.steps)
            if type(dt) is not float:
                tangents = tangents - np.outer(driver.slope(start, y, arc.law), dt)
            y, tangents[:, carried] = flow.propagate(start, end, y, tangents[:, carried])
            junction = junctions[i + 1]
            if type(dt := moving(junction.time)) is not float:
                tangents += np.outer(driver.slope(end, y), dt)
            for call in junction.arriving:
                yield call.row, columns, change(call, end, dt)
            jump(junction, end, dt)
            if junction.node:
                yield junction.node.row, columns, -self.ends.matching_weights[:, None] * tangents
