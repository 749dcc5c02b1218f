"""What the shape of a graph says of the way in which it depends on its variables."""

from __future__ import annotations

import math

import numpy as np

from ...symbolic import Evaluation, Graph, forward, ops, reverse
from .reformulation import Reformulation

_POINTS = 8  # at which an identity is tried; the verifier judges what rests on it
_ROUNDING = 1e-13
_NEVER_NAN = (
    "const",
    "add",
    "sub",
    "mul",
    "neg",
    "input",
    "fabs",
    "sin",
    "cos",
    "exp",
    "select",
    *ops.TESTS,
)


def slope(g: Graph, node: int, variable: int) -> int:
    return forward(g, [node], {variable: g.one})[0]


def is_affine(g: Graph, nodes: list[int], variables: list[int]) -> bool:
    slopes = [v for variable in variables for v in forward(g, nodes, {variable: g.one})]
    needed = g.needed(nodes)
    # A step has no slope on either side, so its test is looked at too.
    tests = [i for i in needed if g.nodes[i][0] in ops.PIECEWISE_CONSTANT]
    return set(variables).isdisjoint(g.needed(slopes + tests))


def squares(form: Reformulation, node: int, variables: list[int]) -> tuple[int, dict[int, int]]:
    """The node as a rest plus squares of some variables with positive weights; or no weights."""
    g = form.functions.graph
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
                or not form.value(second) > 0
            ):
                return node, {}
            weights[i] = g.mul(g.const(0.5), second)
    return g.substitute([node], origin)[0], weights


def without_nan_tests(g: Graph, outputs: list[int]) -> list[int]:
    """What numpy's functions do with NaN hides their shape, and applies to no plain formula."""
    known: dict[int, int] = {}
    for node in g.needed(outputs):
        op, *args = g.nodes[node]
        if op == "eq" and args[0] == args[1]:
            is_plain = all(g.nodes[i][0] in _NEVER_NAN or i in known for i in g.needed(args))
            known |= {node: g.one} if is_plain else {}
    return g.substitute(outputs, known)


def as_lengths(form: Reformulation, output: int) -> int:
    """The output with each plain kink, such as max(u, 0), written with abs.

    Where a test e < 0 chooses a over b, and a - b = r e, the result is b + r (e - |e|) / 2.
    """
    g, new = form.functions.graph, dict[int, int]()
    for node in g.needed([output]):
        op, args = g.nodes[node][0], [new[arg] for arg in g.operands(node)]
        new[node] = g.make(op, *args) if args else node
        if g.nodes[new[node]][0] != "select":
            continue
        test, a, b = g.operands(new[node])
        kind, *sides = g.nodes[test]
        if kind in ops.ORDERINGS and g.depending(g.needed(sides), ("y",)):
            e = g.sub(*sides)
            ratio = {(a, b): g.one, (b, a): g.const(-1.0)}.get((sides[0], sides[1]))
            if (ratio := _ratio(form, g.sub(a, b), e) if ratio is None else ratio) is not None:
                kink = g.mul(g.const(0.5), g.sub(e, g.make("fabs", e)))
                new[node] = g.add(b, g.mul(ratio, kink))
    return new[output]


def _ratio(form: Reformulation, a: int, b: int) -> int | None:
    """The node a / b, if both are affine in the variables, and that ratio is a fixed number."""
    g = form.functions.graph
    inputs = [i for i in g.needed([a, b]) if g.nodes[i][:2] in (("input", "y"), ("input", "t"))]
    if not is_affine(g, [a, b], inputs):
        return None
    terms = [forward(g, [a, b], {i: g.one}) for i in inputs]
    terms.append(g.substitute([a, b], dict.fromkeys(inputs, g.zero)))
    pairs = [[form.value(node, fixed=True) for node in term] for term in terms]
    k = max(range(len(inputs)), key=lambda k: abs(pairs[k][1]))
    top, bottom = pairs[k]
    alike = bottom and all(math.isclose(v * bottom, w * top) for v, w in pairs)
    return g.div(*terms[k]) if alike else None


def terms_of_norm(form: Reformulation, node: int) -> list[int]:
    """The terms whose squares add up to the node, or none if it is no such sum."""
    g = form.functions.graph
    op, *args = g.nodes[node]
    if op == "add":
        left, right = (terms_of_norm(form, arg) for arg in args)
        return left + right if left and right else []
    if op == "mul" and args[0] == args[1]:
        return args[:1]
    for weight, rest in (args, args[::-1]) if op == "mul" else ():
        if form.value(weight, fixed=True) > 0:
            return [g.mul(g.make("sqrt", weight), term) for term in terms_of_norm(form, rest)]
    return []


def is_invariant(form: Reformulation, node: int) -> bool:
    """Whether the terms of its rate cancel, at points all around the guess."""
    f, near = form.functions, form.plain.near
    terms = list(map(f.graph.mul, reverse(f.graph, node, f.x), f.rates))
    ways = np.cos(np.arange(_POINTS * (len(near["y"]) + 1)) ** 2).reshape(-1, _POINTS)
    y = near["y"][:, None] + ways[1:] * (np.abs(near["y"][:, None]) + 0.1) / 2
    inputs = {"t": near["t"] * (1 + ways[:1] / 2), "y": y, "c": near["c"]}
    values = Evaluation(f.graph, terms).table(inputs, _POINTS)
    values = values[np.isfinite(values).all(axis=1)]
    return len(values) > 1 and bool(
        (abs(values.sum(axis=1)) <= _ROUNDING * abs(values).sum(axis=1)).all()
    )
