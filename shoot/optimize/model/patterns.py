"""What the shape of a graph says of the way in which it depends on the controls."""

from __future__ import annotations

import math

from ...symbolic import Graph, forward, ops

_NEVER_NAN = ("const", "add", "sub", "mul", "neg")


def slope(g: Graph, node: int, variable: int) -> int:
    return forward(g, [node], {variable: g.one})[0]


def is_affine(g: Graph, nodes: list[int], variables: list[int]) -> bool:
    slopes = [v for variable in variables for v in forward(g, nodes, {variable: g.one})]
    needed = g.needed(nodes)
    # A step has no slope on either side, so its test is looked at too.
    tests = [i for i in needed if g.nodes[i][0] in ops.PIECEWISE_CONSTANT]
    return set(variables).isdisjoint(g.needed(slopes + tests))


def squares(g: Graph, node: int, variables: list[int]) -> tuple[int, dict[int, int]]:
    """The node as a rest plus weighted squares of some variables; no weights if it is not."""
    needed, origin = set(g.needed([node])), dict.fromkeys(variables, g.zero)
    weights = {}
    for i, variable in enumerate(variables):
        if variable in needed:
            first = slope(g, node, variable)
            second = slope(g, first, variable)
            others = set(variables) - {variable}
            if (
                not others.isdisjoint(g.needed([first]))
                or not set(variables).isdisjoint(g.needed([second]))
                or g.substitute([first], origin) != [g.zero]
                or not g.values.get(second, 1) > 0
            ):
                return node, {}
            weights[i] = g.mul(g.const(0.5), second)
    return g.substitute([node], origin)[0], weights


def without_nan_tests(g: Graph, outputs: list[int], variables: list[int]) -> list[int]:
    """What numpy's functions do with NaN hides their shape, and does not apply to a control."""
    known: dict[int, int] = {}
    for node in g.needed(outputs):
        op, *args = g.nodes[node]
        if op == "eq" and args[0] == args[1]:
            sources = {i for i in g.needed(args) if g.nodes[i][0] not in _NEVER_NAN}
            known |= {node: g.one} if sources <= set(variables) else {}
    return g.substitute(outputs, known)


def as_lengths(g: Graph, output: int, variables: list[int]) -> int:
    """The output with each plain kink in these variables, such as max(u, 0), written with abs."""
    new: dict[int, int] = {}
    for node in g.needed([output]):
        op, args = g.nodes[node][0], [new[arg] for arg in g.operands(node)]
        new[node] = g.make(op, *args) if args else node
        if g.nodes[new[node]][0] != "select":
            continue
        test, a, b = g.operands(new[node])
        kind, *sides = g.nodes[test]
        if kind in ops.ORDERINGS:
            e, gap = g.make("sub", *sides), g.sub(a, b)
            ratio = _ratio(g, gap, e, variables)
            if math.isfinite(ratio):
                kink = g.mul(g.const(ratio), g.make("fabs", e))
                new[node] = g.mul(g.const(0.5), g.sub(g.add(a, b), kink))
    return new[output]


def _ratio(g: Graph, a: int, b: int, variables: list[int]) -> float:
    """The constant a / b, if both are affine in these variables and read nothing else; or NaN."""
    inputs = [i for i in g.needed([a, b]) if g.nodes[i][0] == "input"]
    if not inputs or not set(inputs) <= set(variables) or not is_affine(g, [a, b], inputs):
        return math.nan
    terms = [g.substitute([a, b], dict.fromkeys(inputs, g.zero))]
    terms += [forward(g, [a, b], {i: g.one}) for i in inputs]
    pairs = [(g.values[top], g.values[bottom]) for top, bottom in terms]
    top, bottom = max(pairs, key=lambda pair: abs(pair[1]))
    alike = bottom and all(math.isclose(v * bottom, w * top) for v, w in pairs)
    return top / bottom if alike else math.nan
