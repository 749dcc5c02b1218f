"""The problem with its switchings smoothed, as the papers reach least fuel from least energy.

With a smoothing k from 1 to 0, each throttle v of the size S adds k w (v / S)^2 to the running
cost, and each length s that the rates or the cost hold becomes (1 - k) s + k s^2 / S. H is then
strictly convex in v, so the control is continuous and the extremal has no arcs to be guessed.
"""

from __future__ import annotations

import copy
from dataclasses import replace

from ...direct import Scales
from ...symbolic import Graph
from .plain import FREE
from .reformulation import Reformulation, Throttle, add_number, substitute
from .throttles import throttles_of

ROUNDING = 0.02  # of a law's corners, so that an integrator sees them coming; at k = 1, its square


def _copied(form: Reformulation) -> Reformulation:
    other, b, g = copy.copy(form), form.bounds, Graph(form.functions.graph.nodes)
    other.functions, other.original = (
        replace(form.functions, graph=g),
        replace(form.original, graph=g),
    )
    other.bounds = b._replace(u=b.u.copy(), path=b.path.copy())
    return other


def _release(form: Reformulation, quantity: int, column: int | slice = slice(None)) -> None:
    b, k = form.bounds, quantity - len(form.bounds.x)
    (b.u[k] if k < len(b.u) else b.path[k - len(b.u)])[column] = FREE[column]


def _size(form: Reformulation, v: Throttle, scales: Scales) -> int:
    """Of a length: its limit, so that s^2 / S has the same one."""
    g = form.functions.graph
    if v.high is None or (v.kink is not None and not form.value(g.sub(v.high, v.kink)) > 0):
        return add_number(form, scales.u[v.slack.control if v.slack else v.control])
    if not v.slack:
        return v.high
    return g.make("fabs", *g.substitute([v.e], {form.functions.u[v.control]: v.high}))


def _weight(form: Reformulation, v: Throttle, scales: Scales) -> int:
    """w / S^2, with which a throttle at its scale throughout costs as much as the cost's scale."""
    return add_number(form, scales.cost / scales.time / scales.u[v.control] ** 2)


def smoothed(stated: Reformulation, scales: Scales) -> Reformulation:
    """Its last parameter is log k, which is 0."""
    form = _copied(stated)
    g, u, throttles = form.functions.graph, form.functions.u, throttles_of(form)
    numbers = [(_size(form, v, scales), _weight(form, v, scales)) for v in throttles]
    k, energy = g.make("exp", add_number(form, 0.0)), g.zero
    cones = {cone.length: cone for cone in form.cones}
    known = {node: node for cone in form.cones for node in cone.products}
    for v, (size, weight) in zip(throttles, numbers, strict=True):
        energy = g.add(energy, g.mul(weight, g.mul(u[v.control], u[v.control])))
        if v.slack or v.control in cones:
            s = u[v.slack.control if v.slack else v.control]
            square = g.mul(s, s)
            known[square] = square
            known[s] = g.add(s, g.mul(k, g.sub(g.div(square, size), s)))
    f = form.functions
    *rates, cost = g.substitute([*f.rates, f.running_cost], known)
    form.functions = replace(f, rates=rates, running_cost=g.add(cost, g.mul(k, energy)))
    curved = {v.control for v in throttles} | {v.slack.control for v in throttles if v.slack}
    form.linear = [i for i in form.linear if i not in curved]
    form.stepwise = [i for i in form.stepwise if i not in curved]
    form.rounding = g.mul(g.const(ROUNDING), g.sub(g.const(1 + ROUNDING), k))
    form.saturated = throttles
    return form


def saturating(smooth: Reformulation) -> Reformulation:
    """For shooting: without the limits that the throttles' laws keep by themselves."""
    form = _copied(smooth)
    for v in form.saturated:
        for place in v.limits:
            _release(form, *place)
        for quantity in form.sides_of(v):
            _release(form, quantity)
    return form


def with_smoothing(form: Reformulation, logarithm: float) -> Reformulation:
    other, q = copy.copy(form), form.bounds.q.copy()
    q[-1] = logarithm
    other.bounds = form.bounds._replace(q=q)
    return other


def least_energy(stated: Reformulation, scales: Scales) -> Reformulation:
    """The same at k = 1, for collocation: a cone's directions are the products s d themselves.

    No length is left as a control, so the program is smooth, and convex in the controls.
    """
    form = _copied(stated)
    g, u, throttles = form.functions.graph, form.functions.u, throttles_of(form)
    cones, known, energy = {cone.length: cone for cone in form.cones}, dict[int, int](), g.zero
    for v in throttles:
        size, weight = _size(form, v, scales), _weight(form, v, scales)
        square = g.mul(u[v.control], u[v.control])
        if cone := cones.get(v.control):
            parts = [u[i] for i in cone.directions]
            known |= zip(cone.products, parts, strict=True)
            square = known[g.mul(u[v.control], u[v.control])] = g.dot(parts, parts)
            _release(form, form.first_row + cone.row)
            for place in (place for place, side in v.limits.items() if side < 0):
                _release(form, *place)
        energy = g.add(energy, g.mul(weight, square))
        for quantity in form.sides_of(v):
            _release(form, quantity)
        if v.slack or cone:
            length = v.slack.control if v.slack else v.control
            known[u[length]] = g.div(g.mul(v.e, v.e) if v.slack else square, size)
            form.bounds.u[length] = 0
    substitute(form, known)
    f = form.functions
    form.functions = replace(f, running_cost=g.add(f.running_cost, energy))
    form.saturated = throttles
    return form
