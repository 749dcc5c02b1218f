"""What the verifier is given: the user's problem, at many points at once, and a trajectory."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...direct import basis, tighter
from ...symbolic import Evaluation, Graph, has_opaque
from ..model.tracing import Trace, UserFunctions, is_at_ends
from ..statement import MODEL_COST, MODEL_ENDS

_RATES = "dynamics", "running_cost", "integrands"
_CHEBYSHEV = (1 - np.cos(np.pi * (np.arange(5) + 0.5) / 5)) / 2


class Returned(NamedTuple):
    """One phase: a row for each time, and two where the control may jump.

    `at` gives (x, p, u) in between.
    """

    t: Array
    x: Array
    p: Array
    u: Array
    q: Array
    at: Callable[[Array], tuple[Array, Array, Array]]


class UserProblem:
    """One phase. A point is a row (x, u, q). The end values are a row (x0, xf, q, t0, tf).

    Functions that were traced are evaluated from their trace with numpy; the others are called.
    In the last of several phases, q goes on with the first one's x0, for the model's own functions.
    """

    def __init__(self, user: UserFunctions, f: Trace) -> None:
        s = user.phase
        self.user, self.graph, self.outputs = user, Graph(f.graph.nodes), f.outputs
        self.n, self.m = len(s.x), len(s.u)
        self.bounds, self.path_bounds = np.vstack([s.x, s.u]), user.bounds("path")
        self.integral_bounds = user.bounds("integrands")
        first = np.full((len(f.q) - len(s.q), 2), (-np.inf, np.inf))
        self.end_bounds = np.vstack([tighter(s.x, s.x0), tighter(s.x, s.xf), s.q, first, s.times])
        self.condition_bounds = np.vstack([s.duration, user.bounds("ends", MODEL_ENDS)])
        traced = (name for name in (*_RATES, "path") if name not in user.interpreted)
        self.along = self._outputs(traced)
        self.has_opaque_path, self.has_opaque_rates = (
            has_opaque(f.graph.nodes[i] for i in f.graph.needed(self._outputs(names)))
            for names in (["path"], _RATES)
        )
        self._evaluations: dict[tuple[int, ...], Evaluation] = {}

    def _outputs(self, names: Iterable[str]) -> list[int]:
        return [node for name in names for node in self.outputs[name]]

    def nodes(self, nodes: list[int], t: Array, points: Array) -> Array:
        """A column for each."""
        x, u, q = np.split(points.T, [self.n, self.n + self.m])
        return self._nodes(nodes, t, [*x, *x, *u], q)

    def _nodes(self, nodes: list[int], t: Array, y: list[Array], q: Array) -> Array:
        if (key := tuple(nodes)) not in self._evaluations:
            self._evaluations[key] = Evaluation(self.graph, nodes)
        return self._evaluations[key].table({"t": [t], "y": y, "c": [0.0, *q]}, len(t))

    def _values(self, names: tuple[str, ...], t: Array, a: Array, b: Array, q: Array) -> Array:
        """The arguments are those of UserFunctions, with a row for each component."""
        if self.user.interpreted.keys().isdisjoint(names):
            y = [*b, *a] if is_at_ends(names[0]) else [*a, *a, *b]
            return self._nodes(self._outputs(names), t, y, q)
        if len(names) > 1:
            return np.hstack([self._values((name,), t, a, b, q) for name in names])
        rows = [self.user(names[0], *row) for row in zip(t, a.T, b.T, q.T, strict=True)]
        return np.reshape(rows, (len(t), len(self.outputs[names[0]])))

    def _along(self, names: tuple[str, ...], t: Array, points: Array) -> Array:
        return self._values(names, t, *np.split(points.T, [self.n, self.n + self.m]))

    def _at_ends(self, names: tuple[str, ...], values: Array) -> Array:
        x0, xf, q, (_, tf) = np.split(values.T, [self.n, 2 * self.n, -2])
        return self._values(names, tf, x0, xf, q)

    def rates(self, t: Array, points: Array) -> Array:
        """Of the states, and then the running cost and the integrands."""
        return self._along(_RATES, t, points)

    def path(self, t: Array, points: Array) -> Array:
        return self._along(("path",), t, points)

    def terminal_cost(self, values: Array) -> Array:
        return self._at_ends(("terminal_cost", MODEL_COST), values).sum(axis=1)

    def conditions(self, values: Array) -> Array:
        """The duration, and then the end conditions."""
        return np.c_[np.diff(values[:, -2:]), self._at_ends(("ends", MODEL_ENDS), values)]

    def handed(self, values: Array) -> Array:
        """The next phase's state at its start."""
        return self._at_ends(("jump",), values)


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
