"""The derivatives of the optimal cost J in the statement's numbers, and those of H in the controls.

The extremal makes the Lagrangian stationary, so its own motion drops out of dJ. For the ends, what
is left is in junction_conditions.py. For a fixed parameter, with N the constraints at a junction,

    dJ/dq = the integral of d(H + mu . c)/dq  +  sum of nu . dN/dq  +  dG/dq,

and a branch on the time whose instant t* moves with q adds (H(t*-) - H(t*+)) dt*/dq.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...symbolic import Evaluation, Graph, reverse
from ..extremals.phase_extremal import PhaseExtremal
from ..model.reformulation import Reformulation
from ..result import StatedResult
from ..source import Source
from .past import quadrature

_ON_BOUND = 1e-6  # of a scale; a collocation stays this near a bound that it rests on


class _Slopes(NamedTuple):
    """Of one phase; q has the shared parameters alone."""

    x0: Array
    xf: Array
    q: Array
    times: Array


def _in_parameters(e: PhaseExtremal, fixed: list[int]) -> Array:
    h, total, rows = e.h, np.zeros(len(fixed)), e.firsts
    g, q = h.graph, [h.q[i] for i in fixed]

    def slopes(node: int, t: Array, y: Array, w: Array, variables: list[int] = q) -> Array:
        inputs = {"t": [t], "y": y.T, "w": w.T, "a": w.T, "c": e.shooting.constants}
        return Evaluation(g, reverse(g, node, variables)).table(inputs, len(t))

    for i, subarc in enumerate(e.structure.subarcs):
        t, weights = quadrature(e.t[rows[i] : rows[i + 1]])
        if e.lasting[i] and not e.is_empty:
            total += weights @ slopes(e.laws[subarc.active].value, t, *e.look(t)[:2])
    for j, (node, reads, clocks) in e.conditions.adjoined.items():
        k = rows[j] - 1
        at = e.t[k : k + 1], np.r_[e.y[k], e.z[reads]][None], e.w[k : k + 1]
        *own, in_time = slopes(node, *at, [*q, h.t])[0]
        total += own
        for clock in clocks:
            *moves, rate = slopes(clock, *at, [*q, h.t])[0]
            before, after = e.found["hamiltonian"][k : k + 2, 0]
            total -= (before + in_time - after) * np.array(moves) / rate
    return total


def _of_extremal(e: PhaseExtremal) -> _Slopes:
    ends, shared = e.h.ends, e.h.form.functions.shared
    found = np.where(np.isnan(e.structure.fixed_ends), 0, e.sensitivities)
    q, fixed = np.zeros(shared), [i for i in range(shared) if i not in ends.free]
    q[ends.free[: ends.shared]] = found[ends.n :][: ends.shared]
    if fixed:
        q[fixed] = _in_parameters(e, fixed)
    return _Slopes(found[: ends.n], found[ends.ns : ends.t0], q, found[ends.times])


def _of_collocation(slopes: Array, form: Reformulation) -> _Slopes:
    """The program has one variable for what two phases share, and the first speaks for it."""
    n, is_first = len(form.bounds.x), not form.plain.stated.number
    x0, xf, q, times = np.split(slopes, [n, 2 * n, -2])
    return _Slopes(x0, xf, q[: form.functions.shared] * is_first, times * [is_first, 1])


def _on_bound(values: Array, bounds: Array, slopes: Array, scales: Any) -> Array:
    """0 for what is off its own entry's bounds, whatever else holds it."""
    gaps = np.abs(bounds - np.reshape(values, (-1, 1))).min(axis=1, initial=np.inf)
    return np.where(gaps <= _ON_BOUND * scales, slopes, 0.0) + 0.0


def sensitivity_of(r: StatedResult, source: Source) -> dict[str, Any]:
    s, extremal, carried = source.statement, r._sample.extremal, source.forms[0].plain.carried
    if extremal is None:
        phases = list(map(_of_collocation, source.slopes, source.forms))
    else:
        phases = list(map(_of_extremal, extremal.phases))
    q, x0 = np.sum([v.q for v in phases], axis=0), phases[0].x0[: len(s.x0)].copy()
    x0[carried] += q[len(s.q) :]
    # A time moves those that fixed durations tie to it.
    times = np.append([v.times[0] for v in phases], 0) + np.append(0, [v.times[1] for v in phases])
    is_rigid = [phase.is_rigid for phase in s.phases]
    after, before = ([*flags, False].index(False) + 1 for flags in (is_rigid, is_rigid[::-1]))
    first, last, span = source.scales[0], source.scales[-1], r.tf - r.t[0]
    of_times = np.array([times[:after].sum(), times[-before:].sum()])
    t0, tf = _on_bound(r.t[[0, -1]], s.stated_times, of_times, span).tolist()
    found = {
        "x0": _on_bound(r.phases[0].x[0], s.x0, x0, first.x[: len(s.x0)]),
        "xf": _on_bound(r.phases[-1].x[-1], s.xf, phases[-1].xf[: len(s.xf)], last.x[: len(s.xf)]),
        "q": _on_bound(r.q, s.q, q[: len(s.q)], first.q[: len(s.q)]),
    }
    return {
        key: value * (1 if r.success else np.nan)
        for key, value in (found | {"t0": t0, "tf": tf}).items()
    }


def hamiltonian_of(r: StatedResult, source: Source) -> tuple[Array, Array]:
    """H = L + p . f + nu . (the integrands), and its slope in each control that enters linearly."""
    linear = sorted({i for v in source.forms for i in v.linear if i < len(v.controls)})
    blocks = []
    for phase, f, form in zip(r.phases, source.traces, source.forms, strict=True):
        g = Graph(f.graph.nodes)
        rates = f.outputs["dynamics"] + f.outputs["integrands"]
        terms = (g.mul(g.input("a", i), rate) for i, rate in enumerate(rates))
        value = functools.reduce(g.add, terms, *f.outputs["running_cost"])
        slopes = reverse(g, value, f.u)
        nodes = [
            value,
            *(slopes[i] if i in form.linear and i < len(f.u) else g.const(np.nan) for i in linear),
        ]
        y, a = [*phase.x.T, *phase.x.T, *phase.u.T], [*phase.p.T, *r.integral_multipliers]
        inputs = {"t": [phase.t], "y": y, "a": a, "c": np.append(0, r.q)}
        blocks.append(Evaluation(g, nodes).table(inputs, len(phase.t)))
    whole = np.vstack(blocks)
    return whole[:, 0], whole[:, 1:]
