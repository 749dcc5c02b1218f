"""Arrays of symbols, and the graph that they add to."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from .dtypes import (
    NUMBERS,
    REAL,
    TRUTH,
    WHOLE,
    Kinds,
    Untraceable,
    in_array,
    is_truth,
    result_kinds,
)
from .scalar import ScalarGraph, Symbol, choose, kinds_of, truth, typed
from .ufuncs import ELEMENTWISE

# numpy's own loops over objects serve for these.
_LOOPS = {"add", "subtract", "multiply", "negative", "matmul", "vecdot", "matvec", "vecmat"}
_LOGICAL = {f"bitwise_{op}": f"logical_{op}" for op in ("and", "or", "xor")}
_LOGICAL["invert"] = "logical_not"


class SymbolGraph(ScalarGraph):
    """A graph that numpy's operations add to, as well."""

    def array(self, nodes: Iterable[int]) -> Any:
        return objects([self.wrap(node) for node in nodes]).view(SymbolArray)

    def call_ufunc(self, *call: Any) -> Any:
        return call_ufunc(*call)


class SymbolArray(np.ndarray):
    """An array of symbols and numbers, which all have the type that numpy would give them."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return call_ufunc(ufunc, method, inputs, options)

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(_decided(key))

    def __setitem__(self, key: Any, value: Any) -> None:
        kinds = element_kinds(self)
        value = each(lambda x: _stored(x, kinds), value)
        is_mask = isinstance(key, SymbolArray) and element_kinds(key) == TRUTH
        if is_mask and key.shape == self.shape and np.ndim(value) == 0:
            key, value = ..., each(choose, key, value, self)
        super().__setitem__(_decided(key), value)

    def fill(self, value: Any) -> None:
        self[...] = value

    def astype(self, dtype: Any, *args: Any, **options: Any) -> Any:
        if np.dtype(dtype) == int and has_symbols(self):
            whole = each(lambda x: x.astype(int) if type(x) is Symbol else int(x), self)
            return as_symbolic(whole, frozenset([np.int64]))
        if np.dtype(dtype) not in (float, object):
            return objects(self).astype(dtype)
        same = not options.get("copy", True) and element_kinds(self) == REAL
        return self if same else as_symbolic(self.copy(), REAL)


def _stored(value: Any, kinds: Kinds) -> Any:
    if kinds & WHOLE and is_truth(kinds):
        value = truth(value)
    elif kinds & WHOLE and not kinds_of(value) <= WHOLE:
        raise Untraceable("an array of integers is given a fraction to hold")
    return typed(value, kinds)


def _decided(key: Any) -> Any:
    """A mask of tests selects a varying number of values, so each of its tests is a branch."""
    if not isinstance(key, SymbolArray):
        return key
    return objects(key).astype(bool if is_truth(element_kinds(key)) else int)


def objects(value: Any) -> Any:
    """A plain array of objects."""
    return np.asarray(value, dtype=object)


def has_symbols(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(type(x) is Symbol for x in value.flat)
    if isinstance(value, list | tuple):
        return any(map(has_symbols, value))
    return type(value) is Symbol


def each(function: Callable[..., Any], *args: Any) -> Any:
    if not any(isinstance(x, np.ndarray | list | tuple) for x in args):
        return function(*args)
    return np.frompyfunc(function, len(args), 1)(*map(objects, args))


def element_kinds(value: Any) -> Kinds:
    """The types that numpy may give an array of these values."""
    if isinstance(value, np.ndarray) and value.dtype != object:
        return frozenset([value.dtype.type])
    found = {kinds_of(x) for x in objects(value).flat if isinstance(x, (Symbol, *NUMBERS))}
    if not found or REAL in found:
        return REAL
    return functools.reduce(lambda a, b: result_kinds(np.maximum, a, b), map(in_array, found))


def as_symbolic(value: Any, kinds: Kinds | None = None) -> Any:
    """What numpy returned, able to hold symbols from here on."""
    if not isinstance(value, np.ndarray):
        return typed(value, kinds) if kinds else value
    if value.dtype not in (object, float):
        return value
    kinds, array = kinds or element_kinds(value), objects(value)
    for i, old in enumerate(array.flat):
        if (new := typed(old, kinds)) is not old:
            array.flat[i] = new
    if not array.ndim:
        return array.item()
    return value if type(value) is SymbolArray else array.view(SymbolArray)


def as_result(value: Any, kinds: Kinds) -> Any:
    """A new value that was worked out in floats, as the type that numpy gives it."""
    if not kinds.isdisjoint(TRUTH) and is_truth(kinds):
        value = each(truth, value)
    value = as_symbolic(value, kinds)
    is_whole = isinstance(value, np.ndarray) and kinds <= WHOLE and len(kinds) == 1
    if is_whole and not has_symbols(value):
        return objects(value).astype(*kinds)
    return value


def as_real(value: Any) -> Any:
    # A numpy scalar would hand its operation with a symbol straight back to numpy.
    return each(lambda x: typed(x, REAL) if type(x) is Symbol else float(x), value)


@contextlib.contextmanager
def sparse(operands: Iterable[Any]) -> Iterator[None]:
    graphs = {x.graph for value in operands for x in objects(value).flat if type(x) is Symbol}
    for graph in graphs:
        graph.sparse = True
    try:
        yield
    finally:
        for graph in graphs:
            graph.sparse = False


@functools.cache
def _on_samples(ufunc: np.ufunc, method: str) -> Callable[..., Any]:
    if method == "__call__" and not ufunc.signature:
        return ufunc
    return lambda *numbers: getattr(ufunc, method)(*(np.full((1, 1), x) for x in numbers)).flat[0]


def call_ufunc(ufunc: np.ufunc, method: str, inputs: Any, options: dict[str, Any]) -> Any:
    name, dtype = ufunc.__name__, options.pop("dtype", None)
    known = name in ELEMENTWISE or name in _LOOPS or name in _LOGICAL
    if not known or method in ("at", "reduceat") or len(inputs) > ufunc.nin:
        raise Untraceable(f"the function {name} has no compiled form")
    given = [kinds_of(x) if np.isscalar(x) else element_kinds(x) for x in inputs]
    if dtype is not None and np.dtype(dtype) != object:
        given = [frozenset([np.dtype(dtype).type])] * len(inputs)
    kinds = result_kinds(_on_samples(ufunc, method), *given)
    if (name in _LOGICAL and kinds != TRUTH) or (name == "reciprocal" and kinds != REAL):
        raise Untraceable(f"the function {name} has no compiled form for integers")
    name, inputs = _LOGICAL.get(name, name), [as_real(x) for x in inputs]
    if name in ELEMENTWISE and method == "__call__" and not options:
        return as_result(each(ELEMENTWISE[name], *inputs), kinds)
    if name not in _LOOPS:
        ufunc = np.frompyfunc(ELEMENTWISE[name], ufunc.nin, 1)
    inputs = [objects(x) for x in inputs]
    if method == "reduce" and options.get("axis", 0) is None and not options.get("keepdims"):
        inputs, options["axis"] = [inputs[0].ravel()], 0
    out = options.pop("out", (None,))[0]
    where = options.pop("where", True) if method == "__call__" and out is not None else True
    if "where" in options:
        options["where"] = _decided(options["where"])
    with sparse(inputs if ufunc.signature else ()):
        result = as_result(getattr(ufunc, method)(*inputs, **options), kinds)
    if out is None:
        return result
    out[...] = result if where is True else each(choose, where, result, out)
    return out
