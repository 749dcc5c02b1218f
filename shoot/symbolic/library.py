"""Stand-ins for the functions of Python, math and numpy that would ask a symbol for its value."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .symbols import (
    ELEMENTWISE,
    NUMBERS,
    Symbol,
    SymbolArray,
    Unrecordable,
    apply,
    as_symbolic,
    call_ufunc,
    choose,
    objects,
)

_WRITE_IN_PLACE = (np.fill_diagonal, np.copyto, np.put)
_KEEP_THEIR_ARGUMENT = (np.asarray, np.asanyarray, np.atleast_1d, np.ravel, np.reshape)


def has_symbols(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(type(x) is Symbol for x in value.flat)
    if isinstance(value, list | tuple):
        return any(map(has_symbols, value))
    return type(value) is Symbol


def _elementwise(function: Callable[..., Any], *args: Any) -> Any:
    return as_symbolic(np.frompyfunc(function, len(args), 1)(*map(objects, args)))


def _extreme(builtin: Callable[..., Any]) -> Callable[..., Any]:
    def better(a: Any, b: Any) -> Any:
        return choose(b < a if builtin is min else a < b, b, a)

    def extreme(*args: Any, **options: Any) -> Any:
        values = list(args[0]) if len(args) == 1 else list(args)
        if options or not values or not all(isinstance(v, (Symbol, *NUMBERS)) for v in values):
            return builtin(values, **options)
        return functools.reduce(better, values)

    return extreme


def _float(x: Any) -> Any:
    return x.item() if isinstance(x, np.ndarray) else x


def _int(x: Any) -> Any:
    try:
        return int(float(_float(x)))
    except Unrecordable:
        return apply("trunc", _float(x))


def _log(x: Any, base: Any = None) -> Any:
    return apply("log", x) if base is None else apply("log", x) / apply("log", base)


def _isclose(a: Any, b: Any, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> Any:
    larger = _extreme(max)
    return abs(a - b) <= larger(rel_tol * larger(abs(a), abs(b)), abs_tol)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, **named: Any) -> Any:
    low, high = named.pop("min", a_min), named.pop("max", a_max)
    bounds = -math.inf if low is None else low, math.inf if high is None else high
    result = _elementwise(ELEMENTWISE["clip"], a, *bounds)
    if named:
        named["out"][...] = result
    return result


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x = objects(x).view(SymbolArray)
    where = {"axis": axis, "keepdims": keepdims}
    if x.ndim > 1 and axis is None and ord not in (None, "fro"):
        raise Unrecordable("this matrix norm has no compiled form")
    if ord in (None, 2, "fro"):
        return _elementwise(ELEMENTWISE["sqrt"], (x * x).sum(**where))
    if ord in (math.inf, -math.inf):
        return abs(x).max(**where) if ord > 0 else abs(x).min(**where)
    return (abs(x) ** ord).sum(**where) ** (1 / ord)


def _eliminate(a: Any, b: Any) -> tuple[Any, Any]:
    """Gauss-Jordan elimination with row exchanges: the solution and the determinant."""
    n = len(a)
    rows = [list(row) for row in np.column_stack([objects(a), objects(b)])]
    determinant = 1.0
    for k in range(n):
        for i in range(k + 1, n):
            swap = abs(rows[i][k]) > abs(rows[k][k])
            pairs = list(zip(rows[k], rows[i], strict=True))
            rows[k] = [choose(swap, y, x) for x, y in pairs]
            rows[i] = [choose(swap, x, y) for x, y in pairs]
            determinant = choose(swap, -determinant, determinant)
        pivot = rows[k][k]
        determinant = choose(determinant == 0, 0.0, determinant * pivot)
        rows[k] = [apply("div", x, pivot) for x in rows[k]]
        for i in {*range(n)} - {k}:
            rows[i] = [x - rows[i][k] * y for x, y in zip(rows[i], rows[k], strict=True)]
    return as_symbolic(objects(rows)[:, n:].reshape(np.shape(b))), determinant


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    def between(x: Any, low: int, high: int) -> Any:
        if high - low <= 1:
            return fp[low] + (x - xp[low]) * apply("div", fp[high] - fp[low], xp[high] - xp[low])
        middle = (low + high) // 2
        return choose(x < xp[middle], between(x, low, middle), between(x, middle, high))

    def value(x: Any) -> Any:
        inside = choose(x == xp[-1], fp[-1], between(x, 0, len(xp) - 1))
        inside = choose(x > xp[-1], fp[-1] if right is None else right, inside)
        return choose(x < xp[0], fp[0] if left is None else left, inside)

    return _elementwise(value, x)


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for test, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = _elementwise(choose, test, choice, default)
    return default


def _sinc(x: Any) -> Any:
    return choose(x == 0, 1.0, apply("div", apply("sin", math.pi * x), math.pi * x))


def _scalar(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args: function(*map(_float, args))


# These are used only where an argument holds a symbol.
REPLACEMENTS: dict[Any, Callable[..., Any]] = {
    **{
        getattr(math, name): _scalar(ELEMENTWISE[name])
        for name in ELEMENTWISE
        if hasattr(math, name) and name != "remainder"
    },
    math.log: _scalar(_log),
    math.fsum: sum,
    math.isclose: _isclose,
    math.dist: lambda a, b: _norm(objects(a) - objects(b)),
    math.remainder: lambda a, b: a - b * apply("rint", a / b),
    float: _float,
    int: _int,
    bool: lambda x: _float(x) != 0,
    np.float64: _float,
    np.clip: _clip,
    np.where: lambda *args: _elementwise(choose, *args),
    np.select: _select,
    np.sinc: lambda x: _elementwise(_sinc, x),
    np.interp: _interp,
    np.round: lambda x, decimals=0: _elementwise(lambda v: round(v, decimals), x),
    np.isclose: lambda a, b, rtol=1e-5, atol=1e-8: abs(a - b) <= atol + rtol * abs(b),
    np.isscalar: lambda x: type(x) is Symbol,
    np.linalg.norm: _norm,
    np.linalg.solve: lambda a, b: _eliminate(a, b)[0],
    np.linalg.inv: lambda a: _eliminate(a, np.eye(len(a)))[0],
    np.linalg.det: lambda a: _eliminate(a, np.zeros(len(a)))[1],
}


def _plain(value: Any) -> Any:
    return np.asarray(value, dtype=float) if isinstance(value, SymbolArray) else value


def _is_float_type(value: Any) -> bool:
    return value is float or value is np.float64 or (isinstance(value, str) and "float" in value)


def call_library(function: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """Call a function that is not the user's. Arrays of floats come back able to hold symbols."""
    if function is min or function is max:
        return _extreme(function)(*args, **options)  # a generator cannot be searched for symbols
    in_numpy = isinstance(function, np.ufunc) or (
        str(getattr(function, "__module__", "")).startswith(("numpy", "scipy"))
    )
    if not has_symbols([args, list(options.values())]):
        if in_numpy and "out" not in options and function not in _WRITE_IN_PLACE:
            if function in _KEEP_THEIR_ARGUMENT and isinstance(args[0], SymbolArray):
                options.pop("dtype", None)
            else:
                args = tuple(map(_plain, args))
        return as_symbolic(function(*args, **options))
    if getattr(function, "__hash__", None) and function in REPLACEMENTS:
        return REPLACEMENTS[function](*args, **options)
    if isinstance(function, np.ufunc):
        outs = {"out": (options.pop("out"),)} if "out" in options else {}
        return call_ufunc(function, "__call__", args, options | outs)
    if in_numpy:
        if _is_float_type(options.get("dtype")):
            options["dtype"] = object
        args = tuple(object if _is_float_type(arg) else arg for arg in args)
        if function in (np.max, np.min, np.amax, np.amin, np.any, np.all):
            args = (objects(args[0]).view(SymbolArray), *args[1:])
    return as_symbolic(function(*args, **options))
