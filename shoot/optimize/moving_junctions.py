"""A collocation with a span of its mesh for each subarc, whose junction times are variables."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..direct import Mesh, PhaseSolution
from .collocation.collocate import Collocator
from .collocation.iterate import MeshIterate
from .model.reformulation import Reformulation
from .principle.structure import MOST_SUBARCS, Structure


def _in_spans(c: PhaseSolution, knots: Array) -> Mesh:
    """The present mesh, with a span between each two knots."""
    cuts = np.interp(c.t[:, 0], knots, np.arange(len(knots)))
    room = np.gradient(cuts) / 2 if len(cuts) > 1 else 0
    apart = cuts[np.abs(cuts - np.round(cuts)) > room]
    return Mesh(np.array(sorted({*apart.tolist(), *map(float, range(len(knots)))})))


def _at_bounds(form: Reformulation, structure: Structure) -> Array:
    """The controls' bounds on each subarc, which fix those that are at one."""
    fixed = np.tile(form.bounds.u, (len(structure.subarcs), 1, 1))
    for span, subarc in zip(fixed, structure.subarcs, strict=True):
        for k, side in subarc.active:
            if (i := k - len(form.bounds.x)) in form.stepwise:
                span[i] = form.bounds.u[i, int(side > 0)]
    return fixed


def with_moving_junctions(
    c: Collocator, old: MeshIterate, structures: list[Structure]
) -> MeshIterate | None:
    """None if there is no junction, or no solution."""
    knots = [np.array(structure.times) for structure in structures]
    if not (
        2 < max(map(len, knots)) <= MOST_SUBARCS and all((np.diff(t) > 0).all() for t in knots)
    ):
        return None
    meshes = list(map(_in_spans, old.solutions, knots))
    tasks = [
        replace(task, u_bounds=_at_bounds(form, structure)[mesh.spans])
        for task, form, structure, mesh in zip(old.tasks, c.forms, structures, meshes, strict=True)
    ]
    new = c.finer(old, meshes, tasks, knots)
    return new if new.solved else None
