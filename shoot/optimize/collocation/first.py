"""The first collocation: from one start after another, and with the tests that explain a failure.

A problem is called infeasible or unbounded only after the test for that. A solver's own status
shows no more than that it stopped.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...direct import Mesh, NlpStatus, Scales, Start, Task, tighter
from ...symbolic import has_opaque
from ..model.guess import middles
from .collocate import Collocator, MeshIterate
from .initial_guesses import InitialGuess, infeasibility, initial_guess, integrated, shaken
from .scaling import outgrown

INTERVALS = 32  # of the first mesh: enough for a handful of arcs, and solved in a blink
_TURN = 1.5  # radians on an interval; Radau's method then damps an oscillation by 0.1 % on each
_MOST_INTERVALS = 2000  # that an oscillation is given; a collocation then takes many seconds
_PENALTIES = (1e2, 1e5)  # on missing a condition: the first keeps the cost in play
_MET = 1e-4  # a miss in elastic mode from which the conditions can be imposed
_ROUNDING = 1e-8  # a miss that the NLP solver itself leaves
_LONGER = 4  # a free final time is tried again at this multiple of its guess
_HELD = np.array([0.25, 0.5, 2, 4, 8, 16, 64])  # and then held at these
_FINER = 4  # a miss that the mesh causes falls a thousandfold on one this much finer
_FAR = 1e4  # times the cost's scale, which is what the statement's own values could change
_RESCALINGS = 3  # of the first start, each by a hundredfold or more
_BOXES = 1e1, 1e2, 1e3, 1e4  # times the scales; three falls of the cost show its trend


class Finding(Enum):
    SOLVED = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    STALLED = auto()


class First(NamedTuple):
    iterate: MeshIterate  # if none is solved, the one that best shows why
    finding: Finding
    starts: int = 1  # that were tried


def _starts(c: Collocator) -> Iterator[tuple[InitialGuess, Scales, bool]]:
    """Each with its scales, and whether the end conditions are to be brought in gradually."""
    form, kernels, guess, scales, line = c.form, c.kernels, c.guess, c.scales, c.start
    if guess.has_states:
        yield line, scales, False
    flown = integrated(form, kernels, line, scales)
    if not guess.has_states:
        yield min(line, flown, key=lambda s: infeasibility(form, kernels, s, scales)), scales, False
    yield flown, scales, True
    yield line, scales, True
    if np.ptp(form.bounds.times[1]) > 0:
        (t0, tf), (_, middle) = line.knots, middles(form.bounds.times)
        later = min(t0 + _LONGER * scales.time, form.bounds.times[1, 1])
        # Where the estimate of the time is poor, bounds that are not vast may be the better hint.
        ends = (later, middle) if middle - t0 < _FAR * scales.time else (later,)
        for end in dict.fromkeys(t for t in ends if t > t0 and t != tf):
            longer = scales._replace(time=end - t0)
            start = initial_guess(form, kernels, replace(guess, times=np.array([t0, end])), longer)
            yield start, longer, False
            if end == later:
                line, scales = start, longer
    yield integrated(form, kernels, shaken(form, line, scales, 0), scales), scales, True


def intervals_needed(c: Collocator, start: Start) -> int:
    """To follow each mode of the linearised dynamics that oscillates or grows."""
    t = np.interp((np.arange(9) + 0.5) / 9, [0, 1], start.knots[[0, -1]])
    x, u = start.sample(t)
    n, points = x.shape[1], c.kernels.at(t, x, u, start.q)
    matrices = c.kernels.point.jacobians(points, np.zeros(len(t)))[:, :n, :n]
    modes = np.linalg.eigvals(np.nan_to_num(matrices, posinf=0, neginf=0))
    # One that decays within its own period may be damped by the method too.
    rates = np.where(-modes.real < np.abs(modes.imag) / 20, np.abs(modes), 0).max(axis=1)
    return math.ceil(min(np.sort(rates)[len(t) // 2] * np.ptp(start.knots) / _TURN, 1e9))


def _first_mesh(c: Collocator, intervals: int | None) -> Mesh:
    if intervals is not None:
        return Mesh.uniform(intervals)
    count = INTERVALS // 2 if has_opaque(c.form.functions.graph.nodes) else INTERVALS
    if np.ptp(c.form.bounds.times, axis=1).max() == 0:  # else the time is a guess itself
        count = max(count, min(intervals_needed(c, c.start), _MOST_INTERVALS))
    mesh, fractions = Mesh.uniform(count), c.guess.fractions
    if fractions is None:
        return mesh
    detail = np.interp(mesh.cuts, np.linspace(0, 1, len(fractions)), fractions)
    return Mesh(np.append((mesh.cuts + 9 * detail)[:-1] / 10, 1))


def _elastic(c: Collocator, task: Task, mesh: Mesh, start: Start) -> MeshIterate:
    """With an increasing l1 penalty on the conditions, which are imposed once they are met."""
    met: list[MeshIterate] = []
    for penalty in _PENALTIES:
        iterate = c.solve(replace(task, penalty=penalty), mesh, start, penalty > _PENALTIES[0])
        start = iterate.solution
        if start.status != NlpStatus.SOLVED:
            break
        if start.miss <= _MET:
            met, iterate = [*met, iterate], c.solve(task, mesh, start, True)
            if iterate.solved and not iterate.is_degenerate:
                return iterate
            if len(met) == 1 and (fewer := _without_repeats(c, task, met[0])):
                return fewer
            if iterate.solved:
                break
    return iterate


def _holds_by_itself(c: Collocator, found: MeshIterate) -> bool:
    """Whether what was dropped is missed only by the mesh's error, which a finer mesh cuts."""
    if not _ROUNDING < (miss := c.miss_at_ends(found)) <= _MET:
        return miss <= _ROUNDING
    mesh = found.solution.mesh
    finer = c.finer(found, mesh.split(np.full(len(mesh), 2)))
    return finer.solved and c.miss_at_ends(finer) <= max(miss / 4, _ROUNDING)


def _without_repeats(c: Collocator, task: Task, elastic: MeshIterate) -> MeshIterate | None:
    """Without the end conditions that the others imply, as by an invariant of the dynamics.

    No mesh keeps such an invariant exactly, so they cannot all hold. The l1 penalty then puts the
    whole miss on those with the largest multipliers. They are dropped, and must hold by themselves.
    """
    b, start, n = task.bounds, elastic.solution, len(task.bounds.x)
    prices = np.r_[start.p[-1, -1] * task.scales.x, start.end_multipliers * task.scales.ends]
    conditions = np.vstack([b.xf, b.ends])
    stated = np.flatnonzero(np.ptp(conditions, axis=1) == 0)
    for i in stated[np.argsort(-np.abs(prices[stated]))][: len(stated) // 2 + 1]:
        conditions[i] = -np.inf, np.inf
        fewer = b._replace(xf=conditions[:n].copy(), ends=conditions[n:].copy())
        found = c.solve(replace(task, bounds=fewer), start.mesh, start, True)
        if found.solved and not _holds_by_itself(c, found):
            conditions[i] = np.vstack([b.xf, b.ends])[i]
        elif found.solved and not found.is_degenerate:
            return found
    return None


def _in_boxes(c: Collocator, task: Task, mesh: Mesh, line: InitialGuess) -> First | None:
    """Within ever larger artificial bounds: a solution inside one, or a cost with no floor."""
    b, s, costs = task.bounds, task.scales, list[float]()
    start: Start = line

    def box(bounds: Array, centres: Array, radii: Array) -> Array:
        centres = np.clip(centres, *bounds.T)
        return tighter(bounds, np.column_stack([centres - radii, centres + radii]))

    for size in _BOXES:
        x, u = box(b.x, line.x[0], size * s.x), box(b.u, line.u[0], size * s.u)
        times = box(b.times, line.knots, np.full(2, size * s.time))
        boxed = b._replace(x=x, u=u, q=box(b.q, line.q, size * s.q), times=times)
        if size == _BOXES[-1]:
            start = shaken(c.form, line, s, 0)
        found = c.solve(replace(task, bounds=boxed), mesh, start, False)
        if not found.solved:
            continue
        task, start = replace(task, scales=found.task.scales), found.solution
        if not found.touches(b, boxed):
            free = c.solve(task, mesh, start, True)
            return First(free if free.solved else replace(found, task=task), Finding.SOLVED)
        if found.is_resolved:
            costs, last = [*costs, start.cost], found
    falls = -np.diff(costs)
    # Falls that do not shrink from one box to the next have no sum.
    if len(falls) > 1 and falls[0] > 0 and (falls[1:] > 0.9 * falls[:-1]).all():
        return First(last, Finding.UNBOUNDED, 2)
    return None


def _at_fixed_times(c: Collocator, mesh: Mesh, tried: list[MeshIterate]) -> First | None:
    """With tf held at first: left free, it may settle where the target is near but out of reach."""
    b, (t0, tf) = c.form.bounds, c.start.knots
    ends = np.clip(t0 + (tf - t0) * _HELD, *b.times[1])
    for end in dict.fromkeys(ends.tolist()) if np.ptp(b.times[1]) > 0 else ():
        scales = c.scales._replace(time=end - t0)
        guess = replace(c.guess, times=np.array([t0, end]))
        start = initial_guess(c.form, c.kernels, guess, scales)
        task, held = c.task(scales), b._replace(times=np.array([b.times[0], [end, end]]))
        found = _elastic(c, replace(task, bounds=held), mesh, start)
        if found.solved:
            found = c.solve(replace(task, scales=found.task.scales), mesh, found.solution, True)
            if found.solved:
                return First(found, Finding.SOLVED)
            tried.append(found)
        elif (found := _elastic(c, task, mesh, found.solution)).solved:
            return First(found, Finding.SOLVED)
    return None


def _rescaled(c: Collocator, found: MeshIterate, start: Start) -> MeshIterate | None:
    """The guess may give scales far too small, as where it saturates a reaction to a standstill."""
    for _ in range(_RESCALINGS):
        larger = outgrown(c.form, c.kernels, found.solution, found.task.scales)
        if larger is None:
            break
        if (found := c.solve(c.task(larger), found.solution.mesh, start, False)).solved:
            return found
    return None


def _from_each_start(c: Collocator, mesh: Mesh, tried: list[MeshIterate]) -> First | None:
    is_boxed = False
    for start, scales, gradually in _starts(c):
        task, warm = c.task(scales), c.guess.fractions is not None and not tried
        found = _elastic(c, task, mesh, start) if gradually else c.solve(task, mesh, start, warm)
        found = found if tried or found.solved else _rescaled(c, found, start) or found
        if found.solved and found.is_degenerate and not gradually:
            again = _elastic(c, task, mesh, found.solution)
            found = again if again.solved else found
        if found.solved:
            return First(found, Finding.SOLVED)
        tried.append(found)
        status, is_far = found.solution.status, found.solution.cost < -_FAR * scales.cost
        runs_away = status == NlpStatus.UNBOUNDED or (status == NlpStatus.STUCK and is_far)
        if runs_away and not is_boxed:
            is_boxed = True
            if first := _in_boxes(c, task, mesh, start):
                return first
        if c.form.is_trial:
            return None
    if first := _at_fixed_times(c, mesh, tried):
        return first
    if not is_boxed and any(found.feasible for found in tried):
        return _in_boxes(c, c.task(c.scales), mesh, c.start)
    return None


def first_collocation(c: Collocator, intervals: int | None, may_refine: bool = True) -> First:
    mesh, tried = _first_mesh(c, intervals), list[MeshIterate]()
    if first := _from_each_start(c, mesh, tried):
        return first
    starts, stationary = len(tried), [v for v in tried if v.looks_infeasible]
    best = min(tried, key=lambda v: (v.solution.status != NlpStatus.SOLVED, v.solution.miss))
    if c.form.is_trial or (any(v.feasible for v in tried) and not stationary):
        return First(best, Finding.STALLED, starts)
    # The test of infeasibility: the least miss stays on a finer mesh, which resolves the dynamics.
    for _ in range(2 if stationary else 1):
        needed = max(intervals_needed(c, best.solution if stationary else c.start), INTERVALS)
        count = max(needed, 2 * len(mesh), min(_FINER * len(mesh), _MOST_INTERVALS // _FINER))
        if count > _MOST_INTERVALS and needed > len(mesh):
            break
        mesh, task = Mesh.uniform(min(count, 2 * _MOST_INTERVALS)), replace(best.task, penalty=0.0)
        finer = _elastic(c, task, mesh, best.solution if best.looks_infeasible else c.start)
        if finer.solved and may_refine:
            return First(finer, Finding.SOLVED)
        if not finer.looks_infeasible:
            break
        stays = finer.solution.miss > best.solution.miss / 2 or not finer.task.penalty
        is_shown = stays or finer.solution.status == NlpStatus.INFEASIBLE
        if is_shown and len(stationary) > 1 and not any(v.feasible for v in tried):
            return First(finer, Finding.INFEASIBLE, starts)
        best, stationary = finer, [*stationary, finer]
    return First(best, Finding.STALLED, starts)


def unbounded_beyond(c: Collocator, iterate: MeshIterate) -> First | None:
    """A cost like -log x has a slope that fades, so the NLP solver stops on the way to infinity."""
    if not (iterate.task.scales.x > _FAR * _BOXES[-1] * c.scales.x).any():
        return None
    first = _in_boxes(c, c.task(c.scales), _first_mesh(c, None), c.start)
    return first if first and first.finding == Finding.UNBOUNDED else None


def steadier(c: Collocator, intervals: int | None) -> MeshIterate | None:
    """A first collocation with every control constant on each interval, unless that was tried.

    A control that is free at each point can cheat, by a spike that the states do not follow.
    """
    directions = {i for cone in c.form.cones for i in cone.directions}
    every = sorted(set(range(len(c.form.bounds.u))) - directions)
    if c.stepwise == every:
        return None
    c.stepwise = every
    first = _from_each_start(c, _first_mesh(c, intervals), [])
    return first.iterate if first and first.iterate.solved else None
