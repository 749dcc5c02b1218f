"""What the user calls each constraint. Components count from 1, as the output's columns do."""

from __future__ import annotations

from ..model.reformulation import Reformulation
from .control_laws import Active, ControlLaws
from .hamiltonian import Constraint
from .structure import Structure

_MOST_LISTED = 12


def constraint_name(form: Reformulation, constraint: Constraint) -> str:
    kind, index, _, of = form.origins[constraint.quantity]
    if kind == "path":
        return f"path{index + 1}"
    if kind in ("length", "slack"):
        group = next((c.directions for c in form.cones if index in c.directions), [index])
        controls = ", ".join(f"u{i + 1}" for i in group)
        return f"|{controls}| = 0" if kind == "length" else f"kink of {of}{index + 1}"
    low, high = form.limits[constraint.quantity]
    relation = "=" if low == high else "<=" if constraint.side > 0 else ">="
    return f"{kind}{index + 1} {relation} {form.bound(*constraint):.10g}"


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
    shown, limited = active_names(form, active), set()
    for constraint in active:
        if constraint_name(form, constraint) in shown:
            node = form.quantities[constraint.quantity]
            limited.update(form.functions.reads(node, form.functions.u))
    limited.update(i for cone in form.cones if cone.length in limited for i in cone.directions)
    controls = range(len(form.controls))
    return "bang" if controls and limited.issuperset(controls) else "free"


def arcs_in_words(laws: ControlLaws, structure: Structure) -> str:
    words = []
    for subarc in structure.subarcs:
        if subarc.touches:
            words.append("touch")
        words.append(arc_kind(laws, subarc.active))
    return in_words(words)


def in_words(kinds: list[str]) -> str:
    return ", ".join(kinds) if len(kinds) <= _MOST_LISTED else f"{len(kinds)} in all"
