"""Each phase as a control problem of its own, which meets its neighbours at its two ends alone.

An integral becomes a state, which starts from 0, unless its bounds are not needed. The model's
terminal cost and end conditions go to the last phase, and what they read of the first phase's x0
reaches it as further parameters. Numbers in which like phases differ become fixed parameters. So

    x = (the user's, the integrals),    q = (the user's, those from x0, the numbers).
"""

from __future__ import annotations

import math
from collections.abc import Container
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...direct import Bounds, Functions, tighter
from ...records import frozen
from ...symbolic import Graph
from ..statement import MODEL_COST, MODEL_ENDS, Phase
from .guess import Guess, line
from .shapes import Shaped, shapes_of
from .timetable import narrow_middles
from .tracing import Trace, UserFunctions

FREE = (-math.inf, math.inf)


@frozen
class PlainPhase:
    stated: Phase
    functions: Functions
    bounds: Bounds
    guess: Guess
    near: dict[str, Array]  # the graph's inputs at a point near the guess
    carried: list[int]  # the components of the first x0 that are parameters too
    integrals: list[int]  # those that are states
    end_names: list[tuple[str, int]]  # the function and the component of the user's end conditions

    @property
    def stated_guess(self) -> Guess:
        """Without what the solver has added."""
        x, q = self.guess.x[: len(self.stated.x)], self.guess.q[: len(self.stated.q)]
        return replace(self.guess, x=x, q=q)

    def state_name(self, i: int) -> str:
        count = len(self.stated.x)
        return f"x{i + 1}" if i < count else f"integral{self.integrals[i - count] + 1}"


def _functions(
    trace: Trace, shaped: Shaped, s: Phase, carried: list[int], integrals: list[int]
) -> Functions:
    g, n, count = Graph(), len(trace.x), len(trace.x) + len(integrals)
    t, y = g.input("t"), [g.input("y", i) for i in range(2 * count + len(trace.u))]
    x, x0, u, shared = y[:count], y[count : 2 * count], y[2 * count :], len(s.q) + len(carried)
    q = [g.input("c", 1 + i) for i in range(shared + len(shaped.varying))]
    old = [trace.t, *trace.x, *trace.x0, *trace.u, *trace.q[: len(s.q)]]
    old += [trace.q[len(s.q) + i] for i in carried if len(trace.q) > len(s.q)]
    new = [t, *x[:n], *x0[:n], *u, *q]
    parameters = {k: v for v, group in zip(q[shared:], shaped.varying, strict=True) for k in group}
    slots = [parameters.get(k) or g.const(number) for k, number in enumerate(shaped.slots)]
    inputs = {trace.graph.nodes[a]: b for a, b in zip(old, new, strict=False)}
    found = shaped.shape.built(g, inputs, slots)
    ends = found["ends"] + found[MODEL_ENDS]
    for i, parameter in zip(carried, q[len(s.q) :], strict=False):
        if s.number == 0 and np.ptp(tighter(s.x, s.x0)[i]) > 0:
            ends.append(g.sub(x0[i], parameter))
    return Functions(
        g,
        t,
        x,
        u,
        q,
        x0,
        rates=found["dynamics"] + [found["integrands"][i] for i in integrals],
        running_cost=found["running_cost"][0],
        path=found["path"],
        terminal_cost=g.add(*found["terminal_cost"], *found[MODEL_COST]),
        ends=ends,
        jump=found["jump"] + x[n:] if s.following else [],
        shared=shared,
        numbers=q[shared:],
    )


def _duration(s: Phase) -> Array:
    """The bounds that a solver has to keep."""
    return s.duration if s.title and np.ptp(s.times, axis=1).any() else np.array(FREE)


def _shared(first: Phase, carried: list[int]) -> Array:
    """The bounds of the parameters that all phases have."""
    if not carried:
        return first.q
    starts = tighter(first.x, first.x0)[carried]
    return np.vstack([first.q, np.where(np.diff(starts) > 0, FREE, starts)])


def _bounds(user: UserFunctions, f: Functions, q: Array, integrals: Array) -> Bounds:
    s = user.phase
    free, ends = np.full_like(integrals, FREE), user.bounds("ends", MODEL_ENDS)
    return Bounds(
        times=s.times,
        x0=np.vstack([s.x0, free if s.number else np.zeros_like(free)]),
        xf=np.vstack([s.xf, free if s.following else integrals]),
        x=np.vstack([s.x, free]),
        u=s.u.copy(),
        q=q,
        path=user.bounds("path"),
        ends=np.pad(ends, ((0, len(f.ends) - len(ends)), (0, 0))),
        duration=_duration(s),
    )


def _idle_controls_fixed(b: Bounds, trace: Trace) -> Bounds:
    """A phase may inherit a control that it does not use, as a coast does."""
    idle = np.ones(len(b.u), bool)
    idle[trace.reads(trace.outputs, trace.u)] = False
    b.u[idle] = np.clip(0, *b.u[idle].T)[:, None]
    return b


def plain_phases(
    users: list[UserFunctions], traces: list[Trace], guesses: list[Guess], idle: Container[int] = ()
) -> list[PlainPhase]:
    """The bounds on the `idle` integrals are left out."""
    limits = users[0].bounds("integrands")
    integrals = [i for i, pair in enumerate(limits) if i not in idle and np.isfinite(pair).any()]
    limits = limits[integrals]
    first, last, found = users[0].phase, traces[-1], []
    carried = last.reads((MODEL_COST, MODEL_ENDS), last.q[len(first.q) :])
    starts, shared = tighter(first.x, first.x0)[carried], _shared(first, carried)
    near = np.r_[0, np.clip(traces[0].near["c"][1:], *first.q.T), traces[0].near["y"][carried]]
    targets = np.clip(np.nan_to_num(narrow_middles(limits)), *limits.T)
    for user, trace, guess, shaped in zip(users, traces, guesses, shapes_of(traces), strict=True):
        s, numbers = user.phase, np.array([shaped.slots[group[0]] for group in shaped.varying])
        f = _functions(trace, shaped, s, carried, integrals)
        bounds = _bounds(user, f, np.vstack([shared, np.column_stack([numbers, numbers])]), limits)
        lines = [line(*(target * (s.number + np.arange(2)) / len(users))) for target in targets]
        q = np.r_[np.clip(guess.q, *s.q.T), narrow_middles(starts), numbers]
        x, u = np.r_[trace.near["y"][: len(s.x)], targets], trace.near["y"][2 * len(s.x) :]
        found.append(
            PlainPhase(
                s,
                f,
                _idle_controls_fixed(bounds, trace),
                replace(guess, x=[*guess.x, *lines], q=q),
                {"t": trace.near["t"], "y": np.r_[x, x, u], "c": np.r_[near, numbers]},
                carried,
                integrals,
                [(name, i) for name in ("ends", MODEL_ENDS) for i in range(user.sizes[name])],
            )
        )
    return found


def with_end_numbers(old: list[PlainPhase], phases: list[Phase]) -> list[PlainPhase] | None:
    """With the times, x0, xf and q of these phases; None if other parameters are then fixed."""
    shared, found = _shared(phases[0], old[0].carried), []
    before = old[0].bounds.q[: len(shared)]
    if [a == b for a, b in shared.tolist()] != [a == b for a, b in before.tolist()]:
        return None
    for plain, s in zip(old, phases, strict=True):
        b, n = plain.bounds, len(s.x)
        x0, xf = np.concatenate([s.x0, b.x0[n:]]), np.concatenate([s.xf, b.xf[n:]])
        q = np.concatenate([shared, b.q[len(shared) :]])
        bounds = b._replace(times=s.times, x0=x0, xf=xf, q=q, duration=_duration(s))
        found.append(replace(plain, stated=s, bounds=bounds))
    return found
