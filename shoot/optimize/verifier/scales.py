"""What the verifier measures against: how much each variable varies on the returned trajectory.

A variable that the solution leaves at zero varies by rounding alone. Its scale is then the change
that would matter: to the cost, to a state that the statement moves, or to a constraint.
"""

from __future__ import annotations

import functools
from itertools import pairwise
from typing import Any

import numpy as np

from ...arrays import Array, Mask
from .problem import Returned, UserProblem

_ROWS = 5  # at which the functions are probed; a scale need only have the right order
_FRACTIONS = (np.arange(_ROWS) + 0.5) / _ROWS
_POWERS = 10.0 ** np.arange(-15, 16)  # the changes that are tried
_OF_VALUE = 1e-2  # a state that hardly moves is still measured by this fraction of its value
_AT_REST = 1e-4  # a variable that varies by less of the change that would matter is at rest
_OF_EFFECT = 1e-3  # a cost near zero is measured by this fraction of what the variables do to it


def end_scales(problem: UserProblem, scales: Array, span: float) -> Array:
    """Of the end values, from those of a point."""
    x, q = scales[: problem.n], scales[problem.n + problem.m : -1]
    return np.concatenate([x, x, q, (span, span)])


def scales_of(
    problems: list[UserProblem], phases: list[Returned], cost: float
) -> tuple[list[Array], float]:
    """Of a point of each phase, with 0 for its time; and of the cost.

    A state's range is that over the phases which no jump parts.
    """
    total, found, costs = phases[-1].t[-1] - phases[0].t[0], list[Array](), list[float]()
    reads: list[Mask] = []
    jumps = [k for k, v in enumerate(problems, 1) if "jump" in v.user.phase.functions]
    for first, stop in pairwise([0, *jumps, len(phases)]):
        n = problems[first].n
        columns = [np.ascontiguousarray(r.points.T) for r in phases[first:stop]]
        lows, highs = [v.min(axis=1) for v in columns], [v.max(axis=1) for v in columns]
        low = functools.reduce(np.minimum, (v[:n] for v in lows))
        high = functools.reduce(np.maximum, (v[:n] for v in highs))
        ranges = np.maximum(high - low, _OF_VALUE * np.maximum(high, -low))
        # A state that the statement, or a jump, keeps away from zero somewhere is not at rest.
        ends = np.concatenate([v.end_bounds[: 2 * n] for v in problems[first:stop]])
        is_stated: Any = ((ends[:, 0] > 0) | (ends[:, 1] < 0)).reshape(-1, n).any(axis=0)
        if first:
            before, values = problems[first - 1], phases[first - 1].ends[None]
            handed = before.ends.slopes(values, end_scales(before, found[-1], total))[0, -n:]
            is_stated |= np.abs(phases[first].x[0]) > _AT_REST * handed
        for k in range(first, stop):
            problem, r, own = problems[k], phases[k], np.maximum(highs[k - first], -lows[k - first])
            own[:n], own[-1] = ranges, 0
            if problem.user.sees_first:
                own[-1 - problems[0].n : -1] = found[0][: problems[0].n]
            span = min(len(phases) * (r.t[-1] - r.t[0]), total)
            scales, of_cost, matter = _Probe(problem, r, span).scales(own, is_stated, cost)
            found.append(scales)
            costs.append(of_cost)
            reads.append(matter[n + problem.m :][: len(problem.user.phase.q)])
    if len(phases) > 1:
        # A parameter at zero is measured in the phase on which it has the most effect.
        pairs = zip(problems, found, strict=True)
        parts = [scales[v.n + v.m :][: len(reads[0])] for v, scales in pairs]
        least = np.where(np.any(reads, axis=0) & ~np.array(reads), np.inf, parts).min(axis=0)
        for part in parts:
            part[:] = least
    return found, max(costs) or 1.0


def integral_scales(problem: UserProblem, r: Returned, scales: Array) -> Array:
    """The integrands' sizes, and what the variables do to them, times the phase's duration."""
    points = r.points[np.linspace(0, len(r.t) - 1, _ROWS, dtype=int)]
    sizes = np.abs(np.nan_to_num(problem.rates(points), posinf=0, neginf=0))
    sizes += _OF_VALUE * problem.rates.slopes(points, scales)
    return np.ptp(r.t) * sizes[:, problem.n + 1 :].mean(axis=0)


class _Probe:
    """What changes of the variables do over the whole time: to x, the cost and the path."""

    def __init__(self, problem: UserProblem, r: Returned, span: float) -> None:
        self.problem, self.ends, self.span = problem, r.ends, span
        self.points = r.points[r.t.searchsorted(r.t[0] + (r.t[-1] - r.t[0]) * _FRACTIONS)]

    def effects(self, steps: Array) -> tuple[Array, Array]:
        """The outputs' magnitudes, and their largest change for each of the steps but the first,
        which is zero.
        """
        problem, n = self.problem, self.problem.n
        points = (self.points[:, None] + steps).reshape(-1, steps.shape[1])
        found = np.concatenate(
            [self.span * problem.rates(points)[:, : n + 1], problem.path(points)], 1
        )
        moved = self.ends[None].repeat(len(steps), 0)
        moved[:, n : 2 * n] += steps[:, :n]
        moved[:, 2 * n : -2] += steps[:, n + problem.m : -1]
        found, terminal = found.reshape(_ROWS, len(steps), -1), problem.ends(moved)
        found[:, :, n] += terminal[:, 0] + terminal[:, 1]
        found[:, 1:] -= found[:, :1]
        found = np.abs(found)
        found = np.where(found < np.inf, found, 0).max(axis=0)
        return found[0], found[1:]

    def scales(self, own: Array, is_stated: Mask, whole_cost: float) -> tuple[Array, float, Mask]:
        """With the cost's, and with whether each variable can make a change that matters."""
        n, m, count = self.problem.n, self.problem.m, len(own) - 1
        unknown = [i for i in range(count) if i >= n or not is_stated[i]]
        axes = np.eye(1 + count, 1 + count, -1)
        ladders = (axes[1:][unknown, None] * _POWERS[:, None]).reshape(-1, len(own))
        values, changes = self.effects(np.concatenate([axes * own, ladders]))
        of_own = changes[:count].max(axis=0)
        cost = max(abs(whole_cost), values[n], _OF_EFFECT * of_own[n])
        matters = np.maximum(values, of_own)
        matters[:n], matters[n] = own[:n] * is_stated, cost
        reached = changes[count:] >= np.where(matters > 0, matters, np.inf)
        reached = reached.reshape(len(unknown), len(_POWERS), len(matters))
        reached[: n - is_stated.sum(), :, n + 1 :] = (
            False  # a constraint on a state at rest is at rest
        )
        unit = np.zeros(len(own))
        unit[unknown] = np.where(reached.any(axis=2), _POWERS, np.inf).min(axis=1)
        limits = np.abs(self.problem.bounds[n : n + m]).max(axis=1)
        unit[n : n + m] = np.minimum(unit[n : n + m], limits)
        scales = np.where((own < _AT_REST * unit) & (unit < np.inf), unit, own)
        if (unread := unit[:n] == np.inf).any():
            self._drive(scales, unread, axes)
        scales[:-1][scales[:-1] == 0] = 1
        if (scales != own).any():
            of_own = self.effects(axes * scales)[1].max(axis=0)
        return scales, max(cost, _OF_EFFECT * of_own[n]), unit < np.inf

    def _drive(self, scales: Array, unread: Mask, axes: Array) -> None:
        """What nothing reads is measured by how far the others could drive it."""
        n = self.problem.n
        for _ in range(unread.sum()):
            driven = self.effects(axes * scales)[1][:, :n]
            driven[:n][np.diag_indices(n)] = 0
            driven = driven.max(axis=0)
            if not (raised := unread & (scales[:n] < _AT_REST * driven)).any():
                break
            scales[:n][raised] = driven[raised]
        # States that would stay at zero have nothing but their own unit.
        while unread.any():
            at_zero = self.points.copy()
            at_zero[:, :n] *= ~unread
            stays = unread & (self.problem.rates(at_zero)[:, :n] == 0).all(axis=0)
            if (stays == unread).all():
                scales[:n][unread] = np.maximum(scales[:n][unread], 1)
                break
            unread = stays
