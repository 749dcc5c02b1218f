"""The problem in a form that is smooth in its controls, and what its graph says of them.

A length |e| that has a kink where the solution may rest gets a control s of its own. For a scalar,
s >= e and s >= -e. For a vector, e = s d, where d is a direction. Both are exact if H grows with s.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...direct import Bounds, Functions
from ...symbolic import Graph, forward
from ..statement import Statement
from .patterns import as_lengths, is_affine, slope, squares, without_nan_tests

_FREE, _AT_MOST_ZERO = (-math.inf, math.inf), (-math.inf, 0.0)


class Cone(NamedTuple):
    """Its directions take the places of the user's controls."""

    length: int  # among the controls
    directions: list[int]
    products: list[int]  # the nodes s d
    row: int  # |d|^2 <= 1; the user's controls are the rows after it
    priced: bool  # the length is in the rates or the cost, so it must not exceed the true one


class Slack(NamedTuple):
    control: int
    row: int  # e - s <= 0; the next is -e - s <= 0


class Origin(NamedTuple):
    """What a quantity is to the user: one of x, u or path; or else part of a length."""

    kind: str
    component: int
    factor: int  # the node that turns its multiplier into that of the user's constraint


@dataclass(eq=False, repr=False)
class Reformulation:
    """The quantities, which bounds apply to, are the states, the controls and the path rows."""

    original: Functions
    functions: Functions
    bounds: Bounds
    controls: list[int]  # the nodes of the user's
    user_bounds: Array  # of those
    origins: list[Origin]  # of the quantities
    cones: list[Cone] = field(default_factory=list)
    slacks: list[Slack] = field(default_factory=list)
    angles: list[int] = field(default_factory=list)  # controls that may turn freely
    linear: list[int] = field(default_factory=list)  # those in which H has no curvature
    stepwise: list[int] = field(default_factory=list)  # piecewise constant in a collocation

    @property
    def quantities(self) -> list[int]:
        return [*self.functions.x, *self.functions.u, *self.functions.path]

    def turned(self, u: Array, whole: Array) -> Array:
        """Angles within the user's bounds; without any, with a mean within one turn."""
        u = u.copy()
        for i in self.angles:
            low, high = self.user_bounds[i]
            if np.isfinite([low, high]).any():
                least = low if np.isfinite(low) else high - 2 * np.pi
                u[:, i] = least + (u[:, i] - least) % (2 * np.pi)
            else:
                u[:, i] -= 2 * np.pi * np.round(whole[:, i].mean() / (2 * np.pi))
        return u

    @property
    def limits(self) -> Array:
        return np.vstack([self.bounds.x, self.bounds.u, self.bounds.path])

    def bound(self, quantity: int, side: int) -> float:
        return float(self.limits[quantity, 1 if side > 0 else 0])

    @property
    def unitless(self) -> list[int]:
        """The controls whose size is 1."""
        return self.angles + [i for cone in self.cones for i in cone.directions]

    @property
    def first_row(self) -> int:
        return len(self.functions.x) + len(self.functions.u)


def reformulate(original: Functions, s: Statement, lifted: bool) -> Reformulation:
    g = Graph(original.graph.nodes)
    original = replace(original, graph=g)
    path = np.tile(_AT_MOST_ZERO, (len(original.path), 1))
    counts = {"x": len(s.x), "u": len(s.u), "path": len(path)}
    bounds = Bounds(s.times, s.x0, s.xf, s.x, s.u.copy(), s.q, path)
    origins = [Origin(kind, i, g.one) for kind, count in counts.items() for i in range(count)]
    form = Reformulation(original, original, bounds, list(original.u), s.u, origins)
    if lifted:
        f, parameters = original, original.u + original.q
        cost, *rates = without_nan_tests(g, [f.running_cost, *f.rates], parameters)
        rows = without_nan_tests(g, f.path, parameters)
        form.functions = replace(f, rates=rates, running_cost=as_lengths(g, cost, f.u), path=rows)
        _lift_cones(form)
        _lift_scalars(form)
    _split_rows(form)
    _classify(form)
    return form


def _change(form: Reformulation, known: dict[int, int]) -> None:
    f, g = form.functions, form.functions.graph
    *rates, cost = g.substitute([*f.rates, f.running_cost], known)
    form.functions = replace(f, rates=rates, running_cost=cost, path=g.substitute(f.path, known))


def _add_control(form: Reformulation, low: float, origin: Origin) -> int:
    f, b = form.functions, form.bounds
    form.origins.insert(form.first_row, origin)
    form.functions = replace(f, u=[*f.u, f.graph.input("y", 2 * len(f.x) + len(f.u))])
    form.bounds = b._replace(u=np.vstack([b.u, (low, math.inf)]))
    return len(f.u)


def _add_row(form: Reformulation, node: int, bounds: tuple[float, float], origin: Origin) -> int:
    f, b = form.functions, form.bounds
    form.origins.append(origin)
    form.functions = replace(f, path=[*f.path, node])
    form.bounds = b._replace(path=np.vstack([b.path, bounds]))
    return len(f.path)


def _is_priced(f: Functions, length: int) -> bool:
    """Whether the rates or the cost have a kink where this length vanishes, and no other."""
    g = f.graph
    slopes = forward(g, [*f.rates, f.running_cost], {length: g.one})
    at_zero = g.substitute(slopes, {length: g.zero})
    return any(v != g.zero for v in at_zero) and not any(f.reads(v, f.u) for v in at_zero)


def _lift_cones(form: Reformulation) -> None:
    g = form.functions.graph
    taken: set[int] = set()
    user = form.original.u
    while True:
        f = form.functions
        smooth = [*f.rates, f.running_cost]
        roots = [i for i in g.needed(smooth + f.path) if g.nodes[i][0] == "sqrt"]
        for node, root in [*((g.nodes[i][1], i) for i in roots), *((i, -1) for i in f.path)]:
            rest, weights = squares(g, node, user)
            if len(weights) < 2 or taken & weights.keys() or (root >= 0 and rest != g.zero):
                continue
            priced = root >= 0 and _is_priced(f, root)
            if priced or is_affine(g, smooth, [user[i] for i in weights]):
                taken |= weights.keys()
                _make_cone(form, node, root, rest, weights, priced)
                break
        else:
            return


def _make_cone(
    form: Reformulation, node: int, root: int, rest: int, weights: dict[int, int], priced: bool
) -> None:
    g, user, group = form.functions.graph, form.original.u, list(weights)
    length = _add_control(form, 0.0, Origin("length", group[0], g.one))
    s = form.functions.u[length]
    known = {node: g.add(rest, g.mul(s, s))} | ({root: s} if root >= 0 else {})
    for row in form.functions.path:  # the same ball, written another way
        other_rest, others = squares(g, row, user)
        if others.keys() == weights.keys():
            ratios = {g.div(others[i], weights[i]) for i in group}
            if len(ratios) == 1:
                known.setdefault(row, g.add(other_rest, g.mul(ratios.pop(), g.mul(s, s))))
    products, size = [g.mul(s, user[i]) for i in group], g.zero
    for i, product in zip(group, products, strict=True):
        known[user[i]] = form.controls[i] = g.div(product, g.make("sqrt", weights[i]))
        size = g.add(size, g.mul(user[i], user[i]))
    _change(form, known)
    row = _add_row(form, size, (-math.inf, 1.0), Origin("direction", group[0], g.one))
    for i in group:
        _add_row(form, form.controls[i], tuple(form.bounds.u[i]), Origin("u", i, g.one))
        form.bounds.u[i] = _FREE
        form.origins[len(form.original.x) + i] = Origin("direction", i, g.one)
    form.cones.append(Cone(length, group, products, row, priced))


def _lift_scalars(form: Reformulation) -> None:
    g, seen = form.functions.graph, set()
    while True:
        f = form.functions
        for node in g.needed([*f.rates, f.running_cost]):
            if g.nodes[node][0] != "fabs" or node in seen:
                continue
            seen.add(node)
            e = g.nodes[node][1]
            if (reads := f.reads(e, f.u)) and is_affine(g, [e], f.u) and _is_priced(f, node):
                origin = Origin("slack", reads[0], g.one)
                control = _add_control(form, -math.inf, origin)
                s = form.functions.u[control]
                _change(form, {node: s})
                row = _add_row(form, g.sub(e, s), _AT_MOST_ZERO, origin)
                _add_row(form, g.neg(g.add(e, s)), _AT_MOST_ZERO, origin)
                form.slacks.append(Slack(control, row))
                break
        else:
            return


def _split_rows(form: Reformulation) -> None:
    """|u| <= 1 and u^2 <= 1 are two constraints each, or their switchings would not show."""
    g = form.functions.graph
    lengths = {cone.length for cone in form.cones} | {slack.control for slack in form.slacks}
    for k, row in enumerate(form.functions.path[: len(form.original.path)]):
        f, sides, factor = form.functions, [], g.one
        rest, weights = squares(g, row, f.u)
        if len(weights) == 1 and not lengths & weights.keys():
            ((i, weight),) = weights.items()
            reach = g.make("sqrt", g.div(g.neg(rest), weight))
            if not f.reads(row, [f.t, *f.x]) and g.values.get(weight, 1) > 0:
                sides = [g.sub(v, reach) for v in (f.u[i], g.neg(f.u[i]))]
                factor = g.div(g.const(0.5), g.mul(weight, reach))
        for node in g.needed([row]):
            is_length = g.nodes[node][0] == "fabs" and f.reads(node, f.u)
            if is_length and g.values.get(slope(g, row, node), 0) > 0:
                e = g.nodes[node][1]
                sides = [g.substitute([row], {node: v})[0] for v in (e, g.neg(e))]
        if sides:
            form.functions = replace(f, path=[*f.path[:k], sides[0], *f.path[k + 1 :]])
            form.origins[form.first_row + k] = Origin("path", k, factor)
            _add_row(form, sides[1], _AT_MOST_ZERO, Origin("path", k, factor))


def _classify(form: Reformulation) -> None:
    f, g = form.functions, form.functions.graph
    smooth = [*f.rates, f.running_cost]
    directions = {i for cone in form.cones for i in cone.directions}
    users = g.needed(smooth + f.path)
    for i, u in enumerate(f.u):
        kinds = {g.nodes[node][0] for node in users if u in g.operands(node)}
        whole_turn = np.ptp(form.bounds.u[i]) >= 2 * math.pi * (1 - 1e-9)
        if kinds and kinds <= {"sin", "cos"} and u not in smooth + f.path and whole_turn:
            form.angles.append(i)
            form.bounds.u[i] = _FREE
        elif i not in directions and is_affine(g, smooth, [u]):
            form.linear.append(i)
    # On a singular arc, a control that is free at every point oscillates. One that must follow a
    # moving bound cannot be held, though, or it would lag by a fraction of an interval.
    held, own = set(form.linear), {cone.row for cone in form.cones}
    for _ in f.u:
        moving = [f.t, *f.x, *(u for i, u in enumerate(f.u) if i not in held | directions)]
        for k, row in enumerate(f.path):
            if k not in own and f.reads(row, moving) and np.isfinite(form.bounds.path[k]).any():
                held -= set(f.reads(row, f.u))
    form.stepwise = sorted(held)
