"""All that a recording can depend on, so that a process need not record a problem twice.

The walk follows each routine's code to the globals, closures and defaults that it names. It
gives up at any kind of object whose contents it cannot vouch for.
"""

from __future__ import annotations

import dis
import enum
import functools
from collections.abc import Hashable
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from ..symbolic import cell_contents, is_library, names_in

_PLAIN = (type(None), bool, int, str, bytes, range)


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
    if "IMPORT_NAME" in (step.opname for step in dis.get_instructions(code)):
        raise _Opaque
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            _names(inner)
    return frozenset(names_in(code))


def _walk(value: Any, seen: dict[int, int]) -> Hashable:
    kind = type(value)
    if kind in _PLAIN or isinstance(value, float | np.number | enum.Enum):
        return id(kind), repr(value)
    if kind in (tuple, list):
        return kind, *(_walk(item, seen) for item in value)
    if kind is dict:
        return kind, _walk(list(value.items()), seen)
    if kind is np.ndarray and value.dtype.kind in "fiub":
        return value.dtype.str, value.shape, value.tobytes()
    if kind is ModuleType and is_library(value.__name__):
        return value
    if kind is FunctionType and not is_library(value.__globals__.get("__name__")):
        if id(value) in seen:
            return seen[id(value)]
        seen[id(value)] = len(seen)
        names, scope = _names(value.__code__), value.__globals__
        used = [(name, scope[name]) for name in sorted(names) if name in scope]
        cells = [cell_contents(cell) for cell in value.__closure__ or ()]
        held = used, cells, value.__defaults__, value.__kwdefaults__, vars(value)
        return value.__code__, _walk(held, seen)
    unbound = kind is not BuiltinFunctionType or isinstance(value.__self__, ModuleType)
    if unbound and kind in (FunctionType, BuiltinFunctionType, np.ufunc, type(np.clip)):
        return value
    raise _Opaque
