"""The reformulations of a stated problem, in the order in which they are tried."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...symbolic import Graph
from ..statement import AT_MOST_ZERO
from .lifting import Vanishes, lift_cones, lift_scalars, lift_terminal_cost
from .patterns import as_lengths, is_affine, is_invariant, slope, squares, without_nan_tests
from .plain import FREE, PlainPhase
from .reformulation import Origin, Reformulation, add_row


def reformulated(
    phases: list[PlainPhase], vanishes: Vanishes | None, in_rates: bool = False
) -> list[Reformulation]:
    """Without `vanishes`, no kink is lifted."""
    forms = [_unlifted(phase) for phase in phases]
    for form in forms:
        form.lifting = vanishes, in_rates
        if vanishes:
            _lift(form, vanishes, in_rates)
        _split_rows(form)
        _classify(form)
    return forms


def reformulations(phases: list[PlainPhase]) -> Iterator[list[Reformulation]]:
    """Each distinct one. The last has no kink lifted, so it is exact whatever the solution is."""
    seen: list[object] = []
    always, never = (lambda *_: True), (lambda *_: False)
    for vanishes, in_rates in (always, False), (never, False), (never, True), (None, False):
        forms = reformulated(phases, vanishes, in_rates)
        shape = [(len(v.functions.u), len(v.functions.q), len(v.functions.ends)) for v in forms]
        if shape not in seen or (vanishes is None and shape != seen[-1]):
            seen.append(shape)
            yield forms


def _unlifted(plain: PlainPhase) -> Reformulation:
    g, b = Graph(plain.functions.graph.nodes), plain.bounds
    f, bounds = replace(plain.functions, graph=g), b._replace(u=b.u.copy(), path=b.path.copy())
    counts = {"x": len(b.x), "u": len(b.u), "path": len(b.path)}
    origins = [Origin(of, i, g.one, of) for of, count in counts.items() for i in range(count)]
    form = Reformulation(plain, f, f, bounds, list(f.u), origins)
    _start_invariants(form)
    return form


def _start_invariants(form: Reformulation) -> None:
    """An equality that the dynamics keep, such as a quaternion's norm, need only hold at t0."""
    for k, row in enumerate(form.functions.path):
        f, b, g = form.functions, form.bounds, form.functions.graph
        if np.ptp(b.path[k]) == 0 and not f.reads(row, [f.t, *f.u]) and is_invariant(form, row):
            at_start = g.substitute([row], dict(zip(f.x, f.x0, strict=True)))
            form.functions = replace(f, ends=f.ends + at_start)
            form.bounds = b._replace(ends=np.vstack([b.ends, b.path[k]]))
            form.bounds.path[k] = FREE


def _lift(form: Reformulation, vanishes: Vanishes, in_rates: bool) -> None:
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
    lift_terminal_cost(form, vanishes)


def _is_floor(form: Reformulation, row: int, low: float) -> bool:
    """Whether a lower bound holds by itself, as 0 does for |u| and for u^2."""
    op, *args = form.functions.graph.nodes[row]
    return low <= 0 and (op == "fabs" or (op == "mul" and args[0] == args[1]))


def _split_rows(form: Reformulation) -> None:
    """|u| <= 1 and u^2 <= 1 are two constraints each, or their switchings would not show."""
    g = form.functions.graph
    lengths = {cone.length for cone in form.cones} | {slack.control for slack in form.slacks}
    for k, row in enumerate(form.functions.path[: len(form.original.path)]):
        f, sides, factor, (low, high) = form.functions, [], g.one, form.bounds.path[k]
        if high == math.inf:
            row, low, high = g.neg(row), -high, -low
        if high == math.inf or (low > -math.inf and not _is_floor(form, row, low)):
            continue
        row = g.sub(row, g.const(float(high)))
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
            form.bounds.path[k] = AT_MOST_ZERO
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
    form.stepwise = sorted(held - form.following_equalities())
