"""A part of a graph, with the users of each node."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

from ...symbolic import Graph


class Subgraph:
    """The part of a graph from some `leaves`, which count as inputs, to the outputs."""

    def __init__(self, graph: Graph, outputs: list[int], leaves: Iterable[int]) -> None:
        self.graph, self.outputs = graph, set(outputs)
        self.moving = graph.depending(graph.needed(outputs), ("t", "y", "a"))
        self.leaves = self.moving.intersection(leaves)
        self.users: dict[int, list[int]] = defaultdict(list)
        reached = set(outputs)
        for index in reversed(graph.needed(outputs)):
            for arg in self.operands(index) if index in reached else ():
                self.users[arg].append(index)
                reached.add(arg)
        self.order = sorted(reached)

    def operands(self, index: int) -> Sequence[int]:
        return () if index in self.leaves else self.graph.operands(index)

    def reached_from(self, sources: Iterable[int]) -> set[int]:
        reached = set(sources)
        for index in self.order:
            if not reached.isdisjoint(self.operands(index)):
                reached.add(index)
        return reached
