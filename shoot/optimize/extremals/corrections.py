"""Changes a structure as the faults of its extremal ask."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..principle.boundary import END, START
from ..principle.control_laws import Active, Laws
from ..principle.hamiltonian import Limit
from ..principle.structure import Stage, Structure
from .checks import Fault, Kind
from .detection import limits_of, without_implied_pins
from .extremal import NO_LENGTH, Extremal

_NEW_LENGTH = 1e-4  # of an arc that two events open between them, as a share of the interval


def corrected(structure: Structure, faults: list[Fault], laws: Laws) -> Structure | None:
    """`structure` has the times of the extremal. Only the first kind of fault is mended at once."""
    kind = min((fault.kind for fault in faults), key=lambda kind: kind.value)
    if kind in (Kind.CROSSING, Kind.OTHER):
        return None
    if kind == Kind.SHORT:
        return without_stage(structure, faults[0].place, laws)
    mend = {
        Kind.VIOLATED: _impose,
        Kind.FOLLOWED: _activate,
        Kind.RELEASED: _release,
        Kind.PULLING: _untouch,
        Kind.PIN: _repin,
    }
    for fault in faults:
        if fault.kind == kind:
            structure = mend[kind](structure, fault, laws)
    return without_implied_pins(structure, laws)


def with_crossings(e: Extremal) -> Structure:
    """With a junction wherever a surface is crossed, and each surface held in between."""
    levels, structure = e.levels, e.structure
    for _, t in e.crossings():
        if np.abs(np.array(structure.times) - t).min() > NO_LENGTH * e.length:
            structure = replace(structure, stages=tuple(structure.split(t)))
    crossed = np.flatnonzero(np.diff(levels < 0, axis=0).any(axis=0)).tolist()
    return structure.holding(e.t, {k: levels[:, k] for k in crossed})


def without_stage(structure: Structure, i: int, laws: Laws) -> Structure | None:
    """Two events that have passed each other change places if they can; else the arc is gone."""
    stages, times = list(structure.stages), structure.times
    if len(stages) == 1:
        return None
    gone, middle = stages.pop(i), (times[i] + times[i + 1]) / 2
    if 0 < i < len(stages):
        before, after = stages[i - 1], stages[i]
        other = before.active ^ gone.active ^ after.active
        independent = (before.active ^ gone.active).isdisjoint(gone.active ^ after.active)
        # A boundary arc of order 2 shrinks to a touch point.
        shrunk = {v for v in gone.active - before.active - after.active if laws.h.order(v) > 1}
        if (
            independent
            and laws[other].singular is not None
            and (before[1::2] != after[1::2] or gone.touches | after.touches)
        ):
            stages[i : i + 1] = (
                Stage(times[i + 1], other, after.touches, before.sides ^ gone.sides ^ after.sides),
                after._replace(start=times[i], touches=gone.touches),
            )
        else:
            stages[i] = after._replace(start=middle, touches=after.touches | gone.touches | shrunk)
    return _in_order(structure.with_stages(stages))


def _in_order(structure: Structure) -> Structure:
    times = structure.times
    gap = _NEW_LENGTH * (times[-1] - times[0])
    for k in range(1, len(times) - 1):
        times[k] = min(max(times[k], times[k - 1] + gap), times[-1] - gap * (len(times) - 1 - k))
    return structure.with_times(times)


def _within(structure: Structure, fault: Fault, change: dict[Active, Active]) -> Structure:
    """With other active sets between the fault's two times."""
    for t in (fault.start, fault.end):
        structure = replace(structure, stages=tuple(structure.split(t)))
    return structure.with_stages(
        s._replace(active=change[s.active]) if fault.start <= s.start < fault.end else s
        for s in structure.stages
    )


def _impose(structure: Structure, fault: Fault, laws: Laws) -> Structure:
    h, limit, times = laws.h, fault.limit, structure.times
    if h.is_state(limit):
        end = {times[0]: START, times[-1]: END}.get(fault.value)
        if end is not None and limit.quantity >= h.form.first_row:
            return replace(structure, end_touches=structure.end_touches | {(end, limit)})
        if end is not None:
            pins = structure.pins.copy()
            pins[h.ends.state(end, limit.quantity)] = h.form.limits[
                limit.quantity, int(limit.side > 0)
            ]
            return replace(structure, pins=pins)
        reach = (fault.end - fault.start) / 4
        touches = [s.start for s in structure.stages if limit in s.touches]
        beside = [t for t in touches if fault.start - reach <= t <= fault.end + reach]
        if h.order(limit) > 2 or (h.order(limit) == 2 and not beside):
            return structure.touching(limit, fault.value)
        # A touch point that the solution crosses on both sides is a boundary arc.
        for t in beside:
            fault = fault._replace(start=min(t, fault.value), end=max(t, fault.value))
    return _activate(structure, fault, laws)


def _activate(structure: Structure, fault: Fault, laws: Laws) -> Structure:
    """If there are then more constraints than controls, one of the others gives way."""
    limit = fault.limit

    def with_limit(active: Active) -> Active:
        options = [active | {limit}, *(active - {old} | {limit} for old in sorted(active))]
        return next((option for option in options if laws[option].singular is not None), active)

    return _within(structure, fault, {s.active: with_limit(s.active) for s in structure.stages})


def _release(structure: Structure, fault: Fault, laws: Laws) -> Structure:
    """A linear control that leaves one limit goes to another."""

    def without_limit(active: Active) -> Active:
        rest = active - {fault.limit}
        if rest == active or len(laws[rest].singular or ()) <= len(laws[active].singular or ()):
            return rest
        others = [v for v in limits_of(laws) if v not in active and not laws.h.is_state(v)]
        others.sort(key=lambda v: _distance(laws, v, fault.limit))
        wanted = laws[active].singular
        return next((rest | {v} for v in others if laws[rest | {v}].singular == wanted), rest)

    return _within(structure, fault, {s.active: without_limit(s.active) for s in structure.stages})


def _distance(laws: Laws, limit: Limit, old: Limit) -> int:
    """A kink lies between a control's bounds, so it is met first."""
    kinds = laws.h.form.origins
    return (
        0
        if kinds[limit.quantity].kind in ("slack", "length")
        else 1 + (limit.quantity != old.quantity)
    )


def _untouch(structure: Structure, fault: Fault, laws: Laws) -> Structure:
    ends = {(end, fault.limit) for end in (START, END) if fault.start == structure.times[-end]}
    stages = (
        s._replace(touches=s.touches - {fault.limit}) if s.start == fault.start else s
        for s in structure.stages
    )
    return replace(structure.with_stages(stages), end_touches=structure.end_touches - ends)


def _repin(structure: Structure, fault: Fault, laws: Laws) -> Structure:
    pins = structure.pins.copy()
    pins[fault.place] = fault.value
    return replace(structure, pins=pins)
