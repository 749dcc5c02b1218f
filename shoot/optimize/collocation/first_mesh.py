"""The meshes of the first collocation."""

from __future__ import annotations

import math

import numpy as np

from ...direct import Kernels, Mesh, Start
from ...symbolic import has_opaque
from .collocate import Collocator

_INTERVALS = 32  # enough for a handful of arcs, and solved in a blink
_LEAST_INTERVALS = 4  # in a phase: one arc on each side of a junction, and room between them
_TURN = 1.5  # radians on an interval; Radau's method then damps an oscillation by 0.1 % on each
MOST_INTERVALS = 2000  # that an oscillation is given; a collocation then takes many seconds


def usual_intervals(phases: int) -> int:
    """In each phase. The more phases there are, the less happens within one."""
    return max(_LEAST_INTERVALS, math.ceil(_INTERVALS / math.sqrt(phases)))


def intervals_needed(kernels: Kernels, start: Start) -> int:
    """To follow each mode of the linearised dynamics that oscillates or grows."""
    t = np.interp((np.arange(9) + 0.5) / 9, [0, 1], start.knots[[0, -1]])
    x, u = start.sample(t)
    n, points = x.shape[1], kernels.at(t, x, u, start.q)
    matrices = kernels.point.jacobians(points, np.zeros(len(t)))[:, :n, :n]
    modes = np.linalg.eigvals(np.nan_to_num(matrices, posinf=0, neginf=0))
    # One that decays within its own period may be damped by the method too.
    rates = np.where(-modes.real < np.abs(modes.imag) / 20, np.abs(modes), 0).max(axis=1)
    return math.ceil(min(np.sort(rates)[len(t) // 2] * np.ptp(start.knots) / _TURN, 1e9))


def first_meshes(c: Collocator, intervals: int | None) -> list[Mesh]:
    if intervals is not None:
        return [Mesh.uniform(intervals)] * len(c.forms)
    meshes, span = [], c.starts[-1].t[-1] - c.starts[0].t[0]
    for form, kernels, start in zip(c.forms, c.kernels, c.starts, strict=True):
        count, share = usual_intervals(len(c.forms)), np.ptp(start.knots) / span
        count = max(count, math.floor(_INTERVALS * share))
        count //= 2 if has_opaque(form.functions.graph.nodes) else 1
        # Unless it is fixed, the length of time is a guess itself.
        if not (np.ptp(c.time_bounds, axis=1).any() and np.ptp(form.bounds.times, axis=1).any()):
            count = max(count, min(intervals_needed(kernels, start), round(MOST_INTERVALS * share)))
        mesh, fractions = Mesh.uniform(count), form.plain.guess.fractions
        if fractions is not None:
            detail = np.interp(mesh.cuts, np.linspace(0, 1, len(fractions)), fractions)
            mesh = Mesh(np.append((mesh.cuts + 9 * detail)[:-1] / 10, 1))
        meshes.append(mesh)
    return meshes


def coarse_meshes(c: Collocator, meshes: list[Mesh]) -> list[Mesh] | None:
    """On which a guess is brought near a solution at little cost; None if these are as cheap."""
    count = (
        _INTERVALS if len(meshes) == 1 else max(_LEAST_INTERVALS, _INTERVALS // 2 // len(meshes))
    )
    counts = [
        max(count, intervals_needed(*phase)) for phase in zip(c.kernels, c.starts, strict=True)
    ]
    is_cheaper = 2 * sum(counts) <= sum(map(len, meshes))
    return list(map(Mesh.uniform, counts)) if is_cheaper else None
