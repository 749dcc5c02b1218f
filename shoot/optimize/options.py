"""The options of a solve, which the command line needs before it loads the solver."""

from __future__ import annotations

import operator
from typing import Any, NamedTuple

from ..errors import InputError

METHODS = ("auto", "collocation")
_MOST_INTERVALS = 100_000
_MOST_STARTS = 10_000


class Options(NamedTuple):
    method: str = "auto"
    intervals: int | None = None
    conjugate: bool = False
    starts: int = 1
    seed: int = 0

    def check(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"the method is auto or collocation, not {self.method!r}")
        if self.intervals is not None:
            _check_whole("the number of intervals", self.intervals, 1, _MOST_INTERVALS)
        _check_whole("the number of starts", self.starts, 1, _MOST_STARTS)
        _check_whole("the seed", self.seed, 0, 2**64 - 1)


def _check_whole(name: str, value: Any, least: int, most: int) -> None:
    if not (hasattr(value, "__index__") and least <= operator.index(value) <= most):
        raise InputError(f"{name} must be from {least} to {most}, not {value!r}")


def given_keywords(function: Any, arguments: dict[str, Any]) -> dict[str, Any]:
    """Those with the default `...` that a call has given. None is no default, as it means free."""
    optional = (name for name, default in function.__kwdefaults__.items() if default is ...)
    return {name: arguments[name] for name in optional if arguments[name] is not ...}
