"""Tables of numbers, which compiled code searches and reads as data."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from dataclasses import field
from typing import Any

import numpy as np

from ...arrays import Array
from ...records import frozen
from ..ir.blocks import Block, Emitter, Judge, Resource
from ..ir.graph import Graph
from ..tracers.scalar import Symbol, choose

_INDEX = frozenset([np.int64])


class LookupTable(Resource):
    """A copy of some rows. In memory, their number comes before them and a row of NaN after."""

    def __init__(self, rows: Any) -> None:
        rows = np.asarray(rows, float)
        self.count, self.width = len(rows), math.prod(rows.shape[1:])
        self.data = np.concatenate([[self.count], rows.ravel(), np.full(self.width, math.nan)])
        self.rows = self.data[1:].reshape(-1, self.width)
        self.key = self.width, hashlib.sha256(self.data.data).digest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LookupTable) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def bound(self, judge: Judge) -> Array:
        return self.data

    def __getitem__(self, index: Any) -> list[Any]:
        """The numbers of one row."""
        if type(index) is not Symbol:
            return _Row(self, self.width).evaluate(np.float64(index)).tolist()
        return self.read(index.graph, index.node)

    def read(self, graph: Any, index: int) -> list[Any]:
        return [graph.wrap(node) for node in _Row(self, self.width).items(graph, [index])]


@frozen
class _Reader(Block):
    table: LookupTable = field(repr=False)
    size: int = 1
    cycles = 20

    def resources(self) -> list[Resource]:
        return [self.table]


class _Row(_Reader):
    """A negative index counts from the end, and one beyond the table gives NaN."""

    flat = True

    @property
    def rows(self) -> int:  # type: ignore[override]
        return self.table.count

    def evaluate(self, *operands: Any) -> Any:
        (index,), count = operands, self.table.count
        inside = (-count <= index) & (index < count)
        index = np.where(inside, np.where(index < 0, index + count, index), count)
        return np.moveaxis(self.table.rows[index.astype(int)], -1, 0)

    def statement(self, library: Emitter, *blocks: str) -> str:
        return f"read_row({library.address(self.table)}, {self.size}, from[0], to);"


class _Count(_Reader):
    """How many of the rising entries are at most the operand."""

    flat = continuous = True

    @property
    def breaks(self) -> Array:
        return self.table.data[1:-1]

    def evaluate(self, *operands: Any) -> Any:
        return np.array([np.searchsorted(self.table.data[1:-1], operands[0], "right")], float)

    def statement(self, library: Emitter, *blocks: str) -> str:
        return f"to[0] = count_up_to({library.address(self.table)}, from[0]);"


class _Position(_Reader):
    """A continuous function whose floor is that count, exactly. The entries are distinct.

    The first and the last are only there to give it a slope, and are never counted as passed.
    """

    @property
    def knots(self) -> Array:
        return self.table.data[2:-2]

    breaks = knots

    def evaluate(self, *operands: Any) -> Any:
        (x,), knots = operands, self.table.data[1:-1]
        k = np.searchsorted(knots[1:-1], x, "right")
        fraction = np.fmax(np.fmin((x - knots[k]) / (knots[k + 1] - knots[k]), 1), 0)
        inside = np.fmin(k + fraction, np.nextafter(k + 1.0, 0))
        return np.array([np.clip(inside, 0.5, len(knots) - 1.5)])

    def statement(self, library: Emitter, *blocks: str) -> str:
        return f"to[0] = position({library.address(self.table)}, from[0]);"

    def slopes(self, g: Graph, operands: Sequence[int], position: int) -> list[int]:
        knots = self.table.data[1:-1]
        count = _Count(LookupTable(knots[1:-1])).items(g, operands)
        return _Row(LookupTable(1 / np.diff(knots))).items(g, count)


def count(knots: Array, x: Any, side: str = "right", continuous: bool = False) -> Any:
    """As np.searchsorted. `continuous` promises that nothing jumps when the answer changes.

    The answer is a floor, which shows a step to all that reads the graph. Only that of a position
    can be located, and held during a step of the integration.
    """
    if type(x) is not Symbol:
        return np.searchsorted(knots, x, "left" if side == "left" else "right")
    g = x.graph
    if side == "left":
        return len(knots) - choose(x == x, count(-knots[::-1], -x, "right", continuous), 0)
    if continuous or not len(knots):
        return g.wrap(g.make("floor", *_Count(LookupTable(knots)).items(g, [x.node])), _INDEX)
    steps = np.unique(knots[np.isfinite(knots)])
    steps = steps if len(steps) else np.zeros(1)
    gaps = np.diff(steps) if len(steps) > 1 else [abs(steps[0]) or 1.0]
    padded = np.concatenate([[steps[0] - gaps[0]], steps, [steps[-1] + gaps[-1]]])
    staircase = g.make("floor", *_Position(LookupTable(padded)).items(g, [x.node]))
    (found,) = LookupTable(np.searchsorted(knots, padded[:-1], "right")).read(g, staircase)
    return g.wrap(found.node, _INDEX)
