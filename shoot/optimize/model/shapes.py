"""Traces apart from their numbers. Phases of one shape can then share their compiled code."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ...symbolic import Graph
from .tracing import Trace

_SLOT = -1  # in place of an operand: the next of the numbers


class Shape(NamedTuple):
    """Each step is an input, a constant, or an operation on earlier steps and on slots."""

    sizes: tuple[int, ...]  # of x, u and q
    steps: tuple[tuple[Any, ...], ...]
    outputs: tuple[tuple[str, tuple[int, ...]], ...]

    def built(self, g: Graph, inputs: dict[Any, int], slots: list[int]) -> dict[str, list[int]]:
        """The nodes of each function in a graph, given those of the inputs and of the slots."""
        nodes, numbers = list[int](), iter(slots)

        def operands(places: Any) -> list[int]:
            return [next(numbers) if place == _SLOT else nodes[place] for place in places]

        for step in self.steps:
            op, *rest = step
            if op in ("input", "const"):
                nodes.append(inputs[step] if op == "input" else g.const(*rest))
            else:
                nodes.append(g.make(op, *operands(rest)))
        return {name: operands(places) for name, places in self.outputs}


def _shape_of(trace: Trace) -> tuple[Shape, list[float]]:
    """A number has a slot for each use, as two uses may be equal in this phase alone."""
    g, steps, numbers = trace.graph, list[tuple[Any, ...]](), list[float]()
    places: dict[int, int] = {}

    def operand(node: int, is_literal: bool = False) -> int:
        if node not in g.values:
            return places[node]
        if is_literal or not math.isfinite(g.values[node]):
            steps.append(g.nodes[node])
            return len(steps) - 1
        numbers.append(g.values[node])
        return _SLOT

    for node in g.needed(v for nodes in trace.outputs.values() for v in nodes):
        if node not in g.values:
            op, *args = step = g.nodes[node]
            if op != "input":
                args = sorted(args, key=g.values.__contains__) if op in ("add", "mul") else args
                is_literal = type(op) is not str or op in ("item", "pow")  # these decide the code
                step = (op, *(operand(arg, is_literal) for arg in args))
            places[node] = len(steps)
            steps.append(step)
    outputs = tuple((name, tuple(map(operand, nodes))) for name, nodes in trace.outputs.items())
    return Shape((len(trace.x), len(trace.u), len(trace.q)), tuple(steps), outputs), numbers


class Shaped(NamedTuple):
    shape: Shape
    slots: list[float]
    varying: list[list[int]]  # groups of slots with one number, which other phases do not share


def shapes_of(traces: list[Trace]) -> list[Shaped]:
    found = [_shape_of(trace) for trace in traces]
    alike: dict[Shape, list[list[float]]] = {}
    for shape, numbers in found:
        alike.setdefault(shape, []).append(numbers)
    varying: dict[Shape, list[list[int]]] = {}
    for shape, rows in alike.items():
        groups: dict[bytes, list[int]] = {}
        for slot, column in enumerate(np.transpose(rows)):
            if np.ptp(column) > 0:
                groups.setdefault(column.tobytes(), []).append(slot)
        varying[shape] = list(groups.values())
    return [Shaped(shape, numbers, varying[shape]) for shape, numbers in found]
