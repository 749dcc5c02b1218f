"""Whole transfers: one without a guess, and the manual's table of thrusts."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from shoot.defs import Integration, Integrator, Status

from . import orbit, search
from .defs import DEFAULT_GUESS, DEFAULT_INTERVALS, MAX_INTERVALS, Transfer
from .longitude import Extremal, Family, Goal, Hold, unknowns, with_family
from .problem import find
from .result import Result
from .solver import solve_settings

BEST_FOUND = "Converged on the shortest transfer found, which is not a proven optimum."
FINISH = Integration(integrator=Integrator.DOP853, atol=1e-12, rtol=1e-12)
_ROWS_A_REVOLUTION = 100


class Row(NamedTuple):
    """A row of the manual's Table 3.1, and the revolutions that select its extremal."""

    thrust: float
    published: str  # the manual cuts its digits off, and does not round
    revolutions: float


TABLE = (
    Row(60, "14.800", 1.05),
    Row(24, "34.716", 2.14),
    Row(12, "70.249", 4.15),
    Row(9, "93.272", 5.15),
    Row(6, "141.22", 7.54),
    Row(3, "285.77", 15.84),
    Row(2, "425.61", 22.84),
    Row(1.4, "606.13", 32.57),
    Row(1, "853.31", 48.16),
    Row(0.7, "1214.5", 67.16),
    Row(0.5, "1700.9", 92.84),
    Row(0.3, "2878.8", 168.17),
    Row(0.2, "4260.6", 237.16),
    Row(0.14, "6079.5", 336.16),
)


def _finish(data: Transfer, extremal: Extremal, interpret: bool) -> Result:
    """Solve the manual's form from this extremal, so that next.dat holds its root."""
    rows = min(
        max(DEFAULT_INTERVALS, round(_ROWS_A_REVOLUTION * extremal.revolutions)), MAX_INTERVALS
    )
    settings = data.settings(extremal.time_guess(), rows)
    return solve_settings(settings, find(orbit, None), FINISH, quick=True, interpret=interpret)


def _searched(
    data: Transfer, family: Family, locate: Callable[[], Extremal], note: str, interpret: bool
) -> Result:
    start, before = time.perf_counter(), family.evaluations
    try:
        result = _finish(data, locate(), interpret)
        result.message = note if result.success else result.message
    except search.NotFound as failure:
        hours = min(DEFAULT_GUESS[0], 0.5 * data.mass / (data.mass - data.mass_after(1) or 1e-9))
        guess = (
            failure.last.time_guess()
            if failure.last and math.isclose(failure.last.thrust, data.thrust)
            else (hours, *DEFAULT_GUESS[1:])
        )
        result = solve_settings(
            data.settings(guess), find(orbit, None), FINISH, interpret=interpret, shoot=False
        )
        result.status = Status.FAILED
        result.message = (
            f"The search failed: {failure}; try other --revolutions, or `tfmin solve` from a guess."
        )
    result.evaluations += family.evaluations - before
    result.seconds = time.perf_counter() - start
    return result


def find_transfer(
    data: Transfer,
    revolutions: float | None,
    dry_mass: float,
    interpret: bool,
    tick: Callable[[], None] = lambda: None,
) -> Result:
    def job(family: Family) -> Result:
        def locate() -> Extremal:
            start = search.seed(family, data, dry_mass)
            if revolutions is None:
                return search.shortest(family, start, data.thrust)
            return search.with_revolutions(family, start, data.thrust, revolutions)

        note = (
            BEST_FOUND
            if revolutions is None
            else f"Converged on the extremal nearest to {revolutions:g} revolutions."
        )
        return _searched(data, family, locate, note, interpret)

    return with_family(data, job, interpret, tick)


def demo(
    shortest: bool, interpret: bool, report: Callable[[Row, Result], None], tick: Callable[[], None]
) -> None:
    """Solve each thrust of the table: its published extremal, or the shortest that is found."""
    data = Transfer()

    def job(family: Family) -> None:
        result = solve_settings(
            data.settings(), find(orbit, None), FINISH, quick=True, interpret=interpret
        )
        start = search.seed(family, data) if shortest else None
        for row in TABLE:
            here = replace(data, thrust=row.thrust)

            def locate(row: Row = row, before: Result = result) -> Extremal:
                if start is not None:
                    return search.shortest(family, start, row.thrust)
                return _continued(family, data, before, row)

            if shortest or row != TABLE[0]:
                result = _searched(
                    here, family, locate, BEST_FOUND if shortest else "Converged.", interpret
                )
            report(row, result)

    with_family(data, job, interpret, tick)


def _continued(family: Family, data: Transfer, before: Result, row: Row) -> Extremal:
    """The next thrust from the last: hold the revolutions first, and then free them."""
    assert before.thrust is not None
    z = unknowns(row.revolutions, before.thrust, before.z[1:])
    z[[4, 6]] *= row.thrust / before.thrust  # by symmetry, pey and phy do not grow as 1/thrust
    held = family.solve(
        z, Goal(Hold.SPAN_AND_THRUST, z[0], math.log(row.thrust), data.beta), enough=1e-3
    )
    found = held and search.release(family, held, reach=0.05)
    return found or search.with_revolutions(
        family, search.seed(family, data), row.thrust, row.revolutions
    )
