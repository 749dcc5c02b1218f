"""Changes a structure as the faults of its extremal ask."""

from __future__ import annotations

from bisect import bisect
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import compress, pairwise

import numpy as np

from ...arrays import Array
from ..model.patterns import slope
from ..principle.boundary import END, START
from ..principle.control_laws import Active, ControlLaws
from ..principle.hamiltonian import Constraint
from ..principle.structure import Structure, Subarc
from .active_sets import collapsed, constraints_of, without_implied_ends
from .checks import Fault, FaultKind
from .phase_extremal import NO_LENGTH, PhaseExtremal

_NEW_LENGTH = 1e-4  # of an arc that two events open between them, as a fraction of the interval
_SHORTER = 1 / 8  # Newton's method bridges about this factor in the length of an arc


def corrected(
    structure: Structure, faults: list[Fault], laws: ControlLaws, landmarks: Array
) -> Structure | None:
    """`structure` has the times of the extremal, and the faults are of one kind."""
    kind = faults[0].kind
    if kind in (FaultKind.CROSSING, FaultKind.OTHER):
        return None
    if kind == FaultKind.SHORT:
        return without_subarc(structure, faults[0].place, laws)
    mend: dict[FaultKind, Callable[..., Structure]] = {
        FaultKind.VIOLATED: partial(_impose, landmarks=landmarks),
        FaultKind.FOLLOWED: _activate,
        FaultKind.RELEASED: _release,
        FaultKind.NEGATIVE_JUMP: _untouch,
        FaultKind.END_BOUND: _refix,
    }
    for fault in faults:
        structure = mend[kind](structure, fault, laws)
    return without_implied_ends(structure, laws)


def with_crossings(e: PhaseExtremal) -> Structure:
    """With a junction wherever a surface is crossed, and each surface held in between."""
    events, structure = e.events, e.structure
    for _, t in e.crossings():
        if np.abs(np.array(structure.times) - t).min() > NO_LENGTH * e.length:
            structure = replace(structure, subarcs=tuple(structure.split(t)))
    crossed = np.flatnonzero(np.diff(events < 0, axis=0).any(axis=0)).tolist()
    return structure.holding(e.t, {k: events[:, k] for k in crossed})


def with_idle_controls_kept(structure: Structure, laws: ControlLaws) -> Structure:
    """A control that seems singular may stay on its neighbour's bound, if it has no effect there.

    That is so on a branch of the model that ignores it, and nearly so just before a free end.
    """
    subarcs = list(structure.subarcs)
    for i, k in [*pairwise(range(len(subarcs))), *pairwise(reversed(range(len(subarcs))))]:
        known, other = subarcs[i], subarcs[k]
        law = laws[other.active]
        fades = k == len(subarcs) - 1 and not law.is_higher_order
        singular = law.singular if known.sides != other.sides or fades else None
        columns = [len(laws.h.form.bounds.x) + j for j in singular or ()]
        kept = {constraint for constraint in known.active if constraint.quantity in columns}
        subarcs[k] = other._replace(active=other.active | kept)
    return structure.with_subarcs(subarcs)


def without_subarc(structure: Structure, i: int, laws: ControlLaws) -> Structure | None:
    """Two events that have passed each other change places if they can; else the arc is gone."""
    subarcs, times = list(structure.subarcs), structure.times
    if len(subarcs) == 1:
        return None
    gone, middle = subarcs.pop(i), (times[i] + times[i + 1]) / 2
    if 0 < i < len(subarcs):
        before, after = subarcs[i - 1], subarcs[i]
        other = before.active ^ gone.active ^ after.active
        independent = (before.active ^ gone.active).isdisjoint(gone.active ^ after.active)
        # A boundary arc of order 2 shrinks to a touch point.
        shrunk = {v for v in gone.active - before.active - after.active if laws.h.order(v) > 1}
        if (
            independent
            and laws[other].singular is not None
            and (before[1::2] != after[1::2] or gone.touches | after.touches)
        ):
            subarcs[i : i + 1] = (
                Subarc(times[i + 1], other, after.touches, before.sides ^ gone.sides ^ after.sides),
                after._replace(start=times[i], touches=gone.touches),
            )
        else:
            subarcs[i] = after._replace(start=middle, touches=after.touches | gone.touches | shrunk)
    return _in_order(structure.with_subarcs(subarcs))


def _in_order(structure: Structure) -> Structure:
    times = structure.times
    gap = _NEW_LENGTH * (times[-1] - times[0])
    for k in range(1, len(times) - 1):
        times[k] = min(max(times[k], times[k - 1] + gap), times[-1] - gap * (len(times) - 1 - k))
    return structure.with_times(times)


def _within(structure: Structure, fault: Fault, change: dict[Active, Active]) -> Structure:
    """With other active sets between the fault's two times."""
    for t in (fault.start, fault.end):
        structure = replace(structure, subarcs=tuple(structure.split(t)))
    return structure.with_subarcs(
        s._replace(active=change[s.active]) if fault.start <= s.start < fault.end else s
        for s in structure.subarcs
    )


def _impose(structure: Structure, fault: Fault, laws: ControlLaws, landmarks: Array) -> Structure:
    h, constraint, times = laws.h, fault.constraint, structure.times
    if h.is_state(constraint):
        end = {times[0]: START, times[-1]: END}.get(fault.value)
        if end is not None and constraint.quantity >= h.form.first_row:
            return replace(structure, end_touches=structure.end_touches | {(end, constraint)})
        if end is not None:
            fixed_ends = structure.fixed_ends.copy()
            fixed_ends[h.ends.state(end, constraint.quantity)] = h.form.bound(*constraint)
            return replace(structure, fixed_ends=fixed_ends)
        reach = (fault.end - fault.start) / 4
        touches = [s.start for s in structure.subarcs if constraint in s.touches]
        beside = [t for t in touches if fault.start - reach <= t <= fault.end + reach]
        if h.order(constraint) > 2 or (h.order(constraint) == 2 and not beside):
            return structure.touching(constraint, fault.value)
        # One of order 1 has a touch point only at a corner, such as the knot of a table.
        corners = landmarks[np.abs(landmarks - fault.value) < NO_LENGTH * (times[-1] - times[0])]
        if len(corners) and not beside:
            return structure.touching(constraint, corners[0])
        # A touch point that the solution crosses on both sides is a boundary arc.
        for t in beside:
            fault = fault._replace(start=min(t, fault.value), end=max(t, fault.value))
    elif laws[
        structure.subarcs[bisect(times[1:-1], (fault.start + fault.end) / 2)].active
    ].singular:
        # A singular control that saturates must do so early and stay late, to regain its arc.
        more = (fault.end - fault.start) / 2
        fault = fault._replace(
            start=max(fault.start - more, times[0]), end=min(fault.end + more, times[-1])
        )
    return _activate(structure, fault, laws)


def _activate(structure: Structure, fault: Fault, laws: ControlLaws) -> Structure:
    """If there are then more constraints than controls, one of the others gives way."""
    constraint = fault.constraint

    def with_it(active: Active) -> Active:
        limits = (old for old in sorted(active) if not laws.h.form.is_equality(old.quantity))
        options = [active - {old} | {constraint} for old in (None, *limits)]
        return next((option for option in options if laws[option].singular is not None), active)

    return _within(structure, fault, {s.active: with_it(s.active) for s in structure.subarcs})


def _without_empty_arcs(structure: Structure) -> Structure:
    lengths = np.diff(structure.times)
    return structure.with_subarcs(compress(structure.subarcs, lengths > NO_LENGTH * lengths.sum()))


def _release(structure: Structure, fault: Fault, laws: ControlLaws) -> Structure:
    """A linear control that leaves one constraint goes to another, or failing that is singular."""
    if fault.is_back:
        structure = _without_empty_arcs(structure)

    def without_it(active: Active) -> Active:
        rest = active - {fault.constraint}
        if rest == active or len(laws[rest].singular or ()) <= len(laws[active].singular or ()):
            return rest
        if fault.is_back:
            return rest
        others = [v for v in constraints_of(laws) if v not in active and not laws.h.is_state(v)]
        others.sort(key=lambda v: (_distance(laws, v, fault.constraint), _opposes(laws, v, rest)))
        wanted = laws[active].singular
        return next((rest | {v} for v in others if laws[rest | {v}].singular == wanted), rest)

    new = _within(structure, fault, {s.active: without_it(s.active) for s in structure.subarcs})
    if new.key == structure.key and laws.h.order(fault.constraint) == 2:
        # The arc only grows shorter, which the next root would undo. It sheds a touch point there.
        moved = np.flatnonzero(np.subtract(new.times, structure.times))
        return new.touching(fault.constraint, structure.times[moved[0]]) if len(moved) else new
    return new


def _distance(laws: ControlLaws, constraint: Constraint, old: Constraint) -> int:
    """A kink lies between a control's bounds, so it is met first."""
    kinds = laws.h.form.origins
    if kinds[constraint.quantity].kind in ("slack", "length"):
        return 0
    return 1 if constraint.quantity == old.quantity else 2


def _opposes(laws: ControlLaws, bound: Constraint, rest: Active) -> bool:
    """Whether a control's bound lies on the other side of a kink than the one that stays active."""
    form = laws.h.form
    g, nodes = form.functions.graph, form.quantities
    sides = (c for c in rest if form.origins[c.quantity].kind == "slack")
    return any(
        bound.side * form.value(slope(g, nodes[c.quantity], nodes[bound.quantity])) < 0
        for c in sides
    )


def other_ends(structure: Structure, left: Active, laws: ControlLaws) -> Iterator[Structure]:
    """Further guesses for a last arc on which these constraints on the state have been left.

    The state may leave in a thin layer, which a long guess overshoots, or come back to touch at tf.
    """
    *times, last, end = structure.times
    for constraint in sorted(filter(laws.h.is_state, left))[:1]:
        for fraction in (_SHORTER, _SHORTER**2):
            yield structure.with_times([*times, end - (end - last) * fraction, end])
        if laws.h.order(constraint) == 2:
            at_tf = Fault("", FaultKind.VIOLATED, constraint, value=end)
            yield _impose(structure, at_tf, laws, np.zeros(0))


def with_short_bangs(structure: Structure, laws: ControlLaws) -> Iterator[Structure]:
    """A singular arc that seems to reach an end may need a bang there, too short for any mesh."""
    times, n = structure.times, len(laws.h.form.bounds.x)
    gap = _NEW_LENGTH * np.diff(times).min()
    for end, span in (0, (times[0], times[0] + gap)), (-1, (times[-1] - gap, times[-1])):
        singular = laws[structure.subarcs[end].active].singular or ()
        for bound in (v for v in constraints_of(laws) if v.quantity - n in singular):
            yield _activate(structure, Fault("", FaultKind.VIOLATED, bound, *span), laws)


def _untouch(structure: Structure, fault: Fault, laws: ControlLaws) -> Structure:
    ends = {(end, fault.constraint) for end in (START, END) if fault.start == structure.times[-end]}
    subarcs = (
        s._replace(touches=s.touches - {fault.constraint}) if s.start == fault.start else s
        for s in structure.subarcs
    )
    return replace(structure.with_subarcs(subarcs), end_touches=structure.end_touches - ends)


def _refix(structure: Structure, fault: Fault, laws: ControlLaws) -> Structure:
    fixed_ends = structure.fixed_ends.copy()
    fixed_ends[fault.place] = fault.value
    return collapsed(replace(structure, fixed_ends=fixed_ends), laws.h)
