"""Whether a returned trajectory is one of the user's problem, and what it really costs.

With the gaps d_k between the flown and the returned state at the ends of the segments, and the
misses e of the end conditions, the cost of a true trajectory nearby is, to first order,

    J = (the running cost, as flown) + (the terminal cost) + sum p(t_k) . d_k + O(p . e).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array, runs_of, union
from .flight import Flight
from .landmarks import Grid, excess_of, survey
from .problem import Returned, UserProblem, end_values
from .scales import scales_of

_PROBE = 1e-6  # of each scale: the step of the differences that give a constraint's gradient
_ACTIVE = 1e-4  # an interior-point method leaves an active constraint up to this much slack
_OF_WORST = 0.1  # a gap that is this large beside the worst is a place to refine too
_MOST_PLACES = 50  # that are reported; more call for a finer mesh everywhere
_ONE_PLACE = 1e-8  # of the interval
_UNNOTICED = 1e-8  # a drift, or an error of the cost, that shows no missed feature
_NONE = np.zeros(0)


class Tolerances(NamedTuple):
    """Relative to the scales. A constraint's violation is a distance: its value over its slope."""

    step: float  # of the flight, so that thousands of them stay below the others
    drift: float  # the sum of the gaps
    cost: float  # a smaller difference from the flown cost only counts in the error
    violation: float
    overshoot: float  # the violation between rows, next to one at which the constraint is active


# Shooting is good to 1e-10 on each of its steps.
EXTREMAL = Tolerances(step=1e-10, drift=1e-6, cost=1e-4, violation=1e-8, overshoot=1e-8)
# A collocation's nodes are of lower order than its cost, so its gaps may be far above that error.
COLLOCATION = Tolerances(step=1e-8, drift=3e-3, cost=3e-3, violation=1e-5, overshoot=1e-5)
# On a mesh that the user chose, what a plot would show at a glance is still refused.
FIXED_MESH = Tolerances(step=1e-8, drift=1e-1, cost=1e-1, violation=1e-5, overshoot=3e-2)


class Report(NamedTuple):
    fault: str  # why this is no solution, or an empty string
    error: float = np.inf  # of the returned cost
    drift: float = np.inf
    violation: float = np.inf
    path: Array = _NONE  # the maximum of each path constraint
    middles: Array = _NONE  # of the segments
    gaps: Array = _NONE  # at the end of each, relative to the scales
    places: Array = _NONE  # the times of the worst violations, and of features that were missed
    features: Array = _NONE  # those of them that belong to the functions, not to this trajectory


def _slopes(f: Callable[[Array], Array], values: Array, scales: Array) -> Array:
    """For each row of values, the change in f that the variables' scales make, to first order."""
    steps = np.vstack([np.zeros(len(scales)), _PROBE * np.diag(scales), -_PROBE * np.diag(scales)])
    found = f((values + steps[:, None]).reshape(-1, len(scales)))
    found = found.reshape(len(steps), len(values), -1)
    ahead, behind = np.split(np.abs(found[1:] - found[0]), 2)
    # The lesser side, since the other may lie across a jump.
    return np.nan_to_num(np.fmin(ahead, behind)).sum(axis=0) / _PROBE


def _name(problem: UserProblem, column: int) -> str:
    side, i = divmod(column, len(problem.bounds))
    if side > 1:
        return f"path{column - 2 * len(problem.bounds) + 1}"
    name = f"x{i + 1}" if i < problem.n else f"u{i - problem.n + 1}"
    return f"{name} {'>=' if side else '<='} {problem.bounds[i, 1 - side]:.10g}"


def _violations(
    problem: UserProblem, grid: Grid, scales: Array, tolerances: Tolerances
) -> tuple[str, float, Array]:
    """The fault; the largest violation; and the times of those that are too large."""
    t, excess, rows = grid.t, grid.excess, np.flatnonzero(grid.is_row)
    for k, column in np.argwhere(np.isnan(excess))[:1]:
        return f"{_name(problem, column)} is not a number at t = {t[k]:.6g}", np.inf, t[:0]
    runs = [
        (first + excess[first:stop, column].argmax(), column)
        for column in np.flatnonzero((excess > 0).any(axis=0))
        for first, stop in runs_of(excess[:, column] > 0)
    ]
    if not runs:
        return "", 0.0, t[:0]
    peaks, columns = np.array(runs).T

    def at_peaks(points: Array) -> Array:
        return excess_of(problem, np.resize(t[peaks], len(points)), points)

    slopes = _slopes(at_peaks, grid.points[peaks], scales)[np.arange(len(runs)), columns]
    distances = excess[peaks, columns] / np.maximum(slopes, np.finfo(float).tiny)
    after = np.searchsorted(rows, peaks).clip(1, len(rows) - 1)
    flanks = np.maximum(excess[rows[after - 1], columns], excess[rows[after], columns])
    is_between = ~grid.is_row[peaks] & (flanks > -_ACTIVE * slopes)
    ratios = distances / np.where(is_between, tolerances.overshoot, tolerances.violation)
    order = np.argsort(-ratios)[:_MOST_PLACES]
    worst, bad = order[0], order[ratios[order] > 1]
    name, amount = _name(problem, columns[worst]), excess[peaks[worst], columns[worst]]
    fault = f"it breaks {name} by {amount:.2g} at t = {t[peaks[worst]]:.6g}"
    return fault if len(bad) else "", float(distances.max()), t[peaks[bad]]


def _missed_end(problem: UserProblem, r: Returned, scales: Array, allowed: float) -> str:
    n, values, span = problem.n, end_values(r), r.t[-1] - r.t[0]
    scales = np.r_[scales[:n], scales[:n], scales[n + problem.m :], span, span]
    misses = np.r_[
        values - np.clip(values, *problem.end_bounds.T), problem.ends(values[None])[0, 1:]
    ]
    slopes = np.r_[scales, _slopes(problem.ends, values[None], scales)[0, 1:]]
    names = [f"x{i}({end})" for end in ("t0", "tf") for i in range(1, n + 1)]
    names += [*(f"q{i + 1}" for i in range(len(r.q))), "t0", "tf"]
    for i in np.flatnonzero(~(np.abs(misses) <= allowed * slopes))[:1]:
        name = f"the condition on {names[i]}" if i < len(names) else f"ends{i - len(names) + 1}"
        return f"it misses {name} by {abs(misses[i]):.2g}"
    return ""


def _missed_features(grid: Grid, edges: Any, gaps: Array) -> Array:
    """The landmarks beside the largest gaps. A feature of the cost shows in none: then all."""
    t, large = grid.t[edges], (gaps >= _OF_WORST * gaps.max()) & (gaps.sum() > _UNNOTICED)
    suspects = (np.append(large, False) | np.append(False, large)) & ~grid.is_row[edges]
    suspects = suspects if suspects.any() else grid.is_landmark[edges]
    # Of the points around a jump, the first is taken.
    suspects[1:] &= ~(suspects[:-1] & (np.diff(t) < _ONE_PLACE * (t[-1] - t[0])))
    return t[suspects][:: 1 + suspects.sum() // _MOST_PLACES]


def verify(problem: UserProblem, r: Returned, tolerances: Tolerances) -> Report:
    n, ends = problem.n, end_values(r)
    whole = np.concatenate([r.t, r.x.ravel(), r.u.ravel(), r.q, [r.cost]])
    if not np.isfinite(whole).all() or not r.t[-1] > r.t[0] or (np.diff(r.t) < 0).any():
        return Report("it is no trajectory over time")
    (scales, of_cost), grid = scales_of(problem, r), survey(problem, r)
    broken, violation, peaks = _violations(problem, grid, scales, tolerances)

    # For an opaque function, each point of the grid starts a segment, so that its pulses are met.
    edges: Any = np.flatnonzero(grid.is_row | grid.is_landmark | problem.has_opaque_rates)
    t, x = grid.t[edges], grid.points[edges, :n]
    flight = Flight(problem, r, tolerances.step * np.r_[scales[:n], of_cost])
    y = flight.over(t[:-1], t[1:], x[:-1])
    cost, d = float(y[:, n].sum() + problem.ends(ends[None])[0, 0]), y[:, :n] - x[1:]
    gaps = np.nan_to_num(np.abs(d / scales[:n]).max(axis=1), nan=np.inf, posinf=np.inf)
    misses = (ends - np.clip(ends, *problem.end_bounds.T))[: 2 * n]
    error = abs(cost + (grid.p[edges[1:]] * d).sum() - r.cost)
    error += np.abs(misses * r.p[[0, -1]].ravel()).sum()

    drift, mismatch, flown = float(gaps.sum()), abs(cost - r.cost) / of_cost, ""
    if not drift <= tolerances.drift:
        size = f"{100 * drift:.3g} % of their range" if drift < np.inf else "an unknown amount"
        where = f"most near t = {t[gaps.argmax()]:.6g}"
        flown = f"its control does not give its states: they drift by {size}, {where}"
    elif not mismatch <= tolerances.cost:
        flown = f"its cost is {cost:.10g} when it is flown, not {r.cost:.10g}"
    is_exact = drift <= _UNNOTICED and mismatch <= _UNNOTICED
    missed = t[:0] if is_exact else _missed_features(grid, edges, gaps)
    return Report(
        flown or broken or _missed_end(problem, r, scales, tolerances.violation),
        float(error) if error < np.inf else np.inf,
        drift,
        violation,
        grid.excess[:, 2 * len(problem.bounds) :].max(axis=0),
        (t[1:] + t[:-1]) / 2,
        gaps,
        union(peaks, missed),
        union(missed, peaks[grid.is_landmark[np.searchsorted(grid.t, peaks)]]),
    )
