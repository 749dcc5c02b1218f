"""The entries of a statement or a phase: a number is fixed, None is free, and a pair bounds."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ...arrays import Array
from ...defs import MAX_DIMENSION
from ...errors import InputError
from ...records import frozen
from .records import Limits, Refuse


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) or (
        isinstance(value, np.ndarray) and value.ndim == 0 and value.dtype.kind in "fiub"
    )


def is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or (
        isinstance(value, np.ndarray) and value.ndim > 0
    )


@frozen
class Entries:
    given: Mapping[str, Any]
    refuse: Refuse

    def has(self, key: str) -> bool:
        return self.given.get(key) is not None

    def _pair(self, entry: Any, key: str, name: str) -> tuple[float, float]:
        if isinstance(entry, float) and abs(entry) < math.inf:
            return entry, entry
        pair = list(entry) if is_sequence(entry) else [entry, entry]
        if len(pair) != 2 or not all(v is None or (is_number(v) and v == v) for v in pair):
            raise self.refuse(f"{name} must be a number, None or (low, high), not {entry!r}", key)
        low = -math.inf if pair[0] is None else float(pair[0])
        high = math.inf if pair[1] is None else float(pair[1])
        if low > high:
            cause = f"{name} has its low bound {low:g} above its high bound {high:g}"
            raise self.refuse(cause, key)
        if low == math.inf or high == -math.inf:
            raise self.refuse(f"{name} cannot be infinite; None leaves it free", key)
        return low, high

    def interval(self, key: str) -> Array:
        return np.array(self._pair(self.given.get(key), key, key))

    def box(self, key: str) -> Array:
        """A row (low, high) for each component."""
        given = self.given.get(key)
        given = [] if given is None else given if is_sequence(given) else [given]
        if len(given) > MAX_DIMENSION // 2:
            raise self.refuse(f"{key} has more than {MAX_DIMENSION // 2} entries", key)
        rows = [self._pair(entry, key, f"{key}[{i}]") for i, entry in enumerate(given)]
        return np.array(rows).reshape(-1, 2)

    def limits(self, key: str, default: tuple[float, float]) -> Limits:
        """A bare number holds for every value."""
        if is_sequence(self.given.get(key)):
            return Limits(key, self.box(key), self.refuse)
        bounds = self.interval(key) if self.has(key) else np.array(default)
        return Limits(key, bounds, self.refuse, self.has(key))


def labels_of(given: Mapping[Any, Any], refuse: Callable[[str, Any], InputError]) -> dict[str, Any]:
    """As a result's files can hold them."""
    for key, value in given.items():
        items = list(value) if is_sequence(value) else [value]
        if not isinstance(key, str) or not all(
            v is None or isinstance(v, str) or is_number(v) for v in items
        ):
            cause = f"LABELS[{key!r}] must be a text or a number, or a list of them, not {value!r}"
            raise refuse(cause, key)
    return {key: list(value) if is_sequence(value) else value for key, value in given.items()}


def kept(entry: Any) -> Any:
    """A copy that the caller cannot change later, as by reusing an array in a loop."""
    if type(entry) in (list, tuple):
        return type(entry)(v if type(v) in (float, int) else kept(v) for v in entry)
    if type(entry) is dict:
        return {key: kept(value) for key, value in entry.items()}
    return entry.copy() if isinstance(entry, np.ndarray) else entry
