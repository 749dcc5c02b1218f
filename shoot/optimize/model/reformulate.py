"""The reformulations of a stated problem, in the order in which they are tried."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...direct import Bounds, Functions
from ...symbolic import Graph
from ..statement import Statement
from .lifting import lift_cones, lift_scalars, lift_terminal_cost
from .patterns import as_lengths, is_affine, slope, squares, without_nan_tests
from .reformulation import AT_MOST_ZERO, FREE, Origin, Reformulation, add_row


def reformulations(f: Functions, s: Statement, near: Mapping[str, Any]) -> Iterator[Reformulation]:
    """Each distinct one. The last has no kink lifted, so it is exact whatever the solution is."""
    seen: list[tuple[int, ...]] = []
    for lifting in ({"at_apexes": True}, {}, {"in_rates": True}, None):
        form = _plain(f, s, near)
        if lifting is not None:
            _lift(form, **lifting)
        shape = len(form.functions.u), len(form.functions.q), len(form.functions.ends)
        if shape not in seen or (lifting is None and shape != seen[-1]):
            seen.append(shape)
            _split_rows(form)
            _classify(form)
            yield form


def _plain(original: Functions, s: Statement, near: Mapping[str, Any]) -> Reformulation:
    g = Graph(original.graph.nodes)
    f = replace(original, graph=g)
    path, ends = np.tile(AT_MOST_ZERO, (len(f.path), 1)), np.zeros((len(f.ends), 2))
    counts = {"x": len(s.x), "u": len(s.u), "path": len(path)}
    bounds = Bounds(s.times, s.x0, s.xf, s.x, s.u.copy(), s.q, path, ends)
    origins = [Origin(of, i, g.one, of) for of, count in counts.items() for i in range(count)]
    return Reformulation(f, f, bounds, list(f.u), s.u, origins, near)


def _lift(form: Reformulation, at_apexes: bool = False, in_rates: bool = False) -> None:
    f, g = form.functions, form.functions.graph
    costs = without_nan_tests(g, [f.running_cost, f.terminal_cost])
    running, terminal = (as_lengths(form, cost) for cost in costs)
    rates, path = without_nan_tests(g, f.rates), without_nan_tests(g, f.path)
    rates = [as_lengths(form, rate) for rate in rates] if in_rates else rates
    form.functions = replace(
        f, rates=rates, running_cost=running, terminal_cost=terminal, path=path
    )
    lift_cones(form)
    lift_scalars(form, in_rates)
    lift_terminal_cost(form, at_apexes)


def _split_rows(form: Reformulation) -> None:
    """|u| <= 1 and u^2 <= 1 are two constraints each, or their switchings would not show."""
    g = form.functions.graph
    lengths = {cone.length for cone in form.cones} | {slack.control for slack in form.slacks}
    for k, row in enumerate(form.functions.path[: len(form.original.path)]):
        f, sides, factor = form.functions, [], g.one
        rest, weights = squares(form, row, f.u)
        if len(weights) == 1 and not lengths & weights.keys():
            ((i, weight),) = weights.items()
            reach = g.make("sqrt", g.div(g.neg(rest), weight))
            if not f.reads(row, [f.t, *f.x]) and form.value(rest) < 0:
                sides = [g.sub(v, reach) for v in (f.u[i], g.neg(f.u[i]))]
                factor = g.div(g.const(0.5), g.mul(weight, reach))
        for node in g.needed([row]):
            is_length = g.nodes[node][0] == "fabs" and f.reads(node, f.u)
            if is_length and form.value(slope(g, row, node), fixed=True) > 0:
                e = g.nodes[node][1]
                sides = [g.substitute([row], {node: v})[0] for v in (e, g.neg(e))]
        if sides:
            form.functions = replace(f, path=[*f.path[:k], sides[0], *f.path[k + 1 :]])
            form.origins[form.first_row + k] = Origin("path", k, factor, "path")
            add_row(form, sides[1], AT_MOST_ZERO, Origin("path", k, factor, "path"))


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
            form.bounds.u[i] = FREE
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
