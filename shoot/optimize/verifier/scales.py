"""What the verifier measures against: how much each variable varies on the returned trajectory.

A variable that the solution leaves at zero varies by rounding alone. Its scale is then the change
that would matter: to the cost, to a state that the statement moves, or to a constraint.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ...arrays import Array, Mask
from .problem import Returned, UserProblem, end_values, points_of

_PROBE = 1e-6  # of each scale: the step of the differences that give a function's gradient
_ROWS = 5  # at which the functions are probed; a scale need only have the right order
_POWERS = 10.0 ** np.arange(-15, 16)  # the changes that are tried
_OF_VALUE = 1e-2  # a state that hardly moves is still measured by this fraction of its value
_AT_REST = 1e-4  # a variable that varies by less of the change that would matter is at rest
_OF_EFFECT = 1e-3  # a cost near zero is measured by this fraction of what the variables do to it


def slopes_of(f: Callable[[Array], Array], values: Array, scales: Array) -> Array:
    """For each row of values, the change in f that the variables' scales make, to first order."""
    steps = np.vstack([np.zeros(len(scales)), _PROBE * np.diag(scales), -_PROBE * np.diag(scales)])
    found = f((values + steps[:, None]).reshape(-1, len(scales)))
    found = found.reshape(len(steps), len(values), -1)
    ahead, behind = np.split(np.abs(found[1:] - found[0]), 2)
    # The lesser side, since the other may lie across a jump.
    return np.nan_to_num(np.fmin(ahead, behind)).sum(axis=0) / _PROBE


def end_scales(problem: UserProblem, scales: Array, span: float) -> Array:
    """Of the end values, from those of (x, u, q)."""
    return np.r_[
        scales[: problem.n], scales[: problem.n], scales[problem.n + problem.m :], span, span
    ]


def scales_of(
    problems: list[UserProblem], phases: list[Returned], cost: float
) -> tuple[list[Array], float]:
    """Of (x, u, q) in each phase, and of the cost.

    A state's range is that over the phases which no jump parts.
    """
    total, found, costs = phases[-1].t[-1] - phases[0].t[0], list[Array](), list[float]()
    reads: list[Mask] = []
    jumps = [k for k, v in enumerate(problems, 1) if "jump" in v.user.phase.functions]
    for first, stop in pairwise([0, *jumps, len(phases)]):
        x, is_stated = np.vstack([r.x for r in phases[first:stop]]), False
        ranges = np.maximum(np.ptp(x, axis=0), _OF_VALUE * np.abs(x).max(axis=0))
        # A state that the statement, or a jump, keeps away from zero somewhere is not at rest.
        for v in problems[first:stop]:
            is_stated |= np.clip(0, *v.end_bounds[: 2 * v.n].T).reshape(2, v.n).any(axis=0)
        if first:
            before, values = problems[first - 1], end_values(phases[first - 1])[None]
            handed = slopes_of(before.handed, values, end_scales(before, found[-1], total))[0]
            is_stated |= np.abs(x[0]) > _AT_REST * handed
        for problem, r in zip(problems[first:stop], phases[first:stop], strict=True):
            span = min(len(phases) * (r.t[-1] - r.t[0]), total)
            own = np.r_[ranges, np.abs(r.u).max(axis=0), np.abs(r.q)]
            if problem.user.sees_first:
                own[-problems[0].n :] = found[0][: problems[0].n]
            scales, of_cost, matter = _of_phase(problem, r, own, np.array(is_stated), span, cost)
            found.append(scales)
            costs.append(of_cost)
            reads.append(matter[problem.n + problem.m :][: len(problem.user.phase.q)])
    # A parameter at zero is measured in the phase on which it has the most effect.
    shared = len(problems[0].user.phase.q)
    parts = [scales[v.n + v.m :][:shared] for v, scales in zip(problems, found, strict=True)]
    least = np.where(np.any(reads, axis=0) & ~np.array(reads), np.inf, parts).min(axis=0)
    for part in parts:
        part[:] = least
    return found, max(costs) or 1.0


def integral_scales(problem: UserProblem, r: Returned, scales: Array) -> Array:
    """The integrands' sizes, and what the variables do to them, times the phase's duration."""
    if not len(problem.integral_bounds):
        return np.zeros(0)
    rows = np.linspace(0, len(r.t) - 1, _ROWS, dtype=int)
    points = points_of(r.x, r.u, r.q)[rows]

    def integrands(v: Array) -> Array:
        return problem.rates(np.resize(r.t[rows], len(v)), v)[:, problem.n + 1 :]

    sizes = np.abs(np.nan_to_num(integrands(points), posinf=0, neginf=0))
    return np.ptp(r.t) * (sizes + _OF_VALUE * slopes_of(integrands, points, scales)).mean(axis=0)


def _of_phase(
    problem: UserProblem, r: Returned, own: Array, is_stated: Mask, span: float, whole_cost: float
) -> tuple[Array, float, Mask]:
    """With whether each variable can make a change that matters."""
    n, ends, every = problem.n, end_values(r), points_of(r.x, r.u, r.q)
    rows = np.searchsorted(r.t, r.t[0] + np.ptp(r.t) * (np.arange(_ROWS) + 0.5) / _ROWS)

    def outputs(steps: Array) -> Array:
        """For each step and row: what it gives over the whole time to x, the cost and the path."""
        t = np.tile(r.t[rows], len(steps))
        points = (every[rows] + steps[:, None]).reshape(len(t), -1)
        found = np.hstack([span * problem.rates(t, points)[:, : n + 1], problem.path(t, points)])
        moved = ends + np.pad(np.delete(steps, slice(n, n + problem.m), 1), ((0, 0), (n, 2)))
        found = found.reshape(len(steps), _ROWS, -1)
        found[:, :, n] += problem.terminal_cost(moved)[:, None]
        return found

    def effects(steps: Array) -> Array:
        changes = np.abs(outputs(steps) - base)
        return np.where(np.isfinite(changes), changes, 0).max(axis=1)

    base = outputs(np.zeros((1, len(own))))
    of_own = effects(np.diag(own)).max(axis=0)
    values = np.nan_to_num(np.abs(base[0]), posinf=0).max(axis=0)
    cost = max(abs(whole_cost), values[n], _OF_EFFECT * of_own[n])
    matters = np.r_[np.where(is_stated, own[:n], 0), cost, np.maximum(values, of_own)[n + 1 :]]
    unknown = np.flatnonzero(~np.pad(is_stated, (0, len(own) - n)))
    steps = (np.eye(len(own))[unknown, None] * _POWERS[:, None]).reshape(-1, len(own))
    unit = np.zeros(len(own))
    if len(unknown):
        reached = (effects(steps) >= matters) & (matters > 0)
        reached = reached.reshape(len(unknown), len(_POWERS), -1)
        reached[unknown < n, :, n + 1 :] = False  # a constraint on a state at rest is at rest too
        unit[unknown] = np.where(reached.any(axis=2), _POWERS, np.inf).min(axis=1)
    limits = np.abs(problem.bounds[n:]).max(axis=1)
    unit[n : n + problem.m] = np.minimum(unit[n : n + problem.m], limits)
    scales = np.where((own < _AT_REST * unit) & (unit < np.inf), unit, own)
    # What nothing reads is measured by how far the others could drive it.
    unread = np.isinf(unit[:n])
    for _ in range(unread.sum()):
        driven = effects(np.diag(scales))[:, :n]
        driven = (driven - np.eye(len(own), n) * driven).max(axis=0)
        if not (raised := unread & (scales[:n] < _AT_REST * driven)).any():
            break
        scales[:n][raised] = driven[raised]
    # States that would stay at zero have nothing but their own unit.
    while unread.any():
        at_zero = every[rows] * ~np.pad(unread, (0, len(own) - n))
        stays = unread & (problem.rates(r.t[rows], at_zero)[:, :n] == 0).all(axis=0)
        if (stays == unread).all():
            scales[:n][unread] = np.maximum(scales[:n][unread], 1)
            break
        unread = stays
    scales = np.where(scales > 0, scales, 1)
    return scales, max(cost, _OF_EFFECT * effects(np.diag(scales))[:, n].max()), unit < np.inf
