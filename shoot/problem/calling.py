"""Records one call of a user's routine, or says why that cannot be done."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from ..errors import located
from ..symbolic import Calls, Restart, Unrecordable
from .base import NotCompiled
from .equations import flatten
from .mistakes import location, raised_on_purpose, where


def record_call(
    calls: Calls,
    routine: Callable[..., Any],
    name: str,
    t: int,
    vectors: Sequence[Sequence[int]],
    size: int,
) -> list[int]:
    graph = calls.recorder

    def one_path() -> list[Any]:
        try:
            values = list(flatten(calls.call(routine, graph.wrap(t), *map(graph.array, vectors))))
        except (ValueError, AssertionError, ArithmeticError) as error:
            if not isinstance(error, ArithmeticError) and not raised_on_purpose(error):
                raise
            return [math.nan] * size
        if len(values) != size:
            raise Unrecordable(f"one of its branches returns {len(values)} values, not {size}")
        return values

    graph.unmergeable.add(getattr(routine, "__code__", name))
    while True:
        try:
            return [graph.node_of(v) for v in graph.explore(None, one_path, ())]
        except Restart:
            continue
        except (Exception, Unrecordable) as error:
            place = error.args[1:] if isinstance(error, Unrecordable) else ()
            file, line = place or (where(error) if where(error)[0] else location(routine))
            why = error.args[0] if isinstance(error, Unrecordable) else repr(error)
            raise NotCompiled(located(f"{name} cannot be compiled: {why}", file, line)) from None
