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
    Sizes,
    Start,
    Task,
    Transcription,
    Verdict,
    estimate,
)
from ...records import frozen
from ...symbolic import has_opaque
from ..model.guess import Guess
from ..model.reformulation import Form
from .initial_guesses import Sketch, infeasibility, integrated, shaken, sketch
from .scaling import first_sizes, sizes_of

INTERVALS = 32
_TOLERANCE, _ROUGH_TOLERANCE = 1e-9, 1e-6
# A solve that needs more is mostly lost. The first gives up sooner, as other starts are waiting.
_ITERATIONS, _FIRST_ITERATIONS = 300, 120
_SOLVER_ERROR = 3e-8  # it widens each bound by 1e-8, and its barrier leaves a gap of its own
FEASIBLE = 1e-6
UNRESOLVED = 3e-2  # a drift between the points, relative to the states' sizes, that hides the arcs
_PENALTIES = (1e2, 1e5)  # on missing a condition: the first keeps the cost in play
_LONGER = 4
_FAR = 1e4
_TIGHT = 1e-4  # a lifted length may exceed the true one by this share of its size, on average


@frozen
class Level:
    """A collocation, with the sizes that it shows."""

    task: Task
    solution: Collocation

    @property
    def feasible(self) -> bool:
        return self.solution.miss <= FEASIBLE

    @property
    def solved(self) -> bool:
        return self.solution.verdict == Verdict.SOLVED and self.feasible and not self.task.penalty

    @property
    def looks_infeasible(self) -> bool:
        return not self.feasible and self.solution.verdict in (Verdict.SOLVED, Verdict.INFEASIBLE)

    @cached_property
    def errors(self) -> Errors:
        return estimate(self.task, self.solution)

    @property
    def cost_error(self) -> float:
        """In the user's units."""
        return float(self.errors.cost.sum() + _SOLVER_ERROR * self.task.sizes.cost)


class Collocator:
    def __init__(self, form: Form, guess: Guess, tick: Callable[[], None]) -> None:
        self.form, self.guess, self.tick = form, guess, tick
        self.kernels = Kernels(form.functions)
        self.sizes = first_sizes(form, self.kernels, guess)
        self.start = sketch(form, self.kernels, guess, self.sizes)
        self.iterations, self.held = 0, form.held

    def _solve(
        self, task: Task, mesh: Mesh, start: Start, warm: bool, knots: Array | None = None
    ) -> Level:
        knots = start.knots if knots is None else knots
        tolerance = _ROUGH_TOLERANCE if task.penalty else _TOLERANCE
        limit = _ITERATIONS if self.iterations else _FIRST_ITERATIONS
        c = Transcription(task, mesh, start, knots).solve(tolerance, limit, warm, self.tick)
        self.iterations += c.iterations
        # A solver that is still going, so far from all that the statement names, is running away.
        if c.verdict == Verdict.STUCK and c.cost < -_FAR * self.sizes.cost:
            c = replace(c, verdict=Verdict.UNBOUNDED)
        if self.form.angles:
            turns = c.u.reshape(-1, c.u.shape[2])
            turns[:, self.form.angles] = np.unwrap(turns[:, self.form.angles], axis=0)
        if c.verdict == Verdict.SOLVED and not task.penalty:
            task = replace(task, sizes=sizes_of(self.form, self.kernels, c, task.sizes))
        return Level(task, c)

    def _task(self, sizes: Sizes) -> Task:
        return Task(self.kernels, self.form.bounds, sizes, self.held)

    def _starts(self) -> Iterator[tuple[Sketch, Sizes, bool]]:
        """Each with its sizes, and whether the end conditions are to be brought in gradually."""
        form, kernels, guess, sizes, line = (
            self.form,
            self.kernels,
            self.guess,
            self.sizes,
            self.start,
        )
        if guess.has_states:
            yield line, sizes, False
        flown = integrated(form, kernels, line, sizes)
        if not guess.has_states:
            yield (
                min(line, flown, key=lambda s: infeasibility(form, kernels, s, sizes)),
                sizes,
                False,
            )
        yield flown, sizes, True
        yield line, sizes, True
        if np.ptp(form.bounds.times[1]) > 0:
            sizes = sizes._replace(time=_LONGER * sizes.time)
            later = min(line.t[0] + sizes.time, form.bounds.times[1, 1])
            line = sketch(form, kernels, replace(guess, times=np.array([line.t[0], later])), sizes)
            yield line, sizes, False
        yield integrated(form, kernels, shaken(form, line, sizes, 0), sizes), sizes, True

    def first(self, intervals: int | None) -> Level:
        """The first that is solved; or else the one that best shows why none is."""
        differenced = has_opaque(self.form.functions.graph.nodes)
        mesh = Mesh.uniform(intervals or INTERVALS // (1 + differenced))
        tried: list[Level] = []
        if self.guess.shares is not None and intervals is None:
            rows = np.linspace(0, len(self.guess.shares) - 1, len(mesh) + 1)
            detail = np.interp(rows, np.arange(len(self.guess.shares)), self.guess.shares)
            mesh = Mesh(np.append((mesh.cuts + 9 * detail)[:-1] / 10, 1))
        for start, sizes, gradually in self._starts():
            task, warm = self._task(sizes), self.guess.shares is not None and not tried
            level = (
                self._approach(task, mesh, start)
                if gradually
                else self._solve(task, mesh, start, warm)
            )
            if level.solved or level.solution.verdict == Verdict.UNBOUNDED:
                return level
            tried.append(level)
        return min(tried, key=lambda v: (v.solution.verdict != Verdict.SOLVED, v.solution.miss))

    def steadier(self, intervals: int | None) -> Level | None:
        """A first collocation with every control held on each interval, unless that was tried.

        A control that is free at each point can cheat, by a spike that the states do not follow.
        """
        directions = {i for cone in self.form.cones for i in cone.directions}
        every = sorted(set(range(len(self.form.bounds.u))) - directions)
        if self.held == every:
            return None
        self.held = every
        level = self.first(intervals)
        return level if level.solved else None

    def _approach(self, task: Task, mesh: Mesh, start: Start) -> Level:
        """Pay ever more for missing the conditions, and impose them once they are met."""
        for penalty in _PENALTIES:
            level = self._solve(
                replace(task, penalty=penalty), mesh, start, penalty > _PENALTIES[0]
            )
            start = level.solution
            if start.verdict != Verdict.SOLVED:
                break
            if start.miss <= 100 * _ROUGH_TOLERANCE:
                return self._solve(task, mesh, start, True)
        return level

    def finer(
        self,
        level: Level,
        mesh: Mesh,
        knots: Array | None = None,
        phase_bounds: Array | None = None,
    ) -> Level:
        task = replace(level.task, phase_bounds=phase_bounds)
        found = self._solve(task, mesh, level.solution, True, knots)
        if not found.solved and phase_bounds is None:
            found = self._solve(task, mesh, level.solution, False, knots)
        return found

    def is_tight(self, level: Level) -> bool:
        """Whether each lifted length is the true one. If not, a larger length lowers the cost."""
        c, sizes = level.solution, level.task.sizes
        gaps = [
            -c.path[:, :, s.row : s.row + 2].max(axis=2) / sizes.u[s.control]
            for s in self.form.slacks
        ] + [
            c.u[:, :, k.length] * (1 - np.sqrt(c.path[:, :, k.row])) / sizes.u[k.length]
            for k in self.form.cones
            if k.priced
        ]
        return all((gap * c.quadrature).sum() <= _TIGHT * sizes.time for gap in gaps)
