"""What the verifier is given: the user's problem, at many points at once, and a trajectory."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...direct import Functions, basis, tighter
from ...symbolic import Evaluation, Graph, has_opaque
from ..model.tracing import UserFunctions

_CHEBYSHEV = (1 - np.cos(np.pi * (np.arange(5) + 0.5) / 5)) / 2


class Returned(NamedTuple):
    """A row for each time, and two where the control may jump. `at` gives (x, p, u) in between."""

    t: Array
    x: Array
    p: Array
    u: Array
    q: Array
    cost: float
    at: Callable[[Array], tuple[Array, Array, Array]]


class UserProblem:
    """A point is a row (x, u, q). The end values are a row (x0, xf, q, t0, tf).

    Functions that were traced are evaluated from their trace with numpy; the others are called.
    """

    def __init__(self, user: UserFunctions, f: Functions) -> None:
        s = user.statement
        self.user, self.graph = user, Graph(f.graph.nodes)
        self.n, self.m = len(s.x), len(s.u)
        self.bounds = np.vstack([s.x, s.u])
        self.end_bounds = np.vstack([tighter(s.x, s.x0), tighter(s.x, s.xf), s.q, s.times])
        outputs = {"dynamics": f.rates, "running_cost": [f.running_cost], "path": f.path}
        self.along = [v for name in outputs if name not in user.interpreted for v in outputs[name]]
        self.outputs = outputs | {"terminal_cost": [f.terminal_cost], "ends": f.ends}
        self.has_opaque_path, self.has_opaque_rates = (
            has_opaque(f.graph.nodes[i] for i in f.graph.needed(nodes))
            for nodes in (f.path, [*f.rates, f.running_cost])
        )
        self._evaluations: dict[tuple[int, ...], Evaluation] = {}

    def nodes(self, nodes: list[int], t: Array, points: Array) -> Array:
        """A column for each."""
        x, u, q = np.split(points.T, [self.n, self.n + self.m])
        return self._nodes(nodes, t, [*x, *x, *u], q)

    def _nodes(self, nodes: list[int], t: Array, y: list[Array], q: Array) -> Array:
        if (key := tuple(nodes)) not in self._evaluations:
            self._evaluations[key] = Evaluation(self.graph, nodes)
        found = self._evaluations[key]({"t": [t], "y": y, "c": [0.0, *q]})
        values = np.empty((len(nodes), len(t)))
        for row, node in zip(values, nodes, strict=True):
            row[:] = found[node]
        return values.T

    def _called(self, name: str, t: Array, *vectors: Array) -> Array:
        rows = [self.user(name, *row) for row in zip(t, *vectors, strict=True)]
        return np.reshape(rows, (len(t), len(self.outputs[name])))

    def _along(self, names: tuple[str, ...], t: Array, points: Array) -> Array:
        if self.user.interpreted.keys().isdisjoint(names):
            return self.nodes([v for name in names for v in self.outputs[name]], t, points)
        if len(names) > 1:
            return np.hstack([self._along((name,), t, points) for name in names])
        return self._called(names[0], t, *np.split(points, [self.n, self.n + self.m], axis=1))

    def rates(self, t: Array, points: Array) -> Array:
        """Of the states, and then the running cost."""
        return self._along(("dynamics", "running_cost"), t, points)

    def path(self, t: Array, points: Array) -> Array:
        return self._along(("path",), t, points)

    def ends(self, values: Array) -> Array:
        """The terminal cost, and then the end conditions."""
        x0, xf, q, (_, tf) = np.split(values.T, [self.n, 2 * self.n, -2])
        columns = [
            self._called(name, tf, x0.T, xf.T, q.T)
            if name in self.user.interpreted
            else self._nodes(self.outputs[name], tf, [*xf, *x0], q)
            for name in ("terminal_cost", "ends")
        ]
        return np.hstack(columns)


def points_of(x: Array, u: Array, q: Array) -> Array:
    return np.hstack([x, u, np.broadcast_to(q, (len(x), len(q)))])


def end_values(r: Returned) -> Array:
    return np.concatenate([r.x[0], r.x[-1], r.q, r.t[[0, -1]]])


def tabulated(r: Returned) -> Returned:
    """With `at` as a quartic between each two rows, for a trajectory that is dear to evaluate."""
    lasting = np.flatnonzero(np.diff(r.t) > 0)
    starts, widths = r.t[lasting], np.diff(r.t)[lasting]
    values = np.hstack(r.at((starts[:, None] + np.outer(widths, _CHEBYSHEV)).ravel()))
    values = values.reshape(len(starts), len(_CHEBYSHEV), -1)

    def at(t: Array) -> tuple[Array, Array, Array]:
        k = np.searchsorted(starts[1:], t, "right")
        weights = basis(_CHEBYSHEV, (t - starts[k]) / widths[k])
        x, p, u = np.split(np.einsum("kj,kji->ki", weights, values[k]), [n, 2 * n], axis=1)
        return x, p, u

    n = r.x.shape[1]
    return r._replace(at=at)
