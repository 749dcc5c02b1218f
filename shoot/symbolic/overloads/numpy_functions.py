"""Overloads for the functions of Python, math and numpy that would ask a symbol for its value."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..tracers.array import SymbolArray, as_symbolic, each, objects
from ..tracers.dtypes import NUMBERS, Untraceable
from ..tracers.scalar import Symbol, apply, choose, logical, round_to, truth
from ..tracers.ufuncs import ELEMENTWISE, sinc
from .indexing import SEARCHES
from .linalg import inverse, order, solve

_LARGEST_DETERMINANT = 10  # the expansion takes n 2^n operations
_HUGE = float(np.finfo(float).max)


def extreme(builtin: Callable[..., Any], *args: Any, **options: Any) -> Any:
    values = list(args[0]) if len(args) == 1 else list(args)
    if options or not values or not all(isinstance(v, (Symbol, *NUMBERS)) for v in values):
        return builtin(values, **options)
    return functools.reduce(lambda a, b: choose(b < a if builtin is min else a < b, b, a), values)


def _int(x: Any) -> Any:
    try:
        return int(float(x))
    except Untraceable:
        return apply("trunc", x)


def _log(x: Any, base: Any = None) -> Any:
    return apply("log", x) if base is None else apply("div", apply("log", x), apply("log", base))


def _within(a: Any, b: Any, allowed: Any) -> Any:
    gap = abs(a - b)
    return choose(gap == math.inf, False, logical("or", gap <= allowed, a == b))


def _isclose(a: Any, b: Any, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> Any:
    return _within(a, b, extreme(max, rel_tol * extreme(max, abs(a), abs(b)), abs_tol))


def _are_close(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    return each(lambda a, b, r, t: _within(a, b, t + r * abs(b)), a, b, rtol, atol)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, **named: Any) -> Any:
    low, high = named.get("min", a_min), named.get("max", a_max)
    bounds = -math.inf if low is None else low, math.inf if high is None else high
    return each(ELEMENTWISE["clip"], a, *bounds)


def _nan_to_num(x: Any, *, nan: Any = 0.0, posinf: Any = _HUGE, neginf: Any = -_HUGE) -> Any:
    def value(x: Any) -> Any:
        return choose(x == math.inf, posinf, choose(x == -math.inf, neginf, choose(x == x, x, nan)))

    return each(value, x)


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x = as_symbolic(np.atleast_1d(objects(x)).copy())
    where = {"axis": axis, "keepdims": keepdims}
    if x.ndim > 1 and not isinstance(axis, int) and ord not in (None, "fro"):
        raise Untraceable("this matrix norm has no compiled form")
    if ord in (None, 2, "fro"):
        return each(ELEMENTWISE["sqrt"], (x * x).sum(**where))
    if ord in (math.inf, -math.inf):
        return abs(x).max(**where) if ord > 0 else abs(x).min(**where)
    return (abs(x) ** ord).sum(**where) ** (1 / ord)


def _determinant(a: Any) -> Any:
    """By minors, since elimination has no derivative at a singular matrix."""
    if order(a) > _LARGEST_DETERMINANT:
        raise Untraceable("so large a determinant has no compiled form")

    @functools.cache
    def minor(columns: tuple[int, ...]) -> Any:
        terms = (
            (-1) ** k * a[-len(columns)][j] * minor(columns[:k] + columns[k + 1 :])
            for k, j in enumerate(columns)
        )
        return sum(terms) if columns else 1.0

    return minor(tuple(range(len(a))))


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for test, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = each(choose, test, choice, default)
    return default


def _comes_before(a: Any, b: Any) -> Any:
    """The order of numpy's sorts, which put NaN last."""
    return choose(b == b, a < b, a == a)


def _sort(a: Any) -> Any:
    values = objects(a).copy()
    for end in range(values.shape[-1], 1, -1):
        for i in range(1, end):
            first, second = values[..., i - 1].copy(), values[..., i].copy()
            swap = each(_comes_before, second, first)
            values[..., i - 1] = each(choose, swap, second, first)
            values[..., i] = each(choose, swap, first, second)
    return values


def _argsort(a: Any) -> Any:
    key = functools.cmp_to_key(lambda i, j: -1 if _comes_before(a[i], a[j]) else 0)
    return np.array(sorted(range(len(a)), key=key))


def _place(sign: int, a: Any) -> Any:
    """That of the first NaN, or else of the first largest of sign * a."""
    values, best = [sign * x for x in objects(a).flat], 0
    for i, x in enumerate(values[1:], 1):
        if _comes_before(values[best], x):
            best = i
    return best


def _median(a: Any) -> Any:
    values = _sort(objects(a).ravel())
    middle = (values[len(values) // 2] + values[(len(values) - 1) // 2]) / 2
    return choose(values[-1] == values[-1], middle, math.nan)


def _method(name: str) -> Callable[..., Any]:
    def function(a: Any, *args: Any, **options: Any) -> Any:
        return getattr(np.atleast_1d(objects(a)).view(SymbolArray), name)(*args, **options)

    return function


def _scalar(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args: function(*(x.item() if isinstance(x, np.ndarray) else x for x in args))


# They are given floats, and only where an argument holds a symbol. Each returns a new value.
OVERLOADS: dict[Any, Callable[..., Any]] = {
    **{getattr(math, name): _scalar(f) for name, f in ELEMENTWISE.items() if hasattr(math, name)},
    math.log: _scalar(_log),
    math.fsum: sum,
    math.isclose: _isclose,
    math.dist: lambda a, b: _norm(objects(a) - objects(b)),
    math.remainder: lambda a, b: a - b * apply("rint", apply("div", a, b)),
    float: _scalar(lambda x: x),
    int: _scalar(_int),
    bool: _scalar(truth),
    np.float64: lambda x: objects(x).copy(),
    **{getattr(np, name): _method(name) for name in ("max", "min", "any", "all")},
    np.amax: _method("max"),
    np.amin: _method("min"),
    np.clip: _clip,
    np.where: lambda test, a, b: each(choose, test, a, b),
    np.select: _select,
    np.sinc: lambda x: each(sinc, x),
    **SEARCHES,
    **dict.fromkeys(
        (np.round, np.around), lambda x, decimals=0: each(lambda v: round_to(v, int(decimals)), x)
    ),
    np.isclose: _are_close,
    np.allclose: lambda *args, **options: _method("all")(_are_close(*args, **options)),
    np.nan_to_num: _nan_to_num,
    np.sort: _sort,
    np.argsort: _argsort,
    np.argmax: functools.partial(_place, 1),
    np.argmin: functools.partial(_place, -1),
    np.median: _median,
    np.linalg.norm: _norm,
    np.linalg.solve: solve,
    np.linalg.inv: inverse,
    np.linalg.det: _determinant,
}
