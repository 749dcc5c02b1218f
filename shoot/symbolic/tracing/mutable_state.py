"""The containers that a piece of code can write to, starting from the values that it can see."""

from __future__ import annotations

import copy
import functools
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from types import CellType, CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from ..tracers.dtypes import NUMBERS
from ..tracers.scalar import Symbol

_LIBRARIES = {"numpy", "scipy", "shoot", *sys.stdlib_module_names}
_MAX_TRACKED = 10_000  # a larger array or list is taken for a table that nothing writes to
INERT = (Symbol, *NUMBERS, str, type(None))
# What these hold cannot be put back for another path.
IRREVERSIBLE = (Iterator, set, deque, bytearray)


def is_library(module: object) -> bool:
    return str(module).partition(".")[0] in _LIBRARIES


def is_users(function: FunctionType) -> bool:
    return not is_library(function.__globals__.get("__name__"))


@functools.lru_cache(maxsize=1024)
def names_in(code: CodeType) -> frozenset[str]:
    inner = (names_in(c) for c in code.co_consts if isinstance(c, CodeType))
    return frozenset(code.co_names).union(*inner)


def cell_contents(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return None


def named_globals(code: CodeType, scope: dict[str, Any]) -> list[Any]:
    """The globals that the code names, and what it names in the user's modules among them."""
    names = sorted(names_in(code))
    values = [scope[name] for name in names if name in scope]
    modules = [v for v in values if type(v) is ModuleType and not is_library(v.__name__)]
    return values + [vars(m)[name] for m in modules for name in names if name in vars(m)]


def parts(value: Any) -> Iterable[Any]:
    if isinstance(value, list | tuple):
        return value
    if isinstance(value, dict):
        return value.values()
    if type(value) is FunctionType:
        if not is_users(value):
            return ()
        cells = map(cell_contents, value.__closure__ or ())
        return (
            *cells,
            value.__defaults__,
            value.__kwdefaults__,
            *named_globals(value.__code__, value.__globals__),
        )
    if type(value) is MethodType:
        return value.__self__, value.__func__
    if type(value) is functools.partial:
        return value.args, value.keywords
    if type(value) is SimpleNamespace or not is_library(type(value).__module__):
        slots = (getattr(value, name, None) for name in getattr(value, "__slots__", ()))
        return getattr(value, "__dict__", None), *slots
    return ()


def reached(values: Iterable[Any]) -> Iterator[Any]:
    """Each container, once for each way to it."""
    stack, seen = list(values), {}
    while stack:
        value = stack.pop()
        if isinstance(value, INERT):
            continue
        if isinstance(value, np.ndarray):
            if value.flags.writeable and (value.size <= _MAX_TRACKED or value.dtype == object):
                yield value
            continue
        if isinstance(value, list | tuple | dict) and len(value) > _MAX_TRACKED:
            continue
        if isinstance(value, (list, dict, *IRREVERSIBLE)):
            yield value
        if id(value) not in seen:
            seen[id(value)] = value
            stack.extend(parts(value))


def owner(container: Any) -> int:
    """The same for all views of an array."""
    while isinstance(container, np.ndarray) and isinstance(container.base, np.ndarray):
        container = container.base
    return id(container)


def snapshot(container: Any) -> Any:
    if isinstance(container, np.ndarray):
        return np.array(container)
    return dict(container) if isinstance(container, dict) else copy.copy(container)


def is_unchanged(container: Any, earlier: Any) -> bool:
    if isinstance(container, np.ndarray):
        return container.tobytes() == earlier.tobytes()  # of objects, their addresses
    if isinstance(container, dict):
        return list(container) == list(earlier) and is_unchanged(
            list(container.values()), list(earlier.values())
        )
    return list(map(id, container)) == list(map(id, earlier))


def restore(container: Any, content: Any) -> None:
    if isinstance(container, np.ndarray) and container.dtype != content.dtype:
        raise TypeError("an array of plain numbers would have to hold symbols")
    if is_unchanged(container, content):
        return
    if isinstance(container, dict):
        container.clear()
        container.update(content)
    elif isinstance(container, list):
        container[:] = content
    else:
        np.asarray(container)[...] = content
