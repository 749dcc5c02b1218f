"""Finds the user's own look-ups whose pieces meet at every knot, and which so need no surface."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ...symbolic import Evaluation, Graph
from .subgraph import Subgraph

# On each side of a knot at one distance, then at a larger one, in the widths of its pieces.
_OFFSETS = np.array([[-1e-8], [1e-8], [-1e-5], [1e-5]])
_AT_ONCE = 20_000  # knots
_SPARE_ROWS = 4  # an interpolation may leave this many rows of its table unread
_AFFINE = ("add", "sub", "mul", "div", "neg")


def continuous_look_up(whole: Subgraph, staircase: int, jumps: Callable[[Any], bool]) -> set[int]:
    """The nodes of a table look-up at this step function, if it is continuous at every knot."""
    g = whole.graph
    varying = g.depending(whole.order, ("t", "y", "a", "c")) | whole.moving
    level, knots = g.nodes[staircase][1], None
    if g.nodes[level][0] == "item":
        block, operand, *_ = g.nodes[g.nodes[level][1]]
        level, knots = (level, None) if block.knots is None else (operand, block.knots)
    variable = _source(whole, level, varying)
    inside, stepped = {variable}, {staircase}
    for index in whole.order:
        op, reads = g.nodes[index][0], varying.intersection(whole.operands(index))
        if reads and reads <= inside and not getattr(op, "opaque", False):
            inside.add(index)
            is_nan_test = op == "eq" and g.nodes[index][1] == g.nodes[index][2]
            if reads <= stepped or is_nan_test:
                stepped.add(index)
    rows = {g.nodes[i][1]: g.nodes[i][0].rows for i in stepped if getattr(g.nodes[i][0], "rows", 0)}
    if not rows or staircase not in inside:
        return set()
    shown = [i for i in inside if i in whole.outputs or not inside.issuperset(whole.users[i])]
    part = Graph()
    wanted = [level, staircase, *rows, *shown]
    copies = dict(zip(wanted, part.adopt(g, wanted, {variable: part.input("y")}), strict=True))
    evaluation = Evaluation(part, copies.values())
    if knots is None:
        most = max(rows.values()) + 1
        knots = np.arange(-most, most + 1) + (0.5 if g.nodes[staircase][0] == "rint" else 0)
    gaps = np.diff(knots) if len(knots) > 1 else np.ones(1)
    widths = np.minimum(np.r_[gaps, gaps[-1]], np.r_[gaps[0], gaps])[: len(knots)]
    line = evaluation({"y": [np.array([0.0, 1.0])]})[copies[level]]
    points = (knots + _OFFSETS * widths - line[0]) / (line[1] - line[0])
    read: dict[int, set[float]] = {index: set() for index in rows}
    missed = 0
    for first in range(0, len(knots), _AT_ONCE):
        values = evaluation({"y": [points[:, first : first + _AT_ONCE]]})
        missed += np.sum(values[copies[staircase]][0] == values[copies[staircase]][1])
        if any(np.isfinite(values[copies[i]]).any() and jumps(values[copies[i]]) for i in shown):
            return set()
        for index, seen in read.items():
            seen.update(values[copies[index]][:2].ravel().tolist())
    # `int` has no step at 0. Any other miss, or a part of a table never reached, proves nothing.
    is_covered = all(len(read[index]) >= count - _SPARE_ROWS for index, count in rows.items())
    return stepped if is_covered and missed <= (g.nodes[staircase][0] == "trunc") else set()


def _source(whole: Subgraph, node: int, varying: set[int]) -> int:
    """The earliest node of which this one is an affine function with constant coefficients."""
    while True:
        op, args = whole.graph.nodes[node][0], whole.operands(node)
        reads = [arg for arg in args if arg in varying]
        if op not in _AFFINE or len(reads) != 1 or (op == "div" and reads[0] != args[0]):
            return node
        (node,) = reads
