"""An extremal in the form of a collocation, from which shooting can start on other arcs."""

from __future__ import annotations

import numpy as np

from ...arrays import Array, padded, union
from ...direct import (
    NODES,
    Collocation,
    Kernels,
    Mesh,
    Miss,
    NlpStatus,
    PhaseSolution,
    Task,
    with_cuts,
)
from ..collocation.first_mesh import usual_intervals
from ..collocation.iterate import MeshIterate
from ..collocation.scaling import scales_of
from ..model.reformulation import Reformulation
from .phase_extremal import PhaseExtremal

_INSIDE = 1e-7  # of an interval: its ends are looked at from inside, since p and u may jump there
_FINE_STRIDE = 3  # rows to an interval, on a homotopy: its paths may have many revolutions
_OPENED = 1e-4  # of the whole time: the length that an empty phase is given


def _solution(
    e: PhaseExtremal, form: Reformulation, t0: float, count: int, spent: Array
) -> PhaseSolution:
    h, times, ends = e.h, np.array(e.structure.times), e.h.ends
    t0 = max(t0, times[0])
    knots = np.array([t0, t0 + _OPENED * e.span if e.is_empty else times[-1]])
    cuts = with_cuts(np.array([0.0, 1]), (times - t0) / np.ptp(knots))
    # The rows crowd where the extremal changes quickly.
    stride = _FINE_STRIDE if h.form.saturated else max(len(e.t) // count, 16)
    detail = (e.t[::stride] - t0) / np.ptp(knots)
    mesh = Mesh(with_cuts(cuts, union(np.linspace(0, 1, count + 1), detail)))
    t = mesh.times(knots, NODES.clip(_INSIDE, 1 - _INSIDE))
    y, w, found = e.look(t.ravel())
    x, p, u, values, mu = (
        v.reshape(*t.shape, v.shape[1])
        for v in (
            y[:, : ends.n] - spent,
            found["p"][:, : ends.n],
            w[:, : h.m],
            found["quantities"],
            found["multipliers"],
        )
    )
    sides = np.zeros((len(times) - 1, len(h.quantities)))
    for row, subarc in zip(sides, e.structure.subarcs, strict=True):
        for k, side in subarc.active:
            row[k] = side
    q, stated = form.bounds.q[:, 0].copy(), len(form.plain.stated.q)
    own = e.q[: len(q)] if h.form.saturated else e.q  # the numbers of the smoothing come last
    own = np.r_[e.q[:stated], x[0, 0, form.plain.carried]] if len(q) != len(own) else own
    q[: len(own)] = np.where(np.diff(form.bounds.q)[: len(own), 0] > 0, own, q[: len(own)])
    c = PhaseSolution(
        mesh=mesh,
        knots=knots,
        q=np.nan_to_num(q, neginf=0),
        x=x,
        u=u[:, 1:],
        p=p,
        path=values[:, 1:, h.form.first_row :],
        duals=mu[:, 1:] * sides[np.searchsorted(times[1:-1], t[:, 1])][:, None],
        start_duals=np.zeros(len(h.quantities)),
        time_multipliers=-e.sensitivities[ends.times],
        q_multipliers=np.zeros(len(q)),
        end_multipliers=padded(-e.sensitivities[ends.conditions], len(form.bounds.ends)),
        duration_multiplier=-e.sensitivities[ends.duration],
        jump_multipliers=e.z[e.conditions.places("handed")][: len(form.functions.jump)],
        intervals=len(mesh),
        slopes=np.zeros(0),
    )
    c.duals[:] *= c.quadrature[:, :, None]
    for j, (k, side), derivative, size in e.jumps:
        if not derivative and times[j] >= t0:
            duals = (
                c.duals[np.abs(c.t[:, -1] - times[j]).argmin(), -1]
                if times[j] > t0
                else c.start_duals
            )
            duals[k] += side * size
    return c


def as_collocation(
    phases: list[PhaseExtremal], forms: list[Reformulation], kernels: list[Kernels], t0: float
) -> MeshIterate:
    """From t0 on, where the integrals start again from zero."""
    spent = phases[0].look(np.array([t0]))[0][0, len(forms[0].plain.stated.x) : phases[0].h.ends.n]
    count, solutions, old = usual_intervals(len(phases)), [], []
    for e, form in zip(phases, forms, strict=True):
        solutions.append(
            _solution(e, form, t0, count, np.r_[np.zeros(len(form.plain.stated.x)), spent])
        )
        q = padded(e.shooting.scales.q, len(form.bounds.q))
        old.append(e.shooting.scales._replace(q=np.where(q > 0, q, 1)))
    scales = scales_of(forms, kernels, solutions, old)
    tasks = [
        Task(own, form.bounds, s, []) for own, form, s in zip(kernels, forms, scales, strict=True)
    ]
    cost, miss = sum(e.cost for e in phases), Miss(0.0, "", 0, 0, t0, 0.0)
    return MeshIterate(tasks, Collocation(NlpStatus.SOLVED, 0, cost, miss, solutions))
