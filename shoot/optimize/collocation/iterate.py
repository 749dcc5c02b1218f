"""A collocation, and what it shows."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...arrays import Array, Mask
from ...direct import (
    Bounds,
    Collocation,
    Errors,
    Mesh,
    NlpStatus,
    PhaseSolution,
    Scales,
    Task,
    estimate,
)
from ...records import frozen

_SOLVER_ERROR = 3e-8  # it widens each bound by 1e-8, and its barrier leaves a gap of its own
_FEASIBLE = 1e-6  # a scaled violation that the NLP solver leaves only if it has failed
_UNRESOLVED = 3e-2  # a drift between the points, relative to the scales, that hides the arcs
_NO_LENGTH = 1e-6  # of the whole time; the program keeps each phase at a tenth of this
_STATIONARY = NlpStatus.SOLVED, NlpStatus.INFEASIBLE


@frozen
class PhaseIterate:
    task: Task
    solution: PhaseSolution
    span: float  # of all phases
    costates: Array  # the size of each, from what it weighs in the phase where it weighs most

    @cached_property
    def errors(self) -> Errors:
        return estimate(self.task, self.solution)

    @property
    def extremes(self) -> Array:
        """A row (least, greatest) for each state, control and path constraint."""
        c = self.solution
        values = np.concatenate([c.x[:, 1:], c.u, c.path], axis=2)
        return np.column_stack([values.min(axis=(0, 1)), values.max(axis=(0, 1))])

    def met_by_state(self, near: float) -> Mask:
        """In the same rows: the inequalities on the state alone that it comes this near to."""
        b, sizes = self.task.bounds, self.task.scales.quantities[:, None]
        rows = [k in self.task.kernels.of_state for k in range(len(b.path))]
        kinds = np.array([True] * len(b.x) + [False] * len(b.u) + rows)
        is_near = (self.extremes - b.quantities) * [-1, 1] > -near * sizes
        return kinds[:, None] & (np.diff(b.quantities) > 0) & is_near

    def touches(self, stated: Bounds) -> bool:
        """Whether it comes near one of its task's bounds that is not a stated one."""
        c, boxed = self.solution, self.task.bounds
        limits, own = (np.vstack([b.x, b.u, b.q, b.times]) for b in (boxed, stated))
        points = np.r_[c.q, c.knots[[0, -1]]][:, None].repeat(2, axis=1)
        values = np.vstack([self.extremes[: len(boxed.x) + len(boxed.u)], points])
        return bool(((limits != own) & (abs(values - limits) < np.diff(limits) / 100)).any())


@frozen
class MeshIterate:
    """Its tasks have the scales that it shows. Each list has an item for each phase."""

    tasks: list[Task]
    whole: Collocation
    penalty: float = 0.0  # if not 0, it may miss its conditions
    is_degenerate: bool = False  # its multipliers show that the end conditions depend on each other

    @cached_property
    def phases(self) -> list[PhaseIterate]:
        pairs = list(zip(self.tasks, self.solutions, strict=True))
        weights = np.zeros(max(len(s.x) for s in self.scales))
        for task, c in pairs:
            own = weights[: len(task.scales.x)]
            np.maximum(own, np.abs(c.p).max(axis=(0, 1)) * task.scales.x, out=own)
        return [
            PhaseIterate(task, c, self.span, weights[: len(task.scales.x)] / task.scales.x)
            for task, c in pairs
        ]

    @property
    def solutions(self) -> list[PhaseSolution]:
        return self.whole.phases

    @property
    def meshes(self) -> list[Mesh]:
        return [c.mesh for c in self.solutions]

    @property
    def scales(self) -> list[Scales]:
        return [task.scales for task in self.tasks]

    @property
    def intervals(self) -> int:
        return self.solutions[0].intervals

    @property
    def span(self) -> float:
        return float(self.solutions[-1].knots[-1] - self.solutions[0].knots[0])

    @property
    def empty(self) -> list[bool]:
        """Whether each phase has shrunk to nothing."""
        return [
            bool(np.ptp(c.knots) < _NO_LENGTH * self.span and task.bounds.duration[0] == 0)
            for task, c in zip(self.tasks, self.solutions, strict=True)
        ]

    @property
    def status(self) -> NlpStatus:
        return self.whole.status

    @property
    def cost(self) -> float:
        return self.whole.cost

    @property
    def cost_scale(self) -> float:
        return self.tasks[0].scales.cost

    @property
    def miss(self) -> float:
        """The largest violation, relative to its row's size."""
        return self.whole.worst.relative

    @property
    def feasible(self) -> bool:
        return self.miss <= _FEASIBLE

    @property
    def solved(self) -> bool:
        return self.status == NlpStatus.SOLVED and self.feasible and not self.penalty

    @property
    def looks_infeasible(self) -> bool:
        return not self.feasible and self.status in _STATIONARY

    @cached_property
    def errors(self) -> Errors:
        """For the intervals of all phases, in their order."""
        parts = [(phase.errors.state, phase.errors.cost) for phase in self.phases]
        return Errors(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def cost_error(self) -> float:
        """In the user's units."""
        return float(self.errors.cost.sum() + self.solver_error)

    @property
    def solver_error(self) -> float:
        return _SOLVER_ERROR * self.cost_scale

    @property
    def is_resolved(self) -> bool:
        return bool(self.errors.state.max() < _UNRESOLVED)
