"""The Hamiltonian and the constraints in the terms of shooting: y = (x, p), and constants.

The minimum principle, in its normal form, with the running cost L and the dynamics f:

    H = L(t, x, u) + p . f(t, x, u),    x' = dH/dp,    p' = -dH/dx,    u minimises H.

Trélat's survey (section 2.2.2) maximises H with p0 = -1, so its costate is the negative of ours.
A free parameter is a state that does not move. A constraint c <= 0 on the state alone is adjoined
indirectly, by its first time derivative that holds a control; that derivative's number is the
constraint's order. So every multiplier solves an algebraic equation.
"""

from __future__ import annotations

import copy
import functools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...direct import Functions, Scales
from ...symbolic import Graph, forward, ops, reverse
from ..model.reformulation import Reformulation
from .boundary import EndValues

MOST_ORDER = 4  # a constraint that no control reaches by then is taken never to be reached
_MOST_SURFACES = 32  # each adds an input to every routine; H is checked for the others


class Constraint(NamedTuple):
    """One side of a quantity's bounds."""

    quantity: int
    side: int  # +1 for the upper


def surfaces_of(f: Functions) -> list[int]:
    """The tests on the state or the time, across which the dynamics or their slopes may jump."""
    g = f.graph
    needed = g.needed([*f.rates, f.running_cost, *f.path])
    tests = (i for i in needed if g.nodes[i][0] in ops.ORDERINGS)
    return [i for i in tests if f.reads(i, [f.t, *f.x]) and not f.reads(i, f.u)][:_MOST_SURFACES]


class Hamiltonian:
    """The nodes of a graph of its own. `w` is the controls, then each quantity's multiplier.

    `a` holds a start for each of those, and then the side that each surface is held on, or 0.
    The constants are the parameters, the quantities' bounds, the controls' scales, and for each of
    the end values whether it is fixed and where.
    """

    def __init__(self, form: Reformulation) -> None:
        f, self.form = form.functions, form
        self.graph = g = Graph(f.graph.nodes)
        self.ends = EndValues(form)
        self.free, self.ns, self.m = self.ends.free, self.ends.ns, len(f.u)
        self.t = g.input("t")
        self.x, self.p = self.inputs("y", 0, self.ns), self.inputs("y", self.ns, self.ns)
        self.w = self.inputs("w", 0, self.m + len(form.quantities))
        self.u, self.starts = self.w[: self.m], self.inputs("a", 0, len(self.w))
        self.count = 0
        self.q = self._constants(len(f.q))
        self.bounds = self._constants(2 * len(form.quantities))
        self.scales = self._constants(self.m)
        self.is_fixed, self.fixed_at = (self._constants(self.ends.size) for _ in range(2))
        for k, i in enumerate(self.free):
            self.q[i] = self.x[len(f.x) + k]
        self.renamed = dict(zip(f.x + f.u + f.q, self.x[: len(f.x)] + self.u + self.q, strict=True))
        self.surfaces = surfaces_of(f)
        self.sides = self.inputs("a", len(self.w), len(self.surfaces))
        self.plain_names = dict(self.renamed)
        self.events: list[int] = []  # negative where the test holds
        for test, side in zip(self.surfaces, self.sides, strict=True):
            low, high = self.own(g.operands(test))
            self.events.append(g.sub(low, high))
            own = g.make(g.nodes[test][0], low, high)
            self.renamed[test] = g.select(g.truth(side), g.make("lt", side, g.zero), own)
        self.a_size = len(self.w) + len(self.sides)
        self.rates = self.own(f.rates) + [g.zero] * len(self.free)
        (self.cost,) = self.own([f.running_cost])
        self.quantities = self.own(form.quantities)
        self.value = g.add(self.cost, self.dot(self.p, self.rates))
        self.chain = functools.cache(self._chain)
        self.needed = functools.cache(lambda node: frozenset(g.needed([node])))

    def with_form(self, form: Reformulation) -> Hamiltonian:
        """For one that differs in its bounds alone."""
        other = copy.copy(self)
        other.form, other.ends = form, EndValues(form)
        return other

    def inputs(self, name: str, first: int, count: int) -> list[int]:
        return [self.graph.input(name, first + i) for i in range(count)]

    def _constants(self, count: int) -> list[int]:
        self.count += count
        return self.inputs("c", self.count - count, count)

    def constants(self, scales: Scales, fixed_ends: Array) -> Array:
        """`fixed_ends` has NaN for what is free."""
        q, limits = self.form.bounds.q[:, 0], self.form.limits.ravel()
        is_fixed = fixed_ends == fixed_ends
        return np.concatenate([q, limits, scales.u, is_fixed, np.where(is_fixed, fixed_ends, 0)])

    def own(self, nodes: Sequence[int]) -> list[int]:
        """Nodes of the reformulated problem, in this graph's inputs."""
        return self.graph.substitute(list(nodes), self.renamed)

    def dot(self, a: Iterable[int], b: Iterable[int]) -> int:
        return self.graph.dot(a, b)

    def gradient(self, node: int) -> list[int]:
        return reverse(self.graph, node, self.x)

    def in_time(self, node: int) -> int:
        return forward(self.graph, [node], {self.t: self.graph.one})[0]

    def along(self, nodes: list[int], rates: Sequence[int]) -> list[int]:
        """The time derivatives, when x, or (x, p), changes at these rates."""
        seeds = dict(zip(self.x + self.p, rates, strict=False))
        return forward(self.graph, nodes, seeds | {self.t: self.graph.one})

    def has_control(self, node: int) -> bool:
        return not set(self.u).isdisjoint(self.needed(node))

    def is_clock(self, surface: int) -> bool:
        """Whether a surface depends on the time alone."""
        return set(self.x).isdisjoint(self.graph.needed([self.events[surface]]))

    def is_state(self, constraint: Constraint) -> bool:
        return not self.has_control(self.quantities[constraint.quantity])

    def _chain(self, constraint: Constraint) -> list[int]:
        """The constraint c <= 0, and its time derivatives up to the first that holds a control."""
        g, (k, side) = self.graph, constraint
        excess = g.sub(self.quantities[k], self.bounds[2 * k + (side > 0)])
        chain = [excess if side > 0 else g.neg(excess)]
        while not self.has_control(chain[-1]) and len(chain) <= MOST_ORDER:
            chain += self.along(chain[-1:], self.rates)
        return chain

    def order(self, constraint: Constraint) -> int:
        return len(self.chain(constraint)) - 1

    def multiplier(self, constraint: Constraint) -> int:
        return self.w[self.m + constraint.quantity]
