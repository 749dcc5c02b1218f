"""Calls to functions that are not the user's: an overload, the function itself, or a refusal."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..tracers.array import (
    SymbolArray,
    as_real,
    as_result,
    as_symbolic,
    call_ufunc,
    element_kinds,
    has_symbols,
    objects,
    sparse,
)
from ..tracers.dtypes import FLOATS, REAL, TRUTHS, Kinds, Untraceable, checked
from ..tracers.scalar import Symbol, typed, widest
from .linalg import solver
from .numpy_functions import OVERLOADS, extreme
from .scipy_interpolate import interpolator

_WRITE_IN_PLACE = (np.fill_diagonal, np.copyto, np.put, np.putmask, np.place)
# These only move, add and multiply, so they treat objects as they treat floats. Others may not:
# given objects, np.nan_to_num does nothing.
_ON_OBJECTS = """
    array asarray asanyarray ascontiguousarray copy atleast_1d atleast_2d ravel reshape squeeze
    expand_dims transpose swapaxes moveaxis broadcast_to broadcast_arrays flip flipud fliplr roll
    concatenate stack hstack vstack dstack column_stack block block_diag append insert delete split
    hsplit vsplit array_split tile repeat take pad diag diagflat diagonal tril triu meshgrid full
    zeros_like ones_like empty_like full_like fill_diagonal copyto put shape ndim size real
    sum prod mean average var std ptp cumsum cumprod diff trapezoid trace dot vdot inner outer cross
    kron tensordot einsum multi_dot matrix_power convolve polyval poly1d Polynomial chebval legval
    linspace count_nonzero nonzero flatnonzero array_equal matmul vecdot apply_along_axis
"""
_ON_OBJECTS_NAMES = frozenset(_ON_OBJECTS.split())
_ASK_THE_TYPE = (isinstance, type, hasattr, np.isscalar, np.isrealobj, np.iscomplexobj)
# The methods whose loops over objects differ from those over floats.
_METHODS = {"argmax": np.argmax, "argmin": np.argmin, "argsort": np.argsort, "round": np.round}
_UNLIKE_METHODS = {"sort", "partition", "argpartition", "view", "tobytes"}


def _map(function: Callable[[Any], Any], value: Any) -> Any:
    """Apply a function to each symbol, and each array of objects, among some arguments."""
    if type(value) in (list, tuple):
        return type(value)(_map(function, item) for item in value)
    if type(value) is dict:
        return {name: _map(function, item) for name, item in value.items()}
    holds_objects = isinstance(value, np.ndarray) and value.dtype == object
    return function(value) if type(value) is Symbol or holds_objects else value


def _all_kinds(value: Any) -> Kinds:
    found: set[type] = set()
    _map(lambda x: found.update(x.kinds if type(x) is Symbol else element_kinds(x)), value)
    return frozenset(found)


def _sample(pick: Any, value: Any) -> Any:
    """Numbers of the same type and shape. A matrix of them is regular."""
    if type(value) is Symbol:
        return widest(value.kinds, pick)(1)
    ones = np.eye(*value.shape) if value.ndim == 2 else np.ones(value.shape)
    return ones.astype(widest(element_kinds(value), pick))


def on_samples(function: Any, args: Any, options: Any) -> Iterator[Any]:
    """The function's results on the narrowest and on the widest types that symbols may have."""
    for pick in (min, max):
        sampled, named = _map(functools.partial(_sample, pick), (args, options))
        yield function(*sampled, **named)


def _kinds_from(function: Any, args: Any, options: Any) -> Kinds:
    try:
        with np.errstate(all="ignore"):
            results = list(on_samples(function, args, options))
    except (ValueError, ArithmeticError):  # a sample lies outside the function's domain
        return frozenset([float]) if getattr(math, function.__name__, None) is function else REAL
    return checked(
        frozenset(r.dtype.type if isinstance(r, np.ndarray) else type(r) for r in results)
    )


def ask_type(function: Any, *args: Any) -> Any:
    """A question about the type of the first argument."""
    value = args[0]
    if type(value) is Symbol:
        answers = {function(kind(1), *args[1:]) for kind in value.kinds}
    else:
        answers = set(on_samples(function, args, {}))
    if len(answers) > 1:
        raise Untraceable("the code asks for a type that differs between branches")
    return answers.pop()


def _concrete(value: Any) -> Any:
    """Plain numbers, which symbols can give if only parameters decide them."""
    if type(value) is Symbol:
        return typed(float(value), value.kinds)
    return objects(value).astype(widest(element_kinds(value)))


def _is_float_type(value: Any) -> bool:
    named = isinstance(value, str) and value in ("float", "float64", "double", "d", "f8")
    return named or value is float or value is np.float64 or value is np.dtype(float)


def _results(value: Any, kinds: Kinds | None = None) -> Any:
    if type(value) in (list, tuple):
        return type(value)(as_symbolic(item) for item in value)
    return as_symbolic(value, kinds if isinstance(value, np.ndarray | Symbol) else None)


def _on_objects(function: Any, args: Any, options: Any) -> Any:
    given = _all_kinds((args, options))
    if function in _WRITE_IN_PLACE and isinstance(args[0], SymbolArray):
        kinds = element_kinds(args[0])
        if kinds != REAL:
            raise Untraceable(f"{function.__name__} has a compiled form only for floats")
        function(*args, **options)
        as_symbolic(args[0], kinds)
        return None
    kinds = REAL
    if not given <= FLOATS and function not in (np.shape, np.ndim, np.size):
        kinds = _kinds_from(function, args, options)
        if given & TRUTHS or kinds != given:
            args = _map(as_real, args)
    options = options | ({"dtype": object} if _is_float_type(options.get("dtype")) else {})
    with sparse(args if function in (np.dot, np.cross) else ()):
        result = function(*(object if _is_float_type(arg) else arg for arg in args), **options)
    is_objects = type(result) is Symbol or (
        isinstance(result, np.ndarray) and result.dtype == object
    )
    return as_result(result, kinds) if is_objects or kinds != REAL else _results(result)


def _without_symbols(function: Any, args: Any, options: Any) -> Any:
    if "out" in options or function in _WRITE_IN_PLACE:
        return as_symbolic(function(*args, **options))
    plain = [_concrete(x) if isinstance(x, SymbolArray) else x for x in args]
    if isinstance(function, np.ufunc) and len(args) > function.nin:
        return function(*args[: function.nin], out=args[function.nin], **options)
    result = function(*plain, **options)
    first = result[0] if type(result) in (list, tuple) and result else result
    copies = [new for new, old in zip(plain, args, strict=True) if new is not old]
    if isinstance(first, np.ndarray) and any(np.may_share_memory(first, new) for new in copies):
        return _on_objects(function, args, options)  # a view must be one of the array itself
    return _results(result)


def call_library(function: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """Call a function that is not the user's. Arrays of floats come back able to hold symbols."""
    if function is min or function is max:
        return extreme(function, *args, **options)  # a generator cannot be searched for symbols
    name, owner = (
        getattr(function, "__name__", type(function).__name__),
        getattr(function, "__self__", None),
    )
    if (
        any(function is f for f in _ASK_THE_TYPE)
        and args
        and type(args[0]) in (Symbol, SymbolArray)
    ):
        return ask_type(function, *args)
    if isinstance(owner, SymbolArray) and name in _METHODS:
        return call_library(_METHODS[name], (owner, *args), options)
    if isinstance(owner, np.ndarray) and name == "searchsorted":
        return call_library(np.searchsorted, (owner, *args), options)
    if isinstance(owner, SymbolArray) and name == "sort":
        return owner.fill(call_library(np.sort, (owner, *args), options))
    if isinstance(owner, SymbolArray) and name in _UNLIKE_METHODS:
        raise Untraceable(f"the method {name} has no compiled form")
    in_numpy = isinstance(function, np.ufunc) or (
        str(getattr(function, "__module__", "")).startswith(("numpy", "scipy"))
    )
    if not has_symbols([args, list(options.values())]):
        if in_numpy:
            return _without_symbols(function, args, options)
        result = function(*args, **options)
        if isinstance(owner, SymbolArray) and name in ("tolist", "item"):
            return _map(Symbol.item, result)
        return as_symbolic(result) if isinstance(owner, np.ndarray) else result
    if overload := interpolator(function) or solver(function):
        return overload(*args, **options)
    if getattr(function, "__hash__", None) and function in OVERLOADS:
        out = options.pop("out", None)
        kinds = _kinds_from(function, args, options)
        result = as_result(OVERLOADS[function](*_map(as_real, args), **options), kinds)
        if out is not None:
            out[...] = result
        return result if out is None else out
    if isinstance(function, np.ufunc):
        outs = args[function.nin :] or ((options.pop("out"),) if "out" in options else ())
        options |= {"out": outs} if outs else {}
        return call_ufunc(function, "__call__", args[: function.nin], options)
    if not in_numpy:
        return function(*args, **options)
    if name in _ON_OBJECTS_NAMES:
        return _on_objects(function, args, options)
    try:
        args, options = _map(_concrete, (args, options))
    except Untraceable:
        raise Untraceable(f"the function {name} has no compiled form") from None
    return _results(function(*args, **options))
