"""The numbers in `defs`, which stay inputs of the compiled code."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...arrays import Array
from ...symbolic import NUMBERS, as_symbolic, objects, typed
from ..base import NotCompiled

# These decide the shape of the code, and the solver sets switchflag.
_FIXED = ("homotop", "ns", "nc", "m", "switchflag")


def _numbers(value: Any) -> Iterator[float]:
    if isinstance(value, NUMBERS):
        yield float(value)
    elif isinstance(value, np.ndarray):
        yield from value.ravel().tolist() if value.dtype.kind in "fiub" else ()
    elif type(value) in (list, tuple, dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _numbers(item)


def _refill(value: Any, supply: Iterator[Any]) -> Any:
    if isinstance(value, NUMBERS):
        return typed(next(supply), frozenset([type(value)]))
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiub":
        array = objects([next(supply) for _ in range(value.size)]).reshape(value.shape)
        array = as_symbolic(array, frozenset([value.dtype.type]))
        if value.ndim:
            array.flags.writeable = False
        return array
    if type(value) is dict:
        return {key: _refill(item, supply) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_refill(item, supply) for item in value)
    return value


def _blank(value: Any) -> Any:
    if isinstance(value, NUMBERS):
        return type(value)(0)
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiub":
        return value.dtype.str, value.shape
    if type(value) is dict:
        return {key: _blank(item) for key, item in value.items()}
    return type(value)(map(_blank, value)) if type(value) in (list, tuple) else value


class _SymbolicDefs:
    def __setattr__(self, name: str, value: Any) -> None:
        if name == "switchflag":  # whole numbers, as when the routines are interpreted
            kind = np.int64 if isinstance(value, np.ndarray) else int
            value = as_symbolic(value, frozenset([kind]))
        super().__setattr__(name, value)


class Constants:
    """Lays the attributes out in one vector: lambda, ci, cf, times, par, then the user's own."""

    def __init__(self, defs: Any) -> None:
        self.defs = defs
        self.sizes = {name: len(list(_numbers(value))) for name, value in self._attributes()}

    def _attributes(self) -> list[tuple[str, Any]]:
        return [(name, value) for name, value in vars(self.defs).items() if name not in _FIXED]

    def gather(self, lam: float) -> Array:
        values = [lam]
        for name, value in vars(self.defs).items():
            if name in _FIXED:
                continue
            before = len(values)
            if isinstance(value, float):  # this runs before every evaluation
                values.append(value)
            elif type(value) is np.ndarray and value.dtype == float and value.ndim == 1:
                values += value.tolist()
            else:
                values += _numbers(value)
            if len(values) - before != self.sizes.get(name):
                raise NotCompiled(f"InitPar changes the size or kind of defs.{name} during the run")
        return np.array(values)

    def shape(self) -> dict[str, Any]:
        """The attributes, with only the types of the numbers that stay inputs."""
        fixed = {name: getattr(self.defs, name) for name in _FIXED[:-1]}
        return fixed | {name: _blank(value) for name, value in self._attributes()}

    def symbolic(self, symbols: list[Any]) -> Any:
        """A copy of `defs` that holds these symbols in place of its numbers, lambda apart."""
        supply = iter(symbols[1:])
        copy = _SymbolicDefs()
        vars(copy).update(vars(self.defs))
        vars(copy).update({name: _refill(value, supply) for name, value in self._attributes()})
        return copy
