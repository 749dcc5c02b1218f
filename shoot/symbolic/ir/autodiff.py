"""Forward and reverse differentiation of a graph.

At a kink, the derivative is that of the branch taken. That of abs is 0 at 0, so that a term such
as |v| v is smooth there. An infinite slope at the edge of a domain, as of sqrt at 0 or of acos at
1, counts as 0 too, since the operand is often held there by max or clip.
"""

from __future__ import annotations

import functools
import math
from typing import Any

from .graph import Graph
from .ops import STEP_FUNCTIONS, TESTS

_FLAT = {*TESTS, "const", "input", "frozen", *STEP_FUNCTIONS}

Way = frozenset[int]  # the tests that hold where a node is evaluated


def _is_flat(op: Any) -> bool:
    return op in _FLAT if type(op) is str else op.flat


def _partial(g: Graph, index: int, position: int) -> int:
    """The derivative of a node with respect to one operand."""
    op, a, *others = g.nodes[index]
    b = others[-1] if others else a
    if op == "mul":
        return a if position else b
    if op in ("add", "alias"):
        return g.one

    def inverse(x: int) -> int:
        return g.div(g.one, x)

    def times(factor: float, x: int) -> int:
        return g.neg(x) if factor == -1 else g.mul(g.const(factor), x)

    def sign(x: int) -> int:
        return g.sub(g.make("lt", g.zero, x), g.make("lt", x, g.zero))

    def one_plus(factor: float, x: int) -> int:
        return g.add(g.one, times(factor, g.mul(x, x)))

    def edge(x: int, slope: int) -> int:
        return g.select(g.make("eq", x, g.zero), g.zero, slope)

    def inverse_root(x: int) -> int:
        return edge(x, inverse(g.make("sqrt", x)))

    match op:
        case "div":
            return times(-1, g.mul(index, inverse(b))) if position else inverse(b)
        case "sqrt":
            return edge(a, times(0.5, inverse(index)))
        case "cbrt":
            return edge(a, inverse(times(3, g.mul(index, index))))
        case "fabs":
            return sign(a)
        case "copysign":
            return g.zero if position else g.mul(sign(a), sign(index))
        case "exp":
            return index
        case "expm1":
            return g.add(index, g.one)
        case "log":
            return inverse(a)
        case "log1p":
            return inverse(g.add(a, g.one))
        case "log2" | "log10":
            return times(1 / math.log(int(op[3:])), inverse(a))
        case "erf" | "erfc":
            bell = g.make("exp", times(-1, g.mul(a, a)))
            return times((2 if op == "erf" else -2) / math.sqrt(math.pi), bell)
        case "sin":
            return g.make("cos", a)
        case "cos":
            return times(-1, g.make("sin", a))
        case "sinh" | "cosh":
            return g.make("cosh" if op == "sinh" else "sinh", a)
        case "tan" | "tanh":
            return one_plus(1 if op == "tan" else -1, index)
        case "atan" | "atanh":
            return inverse(one_plus(1 if op == "atan" else -1, a))
        case "asin" | "acos":
            return times(1 if op == "asin" else -1, inverse_root(one_plus(-1, a)))
        case "asinh":
            return inverse(g.make("sqrt", one_plus(1, a)))
        case "acosh":
            return inverse_root(times(-1, one_plus(-1, a)))
        case "atan2":
            square = g.add(g.mul(a, a), g.mul(b, b))
            return g.mul(times(-1, a) if position else b, edge(square, inverse(square)))
        case "fmod":
            return times(-1, g.make("trunc", g.div(a, b))) if position else g.one
        case "pow" if position:
            return edge(a, g.mul(index, g.make("log", a)))
        case "pow":
            slope = g.mul(b, g.make("pow", a, g.sub(b, g.one)))
            return g.select(g.make("lt", b, g.one), edge(a, slope), slope)
    raise AssertionError(f"no derivative for {op}")


def _chain(g: Graph, index: int, position: int, change: int) -> int:
    op = g.nodes[index][0]
    if op in ("neg", "sub"):
        return change if op == "sub" and position == 0 else g.neg(change)
    return g.mul(_partial(g, index, position), change)


def forward(g: Graph, outputs: list[int], seeds: dict[int, int]) -> list[int]:
    """The changes of the outputs, given those of some nodes."""
    changes = dict(seeds)
    of_blocks: dict[int, list[int]] = {}
    for index in g.needed(outputs):
        op, *args = g.nodes[index]
        if op == "item" and args[0] in of_blocks and index not in seeds:
            total = of_blocks[args[0]][int(g.values[args[1]])]
        elif _is_flat(op) or index in seeds or not any(arg in changes for arg in args):
            continue
        elif type(op) is not str:
            of_blocks[index] = op.push(g, args, [changes.get(arg, g.zero) for arg in args])
            continue
        elif op == "select":
            total = g.select(args[0], changes.get(args[1], g.zero), changes.get(args[2], g.zero))
        elif op == "div":
            total = changes.get(args[0], g.zero)
            total = g.sub(total, g.mul(index, changes.get(args[1], g.zero)))
            total = g.mul(total, g.div(g.one, args[1]))
        else:
            total = g.zero
            for position, arg in enumerate(args):
                if arg in changes:
                    total = g.add(total, _chain(g, index, position, changes[arg]))
        if total != g.zero:
            changes[index] = total
    return [changes.get(index, g.zero) for index in outputs]


def _is_length(g: Graph, index: int) -> bool:
    """Whether a node is an absolute value, or the root of a sum of squares."""
    op, *stack = g.nodes[index]
    if op != "sqrt":
        return bool(op == "fabs")
    while stack:
        op, *args = g.nodes[stack.pop()]
        if op == "add":
            stack += args
        elif op != "mul" or args[0] != args[1]:
            return False
    return True


def _through_zero(g: Graph, index: int, weight: int, term: int) -> int:
    """A function of a length r may be smooth at r = 0, as r^2 and cos r are. Its weight w vanishes
    there, and w / r has the limit dw/dr, which carries the second derivative."""
    op, a = g.nodes[index]
    (limit,) = forward(g, [weight], {index: g.one})
    if limit == g.zero:
        return term
    gap = g.sub(limit, limit)
    smooth = g.make("and", g.make("eq", weight, g.zero), g.make("eq", gap, gap))
    at_zero = g.select(smooth, g.mul(limit, a if op == "fabs" else g.const(0.5)), g.zero)
    return g.select(g.make("eq", a, g.zero), at_zero, term)


def _any_of(g: Graph, ways: set[Way]) -> Way:
    """The way to a node that has several: a single test stands for those where they differ."""
    if len(ways) == 1:
        return next(iter(ways))
    common = frozenset.intersection(*ways)
    rests = {way - common for way in ways}
    opposite = (frozenset([g.make("not", *rest)]) for rest in rests if len(rest) == 1)
    if frozenset() in rests or not rests.isdisjoint(opposite):
        return common
    tests = sorted(_all_of(g, rest) for rest in rests)
    return common | {functools.reduce(functools.partial(g.make, "or"), tests)}


def _all_of(g: Graph, way: Way) -> int:
    return functools.reduce(functools.partial(g.make, "and"), sorted(way))


def reverse(g: Graph, output: int, variables: list[int]) -> list[int]:
    """The gradient of one output with respect to some nodes."""
    order = g.needed([output], min(variables, default=output))
    active = set(variables)
    for index in order:
        if not _is_flat(g.nodes[index][0]) and not active.isdisjoint(g.nodes[index][1:]):
            active.add(index)
    weights, leaves = {output: g.one}, set(variables)
    ways: dict[int, set[Way]] = {output: {frozenset()}}
    of_blocks: dict[int, list[int]] = {}
    for index in reversed(order):
        if index not in ways or index not in active or index in leaves:
            continue
        op, *args = g.nodes[index]
        weight, way = weights.get(index, g.zero), _any_of(g, ways[index])
        if op == "item":
            row = of_blocks.setdefault(args[0], [g.zero] * g.nodes[args[0]][0].size)
            row[int(g.values[args[1]])] = weight
            ways.setdefault(args[0], set()).add(way)
            continue
        wanted = [k for k, arg in enumerate(args) if arg in active and (k or op != "select")]
        pulled = op.pullback(g, args, of_blocks[index], wanted) if index in of_blocks else []
        for k, position in enumerate(wanted):
            arg = args[position]
            if op == "select":
                choice = (weight, g.zero) if position == 1 else (g.zero, weight)
                term = g.select(args[0], *choice)
                test = args[0] if position == 1 else g.make("not", args[0])
                ways.setdefault(arg, set()).add(way | {test})
            else:
                term = pulled[k] if pulled else _chain(g, index, position, weight)
                ways.setdefault(arg, set()).add(way)
                if _is_length(g, index):
                    term = _through_zero(g, index, weight, term)
                if way and op not in ("add", "sub", "neg", "alias"):
                    # A branch that is not taken may hold NaN, which its zero weight would spread.
                    # The weight cannot tell: it may be zero, and changing, on a branch that is.
                    term = g.select(_all_of(g, way), term, g.zero)
            weights[arg] = g.add(weights[arg], term) if arg in weights else term
    return [weights.get(index, g.zero) for index in variables]
