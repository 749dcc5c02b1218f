"""What the verifier is given: the user's problem, at many points at once, and a trajectory."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable

import numpy as np

from ...arrays import Array
from ...direct import basis, tighter
from ...symbolic import Evaluation, Graph, has_opaque, ops
from ..model.tracing import Trace, UserFunctions
from ..statement import MODEL_COST, MODEL_ENDS
from .landmarks import Landmarks, arguments_of
from .row_functions import OPERATIONS, Called, Interpreted, RowFunction

_RATES = "dynamics", "running_cost", "integrands"
_AT_ENDS = "terminal_cost", MODEL_COST, "ends", MODEL_ENDS, "jump"
_CODES = {name: code for code, name in enumerate(OPERATIONS)}
_CHEBYSHEV = (1 - np.cos(np.pi * (np.arange(5) + 0.5) / 5)) / 2


class Returned:
    """One phase: a row (p, x, u, q, t) for each time, and two where the control may jump.

    `at` gives (p, x, u) in between. The end values are (x0, xf, q, t0, tf).
    """

    def __init__(self, t: Array, x: Array, p: Array, u: Array, q: Array, at: RowFunction) -> None:
        self.t, self.x, self.p, self.u, self.q, self.at = t, x, p, u, q, at
        self.rows = np.concatenate([p, x, u, q[None].repeat(len(t), 0), t[:, None]], axis=1)
        self.points = self.rows[:, p.shape[1] :]
        self.ends = np.concatenate([x[0], x[-1], q, t[:1], t[-1:]])


def sampled(sample: Callable[[Array], tuple[Array, Array, Array]], n: int, m: int) -> RowFunction:
    """From a function of the times that gives (x, p, u), perhaps with further states."""

    def at(t: Array) -> Array:
        x, p, u = sample(t[:, 0])
        return np.hstack([p[:, :n], x[:, :n], u])

    return Called(at, 1, 2 * n + m)


def tabulated(t: Array, exact: RowFunction) -> RowFunction:
    """A quartic between each two rows, for a trajectory that is dear to evaluate."""
    lasting = np.flatnonzero(np.diff(t) > 0)
    starts, widths = t[lasting], np.diff(t)[lasting]
    values = exact((starts[:, None] + np.outer(widths, _CHEBYSHEV)).reshape(-1, 1))
    values = values.reshape(len(starts), len(_CHEBYSHEV), exact.outputs)

    def at(times: Array) -> Array:
        k = np.searchsorted(starts[1:], times[:, 0], "right")
        weights = basis(_CHEBYSHEV, (times[:, 0] - starts[k]) / widths[k])
        return np.einsum("kj,kji->ki", weights, values[k])

    return Called(at, 1, exact.outputs)


def row_function(g: Graph, outputs: list[int], columns: dict[int, int], width: int) -> RowFunction:
    """`columns` gives the place in a row of each input's node."""
    order = g.needed(outputs)
    if any(g.nodes[node][0] not in _CODES for node in order):
        evaluation = Evaluation(g, outputs)

        def evaluated(rows: Array) -> Array:
            inputs: dict[str, dict[int, Array]] = {}
            for node, column in columns.items():
                inputs.setdefault(g.nodes[node][1], {})[g.nodes[node][2]] = rows[:, column]
            return evaluation.table(inputs, len(rows))

        return Called(evaluated, width, len(outputs))
    places, steps, constants = {node: i for i, node in enumerate(order)}, [], list[float]()
    for node in order:
        op, operands = g.nodes[node][0], [places[arg] for arg in g.operands(node)]
        if op == "const":
            operands, constants = [len(constants)], [*constants, g.values[node]]
        steps.append([_CODES[op], *([columns[node]] if op == "input" else operands), 0, 0][:4])
    return Interpreted(steps, constants, [places[node] for node in outputs], width)


class UserProblem:
    """One phase. A point is a row (x, u, q, t), which `rates` and `path` take.

    `rates` gives those of the states, the running cost and the integrands. `ends` takes the end
    values, and gives the two terminal costs, the end conditions and the next phase's state.
    Functions that were traced are evaluated from their trace; the others are called.
    In the last of several phases, q goes on with the first one's x0, for the model's own functions.
    """

    def __init__(self, user: UserFunctions, f: Trace) -> None:
        self.n, self.m, self.parameters = len(f.x), len(f.u), len(f.q)
        g, point, ends = Graph(f.graph.nodes), [*f.x, *f.u, *f.q, f.t], [*f.x0, *f.x, *f.q, -1, f.t]

        def outputs(names: Iterable[str]) -> list[int]:
            return [node for name in names for node in f.outputs[name]]

        def traced(nodes: list[int], inputs: list[int]) -> RowFunction:
            columns = {node: i for i, node in enumerate(inputs) if node >= 0}
            return row_function(g, nodes, columns, len(inputs))

        def function(names: tuple[str, ...], inputs: list[int], second: int) -> RowFunction:
            if user.interpreted.keys().isdisjoint(names):
                return traced(outputs(names), inputs)
            if len(names) > 1:
                parts = [function((name,), inputs, second) for name in names]
                size = sum(part.outputs for part in parts)
                return Called(lambda v: np.hstack([part(v) for part in parts]), len(inputs), size)
            cuts = [len(f.x), len(f.x) + second, len(f.x) + second + len(f.q)]

            def called(rows: Array) -> Array:
                each = zip(rows[:, -1], *np.split(rows, cuts, axis=1)[:3], strict=True)
                return np.array([user(names[0], *arguments) for arguments in each])

            return Called(called, len(inputs), len(outputs(names)))

        self.rates, self.path = function(_RATES, point, self.m), function(("path",), point, self.m)
        self.ends = function(_AT_ENDS, ends, self.n)
        known = outputs(name for name in (*_RATES, "path") if name not in user.interpreted)
        found = list(arguments_of(g, known))
        self.landmarks = Landmarks(found, traced([argument.node for argument in found], point))
        self.has_opaque_path, self.has_opaque_rates = (
            has_opaque(g.nodes[i] for i in g.needed(outputs(names))) for names in (["path"], _RATES)
        )
        tests = [
            [i for i in g.needed(outputs(names)) if g.nodes[i][0] in ops.COMPARISONS]
            for names in ((*_RATES, "path"), _AT_ENDS)
        ]
        self.has_branches, self._tests = any(tests), list(map(traced, tests, (point, ends)))
        self._bind(user)

    def branches(self, t: Array, x: Array, u: Array, q: Array) -> list[bytes]:
        """Each combination of answers that the functions' tests give on these rows."""
        r = Returned(t, x, x, u, q, self.path)
        along, at_ends = self._tests[0](r.points), self._tests[1](r.ends[None])
        along = along[np.append(True, (along[1:] != along[:-1]).any(axis=1))]
        return [*(row.tobytes() for row in along), b"ends" + at_ends.tobytes()]

    def _bind(self, user: UserFunctions) -> None:
        s, self.user = user.phase, user
        self.bounds = np.concatenate([s.x, s.u, user.bounds("path")])
        self.integral_bounds = user.bounds("integrands")
        # Rows of (a place among the bounds, the side, the bound).
        self.limits = [
            (i, side, bound)
            for i, pair in enumerate(self.bounds.tolist())
            for side, bound in zip((-1, 1), pair, strict=True)
            if abs(bound) < np.inf
        ]
        ends = tighter(s.x, np.array([s.x0, s.xf])).reshape(-1, 2)
        first = np.full((self.parameters - len(s.q), 2), (-np.inf, np.inf))
        # Of the end values, the duration and the end conditions.
        conditions = s.duration[None], user.bounds("ends", MODEL_ENDS)
        self.end_bounds = np.concatenate([ends, s.q, first, s.times, *conditions])

    def with_bounds(self, user: UserFunctions) -> UserProblem:
        """The same functions, with the numbers of this phase."""
        (other := copy.copy(self))._bind(user)
        return other
