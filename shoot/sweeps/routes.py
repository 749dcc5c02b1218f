"""How a stated sweep gets its neighbour's extremal, which cannot travel between processes.

A route is a case that is solved, and the cases that `continue_to` leads through from there. A
process that lacks the extremal takes the same route, so no digit depends on who solves a case.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from ..formats.table import Table
from ..optimize.result import StatedResult

LONGEST = 24  # steps; so many take about as long as the solve that begins a new route
_MOST_ROWS = 100_000  # of the results that a process keeps: about 200, for the lines of a grid

Values = dict[str, float]


class Route(NamedTuple):
    case: int  # the first
    guess: Table | None  # that case's own solution; None if it began from the model's guess
    values: list[Values]  # of each case on the way

    def to(self, values: Values) -> Route:
        return self._replace(values=[*self.values, values])


_kept: dict[tuple[object, ...], StatedResult] = {}


def _key(route: Route, count: int) -> tuple[object, ...]:
    return route.case, route.guess is None, *(tuple(v.values()) for v in route.values[:count])


def result_of(
    route: Route,
    solve: Callable[[Values, Table | None], StatedResult],
    step: Callable[[StatedResult, Values], StatedResult],
) -> StatedResult:
    """That of the route's last case."""
    count = len(route.values)
    while count and _key(route, count) not in _kept:
        count -= 1
    result = _kept[_key(route, count)] if count else solve(route.values[0], route.guess)
    for values in route.values[max(count, 1) :]:
        result = step(result, values)
    _kept[_key(route, len(route.values))] = result
    while len(_kept) > 1 and sum(len(r.t) for r in _kept.values()) > _MOST_ROWS:
        del _kept[next(iter(_kept))]
    return result
