"""Evaluates a graph with numpy, at many points at once."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from .graph import Graph

_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg")},
    **{
        name: lambda a, b, name=name: 1.0 * getattr(operator, name)(a, b)
        for name in ("lt", "le", "eq")
    },
    "frozen": operator.pos,
    "div": np.divide,
    "not": lambda a: 1.0 * (a == 0),
    "and": lambda a, b: 1.0 * np.logical_and(a, b),
    "or": lambda a, b: 1.0 * np.logical_or(a, b),
    "select": np.where,
    "alias": lambda value, number: value,
    "item": lambda block, position: block[int(position)],
}


def _operation(name: Any) -> Callable[..., Any]:
    if type(name) is not str:
        return name.evaluate
    found = _OPERATIONS.get(name) or getattr(np, name, None)
    return found or np.vectorize(getattr(math, name), otypes=[float])


class Evaluation:
    """Both sides of every branch are computed."""

    def __init__(self, graph: Graph, outputs: Iterable[int]) -> None:
        order, nodes = graph.needed(outputs), graph.nodes
        self.leaves = [(i, nodes[i]) for i in order if not graph.operands(i)]
        self.work = [(i, _operation(nodes[i][0]), nodes[i][1:]) for i in order if graph.operands(i)]

    def __call__(self, inputs: Mapping[str, Any]) -> dict[int, Any]:
        """The value of each node. An input has a number, or an array, for each position."""
        values: dict[int, Any] = {
            i: np.float64(node[1]) if node[0] == "const" else inputs[node[1]][node[2]]
            for i, node in self.leaves
        }
        for i, operation, operands in self.work:
            values[i] = operation(*[values[arg] for arg in operands])
        return values
