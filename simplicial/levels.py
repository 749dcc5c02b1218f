"""Junctions, which find a completely labelled face, and the mesh size for the next level."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from shoot.arrays import Array
from shoot.shooting import Function

from .cell import Cell
from .defs import Algorithm, FollowMode, JunctionForm, Labelling, Triangulation
from .lexicographic import IntegerLabels, VectorLabels
from .pivot import D1, J1, K1
from .walk import Stop

# The steps that did best on the thesis's transfers, where none is given.
_UNIFORM_STEP = 1e-3
_MESH_DIVISOR = 10.0
# The adaptive mesh stays within these multiples of the first: a norm that no mesh can lower, as
# on a singular arc, would otherwise shrink it without end.
_FINEST = 2.0**-4
_COARSEST = 2.0**10

_SIMPLICES = {Triangulation.K1: K1, Triangulation.D1: D1}


class NoFace(Exception):
    """The junction failed. `stop` says how, and `point` where H has no value."""

    def __init__(self, stop: int, point: Array) -> None:
        super().__init__(stop, point)
        self.stop, self.point = stop, point


def find_face(
    function: Function,
    z: Array,
    lam: float,
    mesh: Array,
    scale: Array,
    algorithm: Algorithm,
    kind: int,
    walk: Callable[[Any], int],
    orientation: float = 0,
) -> tuple[Any, float]:
    """A Cell with a completely labelled face near z, and the sign of its Jacobian's determinant.

    `walk` runs a junction to its top level. A path rises through faces of one sign and falls
    through the others, so a face that is not of the given `orientation` would lead back along it.
    """
    simplex = _SIMPLICES.get(Triangulation(kind), J1)(len(z))
    cell = Cell(function, simplex, z, mesh, lam)
    points = cell.points[:-1]
    values = np.array([function(point[:-1], lam) for point in points])
    if not np.isfinite(values).all():
        raise NoFace(Stop.UNDEFINED, points[np.isnan(values).any(axis=1)][0])
    offsets = points[:, :-1] - z
    try:
        slope = np.linalg.solve(offsets[1:] - offsets[0], values[1:] - values[0]).T
    except np.linalg.LinAlgError:  # the mesh is below the precision of z
        raise NoFace(Stop.LOST, points[0]) from None

    def label(values: Array) -> bool:
        integer = algorithm.labelling == Labelling.INTEGER
        cell.labels = IntegerLabels(values, slope) if integer else VectorLabels(values)
        return bool(cell.labels.reset())

    def sign() -> float:
        return float(np.linalg.slogdet(slope * mesh)[0])

    if _is_regular(slope * mesh) and sign() != -orientation and label(values):
        return cell, sign()
    if algorithm.junction_form == JunctionForm.UNIFORM:
        slope = _differences(function, z, lam, (algorithm.junction_step or _UNIFORM_STEP) / scale)
    elif algorithm.junction_form == JunctionForm.MESH:
        slope = _differences(function, z, lam, mesh / (algorithm.junction_step or _MESH_DIVISOR))
    if not _is_regular(slope * mesh):
        slope = np.diag(scale)  # H is flat here; any regular slope starts a junction
    if sign() == -orientation or not label(offsets @ slope.T):  # a junction keeps the sign
        raise NoFace(Stop.LOST, points[0])
    cell.set_junction(slope, lam)
    if (stop := walk(cell)) != Stop.LEVEL:
        raise NoFace(stop, cell.points[-1])
    return cell, sign()


def _is_regular(matrix: Array) -> bool:
    sizes = np.abs(matrix).max(axis=1, keepdims=True)
    return bool(np.isfinite(matrix).all() and sizes.all() and np.linalg.cond(matrix / sizes) < 1e14)


def _differences(function: Function, z: Array, lam: float, steps: Array) -> Array:
    changes = [function(z + move, lam) - function(z - move, lam) for move in np.diag(steps)]
    return np.column_stack(changes) / (2 * steps)


def new_mesh(algorithm: Algorithm, mesh: Array, first: Array, moved: Array, norm: float) -> Array:
    """The mesh for z and, last, for lambda, after a level that ends at this norm."""
    factors = np.ones(len(mesh))
    if algorithm.follow_mode in (FollowMode.DEVIATION, FollowMode.ADAPTIVE):
        if norm < algorithm.deviation / 10:
            factors *= 2
        elif norm > algorithm.deviation * 10:
            factors /= 2
        elif norm > algorithm.deviation:
            factors[:-1] /= 2
    progress = np.abs(moved) / mesh[:-1]
    if algorithm.follow_mode in (FollowMode.ANISOTROPIC, FollowMode.ADAPTIVE) and progress.any():
        up, low, too_low = progress.mean() * np.array(algorithm.thresholds)
        slow = (too_low <= progress) & (progress <= low)
        factors[:-1] *= np.where(progress >= up, 2, np.where(slow, 0.5, 1))
    return np.clip(mesh * np.clip(factors, 0.5, 2), _FINEST * first, _COARSEST * first)
