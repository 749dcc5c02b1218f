"""Whether a returned trajectory is one of the user's problem, and what it really costs.

With the gaps d_k between the flown and the returned state at the ends of the segments, and the
misses e of the end conditions, the cost of a true trajectory nearby is, to first order,

    J = (the running cost, as flown) + (the terminal cost) + sum p(t_k) . d_k + O(p . e).
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array, runs_of, union
from ...formats.table import numbered
from ..statement import MODEL_ENDS
from .flight import Flight
from .landmarks import Grid, excess_of, survey
from .problem import Returned, UserProblem, end_values, points_of
from .scales import end_scales, integral_scales, scales_of, slopes_of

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
    integral: float  # by which one, as flown, may pass its bound


# Shooting is good to 1e-10 on each of its steps.
EXTREMAL = Tolerances(
    step=1e-10, drift=1e-6, cost=1e-4, violation=1e-8, overshoot=1e-8, integral=1e-8
)
# A collocation's nodes are of lower order than its cost, so its gaps may be far above that error.
COLLOCATION = Tolerances(
    step=1e-8, drift=3e-3, cost=3e-3, violation=1e-5, overshoot=1e-5, integral=1e-4
)
# On a mesh that the user chose, what a plot would show at a glance is still refused.
FIXED_MESH = Tolerances(
    step=1e-8, drift=1e-1, cost=1e-1, violation=1e-5, overshoot=3e-2, integral=1e-1
)


class Report(NamedTuple):
    fault: str  # why this is no solution, or an empty string
    error: float = np.inf  # of the returned cost
    drift: float = np.inf
    violation: float = np.inf
    path: tuple[
        Array, ...
    ] = ()  # in each phase, by how much each path constraint passes each bound
    middles: Array = _NONE  # of the segments
    gaps: Array = _NONE  # at the end of each, relative to the scales
    places: Array = _NONE  # the times of the worst violations, and of features that were missed
    features: Array = _NONE  # those of them that belong to the functions, not to this trajectory
    integrals: Array | None = None


class _Flown(NamedTuple):
    """What is found of one phase."""

    cost: float
    integrals: Array
    effect: float  # of its gaps on the cost
    doubt: float  # what its misses at the ends may do to the cost
    broken: str
    violation: float
    peaks: Array  # the times of the violations that are too large
    grid: Grid
    edges: Any  # of the segments, among the grid's points
    gaps: Array


def _name(problem: UserProblem, column: int) -> str:
    bounds = np.vstack([problem.bounds, problem.path_bounds])
    is_lower, i = divmod(column, len(bounds))
    name = [
        *numbered("x", problem.n),
        *numbered("u", problem.m),
        *numbered("path", len(problem.path_bounds)),
    ][i]
    low, high = bounds[i]
    if i >= len(problem.bounds) and (low, high) == (-np.inf, 0):
        return name
    relation = "=" if low == high else ">=" if is_lower else "<="
    return f"{name} {relation} {low if is_lower else high:.10g}"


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

    slopes = slopes_of(at_peaks, grid.points[peaks], scales)[np.arange(len(runs)), columns]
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


def _missed_end(
    problem: UserProblem,
    r: Returned,
    scales: Array,
    following: tuple[Returned, Array] | None,
    allowed: float,
) -> str:
    """`scales` are those of the end values. `following` is the next phase, with its scales."""
    values, sizes = end_values(r)[None], problem.user.sizes
    found = np.r_[values[0], problem.conditions(values)[0]]
    misses = found - np.clip(found, *np.vstack([problem.end_bounds, problem.condition_bounds]).T)
    slopes = np.r_[scales, slopes_of(problem.conditions, values, scales)[0]]
    names = [f"{name}({end})" for end in ("t0", "tf") for name in numbered("x", problem.n)]
    names = [
        f"the condition on {v}"
        for v in (*names, *numbered("q", len(r.q)), "t0", "tf", "the duration")
    ]
    names += [v for name in ("ends", MODEL_ENDS) for v in numbered(name, sizes[name])]
    if following:
        (after, of_next), shared = following, len(problem.user.phase.q)
        handed = np.r_[problem.handed(values)[0], r.q[:shared], r.t[-1]]
        misses = np.r_[misses, handed - np.r_[after.x[0], after.q[:shared], after.t[0]]]
        slopes = np.r_[
            slopes, of_next[: after.x.shape[1]], scales[2 * problem.n :][:shared], scales[-1]
        ]
        taken = [*numbered("x", after.x.shape[1]), *numbered("q", shared), "the time"]
        names += [f"{name} of the next phase" for name in taken]
    for i in np.flatnonzero(~(np.abs(misses) <= allowed * slopes))[:1]:
        return f"it misses {names[i]} by {abs(misses[i]):.2g}"
    return ""


def _missed_features(grid: Grid, edges: Any, gaps: Array) -> Array:
    """The landmarks beside the largest gaps. A feature of the cost shows in none: then all."""
    t, large = grid.t[edges], (gaps >= _OF_WORST * gaps.max()) & (gaps.sum() > _UNNOTICED)
    suspects = (np.append(large, False) | np.append(False, large)) & ~grid.is_row[edges]
    suspects = suspects if suspects.any() else grid.is_landmark[edges]
    # Of the points around a jump, the first is taken.
    suspects[1:] &= ~(suspects[:-1] & (np.diff(t) < _ONE_PLACE * (t[-1] - t[0])))
    return t[suspects][:: 1 + suspects.sum() // _MOST_PLACES]


def _fly(
    problem: UserProblem, r: Returned, scales: Array, of_sums: Array, tolerances: Tolerances
) -> _Flown:
    """`of_sums` are the scales of the cost and of the integrals."""
    n, ends, middle = problem.n, end_values(r), len(r.t) // 2

    def excess(points: Array) -> Array:
        return excess_of(problem, np.full(len(points), r.t[middle]), points)

    sizes = slopes_of(excess, points_of(r.x, r.u, r.q)[middle : middle + 1], scales)[0]
    grid = survey(problem, r, sizes)
    broken, violation, peaks = _violations(problem, grid, scales, tolerances)
    # For an opaque function, each point of the grid starts a segment, so that its pulses are met.
    edges: Any = np.flatnonzero(grid.is_row | grid.is_landmark | problem.has_opaque_rates)
    t, x = grid.t[edges], grid.points[edges, :n]
    y = Flight(problem, r, tolerances.step * np.r_[scales[:n], of_sums]).over(t[:-1], t[1:], x[:-1])
    cost, d = float(y[:, n].sum() + problem.terminal_cost(ends[None])[0]), y[:, :n] - x[1:]
    gaps = np.nan_to_num(np.abs(d / scales[:n]).max(axis=1), nan=np.inf, posinf=np.inf)
    misses = (ends - np.clip(ends, *problem.end_bounds.T))[: 2 * n]
    effect, doubt = (grid.p[edges[1:]] * d).sum(), np.abs(misses * r.p[[0, -1]].ravel()).sum()
    return _Flown(
        cost, y[:, n + 1 :].sum(axis=0), effect, doubt, broken, violation, peaks, grid, edges, gaps
    )


def _in_phase(problem: UserProblem, fault: str) -> str:
    title = problem.user.phase.title
    return f"in {title}, {fault}" if title and fault else fault


def verify(
    problems: list[UserProblem],
    phases: list[Returned],
    cost: float,
    tolerances: Tolerances,
    prices: Array = _NONE,
) -> Report:
    """`prices` are the multipliers of the integrals, which only serve the estimate of the error."""
    whole = np.concatenate([[cost], *(v.ravel() for r in phases for v in (r.t, r.x, r.u, r.q))])
    span = phases[-1].t[-1] - phases[0].t[0]
    if (
        not np.isfinite(whole).all()
        or not span > 0
        or any((np.diff(r.t) < 0).any() for r in phases)
    ):
        return Report("it is no trajectory over time")
    if problems[-1].user.sees_first:
        first = phases[0].x[0, : problems[0].n]
        phases = [*phases[:-1], phases[-1]._replace(q=np.r_[phases[-1].q, first])]
    scales, of_cost = scales_of(problems, phases, cost)
    of_integrals = np.sum(list(map(integral_scales, problems, phases, scales)), axis=0)
    of_integrals = np.where(of_integrals > 0, of_integrals, 1)
    flown = [
        _fly(*phase, np.r_[of_cost, of_integrals], tolerances)
        for phase in zip(problems, phases, scales, strict=True)
    ]
    starts, stops = (
        np.concatenate([v.grid.t[v.edges][part] for v in flown]) for part in (np.s_[:-1], np.s_[1:])
    )
    gaps, true_cost = np.concatenate([v.gaps for v in flown]), sum(v.cost for v in flown)
    error = abs(true_cost + sum(v.effect for v in flown) - cost) + sum(v.doubt for v in flown)
    drift, mismatch, faults = float(gaps.sum()), abs(true_cost - cost) / of_cost, []
    if not drift <= tolerances.drift:
        size = f"{100 * drift:.3g} % of their range" if drift < np.inf else "an unknown amount"
        where = f"most near t = {starts[gaps.argmax()]:.6g}"
        faults.append(f"its control does not give its states: they drift by {size}, {where}")
    elif not mismatch <= tolerances.cost:
        faults.append(f"its cost is {true_cost:.10g} when it is flown, not {cost:.10g}")
    faults += [_in_phase(problem, v.broken) for problem, v in zip(problems, flown, strict=True)]
    nexts = [*zip(phases[1:], scales[1:], strict=True), None]
    for problem, r, own, following in zip(problems, phases, scales, nexts, strict=True):
        sizes = end_scales(problem, own, span)
        faults.append(
            _in_phase(problem, _missed_end(problem, r, sizes, following, tolerances.violation))
        )
    integrals = np.sum([v.integrals for v in flown], axis=0)
    nearest = np.abs(integrals[:, None] - problems[0].integral_bounds).min(axis=1)
    error += np.abs(prices) @ np.where(prices != 0, nearest, 0)
    excess = np.abs(integrals - np.clip(integrals, *problems[0].integral_bounds.T))
    for i in np.flatnonzero(
        ~(excess <= tolerances.integral * np.maximum(of_integrals, abs(integrals)))
    ):
        faults.append(f"it misses the bound on integral{i + 1} by {excess[i]:.2g}")
    missed, peaks, marked = [_NONE], [], []
    for v in flown:
        is_suspect = gaps.sum() <= _UNNOTICED or v.gaps.max() >= _OF_WORST * gaps.max()
        if is_suspect and not (drift <= _UNNOTICED and mismatch <= _UNNOTICED):
            missed.append(_missed_features(v.grid, v.edges, v.gaps))
        peaks.append(v.peaks)
        marked.append(v.peaks[v.grid.is_landmark[np.searchsorted(v.grid.t, v.peaks)]])
    return Report(
        next(filter(None, faults), ""),
        float(error) if error < np.inf else np.inf,
        drift,
        max(v.violation for v in flown),
        tuple(
            v.grid.excess.max(axis=0).reshape(2, -1)[::-1, len(problem.bounds) :].T
            for v, problem in zip(flown, problems, strict=True)
        ),
        (starts + stops) / 2,
        gaps,
        union(*peaks, *missed),
        union(*missed, *marked),
        integrals,
    )
