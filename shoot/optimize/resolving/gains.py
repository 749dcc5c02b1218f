"""The feedback gain du/dx of the neighbouring extremals.

From the time t on, the shooting equations S = 0 are linearised, with a node at t. For a change dx
there, S_z dz = -S_x dx gives that of the costate, of the later junctions' times and of the
multipliers. S_z holds the transition matrices and the jumps at the junctions. Then

    du = (du/dx) dx + (du/dp) dp.

What is past stays as it was, and so do the parameters.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Array
from ...integrators import Driver
from ...roots import least_squares_solution
from ...shooting import Arcs, ArcSystem, Junction, Node, PhaseSystem, free_time
from ...symbolic import Evaluation, reverse
from ..extremals.extremal import Extremal
from ..extremals.phase_extremal import PhaseExtremal

_STEPS = 16  # on each segment at least, since the tangents have no say in the steps' length
_SOLVED = 1e-6  # the relative residual of linear equations that have a solution


def _system(e: PhaseExtremal, arcs: Arcs) -> ArcSystem:
    longest = np.ptp(e.t) / (_STEPS * len(arcs.arcs)) or np.inf

    def driver(width: int) -> Driver:
        (made := e.shooting.driver(width)).stepper.longest = longest
        return made

    return ArcSystem(e.shooting.system.ends, arcs, driver, True, e.shooting.noise)


def _with_node(e: PhaseExtremal, t: float, w: Array) -> tuple[Arcs, int]:
    """With one more junction, and its number. Its time and its node come last in z."""
    arcs, ny = e.shooting.arcs, e.shooting.ny
    k = int(
        np.searchsorted(np.maximum.accumulate(arcs.times(e.z, ())[1:-1] or [np.inf]), t, "right")
    )
    cut = Junction(free_time(arcs.size), node=Node(arcs.size + 1, arcs.size + 1))
    parts = (*arcs.arcs[: k + 1], replace(arcs.arcs[k], a=tuple(w)), *arcs.arcs[k + 1 :])
    return Arcs(
        parts, (*arcs.junctions[: k + 1], cut, *arcs.junctions[k + 1 :]), arcs.size + 1 + ny
    ), k + 1


def _costate_gain(extremal: Extremal, k: int, t: float, y: Array, w: Array) -> Array:
    """d(x, p)/dx at t in phase k, for the user's states; NaN if some dx has no extremal."""
    e, *later = extremal.phases[k:]
    (arcs, cut), ns, ends = _with_node(e, t, w), e.h.ns, e.h.ends
    node, n = arcs.size - 2 * ns, len(e.h.form.plain.stated.x)
    systems = [_system(e, arcs), *(_system(v, v.shooting.arcs) for v in later)]
    ties = [
        v._replace(phase=v.phase - k, other=v.other - k)
        for v in extremal.shooting.ties
        if min(v.phase, v.other) >= k
    ]
    whole = PhaseSystem(systems, ties, e.shooting.noise, lambda: None)
    whole.sparse = extremal.shooting.system.sparse
    for system in systems:
        system.sparse = whole.sparse
    z = np.concatenate([e.z, [t], y, *(v.z for v in later)])
    sizes = np.concatenate(
        [e.shooting.z_scales, [1], e.shooting.warm.y_scales, *(v.shooting.z_scales for v in later)]
    )
    matrix: Any = whole.jacobian(z, 0.0, whole(z, 0.0))

    rows, columns = np.arange(len(z)) >= arcs.size, np.ones(len(z), bool)
    for first, count in systems[0].rows_of(cut, len(arcs.arcs)):
        rows[first : first + count] = True
    start = arcs.junctions[-1].arriving[0].row
    rows[start : start + ns], rows[start + ends.t0] = False, False  # transversality at t0 is past
    columns[: 2 * ns + 1 + e.shooting.subarcs[cut - 1]], columns[node - 1 : node + ns] = (
        False,
        False,
    )
    for i in range(ends.n + ends.shared, ns):  # a kink's own parameters, which the end decides
        if np.isnan(e.structure.fixed_ends[i]):
            columns[node + i], columns[node + ns + i] = True, False
    given = matrix[:, node : node + n]
    given = (given.toarray() if whole.sparse else given) * rows[:, None]
    dz, residuals = least_squares_solution(matrix * rows[:, None] * columns, -given, sizes)
    dy = dz[node : node + 2 * ns] + np.eye(2 * ns, n)
    return dy if (residuals <= _SOLVED).all() else dy * np.nan


def gain_at(extremal: Extremal, k: int, t: float) -> Array:
    """In phase k."""
    e = extremal.phases[k]
    h, n, (y, w, _) = e.h, len(e.h.form.plain.stated.x), e.look(np.array([t]))
    law = e.laws[e.structure.subarcs[sum(s.start <= t for s in e.structure.subarcs[1:])].active]
    slopes = [v for u in law.at(h.own(h.form.controls)) for v in reverse(h.graph, u, h.x + h.p)]
    inputs = {"t": [np.array([t])], "y": y.T, "a": w.T, "c": e.shooting.constants}
    du = Evaluation(h.graph, slopes).table(inputs, 1).reshape(-1, 2 * h.ns)
    if law.singular or any(map(h.is_state, law.active)):
        # A state that is off such an arc has no extremal nearby. Only the limits are sure.
        is_held = np.array(
            [any(v.quantity == h.ends.n + i for v in law.active) for i in range(len(du))]
        )
        return np.where(is_held[:, None], 0.0, np.full((len(du), n), np.nan))
    gain, is_steered = du[:, :n].copy(), du[:, h.ns :].any(axis=1)
    if is_steered.any():
        gain[is_steered] = du[is_steered] @ _costate_gain(extremal, k, t, y[0], w[0])
    return gain + 0.0
