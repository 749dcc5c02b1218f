"""Forward and reverse differentiation of a graph.

At a kink, the derivative is that of the branch taken; abs and sqrt have the derivative 0 at 0,
so that a term such as |v| v is smooth there.
"""

from __future__ import annotations

import math

from .graph import TESTS, Graph

_FLAT = {*TESTS, "const", "input", "floor", "ceil", "trunc", "rint"}


def _partial(g: Graph, index: int, position: int) -> int:
    """The derivative of a node with respect to one operand."""
    op, a, *others = g.nodes[index]
    b = others[-1] if others else a
    if op == "mul":
        return a if position else b
    if op in ("add", "alias"):
        return g.one

    def inverse(x: int) -> int:
        return g.make("div", g.one, x)

    def times(factor: float, x: int) -> int:
        return g.make("neg", x) if factor == -1 else g.mul(g.const(factor), x)

    def sign(x: int) -> int:
        return g.make("sub", g.make("lt", g.zero, x), g.make("lt", x, g.zero))

    def one_plus(factor: float, x: int) -> int:
        return g.add(g.one, times(factor, g.mul(x, x)))

    match op:
        case "div":
            return times(-1, g.mul(index, inverse(b))) if position else inverse(b)
        case "sqrt":
            return g.select(g.make("eq", a, g.zero), g.zero, times(0.5, inverse(index)))
        case "cbrt":
            return inverse(times(3, g.mul(index, index)))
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
            return times(1 if op == "asin" else -1, inverse(g.make("sqrt", one_plus(-1, a))))
        case "asinh":
            return inverse(g.make("sqrt", one_plus(1, a)))
        case "acosh":
            return inverse(g.make("sqrt", times(-1, one_plus(-1, a))))
        case "atan2":
            square = g.add(g.mul(a, a), g.mul(b, b))
            return g.mul(times(-1, a) if position else b, inverse(square))
        case "fmod":
            return times(-1, g.make("trunc", g.make("div", a, b))) if position else g.one
        case "pow" if position:
            return g.mul(index, g.make("log", a))
        case "pow":
            return g.mul(b, g.make("pow", a, g.make("sub", b, g.one)))
    raise AssertionError(f"no derivative for {op}")


def _chain(g: Graph, index: int, position: int, change: int) -> int:
    op = g.nodes[index][0]
    if op in ("neg", "sub"):
        return change if op == "sub" and position == 0 else g.make("neg", change)
    return g.mul(_partial(g, index, position), change)


def forward(g: Graph, outputs: list[int], seeds: dict[int, int]) -> list[int]:
    """The changes of the outputs, given those of some nodes."""
    changes = dict(seeds)
    for index in g.needed(outputs):
        op, *args = g.nodes[index]
        if op in _FLAT or index in seeds or not any(arg in changes for arg in args):
            continue
        total = g.zero
        if op == "select":
            total = g.select(args[0], changes.get(args[1], g.zero), changes.get(args[2], g.zero))
        elif op == "div":
            total = changes.get(args[0], g.zero)
            total = g.make("sub", total, g.mul(index, changes.get(args[1], g.zero)))
            total = g.mul(total, g.make("div", g.one, args[1]))
        else:
            for position, arg in enumerate(args):
                if arg in changes:
                    total = g.add(total, _chain(g, index, position, changes[arg]))
        if total != g.zero:
            changes[index] = total
    return [changes.get(index, g.zero) for index in outputs]


def reverse(g: Graph, output: int, variables: list[int]) -> list[int]:
    """The gradient of one output with respect to some nodes."""
    order = g.needed([output], min(variables, default=output))
    active = set(variables)
    for index in order:
        if g.nodes[index][0] not in _FLAT and not active.isdisjoint(g.nodes[index][1:]):
            active.add(index)
    weights, leaves = {output: g.one}, set(variables)
    always = {output}  # the nodes that are evaluated whichever branches are taken
    for index in reversed(order):
        if index not in weights or index not in active or index in leaves:
            continue
        op, *args = g.nodes[index]
        weight = weights[index]
        for position, arg in enumerate(args):
            if arg not in active:
                continue
            if op == "select":
                choice = (weight, g.zero) if position == 1 else (g.zero, weight)
                term = g.select(args[0], *choice)
            else:
                term = _chain(g, index, position, weight)
                if index in always:
                    always.add(arg)
                elif op not in ("add", "sub", "neg", "alias"):
                    # A branch that is not taken may hold NaN, which a zero weight must not spread.
                    term = g.select(g.make("eq", weight, g.zero), g.zero, term)
            weights[arg] = g.add(weights[arg], term) if arg in weights else term
    return [weights.get(index, g.zero) for index in variables]
