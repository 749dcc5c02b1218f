"""Tests on a collocation that say why shooting found no extremal: no unique control, chattering."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..symbolic import forward
from .collocation.iterate import MeshIterate
from .principle.control_laws import ControlLaw
from .principle.hamiltonian import MOST_ORDER
from .principle.names import constraint_name
from .principle.structure import Structure
from .refinement import Refinement

_PART = 0.5  # of a singular arc, and of the way to a bound: the rest can then make up for it
_SHORTEST = 0.05  # of the interval; a change on a shorter arc would cost too little to tell
_SWING = 0.1  # of a control's scale: a smaller change of direction is no reversal
_LEAST_REVERSALS = 10  # beyond those of the coarser mesh; ringing at a junction makes fewer


def _is_indifferent(meshes: Refinement, phase: int, start: float, end: float, control: int) -> bool:
    """Whether the cost stays the same when the control is forced elsewhere on part of an arc."""
    iterate, tasks, c = meshes.iterate, list(meshes.iterate.tasks), meshes.iterate.solutions[phase]
    first, last = start + (end - start) * np.array([1 - _PART, 1 + _PART]) / 2
    inside = (c.t[:, 0] >= first) & (c.t[:, -1] <= last)
    inside[c.locate(np.array([(first + last) / 2]))[0]] = True
    (low, high), values = tasks[phase].bounds.u[control], c.u[inside, :, control].mean(axis=1)
    room = np.where(high - values < values - low, high, low) - values
    size = tasks[phase].scales.u[control]
    bounds = np.tile(tasks[phase].bounds.u, (len(c.mesh), 1, 1))
    bounds[inside, control] = (values + _PART * room.clip(-size, size))[:, None]
    tasks[phase] = replace(tasks[phase], u_bounds=bounds)
    forced = meshes.collocator.solve(tasks, iterate.meshes, iterate.solutions, True)
    return forced.solved and forced.cost <= iterate.cost + iterate.solver_error


def _has_order_two(law: ControlLaw) -> bool:
    """Whether the fourth derivative of the switching function gives the singular control."""
    h, solved, singular = law.h, law.solved(), law.singular or []
    nodes = solved.switching[len(singular) :]
    for _ in range(3):
        nodes = h.along(nodes, law.flow(solved.values))
    return set(forward(h.graph, nodes, {h.starts[i]: h.graph.one for i in singular})) != {
        h.graph.zero
    }


def _reversals(iterate: MeshIterate) -> int:
    counts = [0]
    for c, s in zip(iterate.solutions, iterate.scales, strict=True):
        for changes in np.diff(c.u.reshape(3 * len(c.mesh), -1) / s.u, axis=0).T:
            counts.append(int(np.diff(changes[np.abs(changes) > _SWING] > 0).sum()))
    return max(counts)


def _switches_ever_faster(meshes: Refinement) -> bool:
    """Whether a finer mesh gives many more reversals, and a lower cost, from another start too."""
    fine, coarse, c = meshes.iterate, meshes.iterates[0], meshes.collocator
    least = 2 * _reversals(coarse) + _LEAST_REVERSALS
    if _reversals(fine) < least or fine.cost > coarse.cost + coarse.cost_error:
        return False
    knots = [own.knots for own in fine.solutions]
    other = c.solve(fine.tasks, fine.meshes, c.shaken(c.starts, c.scales, 1), False, knots)
    return other.feasible and _reversals(other) >= least / 2


def _of_arcs(meshes: Refinement, phase: int, structure: Structure) -> str:
    laws, h = meshes.laws[phase], meshes.laws[phase].h
    times, found = structure.times, ""
    for i, subarc in enumerate(structure.subarcs):
        law, (start, end) = laws[subarc.active], times[i : i + 2]
        if end - start < _SHORTEST * meshes.iterate.span:
            continue
        # Such arcs can be joined to others only by infinitely many switchings, or touches.
        junction = f"t = {start if i else end:.6g}" if len(structure.subarcs) > 1 else ""
        if law.is_higher_order and _has_order_two(law):
            if junction:
                found = "The control chatters: it switches ever faster as it nears a singular arc "
                found += f"of order 2, at {junction}."
            continue
        for control in law.singular or () if law.is_higher_order else ():
            if control < len(h.form.controls) and _is_indifferent(
                meshes, phase, start, end, control
            ):
                where = f"between t = {start:.6g} and {end:.6g}"
                return (
                    f"Many controls are as good: u{control + 1} can be changed {where} at no cost."
                )
        for constraint in subarc.active:
            if 2 < h.order(constraint) < MOST_ORDER and law.singular is not None and junction:
                name = constraint_name(h.form, constraint)
                found = f"The solution chatters: it needs {name}, which has the order 3, and "
                found += f"touches it ever more often as it nears {junction}."
    return found


def explanation(meshes: Refinement) -> str:
    """A sentence, or an empty string where no test shows a cause."""
    causes = (_of_arcs(meshes, *phase) for phase in enumerate(meshes.structures()))
    found = next(filter(None, causes), "")
    if not found and _switches_ever_faster(meshes):
        found = (
            "The control chatters: on finer meshes it switches ever more often, at a lower cost."
        )
    return found
