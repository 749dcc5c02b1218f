"""The user's functions: called on numbers, and traced as a graph."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import counted, warn_interpreted
from ...problem import NotCompiled, describe, flatten, is_domain_error, trace_call
from ...records import frozen
from ...symbolic import Calls, Graph, Tracer
from ..statement import AT_ENDS, MODEL_COST, MODEL_ENDS, SIGNATURES, Phase, Statement
from .black_box import affine_steps, called_back, jumps_in_time
from .guess import Guess, open_values

_NO_BOUNDS = np.zeros((0, 2))
_COSTS = "running_cost", "terminal_cost", MODEL_COST


def is_at_ends(name: str) -> bool:
    return SIGNATURES[name] == AT_ENDS or name == "jump"


@frozen
class Trace:
    """The inputs of a phase's functions, and the nodes of their values. At the end, t is tf."""

    graph: Graph
    t: int
    x: list[int]
    x0: list[int]
    u: list[int]
    q: list[int]
    outputs: dict[str, list[int]]
    near: dict[str, Array]  # the inputs at a point near the guess
    inlined: list[int]  # the parameters that it holds as numbers

    def reads(self, names: Iterable[str], inputs: list[int]) -> list[int]:
        """The positions of those inputs that these functions depend on."""
        needed = set(self.graph.needed(v for name in names for v in self.outputs[name]))
        return [i for i, source in enumerate(inputs) if source in needed]


class UserFunctions:
    """Those of one phase, on plain numbers. The sizes of their results are learnt from a call.

    Each is called with (t, x, u, q), or with (tf, x0, xf, q) if it acts at the ends. The model's
    own two see the first phase's x0, so in a later phase that follows the parameters in q.
    """

    def __init__(self, phase: Phase, whole: list[UserFunctions]) -> None:
        self.phase, self._whole = phase, whole
        self.sizes = dict.fromkeys(SIGNATURES.keys() - phase.functions.keys(), 0)
        self.sizes |= dict.fromkeys(_COSTS, 1) | {"dynamics": len(phase.x), "jump": phase.following}
        self.sees_first = phase.number > 0 and not phase.following
        # Those that compiled code calls back and differences, and whether their shape is probed.
        self.interpreted: dict[str, bool] = {}

    def arguments(self, name: str, a: Any, b: Any, q: Any) -> list[Any]:
        """The vectors that the function itself takes."""
        own, first = q[: len(self.phase.q)], q[len(self.phase.q) :]
        is_spanning = self.sees_first and name in (MODEL_COST, MODEL_ENDS)
        return [b, own] if name == "jump" else [first if is_spanning else a, b, own]

    def bounds(self, *names: str) -> Array:
        """A row (low, high) for each value of these functions."""
        found = [_NO_BOUNDS]
        for name in (name for name in names if name in self.phase.limits):
            limits, size = self.phase.limits[name], self.sizes[name]
            if limits.bounds.ndim == 2 and len(limits.bounds) != size:
                where = f" in {self.phase.title}" if name in ("path", "integrands") else ""
                where = where if self.phase.title else ""
                cause = f"{limits.key} has {len(limits.bounds)} entries, but {name} returns "
                hint = "; one pair is [(low, high)]" if (len(limits.bounds), size) == (2, 1) else ""
                raise limits.refuse(f"{cause}{counted(size, 'value')}{where}{hint}", limits.key)
            found.append(
                limits.bounds if limits.bounds.ndim == 2 else limits.bounds[None].repeat(size, 0)
            )
        return np.concatenate(found)

    def interpret(self, name: str, why: object) -> bool:
        """Trust less of a function's trace. Returns False if none of it was trusted."""
        if not any(user.interpreted for user in self._whole):
            warn_interpreted(str(why), "it")
        left = self.interpreted.get(name, True)
        self.interpreted[name] = name not in self.interpreted
        return left

    def __call__(self, name: str, t: float, a: Array, b: Array, q: Array) -> Array:
        """NaN where the function is not defined. Without a jump, the state is continuous."""
        s, vectors = self.phase, self.arguments(name, a, b, q)
        if name not in s.functions:
            return np.array(b[: s.following]) if name == "jump" else np.zeros(self.sizes[name])
        try:
            result = s.functions[name](np.float64(t), *(np.array(v, float) for v in vectors))
        except IndexError as error:
            counts = f"{len(s.x)} states, {len(s.u)} controls and {len(s.q)} parameters"
            mistake = describe(error, s.named(name), s.file)
            mistake.cause += f"; the {'phase' if s.title else 'statement'} has {counts}"
            raise mistake from None
        except Exception as error:
            if not is_domain_error(error):
                raise describe(error, s.named(name), s.file) from None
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
            why = {
                "dynamics": "one for each state",
                "jump": f"one for each state of phase {s.number + 2}",
            }.get(name, "a number" if name in _COSTS else "as in its first call")
            raise s.error(f"{name} returns {len(values)} values, not {size} ({why})", name)
        return values


def user_functions(s: Statement) -> list[UserFunctions]:
    users: list[UserFunctions] = []
    users += [UserFunctions(phase, users) for phase in s.phases]
    return users


def with_phases(old: list[UserFunctions], phases: list[Phase]) -> list[UserFunctions]:
    """The same functions, and what is known of them, in phases with other numbers."""
    users = list(map(copy.copy, old))
    for user, phase in zip(users, phases, strict=True):
        user.phase, user._whole, user.interpreted = phase, users, dict(user.interpreted)
    return users


def _near(s: Phase, guess: Guess) -> tuple[float, Array, Array]:
    """A point (t, x, u) near the guess."""
    t, half = np.nan_to_num(guess.times.mean(), nan=np.clip(1.0, *s.times[1])), np.array([0.5])
    x, u = (open_values(bounds, np.ones(len(bounds))) for bounds in (s.x, s.u))
    for values, curves in ((x, guess.x), (u, guess.u)):
        pairs = zip(values, curves, strict=True)
        values[:] = [v if curve is None else curve(np.array([t]), half)[0] for v, curve in pairs]
    return t, x, u


def _trace(user: UserFunctions, guess: Guess, first: Array) -> Trace:
    """A fixed parameter that serves as an index or a count is traced as its value."""
    s, n = user.phase, len(user.phase.x)
    q = np.where(np.isnan(guess.q), open_values(s.q, np.ones(len(s.q))), guess.q)
    q, (t_near, x_near, u_near) = np.r_[q, first], _near(s, guess)
    for name in SIGNATURES:  # this finds mistakes, and the sizes of the results
        user(name, t_near, x_near, x_near if is_at_ends(name) else u_near, q)
        if name not in user.sizes:
            raise s.error(f"{name} is not defined at the guess; give a GUESS at which it is", name)
    user.bounds(*s.limits)
    span = guess.times if np.isfinite(guess.times).all() else t_near + np.array([-1.0, 1])
    span = np.clip(span, s.times.min(), s.times.max())
    g = Tracer([0.0, *q.tolist()])
    calls, t = Calls(g), g.input("t")
    inputs = [g.input("y", i) for i in range(2 * n + len(s.u))]
    x, x0, u = inputs[:n], inputs[n : 2 * n], inputs[2 * n :]
    parameters = [g.input("c", 1 + i) for i in range(len(q))]
    outputs = {name: [g.zero] * user.sizes[name] for name in SIGNATURES}
    outputs["jump"] = x[: s.following]
    for name in (name for name in SIGNATURES if name in s.functions):
        vectors = [x0, x, parameters] if is_at_ends(name) else [x, u, parameters]
        nodes, size = [], user.sizes[name]
        if name not in user.interpreted:
            try:
                own = user.arguments(name, *vectors)
                nodes = trace_call(calls, s.functions[name], name, t, own, size)
            except NotCompiled as why:
                user.interpret(name, why)
        if name in user.interpreted:
            function = functools.partial(user, name)
            probed = user.interpreted[name] and not is_at_ends(name)
            steps = affine_steps(function, span, x_near, u_near, q, s.u) if probed else {}
            jumps = jumps_in_time(function, span, x_near, u_near, q) if probed else []
            vectors[2] = parameters if name in (MODEL_COST, MODEL_ENDS) else parameters[: len(s.q)]
            nodes = called_back(calls, function, name, t, vectors, size, u_near, steps, jumps)
        outputs[name] = g.substitute(nodes, {})
        for place in g.inlined:
            if place > len(s.q) or np.ptp(s.q[place - 1]) > 0:
                what = "x0" if place > len(s.q) else f"the free q[{place - 1}]"
                raise s.error(f"{name} uses {what} as an index or a count", name)
    near = {"t": np.array([t_near]), "y": np.r_[x_near, x_near, u_near], "c": np.append(0, q)}
    return Trace(Graph(g.nodes), t, x, x0, u, parameters, outputs, near, [i - 1 for i in g.inlined])


def traces_of(users: list[UserFunctions], guesses: list[Guess]) -> list[Trace]:
    first = _near(users[0].phase, guesses[0])[1]
    traces = [
        _trace(user, guess, first if user.sees_first else first[:0])
        for user, guess in zip(users, guesses, strict=True)
    ]
    for user in users:
        if (count := user.sizes["integrands"]) != users[0].sizes["integrands"]:
            cause = f"integrands returns {count} values, not as many as in the first phase"
            raise user.phase.error(cause, "integrands")
    return traces
