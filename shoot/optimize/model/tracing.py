"""The user's functions: called on numbers, and traced as a graph."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from ...arrays import Array
from ...direct import Functions
from ...errors import warn_interpreted
from ...problem import NotCompiled, describe, flatten, is_domain_error, trace_call
from ...symbolic import Calls, Graph, Tracer
from ..statement import SIGNATURES, Statement
from .black_box import affine_steps, called_back, jumps_in_time
from .guess import Guess, open_values

_COUNTED = "dynamics", "running_cost", "terminal_cost"


class UserFunctions:
    """They take plain numbers here. The sizes of their results are learnt from the first call."""

    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        self.sizes = dict(zip(_COUNTED, (len(statement.x), 1, 1), strict=True))
        self.sizes |= {name: 0 for name in ("path", "ends") if name not in statement.functions}
        # Those that compiled code calls back and differences, and whether their shape is probed.
        self.interpreted: dict[str, bool] = {}
        self.near: dict[str, Array] = {}  # the inputs of the trace at a point near the guess

    def interpret(self, name: str, why: object) -> bool:
        """Trust less of a function's trace. Returns False if none of it was trusted."""
        if not self.interpreted:
            warn_interpreted(str(why), "it")
        left = self.interpreted.get(name, True)
        self.interpreted[name] = name not in self.interpreted
        return left

    def __call__(self, name: str, t: float, *vectors: Array) -> Array:
        """NaN where the function is not defined."""
        s = self.statement
        if name not in s.functions:
            return np.zeros(self.sizes[name])
        try:
            result = s.functions[name](np.float64(t), *(np.array(v, float) for v in vectors))
        except IndexError as error:
            counts = f"{len(s.x)} states, {len(s.u)} controls and {len(s.q)} parameters"
            mistake = describe(error, name, s.file)
            mistake.cause += f"; the statement has {counts}"
            raise mistake from None
        except Exception as error:
            if not is_domain_error(error):
                raise describe(error, name, s.file) from None
            return np.full(self.sizes.get(name, 1), np.nan)
        if result is None:
            raise s.error(f"{name} returns nothing; it must return its result", name)
        try:
            numbers = (math.nan if isinstance(v, complex) else float(v) for v in flatten(result))
            values = np.array(list(numbers))
        except (TypeError, ValueError):
            raise s.error(f"{name} must return a number or a sequence of them", name) from None
        size = self.sizes.setdefault(name, len(values))
        if len(values) != size:
            why = "one for each state" if name == "dynamics" else "a number"
            why = why if name in _COUNTED else "as in its first call"
            raise s.error(f"{name} returns {len(values)} values, not {size} ({why})", name)
        return values


def _try_out(user: UserFunctions, guess: Guess, q: Array) -> tuple[float, Array, Array]:
    """Call each function at a point near the guess, to find mistakes and the results' sizes."""
    s, half = user.statement, np.array([0.5])
    t = np.array([np.nan_to_num(guess.times.mean(), nan=np.clip(1.0, *s.times[1]))])
    x, u = (open_values(bounds, np.ones(len(bounds))) for bounds in (s.x, s.u))
    for values, curves in ((x, guess.x), (u, guess.u)):
        values[:] = [v if c is None else c(t, half)[0] for v, c in zip(values, curves, strict=True)]
    for name, signature in SIGNATURES.items():
        user(name, t[0], x, x if signature.startswith("tf") else u, q)
        if name not in user.sizes:
            raise s.error(f"{name} is not defined at the guess; give a GUESS at which it is", name)
    return t[0], x, u


def trace(user: UserFunctions, guess: Guess) -> Functions:
    """A fixed parameter that serves as an index or a count is traced as its value."""
    s, n = user.statement, len(user.statement.x)
    q = np.where(np.isnan(guess.q), open_values(s.q, np.ones(len(s.q))), guess.q)
    t_near, x_near, u_near = _try_out(user, guess, q)
    user.near = {"t": np.array([t_near]), "y": np.r_[x_near, x_near, u_near], "c": np.append(0, q)}
    span = guess.times if np.isfinite(guess.times).all() else t_near + np.array([-1.0, 1])
    span = np.clip(span, s.times.min(), s.times.max())
    g = Tracer([0.0, *q.tolist()])
    calls, t = Calls(g), g.input("t")
    inputs = [g.input("y", i) for i in range(2 * n + len(s.u))]
    x, x0, u = inputs[:n], inputs[n : 2 * n], inputs[2 * n :]
    parameters = [g.input("c", 1 + i) for i in range(len(q))]
    outputs: dict[str, Any] = {}
    for name, signature in SIGNATURES.items():
        vectors = [x0, x, parameters] if signature.startswith("tf") else [x, u, parameters]
        outputs[name] = [g.zero] * user.sizes[name]
        if name in s.functions:
            nodes, size = [], user.sizes[name]
            if name not in user.interpreted:
                try:
                    nodes = trace_call(calls, s.functions[name], name, t, vectors, size)
                except NotCompiled as why:
                    user.interpret(name, why)
            if name in user.interpreted:
                function = functools.partial(user, name)
                probed = user.interpreted[name] and vectors[1] is u
                steps = affine_steps(function, span, x_near, u_near, q, s.u) if probed else {}
                jumps = jumps_in_time(function, span, x_near, u_near, q) if probed else []
                nodes = called_back(calls, function, name, t, vectors, size, u_near, steps, jumps)
            outputs[name] = g.substitute(nodes, {})
            for place in g.inlined:
                if np.ptp(s.q[place - 1]) > 0:
                    cause = f"{name} uses the free q[{place - 1}] as an index or a count"
                    raise s.error(cause, name)
    rates, (running,), (terminal,), path, ends = (outputs[name] for name in SIGNATURES)
    return Functions(Graph(g.nodes), t, x, u, parameters, x0, rates, running, path, terminal, ends)
