"""All that a trace can depend on, so that a process need not trace a problem twice.

The walk follows each routine's code to the globals, closures and defaults that it names. It
gives up at any kind of object whose contents it cannot vouch for, and at any library function
that is not known to depend on its arguments alone: it might read a file or a clock.
"""

from __future__ import annotations

import builtins
import dis
import enum
import functools
from collections.abc import Hashable
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from ...symbolic import cell_contents, is_library, names_in

_PLAIN = (bool, bytes, range)
_NUMBERS = (float, np.number, enum.Enum)
_PURE_MODULES = frozenset(
    [
        *("math", "cmath", "operator", "_operator", "functools", "_functools", "itertools"),
        *("numpy", "numpy.linalg", "scipy", "scipy.special", "scipy.constants", "scipy.linalg"),
        *("builtins", "shoot", "shoot.symbolic.gradient"),
    ]
)
# What those modules and their objects have that reads outside state, or reaches it by another name.
_IMPURE = frozenset(
    [
        *("open", "input", "eval", "exec", "globals", "vars", "getattr", "__import__", "id"),
        *("load", "loadtxt", "genfromtxt", "fromfile", "fromregex", "memmap", "datetime64"),
        *("random", "io", "lib", "datasets", "ctypeslib", "read_settings", "sys", "os"),
        *("attrgetter", "methodcaller", "__dict__", "__globals__", "__builtins__", "geterr"),
    ]
)


class _Opaque(Exception):
    pass


def fingerprint(value: Any) -> Hashable | None:
    """Equal for two values only if code that reads them cannot tell them apart; None if unsure."""
    try:
        return _walk(value, {})
    except (_Opaque, RecursionError):
        return None


@functools.lru_cache(maxsize=512)
def _names(code: CodeType) -> frozenset[str]:
    if dis.opmap["IMPORT_NAME"] in code.co_code[::2]:
        raise _Opaque
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            _names(inner)
    if not _IMPURE.isdisjoint(code.co_names):
        raise _Opaque
    return names_in(code)


def _is_pure(function: Any) -> bool:
    if isinstance(function, np.ufunc):
        return "O" * function.nin + "->O" != "".join(function.types)  # else it wraps Python code
    bound = getattr(function, "__self__", None)
    if not (bound is None or isinstance(bound, ModuleType)):
        return False
    module = str(function.__module__)
    if module == "builtins" and not hasattr(builtins, function.__name__):
        return False
    if module.startswith(("scipy.special.", "scipy.linalg.")):
        return True
    return module in _PURE_MODULES and function.__name__ not in _IMPURE


@functools.cache
def _offered(module: ModuleType) -> frozenset[str]:
    """Its names, with those that it loads on demand."""
    return frozenset(dir(module))


def _walk(value: Any, seen: dict[int, int], names: frozenset[str] = frozenset()) -> Hashable:
    """`names` are those in the code that holds the value, which it may look up in a module."""
    kind = type(value)
    if kind is str or kind is int or value is None:
        return value
    if kind in (tuple, list):
        return kind, *[_walk(item, seen, names) for item in value]
    if kind in _PLAIN or isinstance(value, _NUMBERS):
        return id(kind), repr(value)
    if kind is dict:
        return kind, _walk(list(value), seen), _walk(list(value.values()), seen)
    if kind is np.ndarray and value.dtype.kind in "fiub":
        return value.dtype.str, value.shape, value.tobytes()
    if kind is ModuleType and value.__name__ in _PURE_MODULES and names:
        inside = names & _offered(value) | {name for name in names if name in vars(value)}
        return value, *[(n, _walk(getattr(value, n), seen, names)) for n in sorted(inside)]
    if kind is FunctionType and not is_library(value.__globals__.get("__name__")):
        if id(value) in seen:
            return FunctionType, seen[id(value)]
        seen[id(value)] = len(seen)
        names, scope = _names(value.__code__), value.__globals__
        used = sorted(scope.keys() & names)
        cells = [cell_contents(cell) for cell in value.__closure__ or ()]
        held = *map(scope.get, used), *cells, value.__defaults__, value.__kwdefaults__
        return value.__code__, *used, _walk((*held, vars(value) or None), seen, names)
    if kind in (FunctionType, BuiltinFunctionType, np.ufunc, type(np.clip), type) and _is_pure(
        value
    ):
        return value
    raise _Opaque
