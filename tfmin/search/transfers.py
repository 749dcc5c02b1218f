"""Whole transfers: one without a guess, and the manual's table of thrusts."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from shoot.arrays import Array
from shoot.deadline import OutOfTime
from shoot.defs import Integration, Integrator, Status
from shoot.shooting import available_threads

from .. import orbit
from ..defs import DEFAULT_GUESS, DEFAULT_INTERVALS, MAX_INTERVALS, Transfer
from ..problem import find
from ..result import Result
from ..solver import solve_settings
from . import final_longitude
from .family import SPAN, Goal, Hold, OrbitExtremal
from .keplerian import Keplerian, manual_unknowns, unknowns, with_family
from .prefetch import running_ahead

BEST_FOUND = "Converged on the shortest transfer found, which is not a proven optimum."
CUT_SHORT = "The time limit ended the search early."
FINISH = Integration(integrator=Integrator.DOP853, atol=1e-12, rtol=1e-12)
_ROWS_A_REVOLUTION = 100


class Row(NamedTuple):
    """A row of the manual's Table 3.1, and the revolutions that select its extremal."""

    thrust: float
    published: str  # the manual cuts its digits off, and does not round
    revolutions: float


_Locator = Callable[[Keplerian, Row], OrbitExtremal]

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


def _finish(data: Transfer, extremal: OrbitExtremal, interpret: bool) -> Result:
    """Solve the manual's form from this extremal, so that next.dat holds its root."""
    rows = min(
        max(DEFAULT_INTERVALS, round(_ROWS_A_REVOLUTION * extremal.revolutions)), MAX_INTERVALS
    )
    settings = data.settings(manual_unknowns(extremal), rows)
    return solve_settings(settings, find(orbit, None), FINISH, quick=True, interpret=interpret)


class _Located(NamedTuple):
    """What a search found, and what that cost."""

    found: OrbitExtremal | final_longitude.NotFound
    evaluations: int
    seconds: float


def _locate(family: Keplerian, locate: Callable[[], OrbitExtremal]) -> _Located:
    start, before = time.perf_counter(), family.evaluations
    family.forget()
    try:
        found: OrbitExtremal | final_longitude.NotFound = locate()
    except final_longitude.NotFound as failure:
        found = failure
    return _Located(found, family.evaluations - before, time.perf_counter() - start)


def _finished(data: Transfer, located: _Located, note: str, interpret: bool) -> Result:
    if isinstance(located.found, OrbitExtremal):
        result = _finish(data, located.found, interpret)
        result.message = note if result.success else result.message
    else:
        failure = located.found
        hours = min(DEFAULT_GUESS[0], 0.5 * data.mass / (data.mass - data.mass_after(1) or 1e-9))
        guess = (
            manual_unknowns(failure.last)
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
    result.evaluations += located.evaluations
    result.seconds += located.seconds
    return result


def find_transfer(
    data: Transfer,
    revolutions: float | None,
    dry_mass: float,
    interpret: bool,
    tick: Callable[[], None] = lambda: None,
) -> Result:
    def job(family: Keplerian) -> Result:
        def locate() -> OrbitExtremal:
            start = final_longitude.seed(family, data, dry_mass)
            if revolutions is None:
                return final_longitude.shortest(family, start, data.thrust)
            return final_longitude.with_revolutions(family, start, data.thrust, revolutions)

        note = (
            BEST_FOUND
            if revolutions is None
            else f"Converged on the extremal nearest to {revolutions:g} revolutions."
        )
        began = time.perf_counter()
        try:
            located = _locate(family, locate)
        except OutOfTime:
            found = [e for e in family.free if math.isclose(e.thrust, data.thrust)]
            if revolutions is not None or not found:
                raise
            best, note = min(found, key=lambda e: e.cost), f"{note} {CUT_SHORT}"
            located = _Located(best, family.evaluations, time.perf_counter() - began)
        return _finished(data, located, note, interpret)

    return with_family(data, job, interpret, tick)


def demo(
    shortest: bool, interpret: bool, report: Callable[[Row, Result], None], tick: Callable[[], None]
) -> None:
    """Solve each thrust of the table: its published extremal, or the shortest that is found."""
    data = Transfer()

    def finish(rows: Sequence[Row], locate: _Locator, families: list[Keplerian], note: str) -> None:
        jobs = [functools.partial(_locate_row, locate, row) for row in rows]
        with running_ahead(jobs, families, tick) as results:
            for row, located in zip(rows, results, strict=True):
                report(row, _finished(replace(data, thrust=row.thrust), located, note, interpret))

    def published(family: Keplerian) -> None:
        first = solve_settings(
            data.settings(), find(orbit, None), FINISH, quick=True, interpret=interpret
        )
        report(TABLE[0], first)
        last = [(TABLE[0].thrust, first.z)]

        def locate(family: Keplerian, row: Row) -> OrbitExtremal:
            found = _continued(family, data, *last[-1], row)
            last.append((row.thrust, np.array(manual_unknowns(found))))
            return found

        finish(TABLE[1:], locate, [family], "Converged.")

    def searched(*families: Keplerian) -> None:
        start = final_longitude.seed(families[0], data)

        def locate(family: Keplerian, row: Row) -> OrbitExtremal:
            return final_longitude.shortest(family, start, row.thrust)

        finish(TABLE, locate, list(families), BEST_FOUND)

    def searched_by_two(family: Keplerian) -> None:
        if available_threads() == 1 or not family.problem.thread_safe:
            return searched(family)
        return with_family(data, functools.partial(searched, family), interpret, tick, threads=1)

    with_family(data, searched_by_two if shortest else published, interpret, tick, threads=1)


def _locate_row(locate: _Locator, row: Row, family: Keplerian) -> _Located:
    return _locate(family, lambda: locate(family, row))


def _continued(
    family: Keplerian, data: Transfer, thrust: float, before: Array, row: Row
) -> OrbitExtremal:
    """The next thrust from the last root: hold the revolutions first, and then free them."""
    z = unknowns(row.revolutions, thrust, before[1:])
    z[[4, 6]] *= row.thrust / thrust  # by symmetry, pey and phy do not grow as 1/thrust
    held = family.solve(
        z, Goal(Hold.SPAN_AND_THRUST, z[SPAN], math.log(row.thrust), data.beta), enough=1e-3
    )
    found = held and final_longitude.free_longitude(family, held, reach=0.05)
    return found or final_longitude.with_revolutions(
        family, final_longitude.seed(family, data), row.thrust, row.revolutions
    )
