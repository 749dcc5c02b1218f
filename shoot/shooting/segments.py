"""Multiple shooting: segments on threads, a block Jacobian, and nodes from a guess."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ..arrays import Array
from ..defs import MAX_VALUES, ProblemClass, Settings
from ..errors import InputError
from ..integrators import Outcome
from .arcs import Plan
from .system import Evaluator, perturb
from .variational import Block, assemble

# Up to this size the dense hybrid method, which is the more robust, is also fast enough.
DENSE_SIZE = 100
# A guessed trajectory that grows more than this has left the solution; later nodes repeat the last.
_GROWTH = 1e3


class Segments(Evaluator):
    def __init__(self, plan: Plan, matching: Array, *args: Any) -> None:
        super().__init__(*args)
        self.plan, self.matching = plan, matching
        self.sparse = self.function.size > DENSE_SIZE
        self.shared_evaluations = 0

    @property
    def evaluations(self) -> int:
        return super().evaluations - self.shared_evaluations

    def __call__(self, z: Array, lam: float) -> Array:
        arcs = len(self.plan.kinds)
        if self.threads == 1 or self.seconds == np.inf:
            return super().__call__(z, lam)

        def part(function: Any, span: tuple[int, int]) -> Array:
            function.first, function.last = span
            try:
                return function(z, lam)
            finally:
                function.first, function.last = 0, arcs

        self.tick()
        spans = list(pairwise(np.unique(np.linspace(0, arcs, self.threads + 1, dtype=int))))
        self.shared_evaluations += len(spans) - 1
        return np.sum(self.share(part, spans, self.seconds), axis=0)  # the other rows are zero

    def differences(self, z: Array, lam: float, values: Array, noise: float) -> Any:
        """A node acts on its own segment alone, so one evaluation moves a component of each."""
        nodes, ny = np.array(self.plan.nodes), len(self.matching)
        unknowns = nodes[0]

        def differentiate(function: Any, j: int) -> Array:
            if j < unknowns:
                change, steps = perturb(function, z, lam, values, [j], noise)
                return change / steps[0]
            component = j - unknowns
            # A node near zero is moved like the others, or its change would be rounding alone.
            floor = min(1, np.abs(z[nodes + component]).max()) or 1
            change, steps = perturb(function, z, lam, values, nodes + component, noise, floor)
            change[np.arange(len(nodes)) * ny + component] -= self.matching[component] * steps
            return change[ny:] / np.repeat(steps, ny)[: len(z) - ny]

        count = unknowns + ny
        columns = self.share(differentiate, range(count), count * self.seconds)
        blocks: list[Block] = [(0, np.arange(unknowns), np.column_stack(columns[:unknowns]))]
        arrivals, identity = np.column_stack(columns[unknowns:]), np.diag(self.matching)
        for i, node in enumerate(nodes):
            own = node + np.arange(ny)
            blocks += [
                (i * ny, own, identity),
                ((i + 1) * ny, own, arrivals[i * ny : (i + 1) * ny]),
            ]
        return assemble(blocks, len(z), self.sparse)


def with_segments(settings: Settings, count: int) -> Settings:
    """The multiple shooting problem with equal segments. `fill_nodes` completes its guess."""
    if settings.problem_class != ProblemClass.SINGLE or settings.junctions:
        raise InputError("--segments needs a single shooting problem without singular arcs")
    if not 1 <= count <= MAX_VALUES // settings.ny:
        raise InputError(f"the number of segments must be from 1 to {MAX_VALUES // settings.ny}")
    return replace(
        settings,
        problem_class=ProblemClass.MULTIPLE,
        guess=[*settings.guess, *[0.0] * (settings.ny * (count - 1))],
    )


def fill_nodes(function: Any, plan: Plan, z: Array, lam: float) -> Array:
    """z with the nodes that its IVP unknown leads to."""
    y, times = function.start(z, lam)
    driver, z = function.driver, z.copy()
    limit, lost = _GROWTH * max(1, np.abs(y).max()), False
    spans = pairwise(plan.boundaries(z, times))
    for node, span, steps in zip(plan.nodes, spans, plan.steps, strict=False):
        state = np.pad(y, (0, driver.rhs.n - len(y)))
        lost = lost or driver.run(*span, state, steps) != Outcome.OK
        lost = lost or np.abs(state[: len(y)]).max() > limit
        y = y if lost else state[: len(y)]
        z[node : node + len(y)] = y
    return z
