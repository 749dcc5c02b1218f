"""An extremal or a collocation, as the rows and the arcs that the user gets."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np

from ..arrays import Array
from ..direct import NODES, POINTS, SLOPES, WEIGHTS, admissible, basis
from ..symbolic import Evaluation
from .collocation.collocate import MeshIterate
from .extremals.detection import constraints_of
from .extremals.extremal import NO_LENGTH, Extremal
from .principle.control_laws import ControlLaws
from .principle.names import active_names, arc_kind, constraint_name
from .principle.structure import Structure
from .verifier import Returned, tabulated

_NO_JUMP = 1e-8  # relative to the cost, for a change of the constraint by its size


@dataclass(eq=False, repr=False)
class SolutionArrays:
    t: Array
    x: Array
    p: Array
    u: Array
    running: Array  # the integral of the running cost
    q: Array
    cost: float
    path: Array
    multipliers: dict[str, Array]
    source: Extremal | Callable[[Array], tuple[Array, Array, Array]]  # of values between the rows
    arcs: list[dict[str, Any]] = field(default_factory=list)
    touch_times: list[float] = field(default_factory=list)
    jumps: list[dict[str, Any]] = field(default_factory=list)

    @property
    def returned(self) -> Returned:
        source, rows = self.source, (self.t, self.x, self.p, self.u, self.q, self.cost)
        if not isinstance(source, Extremal):
            return Returned(*rows, source)
        found = Returned(*rows, source.sample)
        return tabulated(found) if source.shooting.differenced else found


def _multipliers(laws: ControlLaws, of_constraint: Callable[[Any], Array]) -> dict[str, Array]:
    form = laws.h.form
    found: dict[str, Array] = {}
    for constraint in constraints_of(laws):
        if form.origins[constraint.quantity].kind in ("x", "u", "path"):
            name = constraint_name(form, constraint)
            found[name] = found.get(name, 0) + of_constraint(constraint)
    return found


def with_arcs(answer: SolutionArrays, laws: ControlLaws, structure: Structure) -> SolutionArrays:
    times = structure.times
    spans = zip(structure.subarcs, times, times[1:], strict=False)
    lasting = (span for span in spans if span[2] - span[1] > NO_LENGTH * (times[-1] - times[0]))
    for active, group in groupby(lasting, lambda span: span[0].active):
        start = answer.arcs[-1]["end"] if answer.arcs else float(times[0])
        names, end = active_names(laws.h.form, active), float(list(group)[-1][2])
        kind = arc_kind(laws, active)
        answer.arcs.append({"kind": kind, "start": start, "end": end, "active": names})
    answer.touch_times = [float(subarc.start) for subarc in structure.subarcs if subarc.touches]
    return answer


def of_extremal(e: Extremal) -> SolutionArrays:
    form, laws, scales = e.h.form, e.conditions.laws, e.shooting.scales
    rows = np.flatnonzero((np.diff(e.structure.times) > NO_LENGTH * e.length)[e.subarc])
    n, u = e.x.shape[1], e.found["u"]

    def multiplier(constraint: Any) -> Array:
        active = e.structure.is_active(constraint)[e.subarc]
        values = (e.found["multipliers"] * e.found["factors"])[:, constraint.quantity]
        return np.where(active, values, 0)[rows]

    # The times are known to rounding, which must not put rows out of order or beyond a fixed end.
    fixed = e.structure.fixed_ends
    pinned = np.where(np.isnan(fixed), e.end_values, fixed)[e.h.ends.times]
    t = np.r_[pinned[0], np.clip(np.maximum.accumulate(e.t[rows]), *pinned)[1:-1], pinned[1]]
    columns = (v[rows] for v in (e.x, e.found["p"][:, :n], form.turned(u, u), e.running))
    x, p, u, running = columns
    path, multipliers = e.model(rows)["path"], _multipliers(laws, multiplier)
    answer = SolutionArrays(
        t, x, p, u, running, e.q[: len(form.original.q)], e.cost, path, multipliers, e
    )
    for j, constraint, derivative, size in e.jumps():
        if (
            not derivative
            and size * scales.quantities[constraint.quantity] > _NO_JUMP * scales.cost
        ):
            name = constraint_name(form, constraint)
            answer.jumps.append({"time": e.structure.times[j], "constraint": name, "size": size})
    return with_arcs(answer, laws, e.structure.with_times([t[0], *e.structure.times[1:-1], t[-1]]))


def of_collocation(iterate: MeshIterate, laws: ControlLaws) -> SolutionArrays:
    """The end of an interval has two rows where a stepwise control may jump."""
    c, form, kernels = iterate.solution, laws.h.form, iterate.task.kernels
    count, q = len(c.mesh), c.q[: len(form.original.q)]

    def of_user(nodes: list[int], t: Array, x: Array, u: Array) -> Array:
        values = {"t": t[None], "y": np.vstack([x.T, x.T, u.T]), "c": np.append(0, c.q)}
        found = Evaluation(form.original.graph, nodes)(values)
        return np.array([np.broadcast_to(found[i], len(t)) for i in nodes]).reshape(-1, len(t)).T

    def flat(values: Array) -> Array:
        return values.reshape(4 * count, values.shape[2])

    spread = basis(POINTS, NODES)
    t, x = c.t.ravel(), flat(c.x)
    lifted = admissible(iterate.task, t, x, flat(spread @ c.u), c.q)
    u, running = of_user(form.controls, t, x, lifted), kernels.evaluate(t, x, lifted, c.q)[1]
    path = of_user(form.original.path, t, x, u)
    gains = running.reshape(count, 4)[:, 1:] @ np.linalg.inv(SLOPES[:, 1:]).T
    gains = np.pad(gains, ((0, 0), (1, 0)))
    gains = np.diff(gains, prepend=0) * (c.quadrature[:, :1] / WEIGHTS[0])
    density = flat(np.pad(c.duals / c.quadrature[:, :, None], ((0, 0), (1, 0), (0, 0)), "edge"))
    density *= of_user([origin.factor for origin in form.origins], t, x, lifted)
    rows = np.arange(len(t))
    rows = rows if form.stepwise else rows[(rows % 4 > 0) | (rows == 0)]

    def sample(at: Array) -> tuple[Array, Array, Array]:
        states, lifted = c.sample(at)
        controls = of_user(
            form.controls, at, states, admissible(iterate.task, at, states, lifted, c.q)
        )
        return states, c.interpolate(c.p, at), form.turned(controls, u)

    multipliers = _multipliers(laws, lambda k: (k.side * density[rows, k.quantity]).clip(0))
    t, p, gained = np.maximum.accumulate(t[rows]), flat(c.p)[rows], np.cumsum(gains)[rows]
    shown = form.turned(u, u)[rows]
    return SolutionArrays(t, x[rows], p, shown, gained, q, c.cost, path[rows], multipliers, sample)
