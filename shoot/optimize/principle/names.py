"""What the user calls each constraint. Components count from 1, as the output's columns do."""

from __future__ import annotations

import math

from ...arrays import Array
from ..model.reformulation import Reformulation
from ..statement import AT_MOST_ZERO
from .control_laws import Active, ControlLaws
from .hamiltonian import Constraint
from .structure import Structure

_MOST_LISTED = 12


def _relation(bounds: Array, side: int) -> str:
    low, high = bounds
    side = -1 if high == math.inf else side  # the halves of a split row are turned to c <= 0
    relation = "=" if low == high else "<=" if side > 0 else ">="
    return f" {relation} {high if side > 0 else low:.10g}"


def constraint_name(form: Reformulation, constraint: Constraint) -> str:
    kind, index, _, of = form.origins[constraint.quantity]
    if kind == "path":
        bounds = form.plain.bounds.path[index]
        is_default = tuple(bounds) == AT_MOST_ZERO
        return f"path{index + 1}{'' if is_default else _relation(bounds, constraint.side)}"
    if kind in ("length", "slack"):
        group = next((c.directions for c in form.cones if index in c.directions), [index])
        controls = ", ".join(f"u{i + 1}" for i in group)
        return f"|{controls}| = 0" if kind == "length" else f"kink of {of}{index + 1}"
    return f"{kind}{index + 1}{_relation(form.limits[constraint.quantity], constraint.side)}"


def active_names(form: Reformulation, active: Active) -> list[str]:
    """One side of a kink is no constraint to the user, but both together are a rest on it."""
    kinks = [c for c in active if form.origins[c.quantity].kind == "slack"]
    names = [constraint_name(form, c) for c in sorted(active) if c not in kinks]
    twice = [constraint_name(form, constraint) for constraint in kinks]
    return list(dict.fromkeys(names + sorted(name for name in twice if twice.count(name) > 1)))


def arc_kind(laws: ControlLaws, active: Active) -> str:
    h, form = laws.h, laws.h.form
    if any(map(h.is_state, active)):
        return "boundary"
    if laws[active].singular:
        return "singular"
    shown, limited, tied = active_names(form, active), set[int](), set[int]()
    for constraint in active:
        if constraint_name(form, constraint) in shown:
            k = constraint.quantity
            is_tie = form.origins[k].kind == "path" and form.is_equality(k)  # which is no limit
            (tied if is_tie else limited).update(
                form.functions.reads(form.quantities[k], form.functions.u)
            )
    for group in limited, tied:
        group.update([i for cone in form.cones if cone.length in group for i in cone.directions])
    return "bang" if limited and (limited | tied).issuperset(range(len(form.controls))) else "free"


def arc_kinds(laws: ControlLaws, structure: Structure) -> list[str]:
    words = []
    for subarc in structure.subarcs:
        if subarc.touches:
            words.append("touch")
        words.append(arc_kind(laws, subarc.active))
    return words


def of_phases(kinds: list[list[str]]) -> str:
    """The arcs of each phase, with a bar between two phases."""
    if len(kinds) > _MOST_LISTED:
        return f"{sum(map(len, kinds))} in all, in {len(kinds)} phases"
    return " | ".join(map(_in_words, kinds))


def _in_words(kinds: list[str]) -> str:
    return ", ".join(kinds or ["none"]) if len(kinds) <= _MOST_LISTED else f"{len(kinds)} in all"
