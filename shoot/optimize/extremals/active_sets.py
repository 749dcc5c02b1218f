"""Which constraints a structure may hold, and how it is rid of those that others imply."""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations, filterfalse, islice

import numpy as np

from ..collocation.iterate import PhaseIterate
from ..principle.control_laws import Active, ControlLaws
from ..principle.hamiltonian import Constraint, Hamiltonian
from ..principle.structure import Structure, Subarc

_MOST_CHOICES = 20  # of which limits are the implied ones
_DEPENDENT = 1e-4  # a singular value of scaled normals, which a collocation knows to about this


def constraints_of(laws: ControlLaws) -> list[Constraint]:
    """All that an arc may have. A direction's length is always 1, and a fixed control has one."""
    form = laws.h.form
    units = {form.first_row + cone.row for cone in form.cones} | form.kinks.keys()
    return [
        Constraint(k, side)
        for k, (low, high) in enumerate(form.limits)
        for side, bound in ((-1, low), (1, high))
        if np.isfinite(bound) and k not in units and (low < high or side > 0)
    ]


def one_event_each(structure: Structure, laws: ControlLaws, gap: float) -> Structure:
    """Separate what changes at one junction, where a regular arc can lie between."""
    subarcs, pending = [structure.subarcs[0]], list(structure.subarcs[:0:-1])
    while pending:
        before, subarc = subarcs[-1].active, pending[-1]
        changes = sorted(before ^ subarc.active)
        steps = (frozenset(part) for size in (1, 2) for part in combinations(changes, size))
        between = (before ^ part for part in steps if len(part) < len(changes))
        regular = laws.is_regular(before) and laws.is_regular(subarc.active)
        regular = regular and not any(c.quantity in laws.h.form.kinks for c in changes)
        if regular and (middle := next(filter(laws.is_regular, between), None)) is not None:
            subarcs.append(Subarc(subarc.start, middle))
            pending[-1] = subarc._replace(start=subarc.start + gap / 10)
        else:
            subarcs.append(pending.pop())
    return structure.with_subarcs(subarcs)


def collapsed(structure: Structure, h: Hamiltonian) -> Structure:
    """A phase of no length has one subarc."""
    if structure.fixed_ends[h.ends.duration] != 0:
        return structure
    return structure.with_subarcs([structure.subarcs[np.diff(structure.times).argmax()]])


def without_implied_ends(structure: Structure, laws: ControlLaws) -> Structure:
    """A boundary arc that reaches an end already holds its state there."""
    h, fixed_ends = laws.h, structure.fixed_ends.copy()
    touches = set(structure.end_touches)
    for end, subarc in enumerate((structure.subarcs[0], structure.subarcs[-1])):
        touches -= {(end, constraint) for constraint in subarc.active}
        for k, _ in subarc.active:
            if k < len(h.form.bounds.x) and np.ptp(h.ends.bounds[h.ends.state(end, k)]) > 0:
                fixed_ends[h.ends.state(end, k)] = np.nan
    return replace(structure, fixed_ends=fixed_ends, end_touches=frozenset(touches))


def implied_limits(
    iterate: PhaseIterate, laws: ControlLaws, active: Active, points: slice
) -> list[Constraint]:
    """Limits on the controls that hold only because others do, as u1 <= 1 where u1 + u2 = 1.

    Of the sets that could go, that one is taken which leaves the other multipliers most positive
    at these points of the collocation.
    """
    held = sorted(filterfalse(laws.h.is_state, active))
    if len(held) < 2 or laws[active].singular is not None:
        return []
    c, s, kernels = iterate.solution, iterate.task.scales, iterate.task.kernels
    n, m, (quantities, sides) = len(s.x), len(s.u), np.transpose(held)
    t, x, u, duals = (
        v.reshape(3 * len(c.mesh), -1)[points] for v in (c.t[:, 1:], c.x[:, 1:], c.u, c.duals)
    )
    of_path = kernels.point.jacobians(kernels.at(t[:, 0], x, u, c.q), np.zeros(len(t)))[
        :, n + 1 :, n : n + m
    ]
    slopes = np.concatenate([np.tile(np.eye(m), (len(t), 1, 1)), of_path], axis=1)
    normals = slopes[:, quantities - n] * s.u * (sides / s.quantities[quantities])[:, None]
    normals = np.nan_to_num(normals, posinf=0, neginf=0).swapaxes(1, 2)
    force = normals @ (duals[:, quantities] * sides * s.quantities[quantities])[..., None]
    is_limit = np.array([not laws.h.form.is_equality(k) for k in quantities])

    def least_multiplier(gone: tuple[int, ...]) -> float:
        kept = np.delete(np.arange(len(held)), gone)
        return float(
            (np.linalg.pinv(normals[:, :, kept]) @ force)[:, is_limit[kept]].min(initial=np.inf)
        )

    count = len(held) - np.linalg.matrix_rank(normals[len(t) // 2], _DEPENDENT)
    choices = islice(combinations(np.flatnonzero(is_limit).tolist(), count), _MOST_CHOICES)
    valid = (v for v in choices if laws[active - {held[i] for i in v}].singular is not None)
    return [held[i] for i in max(valid, key=least_multiplier, default=())]
