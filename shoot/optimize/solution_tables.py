"""An extremal or a collocation, as the rows and the arcs of each phase."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np

from ..arrays import Array
from ..direct import NODES, POINTS, SLOPES, WEIGHTS, admissible, basis
from ..symbolic import Evaluation
from .collocation.iterate import MeshIterate, PhaseIterate
from .extremals.active_sets import constraints_of
from .extremals.extremal import Extremal
from .extremals.phase_extremal import NO_LENGTH, Jump, PhaseExtremal
from .principle.boundary import END, START
from .principle.control_laws import ControlLaws
from .principle.hamiltonian import Constraint
from .principle.names import active_names, arc_kind, constraint_name
from .principle.structure import Structure
from .verifier import (
    Report,
    Returned,
    RowFunction,
    Tolerances,
    UserProblem,
    sampled,
    tabulated,
    verify,
)

_NO_JUMP = 1e-8  # relative to the cost, for a change of the constraint by its size
_ROUNDING = 1e-13  # of its scale: a state this near a fixed end is shown as that value
Sample = Callable[[Array], tuple[Array, Array, Array]]  # (x, p, u) between the rows


@dataclass(eq=False, repr=False)
class PhaseArrays:
    """The states and the costates are followed by those of the integrals."""

    t: Array
    x: Array
    p: Array
    u: Array
    running: Array  # the integral of the running cost
    q: Array
    path: Array
    multipliers: dict[str, Array]
    end_multipliers: Array
    sample: Sample
    is_empty: bool
    at: RowFunction | None = None  # a quicker form of `sample`, for the verifier
    arcs: list[dict[str, Any]] = field(default_factory=list)
    touch_times: list[float] = field(default_factory=list)
    jumps: list[dict[str, Any]] = field(default_factory=list)


@dataclass(eq=False, repr=False)
class SolutionArrays:
    phases: list[PhaseArrays]
    cost: float
    solved: list[int]  # the integrals that are states
    extremal: Extremal | None = None
    integrals: Array | None = None  # all of them, as the verifier has flown them

    def verified(self, problems: list[UserProblem], tolerances: Tolerances) -> Report:
        phases = [
            Returned(
                a.t, a.x[:, : v.n], a.p[:, : v.n], a.u, a.q, a.at or sampled(a.sample, v.n, v.m)
            )
            for a, v in zip(self.phases, problems, strict=True)
        ]
        prices = self.of_integrals(self.phases[-1].p, np.zeros(len(problems[0].integral_bounds)))
        return verify(problems, phases, self.cost, tolerances, prices)

    def of_integrals(self, rows: Array, others: Array) -> Array:
        """From the last row of states or costates, for the integrals that have such."""
        found = others.copy()
        found[self.solved] = rows[-1, rows.shape[1] - len(self.solved) :]
        return found


def _multipliers(laws: ControlLaws, of_constraint: Callable[[Any], Array]) -> dict[str, Array]:
    form = laws.h.form
    found: dict[str, Array] = {}
    for constraint in constraints_of(laws):
        if form.origins[constraint.quantity].kind in ("x", "u", "path"):
            name = constraint_name(form, constraint)
            found[name] = found.get(name, 0) + of_constraint(constraint)
    return found


def with_arcs(answer: PhaseArrays, laws: ControlLaws, structure: Structure) -> PhaseArrays:
    if answer.is_empty:
        return answer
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


def of_extremal(extremal: Extremal) -> SolutionArrays:
    times, first = extremal.boundaries(), extremal.phases[0]
    q, fixed = first.q.copy(), first.structure.fixed_ends[first.h.ends.n : first.h.ns]
    q[first.h.free] = np.where(np.isnan(fixed), q[first.h.free], fixed)
    q = q[: len(first.h.form.plain.stated.q)]
    phases = [_of_shooting(e, times[k : k + 2], q) for k, e in enumerate(extremal.phases)]
    return SolutionArrays(phases, extremal.cost, first.h.form.plain.integrals, extremal)


def _at_boundaries(e: PhaseExtremal) -> Iterator[Jump]:
    """Where two phases meet, a state that is held on its bound makes the costate jump too."""
    s, ends, last = e.h.form.plain.stated, e.h.ends, len(e.structure.subarcs)
    for end in [START] * bool(s.number) + [END] * bool(s.following):
        for i, (low, high) in enumerate(s.x):
            place = ends.state(end, i)
            if e.structure.fixed_ends[place] in (low, high) and np.ptp(ends.bounds[place]) > 0:
                side = 1 if e.structure.fixed_ends[place] == high else -1
                yield Jump(end * last, Constraint(i, side), 0, -side * e.sensitivities[place])


def _of_shooting(e: PhaseExtremal, pinned: Array, q: Array) -> PhaseArrays:
    form, laws, scales = e.h.form, e.laws, e.shooting.scales
    rows: Any = [0, -1] if e.is_empty else ... if e.lasting.all() else e.lasting[e.subarc]
    n, u = e.x.shape[1], e.found["u"]

    def multiplier(constraint: Any) -> Array:
        active = e.structure.is_active(constraint)[e.subarc]
        values = (e.found["multipliers"] * e.found["factors"])[:, constraint.quantity]
        return np.where(active, values, 0)[rows]

    # The times are known to rounding, which must not put rows out of order or beyond a fixed end.
    t = np.minimum(np.maximum(np.maximum.accumulate(e.t[rows]), pinned[0]), pinned[1])
    t[0], t[-1] = pinned
    columns = (v[rows] for v in (e.x, e.found["p"][:, :n], form.turned(u, u), e.running))
    x, p, u, running = columns
    x, fixed = x.copy(), e.structure.fixed_ends
    for row, ends in (0, fixed[:n]), (-1, fixed[e.h.ns :][:n]):
        np.copyto(x[row], ends, where=np.abs(x[row] - ends) <= _ROUNDING * scales.x)
    path, multipliers = e.model["path"][rows], _multipliers(laws, multiplier)
    of_ends = 0 - e.sensitivities[e.h.ends.conditions]
    answer = PhaseArrays(t, x, p, u, running, q, path, multipliers, of_ends, e.sample, e.is_empty)
    answer.at = e.sampler(e.shooting.rhs)
    if e.shooting.differenced and not e.is_empty:
        answer.at = tabulated(t, answer.at)
    for j, constraint, derivative, size in [*e.jumps, *_at_boundaries(e)]:
        strength = abs(size) if form.is_equality(constraint.quantity) else size
        if (
            not derivative
            and strength * scales.quantities[constraint.quantity] > _NO_JUMP * scales.cost
        ):
            name = constraint_name(form, constraint)
            answer.jumps.append({"time": e.structure.times[j], "constraint": name, "size": size})
    return with_arcs(answer, laws, e.structure.with_times([t[0], *e.structure.times[1:-1], t[-1]]))


def of_collocation(iterate: MeshIterate, laws: list[ControlLaws]) -> SolutionArrays:
    phases = list(map(_of_mesh, iterate.phases, laws, iterate.empty))
    return SolutionArrays(phases, iterate.cost, laws[0].h.form.plain.integrals)


def _of_mesh(iterate: PhaseIterate, laws: ControlLaws, is_empty: bool) -> PhaseArrays:
    """The end of an interval has two rows where a stepwise control may jump."""
    c, form, kernels = iterate.solution, laws.h.form, iterate.task.kernels
    count, q = len(c.mesh), c.q[: len(form.plain.stated.q)]

    def of_user(nodes: list[int], t: Array, x: Array, u: Array) -> Array:
        values = {"t": t[None], "y": np.vstack([x.T, x.T, u.T]), "c": np.append(0, c.q)}
        return Evaluation(form.original.graph, nodes).table(values, len(t))

    def kept(t: Array, x: Array, u: Array) -> Array:
        u = admissible(iterate.task, t, x, u, c.q)
        for cone in form.cones:
            u = cone.filled(u) if cone.is_hollow else u
        return u

    def multiplier(constraint: Any) -> Array:
        signed = constraint.side * density[rows, constraint.quantity]
        return signed if form.is_equality(constraint.quantity) else signed.clip(0)

    def flat(values: Array) -> Array:
        return values.reshape(4 * count, values.shape[2])

    spread = basis(POINTS, NODES)
    t, x = c.t.ravel(), flat(c.x)
    lifted = kept(t, x, flat(spread @ c.u))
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
        controls = of_user(form.controls, at, states, kept(at, states, lifted))
        return states, c.interpolate(c.p, at), form.turned(controls, u)

    multipliers = _multipliers(laws, multiplier)
    t, p, gained = np.maximum.accumulate(t[rows]), flat(c.p)[rows], np.cumsum(gains)[rows]
    shown = form.turned(u, u)[rows]
    t = np.append(t[:-1].clip(None, c.knots[-1]), c.knots[-1])
    return PhaseArrays(
        t,
        x[rows],
        p,
        shown,
        gained,
        q,
        path[rows],
        multipliers,
        c.end_multipliers,
        sample,
        is_empty,
    )
