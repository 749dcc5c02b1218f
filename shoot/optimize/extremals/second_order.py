"""What `conjugate=True` does: it describes a stated problem's extremal to the second-order tests.

They see each state in its own size, and the cost in its own. On an arc, the constraints that are
active count as equalities, and the others as absent.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ...analysis.optimality import DoesNotApply, EndConditions, SmoothArc, Verdict, judge
from ...arrays import Array
from ...integrators import Driver, Flow, IntegrationFailed
from ...shooting import DenseOutput
from ...symbolic import Evaluation, has_opaque, ops
from ..principle.names import constraint_name
from .active_sets import constraints_of
from .extremal import Extremal
from .phase_extremal import PhaseExtremal

_SMALL = 1e-6  # relative: a multiplier, a distance from a bound, or an arc that counts as zero
_BESIDE = 1e-3  # within this fraction of the interval from its junction, a multiplier may vanish
_DIFFERENCED = 1e-3  # the least eigenvalue whose sign holds, if derivatives come from differences


def verdict_of(extremal: Extremal | None) -> Verdict:
    if extremal is None:
        return Verdict("No verdict: the second-order tests need an extremal that shooting found.")
    e, *later = extremal.phases
    try:
        if later:
            raise DoesNotApply("the problem has several phases")
        _refuse_structure(e)
        _refuse_kinks(e)
        driver = e.shooting.driver(e.shooting.ny)
        arcs = [_Linearised(e, i, driver) for i in range(len(e.structure.subarcs))]
        jumps = [0.0, *(new.h_t(new.start) - old.h_t(new.start) for old, new in pairwise(arcs))]
        smooth_arcs = [
            SmoothArc(arc.start, arc.end, arc.at, arc.carry, arc.rate, jump)
            for arc, jump in zip(arcs, jumps, strict=True)
        ]
        verdict = judge(smooth_arcs, _ends(e), strict=next(_weakly_active(e), ""))
    except IntegrationFailed:
        return Verdict("No verdict: the Jacobi fields cannot be integrated.")
    except DoesNotApply as cause:
        return Verdict.none(cause)
    if not verdict.minimises:  # the checks found that it does
        return Verdict.none("it is unclear whether the control minimises H")
    if verdict.locally_optimal is False and (barred := next(_reached(e), "")):
        return Verdict.none(barred)
    differenced = e.conditions.routines.why_interpreted or has_opaque(e.h.graph.nodes)
    if differenced and abs(verdict.least) < _DIFFERENCED:
        return Verdict("No verdict: the second variation is within the noise of its differences.")
    return verdict


def _refuse_structure(e: PhaseExtremal) -> None:
    subarcs, conditions = e.structure.subarcs, e.conditions
    if any(e.h.is_state(constraint) for subarc in subarcs for constraint in subarc.active):
        raise DoesNotApply("the solution has a boundary arc")
    if any(conditions.laws[subarc.active].singular for subarc in subarcs):
        raise DoesNotApply("the solution has a singular arc")
    if any(multiplier.kind == "touch" for multiplier in conditions.multipliers):
        raise DoesNotApply("the solution touches a state constraint")
    if np.isnan(e.structure.fixed_ends[e.h.ends.t0]):
        raise DoesNotApply("the initial time is free")
    if not np.isnan(e.structure.fixed_ends[e.h.ends.duration]):
        raise DoesNotApply("the duration is at a bound")
    short = np.diff(e.structure.times) < _SMALL * e.length
    if short[0] or short[-1]:
        raise DoesNotApply("a switching lies at an end of the interval")
    changes = [(a.active - b.active, b.active - a.active) for a, b in pairwise(subarcs)]
    if short.any() or any(len(limits) > 1 for pair in changes for limits in pair):
        raise DoesNotApply("two controls switch at the same time")


def _refuse_kinks(e: PhaseExtremal) -> None:
    """The Jacobi fields would miss what a kink or a jump adds to the second variation."""
    h, g = e.h, e.h.graph
    sides_of_kinks = {k for pair in h.form.kinks.values() for k in pair}
    for a, b in pairwise(e.structure.subarcs):
        if any(constraint.quantity in sides_of_kinks for constraint in a.active ^ b.active):
            raise DoesNotApply(f"the model has a kink or a branch near t = {b.start:.6g}")
    _refuse_kinks_at_ends(e)
    active = {constraint.quantity for subarc in e.structure.subarcs for constraint in subarc.active}
    needed = g.needed([h.value, *(h.quantities[k] for k in sorted(active))])
    moving = g.depending(needed, ("y", "w"))
    sides, steps = [], []
    for node in (node for node in needed if node in moving):
        kind, operands = g.nodes[node][0], g.operands(node)
        if kind in ("fabs", "copysign"):
            sides.append(operands[-1])
        elif kind in ops.ORDERINGS:
            sides.append(g.make("sub", *operands))
        elif kind in ops.STEP_FUNCTIONS:
            steps.append(node)
    if not sides + steps:
        return
    found = Evaluation(g, sides + steps)(
        {"t": e.t[None], "y": e.y.T, "w": e.w.T, "c": e.shooting.constants}
    )
    for node in sides + steps:
        values = np.broadcast_to(found[node], len(e.t))[1:-1]
        met = values != values[0] if node in steps else values * np.sign(values[0]) <= 0
        if met.any():
            t = e.t[1 + met.argmax()]
            raise DoesNotApply(f"the model has a kink or a branch near t = {t:.6g}")


def _refuse_kinks_at_ends(e: PhaseExtremal) -> None:
    """The end values must be clear of each kink of the terminal cost and the end conditions."""
    f, g = e.h.form.original, e.h.form.original.graph
    needed = g.needed([f.terminal_cost, *f.ends])
    sides = [g.sub(*g.operands(i)) for i in needed if g.nodes[i][0] in ops.ORDERINGS]
    sides += [g.operands(i)[-1] for i in needed if g.nodes[i][0] in ("fabs", "copysign", "sqrt")]
    s, free = e.shooting.scales, np.isnan(e.structure.fixed_ends)
    moves = np.diag(_SMALL * e.h.ends.scales(s))[free]
    values = (e.end_values + np.vstack([0 * free, moves, -moves])).T
    n, q = e.h.ends.n, np.tile(e.q[:, None], values.shape[1])
    q[e.h.free] = values[n : e.h.ns]
    inputs = {"t": [values[e.h.ends.tf]], "y": [*values[e.h.ns :][:n], *values[:n]], "c": [0, *q]}
    found = Evaluation(g, sides)(inputs)
    if any(np.ptp(found[i]) > np.abs(found[i]).min() for i in sides):
        raise DoesNotApply("the terminal cost or an end condition has a kink at the solution")


def _units(e: PhaseExtremal) -> Array:
    """Of y. The product of a state's and its costate's is that of the cost.

    An extremal may cost nothing, so that unit is at least what moving the states would cost.
    """
    ns, law = e.h.ns, e.conditions.arcs.arcs[0].law
    x = e.shooting.warm.y_scales[:ns]
    moves = np.eye(2 * ns, ns) * x
    curvature = e.shooting.rhs.tangent(law, e.t[0], e.y[0], e.w[0], moves)[ns:] * x[:, None]
    return np.r_[x, np.fmax(e.shooting.scales.cost, np.abs(curvature).max() * e.length) / x]


class _Linearised:
    def __init__(self, e: PhaseExtremal, subarc: int, driver: Driver) -> None:
        self.shooting, self.units = e.shooting, _units(e)
        self.cost = self.units[0] * self.units[e.h.ns]
        self.driver, plain = driver, e.shooting.driver()
        self.start, self.end = e.structure.times[subarc : subarc + 2]
        t, y, self.w = (rows[e.subarc == subarc] for rows in (e.t, e.y, e.w))
        self.dense = DenseOutput(t, y, lambda row: Flow(plain, self.law, self.w[row]))
        self.law = e.conditions.arcs.arcs[subarc].law

    def at(self, t: float) -> Array:
        return self.dense.state(t) / self.units

    def carry(self, t0: float, t1: float, y: Array, fields: Array) -> Array:
        flow = Flow(self.driver, self.law, self.w[self.dense.row_before(t0)])
        units = self.units[:, None]
        try:
            return flow.propagate(t0, t1, y * self.units, fields * units)[1] / units
        except IntegrationFailed:  # an unstable flow; the tests then take shorter pieces
            return np.full_like(fields, np.nan)

    def _flow(self, t: float, y: Array) -> Array:
        w = self.w[self.dense.row_before(t)]
        return self.shooting.rhs.value(self.law, t, y * self.units, w)

    def rate(self, t: float, y: Array) -> Array:
        return self._flow(t, y)[: len(y)] / self.units

    def h_t(self, t: float) -> float:
        return float(self._flow(t, self.at(t))[-1] / self.cost)


def _ends(e: PhaseExtremal) -> EndConditions:
    """From the Jacobian of the last junction's conditions, with the multipliers held.

    Their rows are for the end values, each its miss if it is fixed, or else dJ/d(value); then
    dJ/dq at the end. The curvature in a fixed value is irrelevant.
    """
    ns, ends, is_free = e.h.ns, e.h.ends, np.isnan(e.structure.fixed_ends)
    (call,) = e.conditions.arcs.junctions[-1].arriving
    point = e.last_point  # y(tf), y(t0), t0 and the multipliers
    units = _units(e)
    scales = np.r_[units[:ns], units[:ns], 1]
    x0, xf, tf = np.arange(2 * ns, 3 * ns), np.arange(ns), len(point)
    moves = np.eye(len(point) + 1)[:, np.r_[x0, xf, tf]] * scales
    slopes = e.shooting.rhs.tangent(call.routine, e.t[-1], point, e.w[-1], moves[:-1], moves[-1])
    of_states, of_tf, of_final_q = (
        slopes[: ends.t0],
        slopes[ends.tf],
        slopes[ends.size :][: ns - ends.n],
    )
    of_ends = slopes[ends.conditions][~is_free[ends.conditions]]
    free = np.r_[is_free[: ends.t0], np.ones(len(of_final_q), bool), is_free[ends.tf]]
    curvature = np.vstack([of_states, of_final_q, of_tf]) * scales[:, None]
    # The row of tf holds the slopes of H too. That in t belongs there, and those in x do not.
    curvature[-1, :-1] = curvature[:-1, -1]
    curvature = (curvature + curvature.T) / 2 * np.outer(free, free) / (units[0] * units[ns])
    constraints = np.vstack([np.eye(len(free))[:-1][~free[:-1]], of_ends])
    count = 2 * ns + free[-1]
    return EndConditions(constraints[:, :count], curvature[:count, :count])


def _away_from(e: PhaseExtremal, times: Array) -> Array:
    return np.abs(np.subtract.outer(e.t, times)).min(axis=1, initial=np.inf) > _BESIDE * e.length


def _weakly_active(e: PhaseExtremal) -> Iterator[str]:
    """Weakly active constraints: strict complementarity fails, and leaving one might pay."""
    s, form = e.shooting.scales, e.h.form
    bounded = np.ptp(e.h.ends.bounds, axis=1) > 0
    weak = np.abs(e.sensitivities) * e.h.ends.scales(s) <= _SMALL * s.cost
    for i in np.flatnonzero(bounded & weak & ~np.isnan(e.structure.fixed_ends)):
        yield f"{e.h.ends.name(int(i))} is at a bound whose multiplier is zero"
    scales = s.quantities * s.time / s.cost
    for constraint in constraints_of(e.laws):
        k, active = constraint.quantity, e.structure.is_active(constraint)
        mu = e.found["multipliers"][:, k] * scales[k]
        rows = active[e.subarc] & _away_from(e, np.array(e.structure.times[1:-1])[np.diff(active)])
        low = rows & ~(mu > _SMALL * mu[rows].max(initial=_BESIDE))
        if np.ptp(form.limits[k]) > 0 and low.any():
            name = constraint_name(form, constraint)
            yield f"the multiplier of {name} vanishes at t = {e.t[low][0]:.6g}"


def _reached(e: PhaseExtremal) -> Iterator[str]:
    """Constraints that hold with equality off their arcs. One might bar the way to a lower cost."""
    s, form = e.shooting.scales, e.h.form
    gaps = np.abs(e.h.ends.bounds - e.end_values[:, None]).min(axis=1)
    for i in np.flatnonzero(
        np.isnan(e.structure.fixed_ends) & (gaps <= _SMALL * e.h.ends.scales(s))
    ):
        yield f"{e.h.ends.name(int(i))} is at a bound whose multiplier is zero"
    scales, inside = s.quantities, _away_from(e, np.array(e.structure.times))
    for constraint in constraints_of(e.laws):
        (k, side), active = constraint, e.structure.is_active(constraint)
        gaps = np.abs(e.found["quantities"][:, k] - form.bound(k, side))
        low = inside & ~active[e.subarc] & (gaps <= _SMALL * scales[k])
        if np.ptp(form.limits[k]) > 0 and low.any():
            name, t = constraint_name(form, constraint), e.t[low][0]
            yield f"{name} is active with a zero multiplier at t = {t:.6g}"
