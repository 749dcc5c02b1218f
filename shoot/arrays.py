"""The array type, and the norm by which every residual is judged."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]


def norm(values: Array) -> float:
    """The Euclidean norm, without overflow; infinite if a value is not a number."""
    size = math.hypot(*values.tolist())
    return math.inf if math.isnan(size) else size


def padded(values: Array, size: int) -> Array:
    """Followed by zeros, or cut, to this size."""
    return np.concatenate([values[:size], np.zeros(max(size - len(values), 0))])


def runs_of(flags: Mask) -> list[list[int]]:
    """The first index and the stop of each run of true values."""
    return np.flatnonzero(np.diff(np.pad(flags, 1))).reshape(-1, 2).tolist()


def union(*groups: Array) -> Array:
    """Rising and distinct. numpy's own imports its masked arrays, which takes 10 ms."""
    values = np.sort(np.concatenate(groups))
    return values[np.diff(values, prepend=-np.inf) > 0]
