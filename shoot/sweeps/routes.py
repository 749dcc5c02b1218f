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
_MOST_KEPT = 64  # a grid's next case follows the latest one, or the first of a recent line

Values = dict[str, float]


class Route(NamedTuple):
    case: int  # the first
    guess: Table | None  # that case's own solution; None if it began from the model's guess
    values: list[Values]  # of each case on the way

    def to(self, values: Values) -> Route:
        return self._replace(values=[*self.values, values])


_kept: dict[str, StatedResult] = {}


def result_of(
    route: Route,
    solve: Callable[[Values, Table | None], StatedResult],
    step: Callable[[StatedResult, Values], StatedResult],
) -> StatedResult:
    """That of the route's last case."""
    key, (*before, last) = repr((route.case, route.guess is None, route.values)), route.values
    if (result := _kept.pop(key, None)) is None:
        if before:
            result = step(result_of(route._replace(values=before), solve, step), last)
        else:
            result = solve(last, route.guess)
    _kept[key] = result
    for old in list(_kept)[:-_MOST_KEPT]:
        del _kept[old]
    return result
