"""The controls that enter linearly and that switch between two limits of their own."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

from .patterns import is_affine, slope, squares
from .reformulation import Reformulation, Slack, Throttle


def _limits(form: Reformulation, i: int) -> Iterator[tuple[int, int, tuple[int, int]]]:
    """Each limit that holds no other control: its side, its node, and (quantity, column)."""
    f, g = form.functions, form.functions.graph
    u, is_length = f.u[i], i >= len(form.controls)
    for k, (node, pair) in enumerate(zip(form.quantities, form.bounds.quantities, strict=True)):
        if f.reads(node, f.u) != [i]:
            continue
        (rest,), is_square = g.substitute([node], {u: g.zero}), not is_affine(g, [node], [u])
        factor = slope(g, node, u)
        if is_square:
            if not is_length or not any(squares(form, v, [u])[1] for v in (node, g.neg(node))):
                continue
            factor = g.mul(g.const(0.5), slope(g, factor, u))
        if not abs(sign := form.value(factor)) > 0:
            continue
        for column in (0, 1):
            if math.isfinite(pair[column]):
                limit = g.div(g.sub(g.const(float(pair[column])), rest), factor)
                limit = g.make("sqrt", g.make("fabs", limit)) if is_square else limit
                yield (1 if (sign > 0) == bool(column) else -1), limit, (k, column)


def _tightest(form: Reformulation, nodes: list[int], side: int) -> int | None:
    g = form.functions.graph

    def tighter(a: int, b: int) -> int:
        return g.select(g.make("lt", *(a, b)[::side]), a, b)

    return functools.reduce(tighter, nodes) if nodes else None


def throttles_of(form: Reformulation) -> list[Throttle]:
    f, g, found = form.functions, form.functions.graph, []
    slacks: dict[int, Slack] = {}  # by a control u: the slack |e|, where e = a u + b
    insides: dict[int, int] = {}
    for s in form.slacks:
        (e,) = g.substitute([f.path[s.row]], {f.u[s.control]: g.zero})
        if not s.of_state and len(read := f.reads(e, f.u)) == 1:
            slacks[read[0]], insides[read[0]] = s, e
    lengths = {cone.length for cone in form.cones}
    own = set(range(len(form.controls)))
    # The law of controls that share a limit, as in u1 + u2 <= 1, would have to be solved for.
    rows = zip(f.path[: len(form.original.path)], form.bounds.path, strict=False)
    reads = (f.reads(row, f.u) for row, pair in rows if any(map(math.isfinite, pair)))
    shared = {i for group in reads if len(group) > 1 for i in group}
    for i in sorted(lengths | (own & set(form.linear)) - shared):
        limits, slack = list(_limits(form, i)), slacks.get(i)
        e, kink = insides.get(i, g.zero), None
        if slack:
            a = slope(g, e, f.u[i])
            kink = g.neg(g.div(g.substitute([e], {f.u[i]: g.zero})[0], a))
            for side, longest, place in _limits(form, slack.control):
                reach = g.div(longest, g.make("fabs", a))
                if side > 0:
                    limits += [(-1, g.sub(kink, reach), place), (1, g.add(kink, reach), place)]
        low, high = (
            _tightest(form, [node for own, node, _ in limits if own == side], side)
            for side in (-1, 1)
        )
        if (slack or limits) and form.bounds.u[i, 0] < form.bounds.u[i, 1]:
            places = {place: side for side, _, place in limits}
            found.append(Throttle(i, low, high, places, slack, e, kink))
    return found
