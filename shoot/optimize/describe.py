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
from .collocation.collocate import Collocator
from .diagnostics import refuse_undefined_guess, refuse_unused_controls
from .extremals.detection import constraints_of
from .model.guess import read_guess
from .model.reformulate import reformulations
from .model.reformulation import Reformulation
from .model.tracing import UserFunctions, trace
from .principle.control_laws import ControlLaws
from .principle.hamiltonian import MOST_ORDER, Constraint, Hamiltonian
from .principle.names import constraint_name
from .statement import Statement, unknown_name

_LABELS = ("t", "x", "p", "u", "path", "limits")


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


def _stated(s: Statement, sizes: dict[str, int]) -> Iterator[str]:
    counts = {"state": len(s.x), "control": len(s.u), "parameter": len(s.q)}
    counts |= {"path constraint": sizes["path"], "end condition": sizes["ends"]}
    words = (counted(n, name) for name, n in counts.items() if n)
    yield f"A stated problem with {listing(words)}"
    costs = {"running_cost": "the integral of running_cost", "terminal_cost": "terminal_cost"}
    cost = " plus ".join(text for name, text in costs.items() if name in s.functions)
    yield f"Minimise: {cost or 'nothing, as no cost is given'}"
    start, end = s.times.tolist()
    yield f"Time: {_condition('t0', *start)}, {_condition('tf', *end)}"
    yield f"At t0: {_conditions('x', s.x0)}"
    yield f"At tf: {_conditions('x', s.xf)}"
    yield f"Throughout: {_conditions('x', s.x)}"
    yield f"Controls: {_conditions('u', s.u)}"
    yield f"Parameters: {_conditions('q', s.q)}"


def _controls(form: Reformulation) -> Iterator[str]:
    def names(places: Iterable[int]) -> str:
        return listing(f"u{i + 1}" for i in places)

    origins = (form.origins[len(form.original.x) + k.control] for k in form.slacks)
    kinked = sorted({origin.component for origin in origins if origin.of == "u"})
    if linear := [i for i in form.linear if i < len(form.controls) and i not in kinked]:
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
    start, form = collocator.start, collocator.form
    t = (start.t[1:] + start.t[:-1]) / 2
    x, u = start.sample(t)
    rates, running, path = collocator.kernels.evaluate(t, x, u, start.q)
    ends = start.t[-1], start.x[0], start.x[-1], start.q[: len(form.original.q)]
    cost = running @ np.diff(start.t) + user("terminal_cost", *ends)[0]
    yield f"At the guess, from t = {start.t[0]:.6g} to {start.t[-1]:.6g}:"
    yield f"  cost: {cost:.6g}"
    yield f"  dynamics, halfway: {_numbers(rates[len(t) // 2])}"
    if count := len(form.original.path):
        rows = [o.component if o.kind == "path" else -1 for o in form.origins[form.first_row :]]
        largest = (path[:, np.equal(rows, i)].max() for i in range(count))
        yield f"  path, at its largest: {_numbers(largest)}"
    if form.original.ends:
        yield f"  ends: {_numbers(user('ends', *ends))}"


def _warnings(s: Statement, form: Reformulation, paths: int) -> Iterator[str]:
    f = form.original
    if not {"running_cost", "terminal_cost"} & s.functions.keys():
        yield "there is no running_cost and no terminal_cost, so any feasible trajectory is optimal"
    every = [*f.rates, f.running_cost, *f.path, f.terminal_cost, *f.ends]
    used = {i for node in every for i in f.reads(node, f.q)}
    for i in sorted(set(np.flatnonzero(np.ptp(s.q, axis=1) > 0).tolist()) - used):
        yield f"q{i + 1} is free, but no function uses it"
    limited = {i for node in form.functions.path for i in f.reads(node, f.u)}
    for i in form.linear:
        if i < len(s.u) and i not in limited and np.isinf(s.u[i]).all():
            yield f"u{i + 1} is linear and has no bound, so the best control may be an impulse"
    sizes = {"x": len(s.x), "p": len(s.x), "u": len(s.u), "path": paths, "limits": paths}
    for key, value in s.labels.items():
        if key not in _LABELS:
            yield unknown_name(key, _LABELS, "LABELS")
        elif key in sizes and np.size(value) != sizes[key]:
            yield f'LABELS["{key}"] has {np.size(value)} entries, not {sizes[key]}'


def describe(s: Statement) -> Iterator[str]:
    """The lines to print. A mistake raises InputError, and anything less is a warning."""
    guess, user = read_guess(s), UserFunctions(s)
    functions = trace(user, guess)
    yield from _stated(s, user.sizes)
    refuse_unused_controls(user, functions)
    form = next(v for v in reformulations(functions, s, user.near) if not v.is_trial)
    collocator = Collocator(form, guess, lambda: None)
    refuse_undefined_guess(user, collocator)
    if why := collocator.kernels.why_interpreted:
        warn_interpreted(why)
    yield from _controls(form)
    yield from _constraints(form)
    yield from _at_guess(user, collocator)
    warnings = list(_warnings(s, form, user.sizes["path"]))
    for warning in warnings:
        warn(warning)
    yield "No mistake was found" + (", apart from the warnings." if warnings else ".")
