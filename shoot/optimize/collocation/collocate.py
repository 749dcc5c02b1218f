"""One collocation of a reformulated problem, and what it shows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...direct import (
    Bounds,
    Collocation,
    Errors,
    Kernels,
    Mesh,
    NlpStatus,
    Scales,
    Start,
    Task,
    Transcription,
    estimate,
)
from ...records import frozen
from ..model.guess import Guess
from ..model.reformulation import Reformulation
from .initial_guesses import initial_guess
from .scaling import first_scales, scales_of

_TOLERANCE = 1e-9  # of the NLP; its multipliers must tell the active constraints from the others
_ROUGH_TOLERANCE = 1e-6  # in elastic mode, which only gives a start
_ITERATIONS = 300  # a solve that needs more is mostly lost
_FIRST_ITERATIONS = 120  # the first gives up sooner, as other starts are waiting
_SOLVER_ERROR = 3e-8  # it widens each bound by 1e-8, and its barrier leaves a gap of its own
_FEASIBLE = 1e-6  # a scaled violation that the NLP solver leaves only if it has failed
_UNRESOLVED = 3e-2  # a drift between the points, relative to the scales, that hides the arcs
_SHRUNK = 1e-4  # if the cost's scale proves this much smaller, the solve's tolerance meant little
_HUGE = 1e5  # times its scale: a multiplier that only dependent conditions have
_TIGHT = 1e-4  # a lifted length may exceed the true one by this fraction of its size, on average
_STATIONARY = NlpStatus.SOLVED, NlpStatus.INFEASIBLE


@frozen
class MeshIterate:
    """A collocation, with the scales that it shows."""

    task: Task
    solution: Collocation
    is_degenerate: bool = False  # its multipliers show that the end conditions depend on each other

    @property
    def feasible(self) -> bool:
        return self.solution.miss <= _FEASIBLE

    @property
    def solved(self) -> bool:
        return self.solution.status == NlpStatus.SOLVED and self.feasible and not self.task.penalty

    @property
    def looks_infeasible(self) -> bool:
        return not self.feasible and self.solution.status in _STATIONARY

    @cached_property
    def errors(self) -> Errors:
        return estimate(self.task, self.solution)

    @property
    def cost_error(self) -> float:
        """In the user's units."""
        return float(self.errors.cost.sum() + self.solver_error)

    @property
    def solver_error(self) -> float:
        return _SOLVER_ERROR * self.task.scales.cost

    @property
    def is_resolved(self) -> bool:
        return bool(self.errors.state.max() < _UNRESOLVED)

    @property
    def extremes(self) -> Array:
        """A row (least, greatest) for each state, control and path constraint."""
        c = self.solution
        values = np.concatenate([c.x[:, 1:], c.u, c.path], axis=2)
        return np.column_stack([values.min(axis=(0, 1)), values.max(axis=(0, 1))])

    def touches(self, stated: Bounds, boxed: Bounds) -> bool:
        """Whether it comes near one of the boxed bounds that is not a stated one."""
        c = self.solution
        limits, own = (np.vstack([b.x, b.u, b.q, b.times]) for b in (boxed, stated))
        points = np.r_[c.q, c.knots[[0, -1]]][:, None].repeat(2, axis=1)
        values = np.vstack([self.extremes[: len(boxed.x) + len(boxed.u)], points])
        return bool(((limits != own) & (abs(values - limits) < np.diff(limits) / 100)).any())


class Collocator:
    def __init__(self, form: Reformulation, guess: Guess, tick: Callable[[], None]) -> None:
        self.form, self.guess, self.tick = form, guess, tick
        self.kernels = Kernels(form.functions)
        self.scales = first_scales(form, self.kernels, guess)
        self.start = initial_guess(form, self.kernels, guess, self.scales)
        self.iterations, self.stepwise = 0, form.stepwise

    def solve(
        self, task: Task, mesh: Mesh, start: Start, warm: bool, knots: Array | None = None
    ) -> MeshIterate:
        knots = start.knots if knots is None else knots
        tolerance = _ROUGH_TOLERANCE if task.penalty else _TOLERANCE
        limit = _ITERATIONS if self.iterations else _FIRST_ITERATIONS
        c = Transcription(task, mesh, start, knots).solve(tolerance, limit, warm, self.tick)
        self.iterations += c.iterations
        if self.form.angles:
            turns = c.u.reshape(-1, c.u.shape[2])
            turns[:, self.form.angles] = np.unwrap(turns[:, self.form.angles], axis=0)
        if c.status != NlpStatus.SOLVED or task.penalty:
            return MeshIterate(task, c)
        s = task.scales
        prices = np.abs(np.r_[c.p[-1, -1] * np.ptp(c.x, axis=(0, 1)), c.end_multipliers * s.ends])
        task = replace(task, scales=scales_of(self.form, self.kernels, c, s))
        if task.scales.cost < _SHRUNK * s.cost:
            return self.solve(task, mesh, c, True, c.knots)
        return MeshIterate(task, c, prices.max() > _HUGE * max(s.cost, abs(c.cost)))

    def task(self, scales: Scales) -> Task:
        return Task(self.kernels, self.form.bounds, scales, self.stepwise)

    def miss_at_ends(self, iterate: MeshIterate) -> float:
        """Of the stated conditions, even those that were dropped, relative to the scales."""
        c, scales, xf = iterate.solution, iterate.task.scales, iterate.solution.x[-1, -1]
        values = np.r_[c.x[0, 0], xf, c.q, c.knots[[0, -1]]][None]
        ends = self.kernels.ends.values(values, np.zeros(1))[0, 1 : 1 + len(scales.ends)]
        misses = np.r_[(xf - np.clip(xf, *self.form.bounds.xf.T)) / scales.x, ends / scales.ends]
        return float(np.abs(misses).max())

    def with_stated_limits(self, task: Task) -> Task:
        b = self.form.bounds
        return replace(task, bounds=task.bounds._replace(x=b.x, path=b.path))

    def finer(
        self,
        iterate: MeshIterate,
        mesh: Mesh,
        knots: Array | None = None,
        u_bounds: Array | None = None,
    ) -> MeshIterate:
        task = replace(iterate.task, u_bounds=u_bounds)
        found = self.solve(task, mesh, iterate.solution, True, knots)
        if not found.solved and u_bounds is None:
            found = self.solve(task, mesh, iterate.solution, False, knots)
        return found

    def is_tight(self, iterate: MeshIterate) -> bool:
        """Whether each lifted length is the true one. If not, a larger length lowers the cost."""
        c, scales = iterate.solution, iterate.task.scales
        slacks, cones = self.form.slacks, [k for k in self.form.cones if k.priced]
        gaps = [-c.path[..., s.row : s.row + 2].max(axis=2) / scales.u[s.control] for s in slacks]
        for k in cones:
            gaps.append(c.u[..., k.length] * (1 - np.sqrt(c.path[..., k.row])) / scales.u[k.length])
        is_tight = all((gap * c.quadrature).sum() <= _TIGHT * scales.time for gap in gaps)
        return is_tight and self.form.excess_at_ends(c) <= _TIGHT * scales.cost
