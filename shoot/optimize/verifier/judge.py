"""Whether a returned trajectory is one of the user's problem, and what it really costs.

With the gaps d_k between the flown and the returned state at the ends of the segments, and the
misses e of the end conditions, the cost of a true trajectory nearby is, to first order,

    J = (the running cost, as flown) + (the terminal cost) + sum p(t_k) . d_k + O(p . e).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Array, union
from ...formats.table import numbered
from ..statement import AT_MOST_ZERO, MODEL_ENDS
from .flight import Flight
from .problem import Returned, UserProblem
from .scales import end_scales, integral_scales, scales_of
from .stiff import flown_implicitly
from .survey import LANDMARKS, ROWS, Survey

_POINTS = 500  # of the grid, at least, which resolves an argument with a hundred extrema
_OPAQUE_POINTS = 2000  # for a constraint whose inside is not known, sampling is all there is
_ACTIVE = 1e-4  # an interior-point method leaves an active constraint up to this much slack
_OF_WORST = 0.1  # a gap that is this large beside the worst is a place to refine too
_MOST_PLACES = 50  # that are reported; more call for a finer mesh everywhere
_ONE_PLACE = 1e-8  # of the interval
_LEAP = 1e-3  # of a state's scale; a constraint that curves moves by its square, 1e-6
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
    # In each phase, by how much each path constraint passes its two bounds.
    path: tuple[Array, ...] = ()
    middles: Array = _NONE  # of the segments
    gaps: Array = _NONE  # at the end of each, relative to the scales
    places: Array = _NONE  # the times of the worst violations, and of features that were missed
    features: Array = _NONE  # those of them that belong to the functions, not to this trajectory
    integrals: Array | None = None


class _Flown:
    """What is found of one phase. `of_sums` are the scales of the cost and of the integrals."""

    def __init__(
        self,
        problem: UserProblem,
        r: Returned,
        scales: Array,
        of_sums: Array,
        tolerances: Tolerances,
    ) -> None:
        self.problem, self.r, self.tolerances, n = problem, r, tolerances, problem.n
        least = _OPAQUE_POINTS if problem.has_opaque_path else _POINTS
        survey = Survey(problem, r.rows, r.at, scales, least)
        (self.largest, peaks), grid, time = survey.peaks(), survey.take(), r.rows.shape[1] - 1
        self.broken, self.violation, self.peaks, self.marked = "", 0.0, _NONE, _NONE
        if len(peaks):
            self._judge_peaks(peaks, grid[:, time], grid[:, -1])
        if len(problem.limits) and not self.broken:
            self._judge_leaps(scales[:n])
        # For an opaque function, each point of the grid starts a segment, to meet its pulses.
        if not problem.has_opaque_rates:
            grid = grid.compress((grid[:, -1] <= ROWS) | (grid[:, -1] == LANDMARKS), axis=0)
        self.t, self.marks = grid[:, time], grid[:, -1]
        steps = tolerances.step * np.concatenate([scales[:n], of_sums])
        found = Flight(problem, r.at, steps).over(grid)
        now, end, y = found[:, 0], found[:, 1], found[:, 3:]
        if (left := now < end).any():
            y[left] = flown_implicitly(problem, r, steps, now[left], end[left], y[left])
        y, grid = y.T.copy(), grid[1:, : 2 * n].T.copy()
        d, sums, self.at_ends = y[:n] - grid[n:], y[n:].sum(axis=1), problem.ends(r.ends[None])[0]
        self.cost, self.integrals = float(sums[0] + self.at_ends[0] + self.at_ends[1]), sums[1:]
        self.effect = float(np.vdot(grid[:n], d))  # of the gaps, on the cost
        gaps = (np.abs(d) / scales[:n, None]).max(axis=0)
        self.gaps = np.where(gaps < np.inf, gaps, np.inf)
        stated = self.at_ends[2 : len(self.at_ends) - problem.user.phase.following]
        values = np.concatenate([r.ends, (r.t[-1] - r.t[0],), stated])
        low, high = problem.end_bounds.T
        self.misses = values - np.minimum(np.maximum(values, low), high)
        self.doubt = np.abs(self.misses[: 2 * n]) @ np.abs(np.concatenate([r.p[0], r.p[-1]]))

    def _name(self, limit: int) -> str:
        problem, (i, side, bound) = self.problem, self.problem.limits[limit]
        counts = {"x": problem.n, "u": problem.m, "path": problem.path.outputs}
        name = [name for stem, count in counts.items() for name in numbered(stem, count)][i]
        low, high = problem.bounds[i]
        if name.startswith("path") and (low, high) == AT_MOST_ZERO:
            return name
        return f"{name} {'=' if low == high else '<=' if side > 0 else '>='} {bound:.10g}"

    def _judge_leaps(self, scales: Array) -> None:
        """The survey takes two rows that are this close for one time, and sees nothing between."""
        t, x = self.r.t, self.r.x
        k = np.flatnonzero(t[1:] - t[:-1] <= _ONE_PLACE * (t[-1] - t[0]))
        if len(k := k[(np.abs(x[k + 1] - x[k]) > _LEAP * scales).any(axis=1)]):
            self.broken = (
                f"its state leaps at t = {t[k[0]]:.6g}, too fast for any constraint to hold"
            )

    def _judge_peaks(self, peaks: Array, t: Array, marks: Array) -> None:
        points, limits, amounts, distances, flanks = peaks.T
        self.violation = float(distances.max())
        if self.violation <= self.tolerances.violation:
            return
        t, marks = t[points.astype(int)], marks[points.astype(int)]
        for k in np.flatnonzero(np.isnan(amounts))[:1]:
            self.broken = f"{self._name(int(limits[k]))} is not a number at t = {t[k]:.6g}"
            self.violation = np.inf
            return
        allowed = np.where(flanks > -_ACTIVE, self.tolerances.overshoot, self.tolerances.violation)
        order = np.argsort(-distances / allowed)[:_MOST_PLACES]
        if len(bad := order[(distances > allowed)[order]]):
            name, k = self._name(int(limits[bad[0]])), bad[0]
            self.broken = f"it breaks {name} by {amounts[k]:.2g} at t = {t[k]:.6g}"
            self.peaks, self.marked = t[bad], t[bad][marks[bad] == LANDMARKS]

    def missed_end(self, scales: Array, following: tuple[Returned, Array] | None) -> str:
        """`scales` are those of the end values. `following` is the next phase, with its scales."""
        problem, r, misses = self.problem, self.r, self.misses
        s, slopes = problem.user.phase, problem.ends.slopes(r.ends[None], scales)[0]
        slopes = np.concatenate([scales, scales[-1:], slopes[2 : len(slopes) - s.following]])
        if following:
            (after, of_next), shared = following, len(s.q)
            handed = np.r_[self.at_ends[-s.following :], r.q[:shared], r.t[-1]]
            misses = np.r_[misses, handed - np.r_[after.x[0], after.q[:shared], after.t[0]]]
            slopes = np.r_[
                slopes, of_next[: s.following], scales[2 * problem.n :][:shared], scales[-1]
            ]
        if (holds := np.abs(misses) <= self.tolerances.violation * slopes).all():
            return ""
        names = [f"{name}({end})" for end in ("t0", "tf") for name in numbered("x", problem.n)]
        names += [*numbered("q", len(r.q)), "t0", "tf", "the duration"]
        names = [f"the condition on {name}" for name in names]
        names += [
            v for name in ("ends", MODEL_ENDS) for v in numbered(name, problem.user.sizes[name])
        ]
        taken = [*numbered("x", s.following), *numbered("q", len(s.q)), "the time"]
        names += [f"{name} of the next phase" for name in taken]
        return f"it misses {names[holds.argmin()]} by {abs(misses[holds.argmin()]):.2g}"

    def missed_features(self) -> Array:
        """The landmarks beside the largest gaps. A feature of the cost shows in none: then all."""
        t, gaps = self.t, self.gaps
        large = (gaps >= _OF_WORST * gaps.max()) & (gaps.sum() > _UNNOTICED)
        suspects = (np.append(large, False) | np.append(False, large)) & (self.marks > ROWS)
        suspects = suspects if suspects.any() else self.marks == LANDMARKS
        # Of the points around a jump, the first is taken.
        suspects[1:] &= ~(suspects[:-1] & (np.diff(t) < _ONE_PLACE * (t[-1] - t[0])))
        return t[suspects][:: 1 + suspects.sum() // _MOST_PLACES]

    def of_path(self) -> Array:
        problem = self.problem
        found = np.full((len(problem.bounds), 2), -np.inf)
        for (i, side, _), excess in zip(problem.limits, self.largest.tolist(), strict=True):
            found[i, int(side > 0)] = excess
        return found[problem.n + problem.m :]


def _missed_integral(integrals: Array, bounds: Array, scales: Array, allowed: float) -> str:
    excess = np.abs(integrals - np.clip(integrals, *bounds.T))
    for i in np.flatnonzero(~(excess <= allowed * np.maximum(scales, np.abs(integrals))))[:1]:
        return f"it misses the bound on integral{i + 1} by {excess[i]:.2g}"
    return ""


def verify(
    problems: list[UserProblem],
    phases: list[Returned],
    cost: float,
    tolerances: Tolerances,
    prices: Array = _NONE,
) -> Report:
    """`prices` are the multipliers of the integrals, which only serve the estimate of the error."""
    span, bounds = phases[-1].t[-1] - phases[0].t[0], problems[0].integral_bounds
    is_sound = all(np.isfinite(r.points).all() and (r.t[1:] >= r.t[:-1]).all() for r in phases)
    if not (is_sound and span > 0 and abs(cost) < np.inf):
        return Report("it is no trajectory over time")
    if problems[-1].user.sees_first:
        r = phases[-1]
        phases = [*phases[:-1], Returned(r.t, r.x, r.p, r.u, np.r_[r.q, phases[0].x[0]], r.at)]
    scales, of_cost = scales_of(problems, phases, cost)
    of_sums = np.array([of_cost])
    if len(bounds):
        sizes = np.sum(list(map(integral_scales, problems, phases, scales)), axis=0)
        of_sums = np.append(of_cost, np.where(sizes > 0, sizes, 1))
    flown = [_Flown(*v, of_sums, tolerances) for v in zip(problems, phases, scales, strict=True)]
    middles = np.concatenate([(v.t[1:] + v.t[:-1]) / 2 for v in flown])
    gaps, true_cost = np.concatenate([v.gaps for v in flown]), sum(v.cost for v in flown)
    error = abs(true_cost + sum(v.effect for v in flown) - cost) + sum(v.doubt for v in flown)
    drift, mismatch, faults = float(gaps.sum()), abs(true_cost - cost) / of_cost, []
    if not drift <= tolerances.drift:
        size = f"{100 * drift:.3g} % of their range" if drift < np.inf else "an unknown amount"
        where = f"most near t = {np.concatenate([v.t[:-1] for v in flown])[gaps.argmax()]:.6g}"
        faults.append(f"its control does not give its states: they drift by {size}, {where}")
    elif not mismatch <= tolerances.cost:
        faults.append(f"its cost is {true_cost:.10g} when it is flown, not {cost:.10g}")
    faults += [v.problem.user.phase.within(v.broken) for v in flown]
    for v, own, following in zip(
        flown, scales, [*zip(phases[1:], scales[1:], strict=True), None], strict=True
    ):
        faults.append(
            v.problem.user.phase.within(v.missed_end(end_scales(v.problem, own, span), following))
        )
    integrals = sum((v.integrals for v in flown[1:]), flown[0].integrals)
    if len(bounds):
        faults.append(_missed_integral(integrals, bounds, of_sums[1:], tolerances.integral))
        nearest = np.abs(integrals[:, None] - bounds).min(axis=1)
        error += sum(
            abs(price) * miss for price, miss in zip(prices, nearest, strict=False) if price
        )
    missed, peaks = [_NONE], [v.peaks for v in flown if len(v.peaks)]
    if not (drift <= _UNNOTICED and mismatch <= _UNNOTICED):
        least = _OF_WORST * gaps.max() * (drift > _UNNOTICED)
        missed += [v.missed_features() for v in flown if v.gaps.max() >= least]
    is_clean = len(missed) == 1 and not peaks
    return Report(
        next(filter(None, faults), ""),
        float(error) if error < np.inf else np.inf,
        drift,
        max(v.violation for v in flown),
        tuple(v.of_path() for v in flown),
        middles,
        gaps,
        _NONE if is_clean else union(*peaks, *missed),
        _NONE if is_clean else union(*missed, *(v.marked for v in flown)),
        integrals,
    )
