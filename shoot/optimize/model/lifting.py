"""Kinks on which the solution may rest, as smooth constraints on further variables.

A length |e| gets a control s of its own. For a scalar, s >= e and s >= -e. For a vector of
controls, e = s d, where d is a direction. In the terminal cost, |e| = a + b with e = a - b and two
parameters a, b >= 0. Each is exact if the cost grows with the length, which the solution must show.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...direct import Functions
from ...symbolic import forward
from ..statement import AT_MOST_ZERO
from .patterns import is_affine, slope, squares, terms_of_norm
from .plain import FREE
from .reformulation import (
    Apex,
    Cone,
    EndSlack,
    Origin,
    Reformulation,
    Slack,
    add_control,
    add_row,
    substitute,
)

Vanishes = Callable[
    [Reformulation, int], bool
]  # whether this norm in a terminal cost is taken as 0


def _is_priced(f: Functions, length: int, *inside: int) -> bool:
    """Whether the rates or the cost have a kink where this length vanishes, and no other."""
    g = f.graph
    slopes = forward(g, [*f.rates, f.running_cost], {length: g.one})
    at_zero = g.substitute(slopes, dict.fromkeys((length, *inside), g.zero))
    return any(v != g.zero for v in at_zero) and not any(f.reads(v, f.u) for v in at_zero)


def lift_cones(form: Reformulation) -> None:
    g = form.functions.graph
    taken: set[int] = set()
    user = form.original.u
    while True:
        f = form.functions
        smooth = [*f.rates, f.running_cost]
        roots = [i for i in g.needed(smooth + f.path) if g.nodes[i][0] == "sqrt"]
        rows = [
            *f.path,
            *(g.neg(v) for v, b in zip(f.path, form.bounds.path, strict=True) if b[0] > -math.inf),
        ]
        for node, root in [*((g.nodes[i][1], i) for i in roots), *((i, -1) for i in rows)]:
            rest, weights = squares(form, node, user)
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
    length = add_control(form, 0.0, Origin("length", group[0], g.one))
    s = form.functions.u[length]
    known = {node: g.add(rest, g.mul(s, s))} | ({root: s} if root >= 0 else {})
    is_hollow = False
    for row, (low, high) in zip(form.functions.path, form.bounds.path, strict=True):
        is_hollow |= low > -math.inf and not {node, root}.isdisjoint(g.needed([row]))
        for sign, floor in (g.one, low), (g.const(-1.0), -high):  # the same ball, written otherwise
            other_rest, others = squares(form, g.mul(sign, row), user)
            ratios = {
                g.div(others[i], weights[i]) for i in group if others.keys() == weights.keys()
            }
            if len(ratios) == 1:
                ball = g.add(other_rest, g.mul(ratios.pop(), g.mul(s, s)))
                known.setdefault(row, g.mul(sign, ball))
                is_hollow |= floor > -math.inf
    products, size = [g.mul(s, user[i]) for i in group], g.zero
    for i, product in zip(group, products, strict=True):
        known[user[i]] = form.controls[i] = g.div(product, g.make("sqrt", weights[i]))
        size = g.add(size, g.mul(user[i], user[i]))
    substitute(form, known)
    row = add_row(form, size, (-math.inf, 1.0), Origin("direction", group[0], g.one))
    for i in group:
        add_row(form, form.controls[i], tuple(form.bounds.u[i]), Origin("u", i, g.one))
        form.bounds.u[i] = FREE
        form.origins[len(form.original.x) + i] = Origin("direction", i, g.one)
    form.cones.append(Cone(length, group, products, row, priced, is_hollow))


def lift_scalars(form: Reformulation, in_rates: bool) -> None:
    """Kinks of the controls, and convex ones of the state in the cost; `in_rates`, all of those."""
    g, seen = form.functions.graph, set()
    while True:
        f = form.functions
        for node in g.needed([*f.rates, f.running_cost]):
            op, *args = g.nodes[node]
            if op not in ("fabs", "sqrt") or node in seen:
                continue
            seen.add(node)
            (e,), of_state = args, not f.reads(args[0], f.u)
            if of_state:
                is_convex = form.value(slope(g, f.running_cost, node)) >= 0
                in_cost = is_convex and node not in g.needed(f.rates) and op == "fabs"
                is_kink = op == "fabs" or terms_of_norm(form, e)
                wanted = f.reads(e, f.x) and is_kink and (in_rates or in_cost)
            else:
                wanted = op == "fabs" and is_affine(g, [e], f.u)
            if wanted and _is_priced(f, node, *([e] if of_state else [])):
                _make_slack(form, node, of_state)
                break
        else:
            return


def _make_slack(form: Reformulation, node: int, of_state: bool) -> None:
    f, g = form.functions, form.functions.graph
    op, e = g.nodes[node]
    origin = Origin(
        "slack", f.reads(e, f.x if of_state else f.u)[0], g.one, "x" if of_state else "u"
    )
    if (inner := origin.component - len(form.controls)) >= 0 and not of_state:
        origin = form.origins[len(f.x) + len(form.controls) + inner]._replace(kind="slack")
    control = add_control(form, 0.0 if op == "sqrt" else -math.inf, origin)
    s = form.functions.u[control]
    substitute(form, {node: s})
    if op == "sqrt":  # the cone itself, at whose apex no control law can be derived
        add_row(form, g.sub(e, g.mul(s, s)), AT_MOST_ZERO, origin)
        return
    row = add_row(form, g.sub(e, s), AT_MOST_ZERO, origin)
    add_row(form, g.neg(g.add(e, s)), AT_MOST_ZERO, origin)
    if of_state:
        add_row(form, e, FREE, origin)
    form.slacks.append(Slack(control, row, of_state))


def _add_ends(form: Reformulation, known: dict[int, int], nodes: list[int]) -> range:
    f, b = form.functions, form.bounds
    (cost,) = f.graph.substitute([f.terminal_cost], known)
    form.functions = replace(f, terminal_cost=cost, ends=f.ends + nodes)
    form.bounds = b._replace(ends=np.vstack([b.ends, np.zeros((len(nodes), 2))]))
    return range(len(f.ends), len(f.ends + nodes))


def lift_terminal_cost(form: Reformulation, vanishes: Vanishes) -> None:
    """Its convex kinks. A norm has no smooth form at zero, so it is made zero or left as it is."""
    g, seen = form.functions.graph, set()
    while True:
        f, b = form.functions, form.bounds
        for node in g.needed([f.terminal_cost]):
            op, *args = g.nodes[node]
            if op not in ("fabs", "sqrt") or node in seen:
                continue
            seen.add(node)
            (e,), weight = args, slope(g, f.terminal_cost, node)
            (at_zero,) = g.substitute([weight], {node: g.zero, e: g.zero})
            is_fixed = not math.isnan(form.value(e, fixed=True))
            if is_fixed or at_zero == g.zero or not form.value(weight) >= 0:
                continue
            if op == "fabs":
                above, below = (g.input("c", 1 + len(f.q) + i) for i in range(2))
                form.functions = replace(f, q=[*f.q, above, below])
                form.bounds = b._replace(q=np.vstack([b.q, [(0, math.inf)] * 2]))
                condition = g.add(g.sub(e, above), below)
                (row,) = _add_ends(form, {node: g.add(above, below)}, [condition])
                form.end_slacks.append(EndSlack(len(f.q), row))
                break
            if (terms := terms_of_norm(form, e)) and vanishes(form, g.mul(at_zero, node)):
                form.apexes.append(Apex(_add_ends(form, {node: g.zero}, terms), at_zero))
                break
        else:
            return
