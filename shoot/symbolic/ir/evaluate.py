"""Evaluates a graph with numpy, at many points at once."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from .graph import Graph
from .ops import OPERATIONS


def _operation(op: Any) -> Callable[..., Any]:
    return OPERATIONS[op] if type(op) is str else op.evaluate


class Evaluation:
    """Both sides of every branch are computed."""

    def __init__(self, graph: Graph, outputs: Iterable[int]) -> None:
        self.outputs = list(outputs)
        order, nodes = graph.needed(self.outputs), graph.nodes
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

    def table(self, inputs: Mapping[str, Any], rows: int) -> Any:
        """A column for each output."""
        found, columns = self(inputs), np.empty((len(self.outputs), rows))
        for column, node in zip(columns, self.outputs, strict=True):
            column[:] = found[node]
        return columns.T
