"""What is wrong with a statement: found before the solve, or told from its failure."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..direct import Functions
from ..errors import counted
from .collocation.collocate import Collocator
from .collocation.first import Finding, First
from .model.reformulation import Reformulation
from .model.tracing import UserFunctions


def refuse_unused_controls(user: UserFunctions, f: Functions) -> None:
    s = user.statement
    used = {i for node in [*f.rates, f.running_cost, *f.path] for i in f.reads(node, f.u)}
    for i in sorted(set(range(len(s.u))) - used):
        pair = len(s.u) == 2 and not np.ptp(s.u, axis=1).any()
        hint = f"; for bounds, write u=[({s.u[0, 0]:g}, {s.u[1, 0]:g})]" if pair else ""
        if pair or np.ptp(s.u[i]) > 0:
            raise s.error(
                f"u has {len(s.u)} entries, but no function uses u[{i}]{hint}", "STATEMENT.u"
            )


def refuse_undefined_guess(user: UserFunctions, collocator: Collocator) -> None:
    """The collocation evaluates the functions after t0 and at tf, and inside the bounds."""
    s, start, form = user.statement, collocator.start, collocator.form

    def inside(values: Array, bounds: Array, scales: Array) -> Array:
        room = np.minimum(1e-2 * scales, np.ptp(bounds, axis=1) / 2)
        return np.clip(values, bounds[:, 0] + room, bounds[:, 1] - room)

    scales, times = collocator.scales, (start.t[1:] + start.t[:-1]) / 2
    x, u = start.sample(times)
    if np.ptp(s.times[1]) == 0:
        times[-1] = start.t[-1]
    x, u = inside(x, form.bounds.x, scales.x), inside(u, form.bounds.u, scales.u)
    rates, cost, path = collocator.kernels.evaluate(times, x, u, start.q)
    y = np.r_[start.x[0], start.x[-1], start.q, start.knots][None]
    ends = collocator.kernels.ends.values(y, np.zeros(1))
    for name, values, t in (
        ("dynamics", rates, times),
        ("running_cost", cost[:, None], times),
        ("path", path[:, : len(form.original.path)], times),
        ("terminal_cost", ends[:, :1], start.t[-1:]),
        ("ends", ends[:, 1 : 1 + len(form.original.ends)], start.t[-1:]),
    ):
        for row, i in np.argwhere(~np.isfinite(values))[:1]:
            if t is times:  # the function's own error, such as an index out of range, says more
                user(name, t[row], x[row], u[row, : len(s.u)], start.q[: len(s.q)])
            component = "" if name.endswith("cost") else f" in its component {i}"
            state = ", ".join(f"{v:.6g}" for v in (x[row] if t is times else start.x[-1]))
            raise s.error(
                f"{name} gives NaN or infinity{component} at the guess (t = {t[row]:.6g}, "
                f"x = {state}); give a GUESS, or bounds, that keep away from there",
                name,
            )


def why_unsolved(first: First, form: Reformulation) -> str:
    c, tried = first.iterate.solution, counted(first.starts, "start")
    if first.finding == Finding.UNBOUNDED:
        return (
            "The problem looks unbounded: within ever wider artificial bounds, the cost keeps "
            f"falling, to {c.cost:.3g}. Add bounds, or check the sign of the cost."
        )
    kind, i, t, amount = c.worst
    origin = form.origins[form.first_row + i] if kind == "path" else None
    what = {
        "xf": f"the end condition xf[{i}]",
        "ends": f"the end condition ends[{i}]",
        "path": origin and f"the constraint {origin.of}[{origin.component}], at t = {t:.6g}",
        "dynamics": f"dynamics[{i}], at t = {t:.6g}",
    }[kind]
    furthest = f"furthest from holding is {what}, which misses by {abs(amount):.3g}"
    if first.finding == Finding.INFEASIBLE:
        return (
            f"The problem looks infeasible, from {tried} and on up to {len(c.mesh)} intervals: "
            f"{furthest}. If it is not, give a GUESS."
        )
    stalled = f"The collocation on {len(c.mesh)} intervals was not solved from {tried}"
    if first.iterate.feasible:
        return f"{stalled}: it reached feasible points, but no minimum among them. Give a GUESS."
    return f"{stalled}: {furthest}. Give a GUESS or more intervals, or check the bounds."
