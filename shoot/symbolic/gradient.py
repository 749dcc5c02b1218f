"""The gradient of a user's function, when the routines are interpreted."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array
from .dual import dual_gradient

_FIRST_STEP = 0.02  # relative; the steps shrink from here until the estimates stop improving
_SHRINK = 2.5
_MAX_STEPS = 16
_GOOD_ENOUGH = 1e-12


def gradient(f: Callable[[Any], Any], x: Any) -> Any:
    """The gradient of the scalar function `f` at the vector `x`.

    It is exact when the problem is compiled. When it is interpreted, it is exact too if `f` keeps
    to arithmetic and numpy's common functions, and good to about ten digits otherwise.
    """
    point = np.array(x, dtype=float)

    def flat(values: Array) -> Any:
        return f(values.reshape(point.shape) if point.ndim else values[0])

    try:
        slopes = dual_gradient(flat, point.ravel())
    except (TypeError, AttributeError, ValueError):
        slopes = np.array([_partial(flat, point.ravel(), i) for i in range(point.size)])
    return slopes.reshape(point.shape) if point.ndim else slopes[0]


def _partial(f: Callable[[Array], Any], x: Array, i: int) -> float:
    """Central differences with Richardson's extrapolation, keeping the most consistent value."""

    def at(step: float) -> float:
        moved = x.copy()
        moved[i] += step
        try:
            return float(np.asarray(f(moved)).item())
        except (ArithmeticError, ValueError):
            return np.nan

    step = _FIRST_STEP * max(abs(x[i]), 0.1)
    best, least = np.nan, np.inf
    above: list[float] = []
    for _ in range(_MAX_STEPS):
        ahead, behind = at(step), at(-step)
        noise = np.finfo(float).eps * (abs(ahead) + abs(behind)) / step
        if least <= noise:
            break
        row = [(ahead - behind) / (2 * step)]
        for order, previous in enumerate(above, 1):
            row.append(row[-1] + (row[-1] - previous) / (_SHRINK ** (2 * order) - 1))
            error = max(abs(row[-1] - row[-2]), abs(row[-1] - previous))
            if error <= least:
                best, least = row[-1], error
        if least <= _GOOD_ENOUGH * abs(best):
            break
        above, step = row if np.isfinite(row[0]) else [], step / _SHRINK
    if np.isnan(best):
        f(x.copy())  # a mistake in f should be reported, not turned into NaN
    return best
