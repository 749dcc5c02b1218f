"""What is wrong with a statement: found before the solve, or told from its failure."""

from __future__ import annotations

import copy

import numpy as np

from ..arrays import Array
from ..direct import Miss
from ..errors import InputError, counted
from .collocation.collocate import Collocator
from .collocation.first import Finding, First, first_collocation
from .collocation.first_mesh import usual_intervals
from .model.reformulation import Reformulation
from .model.tracing import Trace, UserFunctions
from .statement import MODEL_COST, MODEL_ENDS, Statement

_MOST_VARIABLES = 1_000_000  # an iteration then takes about a second
_MOST_ON_BOUNDARY = 20_000  # intervals; on more, rounding spoils the steps along a boundary arc
_MET = 1e-6  # of a constraint's scale


def refuse_unused_controls(statement: Statement, traces: list[Trace]) -> None:
    """One phase may leave a control idle that another uses."""
    used = {i for f in traces for i in f.reads(f.outputs, f.u)}
    for s in statement.phases:
        for i in sorted(set(range(len(s.u))) - used):
            pair = len(s.u) == 2 and not np.ptp(s.u, axis=1).any()
            hint = f"; for bounds, write u=[({s.u[0, 0]:g}, {s.u[1, 0]:g})]" if pair else ""
            if pair or np.ptp(s.u[i]) > 0:
                raise s.error(f"u has {len(s.u)} entries, but no function uses u[{i}]{hint}", "u")


def refuse_too_large(statement: Statement, c: Collocator, intervals: int | None) -> None:
    """Three points on an interval, each with its states and controls."""
    forms = c.forms
    count = intervals or usual_intervals(len(forms))
    size = 3 * count * sum(len(form.bounds.x) + len(form.bounds.u) for form in forms)
    if size > _MOST_VARIABLES:
        raise InputError(
            f"on {counted(count * len(forms), 'interval')}, the collocation would have {size} "
            f"variables, and the limit is {_MOST_VARIABLES}; ask for fewer intervals",
            statement.file,
        )
    if count > _MOST_ON_BOUNDARY:
        coarse = first_collocation(copy.copy(c), None).iterate
        if coarse.solved and any(phase.met_by_state(_MET).any() for phase in coarse.phases):
            raise InputError(
                "the solution meets a constraint on the state, so the number of intervals must be "
                f"at most {_MOST_ON_BOUNDARY}, not {count}",
                statement.file,
            )


def refuse_undefined_guess(user: UserFunctions, collocator: Collocator) -> None:
    """The collocation evaluates the functions after t0 and at tf, and inside the bounds."""
    s, k = user.phase, user.phase.number
    start, form, kernels = collocator.starts[k], collocator.forms[k], collocator.kernels[k]

    def inside(values: Array, bounds: Array, scales: Array) -> Array:
        room = np.minimum(1e-2 * scales, np.ptp(bounds, axis=1) / 2)
        return np.clip(values, bounds[:, 0] + room, bounds[:, 1] - room)

    scales, times = collocator.scales[k], (start.t[1:] + start.t[:-1]) / 2
    x, u = start.sample(times)
    if np.ptp(s.times[1]) == 0:
        times[-1] = start.t[-1]
    x, u = inside(x, form.bounds.x, scales.x), inside(u, form.bounds.u, scales.u)
    rates, cost, path = kernels.evaluate(times, x, u, start.q)
    terminal, ends, jump = kernels.at_ends(start.x[0], start.x[-1], start.q, start.t)
    n, own, spanning = len(s.x), user.sizes["ends"], user.sizes[MODEL_ENDS]
    for name, values, t in (
        ("dynamics", rates[:, :n], times),
        ("integrands", rates[:, n:], times),
        ("running_cost", cost[:, None], times),
        ("path", path[:, : len(form.original.path)], times),
        (
            MODEL_COST if MODEL_COST in s.functions else "terminal_cost",
            np.array([[terminal]]),
            start.t[-1:],
        ),
        ("ends", ends[None, :own], start.t[-1:]),
        (MODEL_ENDS, ends[None, own : own + spanning], start.t[-1:]),
        ("jump", jump[None, : s.following], start.t[-1:]),
    ):
        for row, i in np.argwhere(~np.isfinite(values))[:1]:
            if t is times:  # the function's own error, such as an index out of range, says more
                user(name, t[row], x[row, :n], u[row, : len(s.u)], start.q[: len(s.q)])
            component = "" if name.endswith("cost") else f" in its component {i}"
            state = ", ".join(f"{v:.6g}" for v in (x[row] if t is times else start.x[-1])[:n])
            raise s.error(
                f"{name} gives NaN or infinity{component} at the guess (t = {t[row]:.6g}, "
                f"x = {state}); give a GUESS, or bounds, that keep away from there",
                name,
            )


def _missed(miss: Miss, form: Reformulation) -> str:
    s, i, at = form.plain.stated, miss.component, f", at t = {miss.time:.6g}"
    if miss.kind in ("xf", "dynamics", "jump") and i >= (
        n := s.following if miss.kind == "jump" else len(s.x)
    ):
        return f"the bound on the integral of integrands[{form.plain.integrals[i - n]}]"
    if miss.kind == "path":
        origin = form.origins[form.first_row + i]
        what = f"the constraint {origin.of}[{origin.component}]{at}"
    elif miss.kind == "ends" and i < len(form.plain.end_names):
        what = "the end condition {}[{}]".format(*form.plain.end_names[i])
    else:
        what = {
            "xf": f"the end condition xf[{i}]",
            "ends": "an end condition",
            "dynamics": f"dynamics[{i}]{at}",
            "duration": "the duration",
            "jump": f"the passage of x[{i}] to the next phase",
        }[miss.kind]
    return f"{what} in {s.title}" if s.title else what


def why_unsolved(first: First, forms: list[Reformulation]) -> str:
    c, tried = first.iterate, counted(first.starts, "start")
    if first.finding == Finding.UNBOUNDED:
        return (
            "The problem looks unbounded: within ever wider artificial bounds, the cost keeps "
            f"falling, to {c.cost:.3g}. Add bounds, or check the sign of the cost."
        )
    what, amount = _missed(c.whole.worst, forms[c.whole.worst.phase]), c.whole.worst.amount
    furthest = f"furthest from holding is {what}, which misses by {abs(amount):.3g}"
    if first.finding == Finding.INFEASIBLE:
        return (
            f"The problem looks infeasible, from {tried} and on up to {c.intervals} intervals: "
            f"{furthest}. If it is not, give a GUESS."
        )
    stalled = f"The collocation on {c.intervals} intervals was not solved from {tried}"
    if first.iterate.feasible:
        return f"{stalled}: it reached feasible points, but no minimum among them. Give a GUESS."
    return f"{stalled}: {furthest}. Give a GUESS or more intervals, or check the bounds."
