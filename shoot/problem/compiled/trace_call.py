"""Traces one call of a user's routine, or says why that cannot be done."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from ...symbolic import Calls, Restart, Untraceable, waiting
from ..base import NotCompiled
from ..equations import flatten
from ..user_errors import means_undefined, refusal


def trace_call(
    calls: Calls,
    routine: Callable[..., Any],
    name: str,
    t: int,
    vectors: Sequence[Sequence[int]],
    size: int,
) -> list[int]:
    graph = calls.tracer

    def call() -> Any:
        return calls.call(routine, graph.wrap(t), *map(graph.array, vectors))

    with waiting(f"tracing {name}"):
        return trace_paths(calls, routine, name, size, call)


def trace_paths(
    calls: Calls, routine: Callable[..., Any], name: str, size: int, call: Callable[[], Any]
) -> list[int]:
    """The nodes of the result of `call`, which calls the routine on fresh arguments."""
    graph = calls.tracer

    def one_path() -> list[Any]:
        try:
            values = list(flatten(call()))
        except Exception as error:
            if not means_undefined(error):
                raise
            return [math.nan] * size
        if len(values) != size:
            raise Untraceable(f"one of its branches returns {len(values)} values, not {size}")
        return values

    # The outermost fork does the work of the routine's own, and flattens results first.
    graph.unmergeable.add(getattr(routine, "__code__", name))
    while True:
        try:
            return [graph.node_of(v) for v in graph.explore(None, one_path, ())]
        except Restart:
            continue
        except (Exception, Untraceable) as error:
            raise NotCompiled(refusal(error, name, routine)) from None
