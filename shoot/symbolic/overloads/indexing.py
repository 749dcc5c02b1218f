"""Overloads for searches in tables, and for subscripts that vary."""

from __future__ import annotations

import bisect
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..tracers.array import as_symbolic, each, element_kinds, has_symbols, objects
from ..tracers.dtypes import NUMBERS, TRUTHS, WHOLE, Untraceable
from ..tracers.scalar import Symbol, apply, choose, typed
from .tables import LookupTable, count

# A table of parameters up to this long becomes code, so that InitPar may change it during a run.
_LONGEST_CODE = 32


def _data(values: Any) -> Any:
    """A table as plain numbers, or None if it has to be written out as code."""
    if has_symbols(values):
        symbols = [x for x in objects(values).flat if type(x) is Symbol]
        graph: Any = symbols[0].graph
        if len(symbols) <= _LONGEST_CODE or not graph.is_fixed([x.node for x in symbols]):
            return None
        return graph.inline([graph.node_of(x) for x in objects(values).flat]).reshape(
            np.shape(values)
        )
    return np.array(values, float)


def _rising(points: Any, user: str) -> None:
    if points.ndim != 1 or not (points[1:] >= points[:-1]).all():
        raise Untraceable(f"the points of {user} do not increase")


def _interp_in_code(x: Any, xp: Any, fp: Any) -> Any:
    def between(low: int, high: int) -> Any:
        if high - low <= 1:
            return fp[low] + (x - xp[low]) * apply("div", fp[high] - fp[low], xp[high] - xp[low])
        middle = (low + high) // 2
        return choose(x < xp[middle], between(low, middle), between(middle, high))

    inside = between(0, len(xp) - 1) if len(xp) > 1 else fp[0]
    return choose(x < xp[0], fp[0], choose(x >= xp[-1], fp[-1], inside))


def _interp_in_data(xp: Any, fp: Any) -> Callable[[Any], Any]:
    gaps, rises = np.diff(xp), np.diff(fp)
    slopes = np.divide(rises, gaps, out=np.zeros(len(gaps)), where=gaps > 0)
    pieces = LookupTable(np.column_stack([np.r_[xp[0], xp], np.r_[fp[0], fp], np.r_[0, slopes, 0]]))
    continuous = not rises[gaps == 0].any()

    def value(x: Any) -> Any:
        start, level, slope = pieces[count(xp, x, continuous=continuous)]
        return level + slope * choose(abs(x) == math.inf, 0.0, x - start)

    return value


def interp(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    points, values = _data(xp), _data(fp)
    if period is not None:
        if points is None or values is None:
            raise Untraceable("np.interp with a period needs a table of plain numbers")
        period = abs(float(period))
        order = np.argsort(points % period)
        points, values = points[order] % period, values[order]
        points = np.r_[points[-1] - period, points, points[0] + period]
        return interp(each(lambda v: v % period, x), points, np.r_[values[-1], values, values[0]])
    if points is not None:
        _rising(points, "np.interp")
    inside: Callable[[Any], Any] = functools.partial(_interp_in_code, xp=xp, fp=fp)
    if points is not None and values is not None and len(points) > 1:
        inside = _interp_in_data(points, values) if np.isfinite([points, values]).all() else inside

    def value(x: Any) -> Any:
        found = inside(x) if left is None else choose(x < xp[0], left, inside(x))
        return found if right is None else choose(x > xp[-1], right, found)

    return each(value, x)


def searchsorted(a: Any, v: Any, side: str = "left") -> Any:
    points = _data(a)
    if points is None:
        passed = (lambda p, x: x <= p) if side == "left" else (lambda p, x: x < p)
        return each(lambda x: sum(choose(passed(p, x), 0.0, 1.0) for p in a), v)
    _rising(points, "a search")
    return each(lambda x: count(points, x, side), v)


SEARCHES: dict[Any, Callable[..., Any]] = {
    np.interp: interp,
    np.searchsorted: searchsorted,
    np.digitize: lambda x, bins, right=False: searchsorted(bins, x, "left" if right else "right"),
    bisect.bisect_left: lambda a, x: searchsorted(a, x, "left"),
    bisect.bisect_right: lambda a, x: searchsorted(a, x, "right"),
}


def _varies(key: Any) -> bool:
    if type(key) is not Symbol or not key.kinds <= WHOLE or key.kinds <= TRUTHS:
        return False
    graph: Any = key.graph
    return not graph.has_few_values(key.node)


def _is_numeric(value: Any) -> bool:
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value.dtype.kind in "fiub"
    if isinstance(value, np.ndarray | list | tuple):
        return all(isinstance(x, (Symbol, *NUMBERS)) for x in objects(value).flat)
    return False


def _offset(index: Symbol) -> tuple[int, float]:
    """An index as a node plus a number."""
    g, node, total = index.graph, index.node, 0.0
    while g.nodes[node][0] in ("add", "sub"):
        op, a, b = g.nodes[node]
        a, b = (b, a) if op == "add" and a in g.values else (a, b)
        if b not in g.values:
            break
        node, total = a, total + g.values[b] * (1 if op == "add" else -1)
    return node, total


def _window(value: Any, key: slice) -> Any:
    """A slice that moves, and keeps its length."""
    (first, low), (second, high) = _offset(key.start), _offset(key.stop)
    if first != second or key.step is not None:
        raise Untraceable("the length of a slice varies")
    rows = [subscript(value, key.start + k) for k in range(int(high - low))]
    return as_symbolic(objects(rows)) if isinstance(value, np.ndarray) else type(value)(rows)


def subscript(value: Any, key: Any) -> Any:
    """`value[key]`, where the key may hold whole numbers that vary."""
    if isinstance(key, np.ndarray) and key.dtype == object and any(map(_varies, key.flat)):
        rows = objects([subscript(value, index) for index in key.flat])
        return as_symbolic(rows.reshape(key.shape + rows.shape[1:]))
    if type(key) is slice and _varies(key.start) and _varies(key.stop) and _is_numeric(value):
        return _window(value, key)
    keys = key if type(key) is tuple else (key,)
    if not any(map(_varies, keys)) or not _is_numeric(value):
        return value[key]
    if not all(isinstance(k, (Symbol, slice, *NUMBERS)) for k in keys):
        raise Untraceable("an index that varies goes only with integers and slices")
    array = value if isinstance(value, np.ndarray) else objects(value)
    array = array[tuple(slice(None) if _varies(k) else k for k in keys)]
    kept = [k for k in keys if _varies(k) or isinstance(k, slice)]
    axes = [axis for axis, k in enumerate(kept) if _varies(k)]
    array = np.moveaxis(array, axes, range(len(axes)))
    # Each index goes through a table of its own, which knows its range and its negative values.
    flat: Any = 0
    for axis, size in zip(axes, array.shape, strict=False):
        flat = flat * size + LookupTable(np.arange(size))[kept[axis]][0]
    shape, kinds = array.shape[len(axes) :], element_kinds(array)
    rows = array.reshape(-1, math.prod(shape))
    if (data := _data(rows)) is not None:
        found = LookupTable(data)[kept[axes[0]] if len(axes) == 1 else flat]
    else:
        found = [math.nan] * rows.shape[1]
        for number, row in enumerate(rows):
            found = [choose(flat == number, *pair) for pair in zip(row, found, strict=True)]
    found = [typed(x, kinds) for x in found]
    return as_symbolic(objects(found).reshape(shape), kinds)
