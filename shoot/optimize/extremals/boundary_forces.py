"""The multipliers at a phase boundary, where the two phases may hold the same constraint.

Each active constraint c adds (its multiplier) c to the cost there. If the normals of some depend on
each other, only their sum is determined, and shooting splits it at will. So before any sign is
judged, what the later phase holds is moved to the earlier, and what an equality bears is dropped.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...symbolic import Evaluation
from .phase_extremal import Jump, PhaseExtremal

_DEPENDENT = 1e-7  # of a normal: a root holds its constraints far better than this


class _Force(NamedTuple):
    source: Jump | int  # or the place of an end value
    normal: Array  # in (x, shared q, t)
    size: float
    is_equality: bool


def _of_jumps(e: PhaseExtremal, junction: int, row: int) -> list[_Force]:
    h, found = e.h, []
    inputs = {"t": [e.t[row]], "y": e.y[row], "a": e.w[row], "c": e.shooting.constants}
    for jump in (jump for jump in e.jumps if jump.junction == junction):
        node = h.chain(jump.constraint)[jump.derivative]
        slopes = [*h.gradient(node)[: h.ends.n + h.ends.shared], h.in_time(node)]
        normal = Evaluation(h.graph, slopes).table(inputs, 1)[0]
        found.append(_Force(jump, normal, jump.size, h.form.is_equality(jump.constraint.quantity)))
    return found


def _of_end_values(e: PhaseExtremal, places: Any, normals: Array) -> list[_Force]:
    return [
        _Force(place, normal, -e.sensitivities[place], np.ptp(e.h.ends.bounds[place]) == 0)
        for place, normal in zip(places, normals, strict=True)
        if not np.isnan(e.structure.fixed_ends[place])
    ]


def _combination(forces: list[_Force], normal: Array, scales: Array) -> Array | None:
    """The weights with which their normals add up to this one, if there are such."""
    matrix = np.reshape([force.normal * scales for force in forces], (-1, len(scales))).T
    lengths = np.linalg.norm(matrix, axis=0).clip(np.finfo(float).tiny)
    weights = np.linalg.lstsq(matrix / lengths, normal * scales, _DEPENDENT)[0] / lengths
    rest = np.linalg.norm(matrix @ weights - normal * scales)
    return weights if rest <= _DEPENDENT * np.linalg.norm(normal * scales) else None


def _set(e: PhaseExtremal, force: _Force, size: float) -> None:
    if isinstance(source := force.source, Jump):
        e.jumps = [v._replace(size=size) if v[:3] == source[:3] else v for v in e.jumps]
    else:
        e.sensitivities[source] = -size


def gather_forces(before: PhaseExtremal, after: PhaseExtremal) -> None:
    """Changes the `jumps` and `sensitivities` of both."""
    ends, units = before.h.ends, np.eye(len(after.conditions.taken))
    later = _of_jumps(after, 0, 0) + _of_end_values(
        after, range(after.h.ends.n), units[: after.h.ends.n]
    )
    if not later:
        return
    (call,), common = before.conditions.arcs.junctions[-1].arriving, ends.n + ends.shared
    point, x0 = before.last_point, 2 * ends.ns + np.arange(ends.n)
    moves = np.eye(len(point) + 1)[:, [*range(common), len(point), *x0]]
    slopes = before.shooting.rhs.tangent(
        call.routine, before.t[-1], point, before.w[-1], moves[:-1], moves[-1]
    )
    slopes, of_x0 = np.split(slopes, [common + 1], axis=1)
    places = [
        i
        for i in range(ends.ns, ends.size)
        if i not in (ends.t0, ends.duration) and not of_x0[i].any()
    ]
    earlier = _of_jumps(before, len(before.structure.subarcs), -1)
    earlier += _of_end_values(before, places, slopes[places])
    later = [force._replace(normal=force.normal @ slopes[-len(units) :]) for force in later]
    scales = np.append(before.shooting.warm.y_scales[:common], before.scales.time)
    equalities = [force for force in earlier + later if force.is_equality]
    signed = []
    for force in (force for force in earlier if not force.is_equality):
        if _combination(equalities, force.normal, scales) is None:
            signed.append(force)
        else:
            _set(before, force, 0.0)
    sizes = np.array([force.size for force in signed])
    for force in (force for force in later if not force.is_equality):
        if (weights := _combination(signed + equalities, force.normal, scales)) is not None:
            sizes += force.size * weights[: len(signed)]
            _set(after, force, 0.0)
    for force, size in zip(signed, sizes.tolist(), strict=True):
        _set(before, force, size)
