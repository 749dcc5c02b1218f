"""The local minima of a smooth function that is known at the rows of a path."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from shoot.arrays import Array

_APART = 1e-3  # radians; rows that are closer would make a parabola of rounding errors


class Dips(NamedTuple):
    """Each is the vertex of a parabola through three rows."""

    place: Array
    value: Array
    curvature: Array
    row: Any  # the nearest


def dips(longitude: Array, values: Array) -> Dips:
    rows = np.flatnonzero(np.diff(longitude, prepend=-np.inf) > _APART)
    s, y = longitude[rows], values[rows]
    k = 1 + np.flatnonzero((y[1:-1] <= y[:-2]) & (y[1:-1] < y[2:]))
    before, after = (y[k] - y[k - 1]) / (s[k] - s[k - 1]), (y[k + 1] - y[k]) / (s[k + 1] - s[k])
    curvature = 2 * (after - before) / (s[k + 1] - s[k - 1])
    slope = before + curvature * (s[k] - s[k - 1]) / 2
    return Dips(s[k] - slope / curvature, y[k] - slope**2 / (2 * curvature), curvature, rows[k])
