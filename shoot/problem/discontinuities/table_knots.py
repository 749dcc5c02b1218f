"""Finds the user's own look-ups whose pieces meet at every knot, and which so need no surface."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ...symbolic import Evaluation, Graph

if TYPE_CHECKING:
    from .classify import Trials

# On each side of a knot at one distance, then at a larger one, in the widths of its pieces.
_OFFSETS = np.array([[-1e-8], [1e-8], [-1e-5], [1e-5]])
_AT_ONCE = 20_000  # knots
_SPARE_ROWS = 4  # an interpolation may leave this many rows of its table unread
_AFFINE = ("add", "sub", "mul", "div", "neg")


def seamless(trials: Trials, stair: int, jumps: Callable[[Any], bool]) -> set[int]:
    """The stair and the nodes that it alone decides, if no jump comes of them; else none."""
    g = trials.graph
    varying = g.depending(trials.order, ("t", "y", "a", "c")) | trials.moving
    level, knots = g.nodes[stair][1], None
    if g.nodes[level][0] == "item":
        block, operand, *_ = g.nodes[g.nodes[level][1]]
        level, knots = (level, None) if block.knots is None else (operand, block.knots)
    variable = _source(trials, level, varying)
    inside, stepped = {variable}, {stair}
    for index in trials.order:
        op, reads = g.nodes[index][0], varying.intersection(trials.operands(index))
        if reads and reads <= inside and not getattr(op, "opaque", False):
            inside.add(index)
            is_nan_test = op == "eq" and g.nodes[index][1] == g.nodes[index][2]
            if reads <= stepped or is_nan_test:
                stepped.add(index)
    rows = {g.nodes[i][1]: g.nodes[i][0].rows for i in stepped if getattr(g.nodes[i][0], "rows", 0)}
    if not rows or stair not in inside:
        return set()
    shown = [i for i in inside if i in trials.outputs or not inside.issuperset(trials.users[i])]
    part = Graph()
    wanted = [level, stair, *rows, *shown]
    copies = dict(zip(wanted, part.adopt(g, wanted, {variable: part.input("y")}), strict=True))
    evaluation = Evaluation(part, copies.values())
    if knots is None:
        most = max(rows.values()) + 1
        knots = np.arange(-most, most + 1) + 0.5 * (g.nodes[stair][0] == "rint")
    gaps = np.diff(knots) if len(knots) > 1 else np.ones(1)
    widths = np.minimum(np.r_[gaps, gaps[-1]], np.r_[gaps[0], gaps])[: len(knots)]
    line = evaluation({"y": [np.array([0.0, 1.0])]})[copies[level]]
    points = (knots + _OFFSETS * widths - line[0]) / (line[1] - line[0])
    read: dict[int, set[float]] = {index: set() for index in rows}
    missed = 0
    for first in range(0, len(knots), _AT_ONCE):
        values = evaluation({"y": [points[:, first : first + _AT_ONCE]]})
        missed += np.sum(values[copies[stair]][0] == values[copies[stair]][1])
        if any(np.isfinite(values[copies[i]]).any() and jumps(values[copies[i]]) for i in shown):
            return set()
        for index, seen in read.items():
            seen.update(values[copies[index]][:2].ravel().tolist())
    # `int` has no step at 0. Any other miss, or a part of a table never reached, proves nothing.
    whole = all(len(read[index]) >= count - _SPARE_ROWS for index, count in rows.items())
    return stepped if whole and missed <= (g.nodes[stair][0] == "trunc") else set()


def _source(trials: Trials, node: int, varying: set[int]) -> int:
    """The earliest node of which this one is an affine function with constant coefficients."""
    while True:
        op, args = trials.graph.nodes[node][0], trials.operands(node)
        reads = [arg for arg in args if arg in varying]
        if op not in _AFFINE or len(reads) != 1 or (op == "div" and reads[0] != args[0]):
            return node
        (node,) = reads
