"""Overloads for SciPy's interpolators, each with its own behaviour outside the range.

They are known by the names of their classes, so that a model without them needs no SciPy.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from ..tracers.array import as_symbolic, objects
from ..tracers.dtypes import REAL, Untraceable
from ..tracers.scalar import choose
from .splines import clamped, filled, polynomial, tensor, wrapped
from .tables import LookupTable, count

_NAN = math.nan
_FITPACK_MODES = {"extrapolate": 0, "zeros": 1, "raise": 2, "const": 3}
_OFF_CENTRE = 1e-60  # is added to r^2, so that the derivatives at a centre are not 0 / 0
_KERNELS: dict[str, Callable[[Any], Any]] = {  # of r^2
    "linear": lambda s: -np.sqrt(s),
    "thin_plate_spline": lambda s: s * np.log(s) / 2,
    "cubic": lambda s: s * np.sqrt(s),
    "quintic": lambda s: -s * s * np.sqrt(s),
    "multiquadric": lambda s: -np.sqrt(1 + s),
    "inverse_multiquadric": lambda s: 1 / np.sqrt(1 + s),
    "inverse_quadratic": lambda s: 1 / (1 + s),
    "gaussian": lambda s: np.exp(-s),
}


def _real(values: Any) -> Any:
    if np.iscomplexobj(values):
        raise Untraceable("a table of complex numbers has no compiled form")
    return np.asarray(values, float)


def _along(value: Callable[[Any], Any], x: Any, axis: int = 0) -> Any:
    """The values at each x, with the axes of x in the place of this one."""
    x = objects(x)
    rows = objects([objects(value(v)).tolist() for v in x.flat])
    rows = rows.reshape(x.shape + rows.shape[1:])
    return np.moveaxis(rows, range(x.ndim), range(axis, axis + x.ndim))


def _at_points(value: Callable[[Any], Any], points: Any) -> Any:
    """The last axis of `points` holds the coordinates."""
    rows = objects([objects(value(p)).tolist() for p in points.reshape(-1, points.shape[-1])])
    return rows.reshape(points.shape[:-1] + rows.shape[1:])


def _extended(value: Callable[[Any], Any], low: float, high: float, how: Any) -> Any:
    if how == "periodic":
        return lambda x: value(wrapped(x, low, high))
    low, high = sorted((low, high))
    return value if how else lambda x: filled(value(x), x, low, high, _NAN, _NAN)


def _ppoly(f: Any, x: Any, nu: int = 0, extrapolate: Any = None) -> Any:
    value = functools.partial(polynomial, f.x, _real(f.derivative(int(nu)).c if nu else f.c))
    how = f.extrapolate if extrapolate is None else extrapolate
    return _along(_extended(value, f.x[0], f.x[-1], how), x, f.axis)


def _bpoly(f: Any, *args: Any, **options: Any) -> Any:
    from scipy.interpolate import PPoly

    return _ppoly(PPoly.from_bernstein_basis(f), *args, **options)


def _curve(t: Any, c: Any, k: int, nu: int) -> Callable[[Any], Any]:
    return lambda x: tensor([_real(t)], _real(c)[: len(t) - k - 1], [k], [x], [int(nu)])


def _bspline(f: Any, x: Any, nu: int = 0, extrapolate: Any = None) -> Any:
    how = f.extrapolate if extrapolate is None else extrapolate
    return _along(_extended(_curve(f.t, f.c, f.k, nu), f.t[f.k], f.t[-f.k - 1], how), x, f.axis)


def _splev(x: Any, tck: Any, der: int = 0, ext: Any = 0) -> Any:
    if not isinstance(tck, tuple | list):
        return _bspline(tck, x, der, True)
    (t, c, k), mode = tck, _FITPACK_MODES.get(ext, ext)
    if np.ndim(c) > 1:
        return [_splev(x, (t, row, k), der, ext) for row in c]
    value, low, high = _curve(t, c, k, der), t[k], t[-k - 1]
    if mode == 3 and not der:
        return _along(lambda x: value(clamped(x, low, high)), x)
    fill = 0.0 if mode == 1 else _NAN
    return _along(lambda x: filled(value(x), x, low, high, fill, fill) if mode % 3 else value(x), x)


def _univariate(f: Any, x: Any, nu: int = 0, ext: Any = None) -> Any:
    inner, c = f.get_knots(), f.get_coeffs()
    k = len(c) - len(inner) + 1
    return _splev(x, (np.pad(inner, k, "edge"), c, k), nu, f.ext if ext is None else ext)


def _bivariate(f: Any, x: Any, y: Any, dx: int = 0, dy: int = 0, grid: bool = True) -> Any:
    knots, degrees = f.get_knots(), f.degrees
    c = f.get_coeffs().reshape([len(t) - k - 1 for t, k in zip(knots, degrees, strict=True)])

    def value(point: Any) -> Any:
        inside = [
            clamped(v, t[k], t[-k - 1]) for v, t, k in zip(point, knots, degrees, strict=True)
        ]
        return tensor(knots, c, degrees, inside, (int(dx), int(dy)))

    x, y = objects(x), objects(y)
    pair = np.broadcast_arrays(x.reshape(-1, 1), y.ravel()) if grid else np.broadcast_arrays(x, y)
    return _at_points(value, np.stack(pair, axis=-1))


def _fenced(values: Any, point: Any, ranges: Any, fill: Any) -> Any:
    for x, (low, high) in zip(point, ranges, strict=True):
        values = filled(values, x, low, high, fill, fill)
    return values


def _nd_bspline(f: Any, xi: Any, *, nu: Any = None, extrapolate: Any = None) -> Any:
    degrees = [int(k) for k in f.k]
    ranges = [(t[k], t[-k - 1]) for t, k in zip(f.t, degrees, strict=True)]

    def value(point: Any) -> Any:
        values = tensor(f.t, _real(f.c), degrees, point, [0] * len(f.t) if nu is None else nu)
        extends = f.extrapolate if extrapolate is None else extrapolate
        return values if extends else _fenced(values, point, ranges, _NAN)

    return _at_points(value, objects(xi))


def _linear(grid: Any, values: Any, point: Any) -> Any:
    knots = [np.pad(_real(axis), 1, "edge") for axis in grid]
    return tensor(knots, values, [1] * len(grid), point, [0] * len(grid))


def _stepped(edges: Any, side: str, values: Any, point: Any) -> Any:
    index: Any = 0
    for steps, x in zip(edges, point, strict=True):
        index = index * (len(steps) + 1) + count(steps, x, side)
    row = LookupTable(values.reshape(math.prod(values.shape[: len(edges)]), -1))[index]
    for x in point:
        row = [choose(x == x, v, _NAN) for v in row]
    return objects(row).reshape(values.shape[len(edges) :])


def _middles(points: Any) -> Any:
    return points[1:] / 2 + points[:-1] / 2


def _regular_grid(f: Any, xi: Any, method: str | None = None, *, nu: Any = None) -> Any:
    grid, method = [_real(axis) for axis in f.grid], method or f.method
    if method == "linear":
        inside = functools.partial(_linear, grid, _real(f.values))
    elif method == "nearest":
        inside = functools.partial(_stepped, [*map(_middles, grid)], "left", _real(f.values))
    elif method == f.method and method in ("slinear", "cubic", "quintic"):
        # Its coefficients come from an iteration, and no public attribute has them.
        inside = functools.partial(_nd_bspline, f._spline, nu=nu)
    else:
        raise Untraceable(f"the method {method} of a grid has no compiled form")
    fill, ranges = _NAN if f.bounds_error else f.fill_value, [axis[[0, -1]] for axis in grid]
    if isinstance(xi, tuple) and len(xi) > 1:
        points = np.stack(np.broadcast_arrays(*map(objects, xi)), axis=-1)
    else:
        points = objects(xi[0] if isinstance(xi, tuple) and np.ndim(xi[0]) else xi)
        points = points.reshape(-1, len(grid)) if points.ndim == 1 else points
    return _at_points(
        lambda p: inside(p) if fill is None else _fenced(inside(p), p, ranges, fill), points
    )


def _interpn(points: Any, values: Any, xi: Any, method: str = "linear", **options: Any) -> Any:
    from scipy.interpolate import RegularGridInterpolator

    grid = [_real(axis) for axis in points]
    return _regular_grid(RegularGridInterpolator(grid, _real(values), method, **options), xi)


def _interp1d(f: Any, x: Any) -> Any:
    points, values = _real(f.x), np.moveaxis(_real(f.y), f.axis, 0)
    kind, fill = f._kind, f.fill_value  # no public attribute tells the kind
    steps = {
        "nearest": (_middles(points), "left"),
        "nearest-up": (_middles(points), "right"),
        "previous": (points[1:], "right"),
        "next": (points[:-1], "left"),
    }

    def inside(x: Any) -> Any:
        if kind in steps:
            return _stepped([steps[kind][0]], steps[kind][1], values, [x])
        if kind == "linear":
            return _linear([points], values, [x])
        return _bspline(f._spline, x).reshape(values.shape[1:])

    if isinstance(fill, str):
        if kind not in ("previous", "next"):
            return _along(inside, x, f.axis)
        fill = (_NAN, values[-1]) if kind == "previous" else (values[0], _NAN)
    fill = _NAN if f.bounds_error else fill
    below, above = fill if isinstance(fill, tuple) and len(fill) == 2 else (fill, fill)
    return _along(lambda x: filled(inside(x), x, points[0], points[-1], below, above), x, f.axis)


def _rbf(f: Any, x: Any) -> Any:
    """sum c kernel(epsilon |x - y|), plus a polynomial. No public attribute has the c."""
    if f.neighbors is not None:
        raise Untraceable("an RBFInterpolator with `neighbors` has no compiled form")
    kernel, centres = _KERNELS[f.kernel], _real(f.y).tolist()
    _real(np.zeros(0, f.d_dtype))
    weights, shift, scale = np.asarray(f._coeffs).T.tolist(), f._shift, f._scale

    def value(point: Any) -> Any:
        squares = (sum((a - b) * (a - b) for a, b in zip(point, y, strict=True)) for y in centres)
        terms = [kernel(f.epsilon**2 * square + _OFF_CENTRE) for square in squares]
        scaled = [(a - float(b)) / float(c) for a, b, c in zip(point, shift, scale, strict=True)]
        terms += [math.prod(map(pow, scaled, row)) for row in np.asarray(f.powers).tolist()]
        return objects([sum(map(operator.mul, terms, row)) for row in weights]).reshape(f.d_shape)

    if (points := objects(x)).shape[1:] != f.y.shape[1:]:
        f(np.zeros(points.shape))  # for SciPy's own error
    return _at_points(value, points)


_CLASSES: dict[str, Callable[..., Any]] = {
    "PPoly": _ppoly,
    "BPoly": _bpoly,
    "BSpline": _bspline,
    "NdBSpline": _nd_bspline,
    "UnivariateSpline": _univariate,
    "BivariateSpline": _bivariate,
    "RegularGridInterpolator": _regular_grid,
    "interp1d": _interp1d,
    "RBFInterpolator": _rbf,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "splev": _splev,
    "interpn": _interpn,
    "BivariateSpline.ev": lambda f, xi, yi, dx=0, dy=0: _bivariate(f, xi, yi, dx, dy, False),
}


def _is_scipys(value: Any) -> bool:
    return str(getattr(value, "__module__", "")).startswith("scipy.interpolate")


def interpolator(function: Any) -> Callable[..., Any] | None:
    """The overload for a function or a callable object, if it is one of these."""
    found = _FUNCTIONS.get(getattr(function, "__qualname__", "")) if _is_scipys(function) else None
    for kind in filter(_is_scipys, type(function).__mro__):
        if kind.__name__ in _CLASSES:
            found = functools.partial(_CLASSES[kind.__name__], function)
    if found is None:
        return None

    def overload(*args: Any, **options: Any) -> Any:
        with np.errstate(invalid="ignore"):
            result = found(*args, **options)
        if isinstance(result, list):
            return [as_symbolic(row, REAL) for row in result]
        return as_symbolic(result, REAL)

    return overload
