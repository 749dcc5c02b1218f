"""A transfer without a guess, in the manual's terms or in a mission's."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from datetime import datetime
from functools import partial
from pathlib import Path

from shoot.arrays import norm
from shoot.deadline import Deadline, OutOfTime
from shoot.defs import CONVERGED_NORM, Status
from shoot.errors import InputError, warn
from shoot.formats import PathLike
from shoot.result import Interrupted
from shoot.run import INTERRUPTED
from shoot.shooting import verify_solution, with_fault

from ..search import final_longitude
from ..search.family import Family, Hold, OrbitExtremal
from ..search.keplerian import with_family
from ..search.transfers import BEST_FOUND, CUT_SHORT, find_transfer
from . import earth, ephemeris
from .family import Missions, with_missions
from .homotopy import Route, is_unsmoothed, least_smoothed
from .result import TransferResult, from_manuals, from_rows, without_transfer
from .terms import Mission, state_mission

_LOW = 100  # km
_LEAST_FUEL = "Converged on the transfer of least fuel found, which is not a proven optimum."


def transfer(
    thrust: float = 60.0,
    *,
    start: Mapping[str, float] | None = None,
    target: Mapping[str, float] | None = None,
    isp: float | None = None,
    days: float | None = None,
    j2: bool = False,
    eclipse: bool = False,
    epoch: str | datetime | None = None,
    oem: PathLike | None = None,
    revolutions: float | None = None,
    dry_mass: float = 0.0,
    interpret: bool = False,
    time_limit: float | None = None,
    **values: float,
) -> TransferResult:
    """The shortest transfer that a search finds, or the least fuel in `days`. It needs no guess.

    This is the best found, not a proven optimum. `revolutions` picks the extremal nearest to that
    number instead. `start` and `target` hold a, e, i, raan and argp, and nu for the start, in km
    and degrees. `isp` is in seconds, `epoch` in UTC, and `oem` names an ephemeris to write.
    `time_limit` ends the search after so many seconds, with the best transfer so far, or as
    `stopped`.

    The other keywords replace the manual's values, in Mm, hours and kg: beta, mu, mass, P0, ex0,
    ey0, hx0, hy0, L0, Pf, exf, eyf, hxf and hyf.
    """
    deadline = Deadline(time_limit)
    mission = state_mission(
        {"thrust": thrust} | values, start, target, isp, days, j2, eclipse, epoch
    )
    if oem is not None:
        ephemeris.check_target(Path(oem))
    result = fly(mission, revolutions, dry_mass, interpret, deadline)
    if oem is not None and result.success:
        result.save_oem(oem)
    return result


def fly(
    mission: Mission,
    revolutions: float | None,
    dry_mass: float,
    interpret: bool,
    deadline: Deadline,
    show: Callable[[float, str], None] = lambda fraction, text: None,
) -> TransferResult:
    data = mission.data
    if revolutions is not None and not 0 < revolutions <= final_longitude.MAX_REVOLUTIONS:
        raise InputError(
            f"the revolutions must be above 0 and at most {final_longitude.MAX_REVOLUTIONS}"
        )
    if not 0 <= dry_mass < data.mass:
        raise InputError("the dry mass must be at least 0, and less than the mass")
    if revolutions is not None and not mission.is_manuals:
        raise InputError("the revolutions can be chosen only without days, J2 and eclipses")

    def tick(fraction: float = 0.0, text: str = "searching") -> None:
        deadline.check()
        show(fraction, text)

    began = time.perf_counter()
    try:
        if mission.is_manuals:
            result = from_manuals(
                find_transfer(data, revolutions, dry_mass, interpret, tick), mission
            )
        else:
            result = _searched(mission, dry_mass, interpret, deadline, tick)
    except OutOfTime:
        message = f"Stopped: {deadline} ended the search before any transfer was found."
        result = without_transfer(mission, Status.STOPPED, message)
        result.seconds = time.perf_counter() - began
    if result.fuel is not None and data.mass - result.fuel < dry_mass:
        raise final_longitude.out_of_fuel(data, data.mass - result.fuel, dry_mass)
    if result.success and mission.of_earth:
        height, hours = result._flown().lowest()
        if height < _LOW:
            where = "through the Earth" if height < 0 else f"below {_LOW} km"
            text = f"path dips {where}: its altitude is {height:.0f} km after {hours:.2f} h"
            result.message += f" The {text}."
            warn(f"the {text}")
    return result


def _searched(
    mission: Mission,
    dry_mass: float,
    interpret: bool,
    deadline: Deadline,
    show: Callable[[float, str], None],
) -> TransferResult:
    began, data, now = time.perf_counter(), mission.data, (0.0, "the Keplerian transfer")

    def stage(fraction: float, text: str) -> None:
        nonlocal now
        now = max(fraction, now[0]), text

    def search_with(kepler: Family, family: Missions) -> TransferResult:
        if mission.eclipse and not family.problem.model.surfaces:
            raise InputError("eclipses need compiled code: a C compiler, and no --interpret")
        route = Route(kepler, family, earth.J2 if mission.j2 else 0.0, mission.eclipse, stage)
        try:
            # With time to coast, less fuel is needed than the seed's.
            seed = final_longitude.seed(kepler, data, 0.0 if mission.hours else dry_mass)
            best = (
                route.least_fuel(seed, mission.hours) if mission.hours else route.least_time(seed)
            )
            result = _reported(mission, family, best)
        except OutOfTime:
            if not (
                spare := [e for e in route.spare if bool(e.goal.weight) == bool(mission.hours)]
            ):
                raise
            deadline.lift()
            result = _reported(mission, family, least_smoothed(spare))
            result.message += f" {CUT_SHORT}"
        except final_longitude.NotFound as failure:
            message = f"The search failed: {failure}; try a slightly different thrust or time."
            result = without_transfer(mission, Status.FAILED, message)
        result.backend = family.problem.backend
        result.evaluations = kepler.evaluations + family.evaluations
        return result

    def tick() -> None:
        show(*now)

    def job(kepler: Family) -> TransferResult:
        return with_missions(data, mission.day, partial(search_with, kepler), interpret, tick)

    try:
        result = with_family(data, job, interpret, tick)
    except KeyboardInterrupt:
        raise Interrupted(without_transfer(mission, Status.STOPPED, INTERRUPTED)) from None
    result.seconds = time.perf_counter() - began
    return result


def _reported(mission: Mission, family: Missions, best: OrbitExtremal) -> TransferResult:
    recording = family.record(best)
    if not norm(recording.residual) <= CONVERGED_NORM:
        raise final_longitude.NotFound("the last flight misses the target")
    goal, notes = best.goal, []
    if goal.band:
        notes.append(
            f"the thrust fades within {math.degrees(goal.band):.2g} degrees outside the shadow"
        )
    if goal.weight and goal.lam < 1:
        notes.append(f"the throttle is not bang-bang, as the homotopy ended at {goal.lam:g}")
    if goal.hold != Hold.THRUST_AND_FINAL_PL:
        notes.append("the final longitude is held, not optimised")
    status, message = Status.CONVERGED, _LEAST_FUEL if mission.hours else BEST_FOUND
    if not is_unsmoothed(best):
        status = Status.APPROXIMATE
        message = f"The transfer reaches the target, but is not quite optimal: {'; '.join(notes)}."
    elif notes:
        message += f" As where a path grazes the shadow, {notes[0]}."
    fault = verify_solution(family.problem, best.z, 0.0, recording, family.evaluations)
    status, message = with_fault(status, message, fault)
    given = {"status": status, "message": message, "backend": family.problem.backend}
    return from_rows(mission, best, recording.trajectory, recording.residual, **given)
