"""What the user calls each constraint. Components count from 1, as the output's columns do."""

from __future__ import annotations

from ..model.reformulation import Form
from .control_laws import Active, Laws
from .hamiltonian import Limit
from .structure import Structure

_MOST_LISTED = 12


def limit_name(form: Form, limit: Limit) -> str:
    kind, index, _ = form.origins[limit.quantity]
    if kind == "path":
        return f"path{index + 1}"
    if kind in ("length", "slack"):
        group = next((c.directions for c in form.cones if index in c.directions), [index])
        return (
            f"|{', '.join(f'u{i + 1}' for i in group)}| = 0"
            if kind == "length"
            else f"kink of u{index + 1}"
        )
    low, high = form.limits[limit.quantity]
    relation = "=" if low == high else "<=" if limit.side > 0 else ">="
    return f"{kind}{index + 1} {relation} {high if limit.side > 0 else low:.10g}"


def active_names(form: Form, active: Active) -> list[str]:
    """One side of a kink is no constraint to the user, but both together are a rest on it."""
    kinks = [limit for limit in active if form.origins[limit.quantity].kind == "slack"]
    names = [limit_name(form, limit) for limit in sorted(active) if limit not in kinks]
    twice = [limit_name(form, limit) for limit in kinks]
    return list(dict.fromkeys(names + sorted(name for name in twice if twice.count(name) > 1)))


def arc_kind(laws: Laws, active: Active) -> str:
    h, form = laws.h, laws.h.form
    if any(map(h.is_state, active)):
        return "boundary"
    if laws[active].singular:
        return "singular"
    shown, limited = active_names(form, active), set()
    for limit in active:
        if limit_name(form, limit) in shown:
            limited.update(form.functions.reads(form.quantities[limit.quantity], form.functions.u))
    limited.update(i for cone in form.cones if cone.length in limited for i in cone.directions)
    controls = range(len(form.controls))
    return "bang" if controls and limited.issuperset(controls) else "free"


def arcs_in_words(laws: Laws, structure: Structure) -> str:
    words = []
    for stage in structure.stages:
        if stage.touches:
            words.append("touch")
        words.append(arc_kind(laws, stage.active))
    return in_words(words)


def in_words(kinds: list[str]) -> str:
    return ", ".join(kinds) if len(kinds) <= _MOST_LISTED else f"{len(kinds)} in all"
