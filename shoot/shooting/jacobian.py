"""A shooting function with its block Jacobian, from differences or from tangents."""

from __future__ import annotations

import copy
from collections.abc import Callable
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..integrators import Driver, IntegrationFailed, Kind
from .arcs import Arcs
from .blocks import Block, assemble, chains_of
from .ends import Ends
from .function import Joined, Shooting
from .system import Evaluator, perturb
from .variational import Variational

# Up to this size the dense hybrid method, which is the more robust, is also fast enough.
_DENSE_SIZE = 100


class ArcSystem(Evaluator[Shooting]):
    """`make_driver` takes the number of tangents. The chains of arcs run on threads."""

    def __init__(
        self,
        ends: Ends,
        arcs: Arcs,
        make_driver: Callable[[int], Driver],
        variational: bool,
        noise: float,
        threads: int = 1,
        tick: Callable[[], None] = lambda: None,
    ) -> None:
        super().__init__(lambda: Shooting(make_driver(0), ends, arcs), noise, threads, tick)
        self.ends, self.arcs = ends, arcs
        self.chains = chains_of(arcs, len(ends.unknown), ends.ny)
        self.sparse = len(self.chains) > 1 and arcs.size > _DENSE_SIZE
        self.shared_evaluations = 0
        self.variational = Variational(ends, arcs, self.chains, make_driver)
        if variational:
            self.exact = self._from_tangents

    def with_driver(self, make_driver: Callable[[int], Driver], arcs: Arcs) -> ArcSystem:
        """For a model with other constants. The arcs may have other inputs."""
        other, ends = copy.copy(self), self.ends
        other.arcs = arcs
        Evaluator.__init__(other, lambda: Shooting(make_driver(0), ends, arcs), self.noise)
        other.variational, other.sizes = (
            Variational(ends, arcs, self.chains, make_driver),
            self.sizes,
        )
        other.exact = self.exact and other._from_tangents
        return other

    @property
    def evaluations(self) -> int:
        return super().evaluations - self.shared_evaluations

    def __call__(self, z: Array, lam: float) -> Array:
        if min(self.threads, len(self.chains)) == 1 or self.seconds == np.inf:
            return super().__call__(z, lam)

        def part(function: Shooting, span: tuple[int, int]) -> Array:
            function.first = self.chains[span[0]].first
            function.last = self.chains[span[1] - 1].last
            try:
                return function(z, lam)
            finally:
                function.first, function.last = 0, len(self.arcs.arcs)

        self.tick()
        cuts = np.linspace(0, len(self.chains), self.threads + 1, dtype=int)
        spans = list(pairwise(sorted(set(cuts.tolist()))))
        self.shared_evaluations += len(spans) - 1
        return np.sum(self.distribute(part, spans, self.seconds), axis=0)  # the other rows are zero

    def _from_tangents(self, z: Array, lam: float) -> Any:
        """The Jacobian, or None if the tangents cannot be integrated."""
        try:
            blocks = self.variational.blocks(self, z, lam)
        except IntegrationFailed:
            return None
        outside = self._read_by_init_par(z, lam)
        return self._whole(blocks, outside, z, lam, self(z, lam) if outside else z, self.noise)

    def differences(self, z: Array, lam: float, values: Array, noise: float) -> Any:
        """A node acts on its own chain alone, so one evaluation moves a component of each."""
        if len(self.chains) == 1:
            return super().differences(z, lam, values, noise)
        ny, outside = self.ends.ny, self._read_by_init_par(z, lam)
        places, rows = np.array([(n.place, n.row) for n in self.arcs.nodes.values()]).T
        alone = sorted({*range(len(z))} - {*np.add.outer(places, range(ny)).flat} | {*outside})

        def differentiate(function: Shooting, component: int) -> tuple[Array, Array]:
            moved, steps = ~np.isin(places + component, outside), np.full(len(places), np.inf)
            if not moved.any():
                return np.zeros(len(z)), steps
            columns = places[moved] + component
            # A node near zero is moved like the others, or its change would be rounding alone.
            floor = min(1, np.abs(z[columns]).max()) or 1
            floor = floor if self.sizes is None else self.sizes[columns[0]]
            change, steps[moved] = perturb(function, z, lam, values, columns, noise, floor)
            change[rows[moved] + component] -= self.ends.matching_weights[component] * steps[moved]
            return change, steps

        found = self.distribute(differentiate, range(ny), ny * self.seconds)
        changes, steps = (np.column_stack(parts) for parts in zip(*found, strict=True))
        blocks: list[Block] = [
            (row, place + np.arange(ny), changes[row : row + count] / step)
            for chain, place, step in zip(self.chains[1:], places, steps, strict=True)
            for row, count in self.rows_of(chain.first, chain.last)
        ]
        return self._whole(blocks, alone, z, lam, values, noise)

    def rows_of(self, first: int, last: int) -> list[tuple[int, int]]:
        """The residuals between two junctions: where each run of them begins, and its length."""
        rhs, junctions = self.function.driver.rhs, self.arcs.junctions[first : last + 1]
        count = len(self.ends.unknown)
        return [
            (call.row, count if call.routine == Kind.BOUNDARY else rhs.size(call.routine))
            for start, end in pairwise(junctions)
            for call in start.leaving + end.arriving
        ] + [(junction.node.row, self.ends.ny) for junction in junctions[1:] if junction.node]

    def _whole(
        self,
        blocks: list[Block],
        alone: list[int],
        z: Array,
        lam: float,
        values: Array,
        noise: float,
    ) -> Any:
        """Add each node to its own matching, and take the columns `alone` from differences."""
        ny, identity = self.ends.ny, np.diag(self.ends.matching_weights)
        blocks += [(n.row, n.place + np.arange(ny), identity) for n in self.arcs.nodes.values()]
        if alone:
            kept = np.ones(len(z))
            kept[alone] = 0
            blocks = [(row, columns, block * kept[columns]) for row, columns, block in blocks]
            blocks.append((0, np.array(alone), self.columns(z, lam, values, noise, alone)))
        return assemble(blocks, len(z), self.sparse)

    def _read_by_init_par(self, z: Array, lam: float) -> list[int]:
        """The unknowns that act outside the equations, through the constants."""
        rhs = self.function.driver.rhs
        if rhs.model.ignores_unknown:
            return []
        constants, found = rhs.set_constants(z, lam), []
        for j in range(len(self.ends.unknown) if len(z) > _DENSE_SIZE else len(z)):
            moved = z.copy()
            moved[j] += 1e-6 * (1 + abs(z[j]))
            if not np.array_equal(rhs.set_constants(moved, lam), constants, equal_nan=True):
                found.append(j)
        return found


class Tie(NamedTuple):
    """A row of one phase's residual gains a multiple of an unknown of any phase."""

    phase: int
    row: int
    other: int
    place: int
    factor: float


class PhaseSystem(Evaluator[Joined]):
    """The arcs of several phases. Each has its own model, since its state may have its own size."""

    def __init__(
        self, phases: list[ArcSystem], ties: list[Tie], noise: float, tick: Callable[[], None]
    ) -> None:
        firsts = list(accumulate((phase.arcs.size for phase in phases), initial=0))
        self.phases, self.parts = phases, [slice(*ends) for ends in pairwise(firsts)]
        self.rows = [firsts[tie.phase] + tie.row for tie in ties]
        self.places = [firsts[tie.other] + tie.place for tie in ties]
        self.factors, functions = [tie.factor for tie in ties], [phase.function for phase in phases]
        super().__init__(
            lambda: Joined(functions, self.rows, self.places, self.factors), noise, 1, tick
        )

    @property
    def evaluations(self) -> int:
        return super().evaluations + max(phase.evaluations for phase in self.phases)

    def jacobian(self, z: Array, lam: float, values: Array, noise: float | None = None) -> Any:
        self.tick()
        own = values.copy()
        np.subtract.at(own, self.rows, self.factors * z[self.places])
        pairs = list(zip(self.phases, self.parts, strict=True))
        blocks = [phase.jacobian(z[part], lam, own[part], noise) for phase, part in pairs]
        if self.sparse:
            from scipy.sparse import block_diag, csc_array

            ties = csc_array((self.factors, (self.rows, self.places)), shape=(len(z), len(z)))
            return block_diag(list(map(csc_array, blocks)), format="csc") + ties
        matrix = np.zeros((len(z), len(z)))
        for block, part in zip(blocks, self.parts, strict=True):
            matrix[part, part] = block
        np.add.at(matrix, (self.rows, self.places), self.factors)
        return matrix
