"""A phase of an optimal control problem as nodes of a graph, with its bounds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..records import frozen
from ..symbolic import Graph


@frozen
class Functions:
    """Of one phase: the inputs, and what they give. At the ends, t is tf and x is xf."""

    graph: Graph
    t: int
    x: list[int]
    u: list[int]
    q: list[int]
    x0: list[int]
    rates: list[int]
    running_cost: int
    path: list[int]
    terminal_cost: int
    ends: list[int]
    jump: list[int]  # the state with which the next phase starts; none in the last
    shared: int  # how many of the parameters, from the first, all phases have in common
    numbers: list[int]  # the parameters that stand for literals, and need no derivatives

    @property
    def key(self) -> tuple[object, ...]:
        """Equal for two that give the same code."""
        lists = self.x, self.u, self.q, self.numbers, self.rates, self.path, self.ends, self.jump
        return (
            tuple(self.graph.nodes[: self.size]),
            *map(tuple, lists),
            self.running_cost,
            self.terminal_cost,
        )

    @property
    def size(self) -> int:
        """Of the graph, without what has been derived in it since."""
        return 1 + max(
            self.running_cost, self.terminal_cost, *self.rates, *self.path, *self.ends, *self.jump
        )

    def reads(self, node: int, inputs: list[int]) -> list[int]:
        """The positions of those inputs that a node depends on."""
        needed = set(self.graph.needed([node]))
        return [i for i, source in enumerate(inputs) if source in needed]


class Bounds(NamedTuple):
    """Each has a row (low, high) for each component; the two are equal where it is fixed."""

    times: Array  # t0 and tf
    x0: Array
    xf: Array
    x: Array
    u: Array
    q: Array
    path: Array
    ends: Array
    duration: Array  # one pair

    @property
    def quantities(self) -> Array:
        """Those along the path: of x, u and the path constraints."""
        return np.concatenate([self.x, self.u, self.path])


class Scales(NamedTuple):
    """How much each quantity varies, so that no method depends on the user's units."""

    time: float
    cost: float
    x: Array
    u: Array
    q: Array
    path: Array
    ends: Array

    @property
    def quantities(self) -> Array:
        """Those of all that may have bounds along the path: x, u and the path constraints."""
        return np.concatenate([self.x, self.u, self.path])


def between(first: Bounds, last: Bounds, lam: float) -> Bounds:
    """Each bound on the line between the two. One that is infinite in either is the last's."""
    pairs = zip(first, last, strict=True)
    return Bounds(*(np.where(np.isfinite(a - b), a + lam * (b - a), b) for a, b in pairs))


def tighter(a: Array, b: Array) -> Array:
    found = np.minimum(a, b)
    found[..., 0] = np.maximum(a[..., 0], b[..., 0])
    return found
