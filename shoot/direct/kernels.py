"""The functions of one collocation point and of the ends, with sparse exact derivatives.

They know no mesh, bound or scale, so one build serves them all.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Array
from ..integrators import Rhs
from ..problem.compiled.link import Routine, Routines
from ..symbolic import Graph, forward, reverse
from .ocp import Functions
from .solution import PhaseSolution


@dataclass(eq=False, repr=False)
class Kernel:
    """A function of the variables y, and of one number that is not a variable."""

    numbers: tuple[int, int, int]  # of the routines for its values and two orders of derivatives
    first_places: Any  # rows of (output, variable)
    second_places: Any  # rows of (variable, an earlier variable or the same)
    rhs: Rhs = field(init=False)

    def _call(self, order: int, y: Array, a: Array) -> Array:
        y, a = np.ascontiguousarray(y, float), np.ascontiguousarray(a, float)
        return self.rhs.values(self.numbers[order], np.zeros(len(y)), y, a)

    def values(self, y: Array, fraction: Array) -> Array:
        return self._call(0, y, fraction[:, None])

    def first(self, y: Array, fraction: Array) -> Array:
        return self._call(1, y, fraction[:, None])

    def second(self, y: Array, fraction: Array, weights: Array) -> Array:
        """Of the weighted sum of the outputs."""
        return self._call(2, y, np.column_stack([fraction, weights]))

    def jacobians(self, y: Array, fraction: Array) -> Array:
        """Dense, one for each row of y."""
        dense = np.zeros((len(y), self.rhs.size(self.numbers[0]), y.shape[1]))
        dense[:, *self.first_places.T] = self.first(y, fraction)
        return dense


def _kernel(routines: Routines, outputs: list[int], y: list[int], held: set[int]) -> Kernel:
    g = routines.graph
    first: dict[tuple[int, int], int] = {}
    second: dict[tuple[int, int], int] = {}
    total = g.zero
    for i, output in enumerate(outputs):
        total = g.add(total, g.mul(g.input("a", 1 + i), output))
    gradient = [
        g.zero if v in held else slope for v, slope in zip(y, reverse(g, total, y), strict=True)
    ]
    reads = {variable: 1 << j for j, variable in enumerate(y)}  # each node's variables, as bits
    for node in g.needed(outputs + gradient):
        reads[node] = functools.reduce(
            operator.or_, map(reads.__getitem__, g.operands(node)), reads.get(node, 0)
        )
    for j, variable in enumerate(y):
        if variable in held:
            continue
        wanted = [(first, i, node) for i, node in enumerate(outputs) if reads[node] >> j & 1]
        wanted += [
            (second, i, node) for i, node in enumerate(gradient[j:], j) if reads[node] >> j & 1
        ]
        changes = forward(g, [node for *_, node in wanted], {variable: g.one})
        for (entries, i, _), change in zip(wanted, changes, strict=True):
            if change != g.zero:
                entries[i, j] = change
    values, slopes, curvatures = (
        routines.add(Routine(tuple(nodes), len(y), 1 + len(outputs)))
        for nodes in (outputs, first.values(), second.values())
    )
    places = (np.array(list(found), int).reshape(-1, 2) for found in (first, second))
    return Kernel((values, slopes, curvatures), *places)


class Kernels:
    """`point` has the variables (x, u, q, start, end) of a span, and the fraction that is past.

    It gives the rates and the running cost, both per span, and then the path functions.
    `ends` has the variables (x0, xf, q, t0, tf). It gives the terminal cost, the end conditions,
    at t0 the path functions that have no control, and the jump.
    """

    def __init__(self, f: Functions) -> None:
        self.functions, g = f, Graph(f.graph.nodes)
        self.of_state = [i for i, node in enumerate(f.path) if not f.reads(node, f.u)]
        routines = Routines(g, 1)

        def on(inputs: list[int]) -> tuple[dict[int, int], list[int]]:
            y = [g.input("y", i) for i in range(len(inputs) + 2)]
            return dict(zip(inputs, y, strict=False)), y

        known, y = on(f.x + f.u + f.q)
        span = g.sub(y[-1], y[-2])
        known[f.t] = g.add(y[-2], g.mul(g.input("a"), span))
        rates = [g.mul(span, node) for node in g.substitute([*f.rates, f.running_cost], known)]
        held = {known[i] for i in f.numbers}
        self.point = _kernel(routines, rates + g.substitute(f.path, known), y, held)

        known, y = on(f.x0 + f.x + f.q)
        ends = g.substitute([f.terminal_cost, *f.ends], known | {f.t: y[-1]})
        jump = g.substitute(f.jump, known | {f.t: y[-1]})
        known |= dict(zip(f.x, y, strict=False)) | {f.t: y[-2]}
        start = g.substitute([f.path[i] for i in self.of_state], known)
        self.ends = _kernel(routines, ends + start + jump, y, {known[i] for i in f.numbers})

        self.point.rhs = self.ends.rhs = Rhs(routines.link(np.zeros(1)))
        self.point.rhs.set_constants(np.zeros(1), 0.0)
        self.why_interpreted = routines.why_interpreted

    def at(self, t: Array, x: Array, u: Array, q: Array) -> Array:
        """The variables of `point` that give the rates per unit of time, with the fraction 0."""
        return np.column_stack([x, u, np.tile(q, (len(t), 1)), t, t + 1])

    def at_ends(self, x0: Array, xf: Array, q: Array, knots: Array) -> tuple[float, Array, Array]:
        """The terminal cost, the end conditions and the jump."""
        y, f = np.r_[x0, xf, q, knots[[0, -1]]][None], self.functions
        values = self.ends.values(y, np.zeros(1))[0]
        return values[0], values[1 : 1 + len(f.ends)], values[len(values) - len(f.jump) :]

    def jump_slopes(self, c: PhaseSolution) -> Array:
        """The jump's Jacobian in xf."""
        y, n = np.r_[c.x[0, 0], c.x[-1, -1], c.q, c.knots[[0, -1]]][None], c.x.shape[2]
        slopes = self.ends.jacobians(y, np.zeros(1))[0]
        return slopes[len(slopes) - len(self.functions.jump) :, n : 2 * n]

    def evaluate(self, t: Array, x: Array, u: Array, q: Array) -> tuple[Array, Array, Array]:
        """The rates, the running cost and the path functions."""
        y, n = self.at(t, x, u, q), x.shape[1]
        values = self.point.values(y, np.zeros(len(t)))
        values[:, : n + 1] /= (y[:, -1] - y[:, -2])[:, None]
        return values[:, :n], values[:, n], values[:, n + 1 :]


def kernels_of(phases: Iterable[Functions]) -> list[Kernels]:
    """Phases with the same functions get the same kernels."""
    known: dict[Hashable, Kernels] = {}
    found = []
    for f in phases:
        if (key := f.key) not in known:
            known[key] = Kernels(f)
        found.append(known[key])
    return found
