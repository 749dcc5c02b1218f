"""The gradient of a user's function on numbers: dual numbers propose, and differences judge."""

from __future__ import annotations

import contextlib
import inspect
import math
import warnings
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Array
from .numeric.derivative_check import Differences, Slope, uneven
from .numeric.dual import dual_gradient

_SAME_VALUE = 1e-9  # relative, between dual numbers and floats
_ROUGH = 1e-5  # differences whose error passes this fraction of the gradient cannot give a root
_ROUNDING = 1e-10  # unless that error is mere rounding of the value
_IGNORE = ("ignore", None, Warning, None, 0)


@dataclass(eq=False, repr=False)
class Audit:
    """How `gradient` works inside a `with audit.applied()`, and what it found there."""

    trusting: bool = False  # take the first answer unjudged, which is several times faster
    lean: int = 0  # if not 0, move each slope as far as is allowed; 1 and -1 differ in the signs
    calls: int = 0
    overruled: bool = False  # a trusting call would have given a wrong answer
    # For each function, sums over the calls that took differences: their errors, and what is fair.
    _errors: dict[Any, Array] = field(default_factory=dict)

    @contextlib.contextmanager
    def applied(self) -> Iterator[Audit]:
        token = _AUDIT.set(self)
        try:
            yield self
        finally:
            _AUDIT.reset(token)

    def note(self, key: Any, near: Differences, slopes: list[Slope]) -> None:
        values, errors, _ = np.array(slopes).T
        fair = _ROUGH * np.abs(values) + _ROUNDING * abs(near.centre) / near.sizes
        if (errors > fair).any():
            fair += _ROUNDING * near.hidden / near.sizes
        if np.isfinite(fair).all():
            self._errors[key] = self._errors.get(key, 0) + np.array([errors, fair])

    @property
    def rough(self) -> bool:
        """Whether some derivative rests on differences that do not settle."""
        return any((errors > fair).any() for errors, fair in self._errors.values())


_AUDIT: ContextVar[Audit | None] = ContextVar("audit", default=None)


def gradient(f: Callable[[Any], Any], x: Any) -> Any:
    """The gradient of the scalar function `f` at the vector `x`.

    It is exact when the problem is compiled. When it is interpreted, it is exact too if `f` keeps
    to arithmetic and numpy's common functions, and good to about ten digits otherwise.
    """
    point = np.array(x, dtype=float)
    audit = _AUDIT.get() or Audit()
    audit.calls += 1

    def shaped(values: Array) -> Any:
        return f(values.reshape(point.shape) if point.ndim else values[0])

    flat, at = f if point.ndim == 1 else shaped, point.ravel()
    try:
        value, slopes = dual_gradient(flat, at)
    except Exception:  # whatever a library makes of numbers that are no floats
        value, slopes = math.nan, None
    if slopes is None or not audit.trusting:
        with np.errstate(all="ignore"), _unheard():
            near = Differences(flat, at)
            if math.isnan(near.centre):
                float(np.asarray(flat(at.copy())).item())  # a mistake in f is reported
            if audit.trusting:
                slopes = _values(near.quick)
            elif audit.lean:
                slopes = _leaning(near, audit.lean)
            else:
                slopes = _judged(near, value, slopes, audit, getattr(f, "__code__", None))
    return slopes.reshape(point.shape) if point.ndim else slopes[0]


# A sweep's table records the code of what a routine calls, with its docstring. Stored tables resume
# only while the function above stays as it is.
gradient.__doc__ = f"""{inspect.getdoc(gradient)}

Parameters
----------
f : callable
    It takes an array like `x`, and returns a number.
x : array
    The point.

Returns
-------
ndarray
    Of the shape of `x`.

Examples
--------
>>> print(shoot.gradient(lambda x: x[0] ** 2 * x[1], [3, 5]))
[30.  9.]
"""


@contextlib.contextmanager
def _unheard() -> Iterator[None]:
    """Drops warnings about points that are only probed.

    After `catch_warnings`, those that were already shown once would be shown again.
    """
    filters: Any = warnings.filters
    filters.insert(0, _IGNORE)
    try:
        yield
    finally:
        with contextlib.suppress(ValueError):
            filters.remove(_IGNORE)


def _values(slopes: list[Slope]) -> Array:
    return np.array([slope.value for slope in slopes])


def _judged(near: Differences, value: float, claim: Array | None, audit: Audit, code: Any) -> Array:
    if not math.isfinite(near.centre):
        return _values(near.quick) if claim is None else claim
    if claim is not None:
        size = abs(near.centre) + np.abs(claim) @ near.sizes
        if math.isnan(value) or abs(value - near.centre) > _SAME_VALUE * size:
            audit.overruled, claim = True, None
        elif not near.refute(claim):
            return claim
        else:
            audit.overruled = True
    slopes = near.sure
    if not audit.overruled and slopes is not near.quick:
        audit.overruled = bool(near.refute(_values(near.quick)))
    audit.note((code, len(slopes)), near, slopes)
    return _values(slopes)


def _leaning(near: Differences, lean: int) -> Array:
    slopes = near.sure
    leeway = np.array([near.leeway(i, slope) for i, slope in enumerate(slopes)])
    return _values(slopes) + 2 * leeway * uneven(len(slopes)) * lean ** np.arange(len(slopes))
