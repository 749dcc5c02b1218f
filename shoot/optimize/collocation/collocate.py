"""The direct half: a first collocation from one start after another, and finer ones after it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...direct import (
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
from ...symbolic import has_opaque
from ..model.guess import Guess
from ..model.reformulation import Reformulation
from .initial_guesses import InitialGuess, infeasibility, initial_guess, integrated, shaken
from .scaling import first_scales, scales_of

INTERVALS = 32  # of the first mesh: enough for a handful of arcs, and solved in a blink
_TOLERANCE = 1e-9  # of the NLP; its multipliers must tell the active constraints from the others
_ROUGH_TOLERANCE = 1e-6  # in elastic mode, which only gives a start
_ITERATIONS = 300  # a solve that needs more is mostly lost
_FIRST_ITERATIONS = 120  # the first gives up sooner, as other starts are waiting
_SOLVER_ERROR = 3e-8  # it widens each bound by 1e-8, and its barrier leaves a gap of its own
FEASIBLE = 1e-6  # a scaled violation that the NLP solver leaves only if it has failed
UNRESOLVED = 3e-2  # a drift between the points, relative to the states' scales, that hides the arcs
_PENALTIES = (1e2, 1e5)  # on missing a condition: the first keeps the cost in play
_LONGER = 4  # a free final time is tried again at this multiple of its guess
_FAR = 1e4  # times the cost's scale, which is what the statement's own values could change
_TIGHT = 1e-4  # a lifted length may exceed the true one by this fraction of its size, on average
_STATIONARY = NlpStatus.SOLVED, NlpStatus.INFEASIBLE


@frozen
class MeshIterate:
    """A collocation, with the scales that it shows."""

    task: Task
    solution: Collocation

    @property
    def feasible(self) -> bool:
        return self.solution.miss <= FEASIBLE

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
        return float(self.errors.cost.sum() + _SOLVER_ERROR * self.task.scales.cost)


class Collocator:
    def __init__(self, form: Reformulation, guess: Guess, tick: Callable[[], None]) -> None:
        self.form, self.guess, self.tick = form, guess, tick
        self.kernels = Kernels(form.functions)
        self.scales = first_scales(form, self.kernels, guess)
        self.start = initial_guess(form, self.kernels, guess, self.scales)
        self.iterations, self.stepwise = 0, form.stepwise

    def _solve(
        self, task: Task, mesh: Mesh, start: Start, warm: bool, knots: Array | None = None
    ) -> MeshIterate:
        knots = start.knots if knots is None else knots
        tolerance = _ROUGH_TOLERANCE if task.penalty else _TOLERANCE
        limit = _ITERATIONS if self.iterations else _FIRST_ITERATIONS
        c = Transcription(task, mesh, start, knots).solve(tolerance, limit, warm, self.tick)
        self.iterations += c.iterations
        # A solver that is still going, so far from all that the statement names, is running away.
        if c.status == NlpStatus.STUCK and c.cost < -_FAR * self.scales.cost:
            c = replace(c, status=NlpStatus.UNBOUNDED)
        if self.form.angles:
            turns = c.u.reshape(-1, c.u.shape[2])
            turns[:, self.form.angles] = np.unwrap(turns[:, self.form.angles], axis=0)
        if c.status == NlpStatus.SOLVED and not task.penalty:
            task = replace(task, scales=scales_of(self.form, self.kernels, c, task.scales))
        return MeshIterate(task, c)

    def _task(self, scales: Scales) -> Task:
        return Task(self.kernels, self.form.bounds, scales, self.stepwise)

    def _starts(self) -> Iterator[tuple[InitialGuess, Scales, bool]]:
        """Each with its scales, and whether the end conditions are to be brought in gradually."""
        form, kernels, guess, scales = self.form, self.kernels, self.guess, self.scales
        line = self.start
        if guess.has_states:
            yield line, scales, False
        flown = integrated(form, kernels, line, scales)
        if not guess.has_states:
            nearer = min(line, flown, key=lambda s: infeasibility(form, kernels, s, scales))
            yield nearer, scales, False
        yield flown, scales, True
        yield line, scales, True
        if np.ptp(form.bounds.times[1]) > 0:
            scales = scales._replace(time=_LONGER * scales.time)
            later = min(line.t[0] + scales.time, form.bounds.times[1, 1])
            guess = replace(guess, times=np.array([line.t[0], later]))
            line = initial_guess(form, kernels, guess, scales)
            yield line, scales, False
        yield integrated(form, kernels, shaken(form, line, scales, 0), scales), scales, True

    def first(self, intervals: int | None) -> MeshIterate:
        """The first that is solved; or else the one that best shows why none is."""
        differenced = has_opaque(self.form.functions.graph.nodes)
        mesh = Mesh.uniform(intervals or INTERVALS // (1 + differenced))
        tried: list[MeshIterate] = []
        if self.guess.fractions is not None and intervals is None:
            rows = np.linspace(0, len(self.guess.fractions) - 1, len(mesh) + 1)
            detail = np.interp(rows, np.arange(len(self.guess.fractions)), self.guess.fractions)
            mesh = Mesh(np.append((mesh.cuts + 9 * detail)[:-1] / 10, 1))
        for start, scales, gradually in self._starts():
            task, warm = self._task(scales), self.guess.fractions is not None and not tried
            if gradually:
                iterate = self._approach(task, mesh, start)
            else:
                iterate = self._solve(task, mesh, start, warm)
            if iterate.solved or iterate.solution.status == NlpStatus.UNBOUNDED:
                return iterate
            tried.append(iterate)
        return min(tried, key=lambda v: (v.solution.status != NlpStatus.SOLVED, v.solution.miss))

    def steadier(self, intervals: int | None) -> MeshIterate | None:
        """A first collocation with every control held on each interval, unless that was tried.

        A control that is free at each point can cheat, by a spike that the states do not follow.
        """
        directions = {i for cone in self.form.cones for i in cone.directions}
        every = sorted(set(range(len(self.form.bounds.u))) - directions)
        if self.stepwise == every:
            return None
        self.stepwise = every
        iterate = self.first(intervals)
        return iterate if iterate.solved else None

    def _approach(self, task: Task, mesh: Mesh, start: Start) -> MeshIterate:
        """Pay ever more for missing the conditions, and impose them once they are met."""
        for penalty in _PENALTIES:
            warm = penalty > _PENALTIES[0]
            iterate = self._solve(replace(task, penalty=penalty), mesh, start, warm)
            start = iterate.solution
            if start.status != NlpStatus.SOLVED:
                break
            if start.miss <= 100 * _ROUGH_TOLERANCE:
                return self._solve(task, mesh, start, True)
        return iterate

    def finer(
        self,
        iterate: MeshIterate,
        mesh: Mesh,
        knots: Array | None = None,
        phase_bounds: Array | None = None,
    ) -> MeshIterate:
        task = replace(iterate.task, phase_bounds=phase_bounds)
        found = self._solve(task, mesh, iterate.solution, True, knots)
        if not found.solved and phase_bounds is None:
            found = self._solve(task, mesh, iterate.solution, False, knots)
        return found

    def is_tight(self, iterate: MeshIterate) -> bool:
        """Whether each lifted length is the true one. If not, a larger length lowers the cost."""
        c, scales = iterate.solution, iterate.task.scales
        slacks, cones = self.form.slacks, [k for k in self.form.cones if k.priced]
        gaps = [-c.path[..., s.row : s.row + 2].max(axis=2) / scales.u[s.control] for s in slacks]
        for k in cones:
            gaps.append(c.u[..., k.length] * (1 - np.sqrt(c.path[..., k.row])) / scales.u[k.length])
        return all((gap * c.quadrature).sum() <= _TIGHT * scales.time for gap in gaps)
