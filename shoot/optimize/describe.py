"""`check` of a stated problem: the statement in words, and what is found of it without solving.

Components count from 1, as the output's columns do.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ..arrays import Array
from ..errors import counted, warn, warn_interpreted
from ..report.summary import listing
from ..symbolic import Evaluation
from .collocation.collocate import Collocator
from .diagnostics import refuse_undefined_guess, refuse_unused_controls
from .extremals.active_sets import constraints_of
from .model.guess import read_guesses
from .model.plain import plain_phases
from .model.reformulate import reformulations
from .model.reformulation import Reformulation
from .model.tracing import Trace, UserFunctions, traces_of, user_functions
from .principle.control_laws import ControlLaws
from .principle.hamiltonian import MOST_ORDER, Constraint, Hamiltonian
from .principle.names import constraint_name
from .statement import MODEL_COST, MODEL_ENDS, Phase, Statement, unknown_name

_LABELS = ("t", "x", "p", "u", "path", "limits")
_MOST_DESCRIBED = 12  # phases


def _condition(name: str, low: float, high: float) -> str:
    if low == high:
        return f"{name} = {low:.10g}"
    if high == math.inf:
        return f"{name} free" if low == -math.inf else f"{name} >= {low:.10g}"
    return f"{name} <= {high:.10g}" if low == -math.inf else f"{low:.10g} <= {name} <= {high:.10g}"


def _conditions(stem: str, bounds: Array) -> str:
    return listing(_condition(f"{stem}{i}", *row) for i, row in enumerate(bounds.tolist(), 1))


def _numbers(values: Iterable[float]) -> str:
    return listing(f"{value + 0:.6g}" for value in values)


def _sizes(user: UserFunctions, parameters: int) -> str:
    s, sizes = user.phase, user.sizes
    counts = {"state": len(s.x), "control": len(s.u), "parameter": parameters}
    counts |= {"path constraint": sizes["path"], "end condition": sizes["ends"]}
    return listing(counted(n, name) for name, n in counts.items() if n)


def _limits(user: UserFunctions, name: str, title: str, stem: str) -> Iterator[str]:
    """Those that an entry has set."""
    limits = user.phase.limits.get(name)
    if limits and limits.is_given:
        yield f"{title}: {_conditions(stem, user.bounds(name))}"


def _of_phase(user: UserFunctions) -> Iterator[str]:
    s = user.phase
    costs = {"running_cost": "the integral of running_cost", "terminal_cost": "terminal_cost"}
    cost = " plus ".join(text for name, text in costs.items() if name in s.functions)
    if cost or not s.title:
        yield f"{'Cost' if s.title else 'Minimise'}: {cost or 'nothing, as no cost is given'}"
    times = list(map(_condition, ("t0", "tf"), *s.times.T.tolist()))
    if (s.duration != (0, math.inf)).any():
        times.append(_condition("duration", *s.duration))
    yield f"Time: {', '.join(times)}"
    if not s.number:
        yield f"At t0: {_conditions('x', s.x0)}"
    yield f"At tf: {_conditions('x', s.xf)}"
    yield f"Throughout: {_conditions('x', s.x)}"
    yield f"Controls: {_conditions('u', s.u)}"
    yield from _limits(user, "path", "Path constraints", "path")
    yield from _limits(user, "ends", "End conditions", "ends")
    if s.following:
        yield f"Then: {'a jump' if 'jump' in s.functions else 'the state is continuous'}"


def _stated(s: Statement, users: list[UserFunctions]) -> Iterator[str]:
    if s.has_phases:
        yield f"A stated problem with {counted(len(users), 'phase')}"
        costs = ["the phases' costs"] * any(_has_cost(phase, ()) for phase in s.phases)
        costs += [MODEL_COST] * (MODEL_COST in s.phases[-1].functions)
        yield f"Minimise: {' plus '.join(costs) or 'nothing, as no cost is given'}"
    else:
        yield f"A stated problem with {_sizes(users[0], len(s.q))}"
        yield from _of_phase(users[0])
    yield f"Parameters: {_conditions('q', s.q)}"
    if users[-1].sizes[MODEL_ENDS]:
        yield f"The model's end conditions: {_conditions('ends', users[-1].bounds(MODEL_ENDS))}"
    yield from _limits(users[-1], "integrands", "Integrals", "integral")


def _has_cost(s: Phase, more: tuple[str, ...] = (MODEL_COST,)) -> bool:
    return not s.functions.keys().isdisjoint(("running_cost", "terminal_cost", *more))


def _tied(form: Reformulation) -> set[int]:
    """The controls that an equality holds, or that a phase fixes."""
    f, is_listed = form.functions, bool(form.plain.stated.title)
    rows = (k for k in range(len(form.quantities)) if form.is_equality(k))
    return {
        i
        for k in rows
        if is_listed or k >= form.first_row
        for i in f.reads(form.quantities[k], f.u)
    }


def _controls(form: Reformulation) -> Iterator[str]:
    def names(places: Iterable[int]) -> str:
        return listing(f"u{i + 1}" for i in places)

    origins = (form.origins[len(form.original.x) + k.control] for k in form.slacks)
    kinked = sorted({origin.component for origin in origins if origin.of == "u"})
    shown = set(range(len(form.controls))) - {*kinked, *_tied(form)}
    if linear := [i for i in form.linear if i in shown]:
        yield f"Linear, so at a limit or singular: {names(linear)}"
    if kinked:
        yield f"With a kink, on which the solution may rest: {names(kinked)}"
    if form.angles:
        yield f"Angles, which may turn freely: {names(form.angles)}"
    for cone in form.cones:
        yield f"A vector, solved for as a length and a direction: {names(cone.directions)}"


def _constraints(form: Reformulation) -> Iterator[str]:
    h, kinds = Hamiltonian(form), dict[str, dict[str, None]]()
    for constraint in constraints_of(ControlLaws(h)):
        if form.origins[constraint.quantity].kind in ("x", "path"):
            kinds.setdefault(_kind(h, constraint), {})[constraint_name(form, constraint)] = None
    return (f"Constraints {kind}: {listing(names)}" for kind, names in sorted(kinds.items()))


def _kind(h: Hamiltonian, constraint: Constraint) -> str:
    if not h.is_state(constraint):
        return "that hold a control"
    if not h.has_control(h.chain(constraint)[-1]):
        return f"on the state that no control reaches in {MOST_ORDER} derivatives"
    return f"on the state, of order {h.order(constraint)}"


def _at_guess(user: UserFunctions, collocator: Collocator) -> Iterator[str]:
    k = user.phase.number
    start, form, kernels = collocator.starts[k], collocator.forms[k], collocator.kernels[k]
    t = (start.t[1:] + start.t[:-1]) / 2
    x, u = start.sample(t)
    rates, running, _ = kernels.evaluate(t, x, u, start.q)
    terminal, ends, _ = kernels.at_ends(start.x[0], start.x[-1], start.q, start.t)
    yield f"At the guess, from t = {start.t[0]:.6g} to {start.t[-1]:.6g}:"
    yield f"  cost: {running @ np.diff(start.t) + terminal:.6g}"
    yield f"  dynamics, halfway: {_numbers(rates[len(t) // 2, : len(user.phase.x)])}"
    if (f := form.original).path:
        for cone in form.cones:
            u = cone.filled(u)
        inputs = {"t": [t], "y": np.vstack([x.T, x.T, u.T]), "c": np.append(0, start.q)}
        path = f.graph.substitute(f.path, dict(zip(f.u, form.controls, strict=True)))
        largest = Evaluation(f.graph, path).table(inputs, len(t)).max(axis=0)
        yield f"  path, at its largest: {_numbers(largest)}"
    if count := len(form.plain.end_names):
        yield f"  ends: {_numbers(ends[:count])}"


def _warnings(s: Statement, traces: list[Trace], forms: list[Reformulation]) -> Iterator[str]:
    if not any(map(_has_cost, s.phases)):
        yield "there is no running_cost and no terminal_cost, so any feasible trajectory is optimal"
    used = {i for f in traces for i in f.reads(f.outputs, f.q)}
    for i in sorted(set(np.flatnonzero(np.ptp(s.q, axis=1) > 0).tolist()) - used):
        yield f"q{i + 1} is free, but no function uses it"
    for phase, f, form in zip(s.phases, traces, forms, strict=True):
        limited = {
            i for node in form.functions.path for i in form.functions.reads(node, form.functions.u)
        }
        for i in (i for i in form.linear if i < len(phase.u) and i not in limited):
            if np.isinf(form.bounds.u[i]).all():
                cause = "is linear and has no bound, so the best control may be an impulse"
                yield phase.named(f"u{i + 1} {cause}")
        paths = len(f.outputs["path"])
        sizes = {"x": len(f.x), "p": len(f.x), "u": len(f.u), "path": paths, "limits": paths}
        for key, value in phase.labels.items():
            is_inherited = phase.title and value == s.labels.get(key)
            if key not in _LABELS:
                yield unknown_name(key, _LABELS, "LABELS")
            elif key in sizes and np.size(value) != sizes[key] and not is_inherited:
                yield phase.named(f'LABELS["{key}"] has {np.size(value)} entries, not {sizes[key]}')


def describe(s: Statement) -> Iterator[str]:
    """The lines to print. A mistake raises InputError, and anything less is a warning."""
    users, guesses = user_functions(s), read_guesses(s)
    traces = traces_of(users, guesses)
    yield from _stated(s, users)
    refuse_unused_controls(s, traces)
    every = reformulations(plain_phases(users, traces, guesses))
    forms = next(forms for forms in every if not any(form.is_trial for form in forms))
    collocator = Collocator(forms, lambda: None)
    for user in users:
        refuse_undefined_guess(user, collocator)
    if why := collocator.why_interpreted:
        warn_interpreted(why)
    for user, form in zip(users[:_MOST_DESCRIBED], forms, strict=False):
        lines = [*_controls(form), *_constraints(form), *_at_guess(user, collocator)]
        if s.has_phases:
            yield f"P{user.phase.title[1:]}, with {_sizes(user, 0)}:"
            lines = [f"  {line}" for line in (*_of_phase(user), *lines)]
        yield from lines
    if len(users) > _MOST_DESCRIBED:
        yield f"... and {counted(len(users) - _MOST_DESCRIBED, 'more phase')}"
    warnings = list(dict.fromkeys(_warnings(s, traces, forms)))
    for warning in warnings:
        warn(warning)
    yield "No mistake was found" + (", apart from the warnings." if warnings else ".")
