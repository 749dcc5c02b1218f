"""The first collocation: from one start after another, and with the tests that explain a failure.

A problem is called infeasible or unbounded only after the test for that. A solver's own status
shows no more than that it stopped.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from enum import Enum, auto
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...direct import Mesh, NlpStatus, Scales, Start, Task, tighter
from ..model.timetable import middles
from .collocate import Collocator, with_bounds, with_scales
from .first_mesh import (
    MOST_INTERVALS,
    coarse_meshes,
    first_meshes,
    intervals_needed,
    usual_intervals,
)
from .initial_guesses import InitialGuess
from .iterate import MeshIterate
from .scaling import outgrown

_PENALTIES = (1e2, 1e5)  # on missing a condition: the first keeps the cost in play
_MET = 1e-4  # a miss in elastic mode from which the conditions can be imposed
_ROUNDING = 1e-8  # a miss that the NLP solver itself leaves
_LONGER = 4  # a free final time is tried again at this multiple of its guess
_HELD = np.array([0.25, 0.5, 2, 4, 8, 16, 64])  # and then held at these
_FINER = 4  # a miss that the mesh causes falls a thousandfold on one this much finer
_FAR = 1e4  # times the cost's scale, which is what the statement's own values could change
_MOST_REPEATS = 20  # end conditions that are tried as such, since each takes a collocation
_COARSE_STARTS = 3  # the guess, its flight, and the guess with soft conditions
_CHEAP_STARTS = 2  # those before a homotopy may have its turn
_RESCALINGS = 3  # of the first start, each by a hundredfold or more
_ELSEWHERE = 8  # guesses; each passes an obstacle on its open side with a chance of about half
_BOXES = 1e1, 1e2, 1e3, 1e4  # times the scales; three falls of the cost show its trend

# A solution by way of an easier problem. It is told whether every other start has failed.
Deformed = Callable[[bool], MeshIterate | None]


class Finding(Enum):
    SOLVED = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    STALLED = auto()


class First(NamedTuple):
    iterate: MeshIterate  # if none is solved, the one that best shows why
    finding: Finding
    starts: int = 1  # that were tried


def _starts(c: Collocator) -> Iterator[tuple[list[InitialGuess], list[Scales], bool]]:
    """Each with its scales, and whether the end conditions are to be brought in gradually."""
    scales, line, has_states = c.scales, c.starts, any(guess.has_states for guess in c.guesses)
    if has_states:
        yield line, scales, False
    flown = c.integrated(line, scales)
    if not has_states:
        yield min(line, flown, key=lambda starts: c.infeasibility(starts, c.scales)), scales, False
    yield flown, scales, True
    yield line, scales, True
    if np.ptp(c.time_bounds[1]) > 0:
        t0, tf, middle = line[0].t[0], line[-1].t[-1], middles(c.time_bounds)[1]
        later = min(t0 + _LONGER * (tf - t0), c.time_bounds[1, 1])
        # Where the estimate of the time is poor, bounds that are not vast may be the better hint.
        ends = (later, middle) if middle - t0 < _FAR * (tf - t0) else (later,)
        for end in dict.fromkeys(t for t in ends if t > c.last_fixed_time and t != tf):
            starts, longer = c.until(end)
            yield starts, longer, False
            if end == later:
                line, scales = starts, longer
    yield c.integrated(c.shaken(line, scales, 0), scales), scales, True


def _elastic(
    c: Collocator, tasks: list[Task], meshes: list[Mesh], starts: Sequence[Start]
) -> MeshIterate:
    """With an increasing l1 penalty on the conditions, which are imposed once they are met."""
    met: list[MeshIterate] = []
    for penalty in _PENALTIES:
        iterate = c.solve(tasks, meshes, starts, penalty > _PENALTIES[0], penalty=penalty)
        starts = iterate.solutions
        if iterate.status != NlpStatus.SOLVED:
            break
        if iterate.miss <= _MET:
            met, iterate = [*met, iterate], c.solve(tasks, meshes, starts, True)
            if iterate.solved and not iterate.is_degenerate:
                return iterate
            if len(met) == 1 and (fewer := _without_repeats(c, met[0])):
                return fewer
            if iterate.solved:
                break
    return iterate


def _holds_by_itself(c: Collocator, found: MeshIterate) -> bool:
    """Whether what was dropped is missed only by the mesh's error, which a finer mesh cuts."""
    if not _ROUNDING < (miss := c.miss_at_ends(found)) <= _MET:
        return miss <= _ROUNDING
    finer = c.finer(found, [mesh.split(np.full(len(mesh), 2)) for mesh in found.meshes])
    return finer.solved and c.miss_at_ends(finer) <= max(miss / 4, _ROUNDING)


def _without_repeats(c: Collocator, elastic: MeshIterate) -> MeshIterate | None:
    """Without the end conditions that the others imply, as by an invariant of the dynamics.

    No mesh keeps such an invariant exactly, so they cannot all hold. The l1 penalty then puts the
    whole miss on those with the largest multipliers. They are dropped, and must hold by themselves.
    """
    tasks, stated = elastic.tasks, []
    for k, (task, own) in enumerate(zip(tasks, elastic.solutions, strict=True)):
        of_xf = own.p[-1, -1] - c.kernels[k].jump_slopes(own).T @ own.jump_multipliers
        prices = np.abs(np.r_[of_xf * task.scales.x, own.end_multipliers * task.scales.ends])
        equalities = np.flatnonzero(np.ptp(np.r_[task.bounds.xf, task.bounds.ends], axis=1) == 0)
        stated += [(-prices[i], k, i) for i in equalities]
    for _, k, i in sorted(stated)[: min(len(stated) // 2 + 1, _MOST_REPEATS)]:
        b, fewer = tasks[k].bounds, list(tasks)
        conditions = np.vstack([b.xf, b.ends])
        conditions[i] = -np.inf, np.inf
        fewer[k] = with_bounds(tasks[k], xf=conditions[: len(b.x)], ends=conditions[len(b.x) :])
        found = c.solve(fewer, elastic.meshes, elastic.solutions, True)
        if found.solved and not _holds_by_itself(c, found):
            continue
        if found.solved and not found.is_degenerate:
            return found
        tasks = fewer
    return None


def _boxed(task: Task, line: InitialGuess, s: Scales, size: float) -> Task:
    def box(bounds: Array, centres: Array, radii: Array) -> Array:
        centres = np.clip(centres, *bounds.T)
        return tighter(bounds, np.column_stack([centres - size * radii, centres + size * radii]))

    b = task.bounds
    x, u, q = box(b.x, line.x[0], s.x), box(b.u, line.u[0], s.u), box(b.q, line.q, s.q)
    return with_bounds(task, x=x, u=u, q=q, times=box(b.times, line.knots, np.full(2, s.time)))


def _in_boxes(
    c: Collocator, scales: list[Scales], meshes: list[Mesh], line: list[InitialGuess]
) -> First | None:
    """Within ever larger artificial bounds: a solution inside one, or a cost with no floor."""
    tasks, costs = c.tasks(scales), list[float]()
    starts: Sequence[Start] = line
    for size in _BOXES:
        boxed = [_boxed(*phase, size) for phase in zip(tasks, line, scales, strict=True)]
        found = c.solve(
            boxed, meshes, c.shaken(line, scales, 0) if size == _BOXES[-1] else starts, False
        )
        if not found.solved:
            continue
        tasks, starts = with_scales(tasks, found.scales), found.solutions
        if not any(v.touches(task.bounds) for v, task in zip(found.phases, tasks, strict=True)):
            free = c.solve(tasks, meshes, starts, True)
            return First(free if free.solved else MeshIterate(tasks, found.whole), Finding.SOLVED)
        if found.is_resolved:
            costs, last = [*costs, found.cost], found
    falls = -np.diff(costs)
    # Falls that do not shrink from one box to the next have no sum.
    if len(falls) > 1 and falls[0] > 0 and (falls[1:] > 0.9 * falls[:-1]).all():
        return First(last, Finding.UNBOUNDED, 2)
    return None


def _at_fixed_times(c: Collocator, meshes: list[Mesh], tried: list[MeshIterate]) -> First | None:
    """With the times held at first: a free tf may settle where the target is just out of reach."""
    t0, tf = c.starts[0].t[0], c.starts[-1].t[-1]
    ends = [tf] if any(np.ptp(form.bounds.times[1]) > 0 for form in c.forms[:-1]) else []
    ends += (
        np.clip(t0 + (tf - t0) * _HELD, *c.time_bounds[1]).tolist()
        if np.ptp(c.time_bounds[1]) > 0
        else []
    )
    for end in dict.fromkeys(t for t in ends if t > c.last_fixed_time):
        starts, scales = c.until(end)
        tasks = c.tasks(scales)
        held = [
            with_bounds(task, times=np.array([task.bounds.times[0], start.t[[-1, -1]]]))
            for task, start in zip(tasks, starts, strict=True)
        ]
        found = _elastic(c, held, meshes, starts)
        if found.solved:
            found = c.solve(with_scales(tasks, found.scales), meshes, found.solutions, True)
            if found.solved:
                return First(found, Finding.SOLVED)
            tried.append(found)
        elif (found := _elastic(c, tasks, meshes, found.solutions)).solved:
            return First(found, Finding.SOLVED)
    return None


def _rescaled(c: Collocator, found: MeshIterate, starts: Sequence[Start]) -> MeshIterate | None:
    """The guess may give scales far too small, as where it saturates a reaction to a standstill."""
    for _ in range(_RESCALINGS):
        larger = outgrown(c.forms, c.kernels, found.solutions, found.scales)
        if larger is None:
            break
        if (found := c.solve(c.tasks(larger), found.meshes, starts, False)).solved:
            return found
    return None


def _from_coarse(c: Collocator, meshes: list[Mesh]) -> First | None:
    """Far from a solution, a coarse mesh takes fewer iterations, and each is cheaper."""
    if c.guesses[0].fractions is not None or not (coarse := coarse_meshes(c, meshes)):
        return None
    for starts, scales, gradually in islice(_starts(c), _COARSE_STARTS):
        tasks = c.tasks(scales)
        found = (
            _elastic(c, tasks, coarse, starts)
            if gradually
            else c.solve(tasks, coarse, starts, False)
        )
        if found.solved:
            if (
                found.is_resolved
                and (found := c.finer(found, meshes)).solved
                and not found.is_degenerate
            ):
                return First(found, Finding.SOLVED)
            break
    return None


def _from_each_start(
    c: Collocator, meshes: list[Mesh], tried: list[MeshIterate], deformed: Deformed = lambda _: None
) -> First | None:
    is_boxed = False
    for starts, scales, gradually in _starts(c):
        tasks, warm = c.tasks(scales), c.guesses[0].fractions is not None and not tried
        found = (
            _elastic(c, tasks, meshes, starts)
            if gradually
            else c.solve(tasks, meshes, starts, warm)
        )
        found = found if tried or found.solved else _rescaled(c, found, starts) or found
        if found.solved and found.is_degenerate and not gradually:
            again = _elastic(c, tasks, meshes, found.solutions)
            found = again if again.solved else found
        if found.solved:
            return First(found, Finding.SOLVED)
        tried.append(found)
        status, is_far = found.status, found.cost < -_FAR * scales[0].cost
        runs_away = status == NlpStatus.UNBOUNDED or (status == NlpStatus.STUCK and is_far)
        if runs_away and not is_boxed:
            is_boxed = True
            if first := _in_boxes(c, scales, meshes, starts):
                return first
        if c.is_trial:
            return None
        if len(tried) == _CHEAP_STARTS and (other := deformed(False)):
            return First(other, Finding.SOLVED)
    if first := _at_fixed_times(c, meshes, tried):
        return first
    may_run_away = not is_boxed and any(found.feasible for found in tried)
    if may_run_away and (first := _in_boxes(c, c.scales, meshes, c.starts)):
        return first
    return First(other, Finding.SOLVED) if (other := deformed(True)) else None


def _finer_meshes(c: Collocator, meshes: list[Mesh], starts: Sequence[Start]) -> list[Mesh] | None:
    """Several times finer, and enough to resolve the dynamics; None if that takes too many."""
    old = np.array([len(mesh) for mesh in meshes])
    needed = np.maximum(list(map(intervals_needed, c.kernels, starts)), usual_intervals(len(old)))
    counts = np.maximum(needed, old * np.clip(MOST_INTERVALS / _FINER / old.sum(), 2, _FINER))
    if counts.sum() > MOST_INTERVALS and (needed > old).any():
        return None
    counts *= min(1, 2 * MOST_INTERVALS / counts.sum())
    return [Mesh.uniform(math.ceil(count - _ROUNDING)) for count in counts]


def first_collocation(
    c: Collocator,
    intervals: int | None,
    may_refine: bool = True,
    deformed: Deformed = lambda _: None,
) -> First:
    meshes, tried = first_meshes(c, intervals), list[MeshIterate]()
    if first := _from_coarse(c, meshes) or _from_each_start(c, meshes, tried, deformed):
        return first
    starts, stationary = len(tried), [v for v in tried if v.looks_infeasible]
    best = min(tried, key=lambda v: (v.status != NlpStatus.SOLVED, v.miss))
    if c.is_trial or (any(v.feasible for v in tried) and not stationary):
        return First(best, Finding.STALLED, starts)
    # The test of infeasibility: the least miss stays on a finer mesh, which resolves the dynamics.
    for _ in range(2 if stationary else 1):
        if not (
            meshes := _finer_meshes(c, meshes, best.solutions if stationary else c.starts) or []
        ):
            break
        finer = _elastic(
            c, best.tasks, meshes, best.solutions if best.looks_infeasible else c.starts
        )
        if finer.solved and may_refine:
            return First(finer, Finding.SOLVED)
        if not finer.looks_infeasible:
            break
        stays = finer.miss > best.miss / 2 or not finer.penalty
        is_shown = stays or finer.status == NlpStatus.INFEASIBLE
        if is_shown and len(stationary) > 1 and not any(v.feasible for v in tried):
            return First(finer, Finding.INFEASIBLE, starts)
        best, stationary = finer, [*stationary, finer]
    return First(best, Finding.STALLED, starts)


def unbounded_beyond(c: Collocator, iterate: MeshIterate) -> First | None:
    """A cost like -log x has a slope that fades, so the NLP solver stops on the way to infinity."""
    pairs = zip(iterate.scales, c.scales, strict=True)
    if not any((new.x > _FAR * _BOXES[-1] * old.x).any() for new, old in pairs):
        return None
    first = _in_boxes(c, c.scales, first_meshes(c, None), c.starts)
    return first if first and first.finding == Finding.UNBOUNDED else None


def steadier(c: Collocator, intervals: int | None) -> MeshIterate | None:
    """A first collocation with every control constant on each interval, unless that was tried.

    A control that is free at each point can cheat, by a spike that the states do not follow.
    """
    every = []
    for form in c.forms:
        moving = {i for cone in form.cones for i in cone.directions} | form.following_equalities()
        every.append(sorted(set(range(len(form.bounds.u))) - moving))
    if c.stepwise == every:
        return None
    c.stepwise = every
    first = _from_each_start(c, first_meshes(c, intervals), [])
    return first.iterate if first and first.iterate.solved else None


def elsewhere(c: Collocator) -> MeshIterate | None:
    """The best first collocation from some random guesses, by its cost plus its error."""
    found = []
    for seed in range(_ELSEWHERE):
        other = copy.copy(c)
        other.scatter(np.random.default_rng(seed))
        found.append(c.solve(c.tasks(other.scales), first_meshes(c, None), other.starts, False))
    return min((v for v in found if v.solved), key=lambda v: v.cost + v.cost_error, default=None)
