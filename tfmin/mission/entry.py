"""A transfer without a guess, in the manual's terms or in a mission's."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from shoot.deadline import Deadline, OutOfTime
from shoot.defs import Status
from shoot.errors import InputError, warn
from shoot.formats import PathLike
from shoot.result import Interrupted
from shoot.run import INTERRUPTED

from ..defs import Transfer
from ..search import final_longitude
from ..search.transfers import CUT_SHORT, find_transfer
from . import ephemeris
from .bodies import EARTH
from .result import TransferResult, from_manuals, without_transfer
from .solving.family import Setting, with_missions
from .solving.search import Searcher
from .terms import Mission, state_mission
from .verdict import reported

_MANY = 300  # revolutions, above which the averaged least time is enough to refuse a shorter one
_SURE = 0.98  # of that time, which is right to a few revolutions
_LOW = 100  # km above the Earth, where its air begins to matter more than the engine


def transfer(
    thrust: float = 60.0,
    *,
    start: Mapping[str, float] | None = None,
    target: Mapping[str, float | None] | None = None,
    isp: float | None = None,
    days: float | None = None,
    j2: bool = False,
    eclipse: bool = False,
    epoch: str | datetime | None = None,
    mean: bool = False,
    min_altitude: float | None = None,
    body: str | Mapping[str, Any] | None = None,
    oem: PathLike | None = None,
    revolutions: float | None = None,
    dry_mass: float = 0.0,
    interpret: bool = False,
    time_limit: float | None = None,
    mass: float | None = None,
    beta: float | None = None,
    mu: float | None = None,
    P0: float | None = None,
    ex0: float | None = None,
    ey0: float | None = None,
    hx0: float | None = None,
    hy0: float | None = None,
    L0: float | None = None,
    Pf: float | None = None,
    exf: float | None = None,
    eyf: float | None = None,
    hxf: float | None = None,
    hyf: float | None = None,
    **unknown: float,
) -> TransferResult:
    """Find a low-thrust transfer of least time, or of least fuel. It needs no guess.

    The answer is the best extremal found, and not a proven optimum.

    Parameters
    ----------
    thrust : float
        In newtons.
    start, target : dict, optional
        Two of a, e and the altitudes hp and ha, or one length for a circle; and i, raan, argp, with
        nu for the start. They are in km and degrees, and 0 if left out. None frees an element of
        the target, and ``"rest": None`` all that are left out.
    isp : float, optional
        The specific impulse, in seconds.
    days : float, optional
        Ask for the least fuel in this time.
    j2, eclipse : bool
        Include the body's oblateness; use no thrust in the Earth's shadow.
    epoch : str or datetime, optional
        Of the start, in UTC. Eclipses need it.
    mean : bool
        Both orbits are in mean elements, and not osculating ones.
    min_altitude : float, optional
        A floor on the whole path, in km; by default, 0.
    body : str or dict, optional
        "earth", "moon", "mars" or "sun"; or its mu, radius, j2 and name, in km and s.
    oem : path, optional
        An ephemeris to write.
    revolutions : float, optional
        Pick the extremal nearest to so many, for a Keplerian transfer of least time.
    dry_mass : float
        A transfer that would leave fewer kg is refused.
    interpret : bool
        Use no compiled code.
    time_limit : float, optional
        Seconds after which the search ends, with the best transfer so far.
    mass : float, optional
        At the start, in kg; by default, 1500.
    beta, mu : float, optional
        In place of `isp` and `body`: 1 over the exhaust velocity, and mu, in Mm and hours.
    P0, ex0, ey0, hx0, hy0, L0, Pf, exf, eyf, hxf, hyf : float, optional
        In place of `start` and `target`: equinoctial elements, in Mm and radians. The defaults are
        those of TfMin's manual, from a transfer orbit to the geostationary one.
    **unknown
        Any other keyword is refused.

    Returns
    -------
    TransferResult

    Raises
    ------
    InputError
        For bad terms, too little time or fuel, or a target that J2's drift puts out of reach.

    Examples
    --------
    >>> result = tfmin.transfer(
    ...     thrust=0.1, mass=200, isp=1500, j2=True, mean=True,
    ...     start={"hp": 500, "i": 53}, target={"hp": 560, "i": 53, "raan": None},
    ... )
    >>> print(result.status, f"{result.days:.2f} days, {result.delta_v:.0f} m/s")
    converged 0.76 days, 33 m/s
    """
    arguments, deadline = locals(), Deadline(time_limit)
    values = {item.name: arguments[item.name] for item in fields(Transfer)}
    given = {k: v for k, v in values.items() if v is not None} | {"thrust": thrust} | unknown
    mission = state_mission(
        given, start, target, isp, days, j2, eclipse, epoch, mean, min_altitude, body
    )
    if oem is not None:
        ephemeris.check_target(Path(oem))
    result = fly(mission, revolutions, dry_mass, interpret, deadline)
    if oem is not None and result.success:
        result.save_oem(oem)
    return result


def check_options(mission: Mission, revolutions: float | None, dry_mass: float) -> None:
    if revolutions is not None and not 0 < revolutions <= final_longitude.MAX_REVOLUTIONS:
        raise InputError(
            f"the revolutions must be above 0 and at most {final_longitude.MAX_REVOLUTIONS}"
        )
    if not 0 <= dry_mass < mission.data.mass:
        raise InputError("the dry mass must be at least 0, and less than the mass")
    if revolutions is not None and not mission.is_manuals:
        raise InputError(
            "the revolutions can be chosen only without days, J2, eclipses and free elements"
        )


def fly(
    mission: Mission,
    revolutions: float | None,
    dry_mass: float,
    interpret: bool,
    deadline: Deadline,
    show: Callable[[float, str], None] = lambda fraction, text: None,
) -> TransferResult:
    data = mission.data
    check_options(mission, revolutions, dry_mass)
    began, flight = time.perf_counter(), _Flight(dry_mass, interpret, deadline, show)
    try:
        result = flight.solved(mission, revolutions)
    except OutOfTime:
        message = f"Stopped: {deadline} ended the search before any transfer was found."
        result = without_transfer(mission, Status.STOPPED, message)
    result.seconds = time.perf_counter() - began
    if result.fuel is not None and data.mass - result.fuel < dry_mass:
        raise final_longitude.out_of_fuel(data, data.mass - result.fuel, dry_mass)
    is_watched = mission.in_km and mission.body.radius == EARTH.radius == mission.floor
    if is_watched and result.lowest_altitude is not None and result.lowest_altitude < _LOW:
        height, hours = result.lowest_altitude, result._flown().lowest()[1]
        text = f"path dips below {_LOW} km: its altitude is {height:.0f} km after {hours:.2f} h"
        result.message += f" The {text}."
        warn(f"the {text}")
    return result


class _Flight:
    """One call's search, with its limits and its progress."""

    def __init__(
        self,
        dry_mass: float,
        interpret: bool,
        deadline: Deadline,
        show: Callable[[float, str], None],
    ) -> None:
        self.dry_mass, self.interpret, self.deadline, self.show = (
            dry_mass,
            interpret,
            deadline,
            show,
        )
        self.now = 0.0, "searching"

    def stage(self, fraction: float, text: str) -> None:
        self.now = max(fraction, self.now[0]), text

    def tick(self) -> None:
        self.deadline.check()
        self.show(*self.now)

    def solved(self, mission: Mission, revolutions: float | None = None) -> TransferResult:
        if mission.is_manuals:
            found = find_transfer(
                mission.data, revolutions, self.dry_mass, self.interpret, self.tick
            )
            result = from_manuals(found, mission)
            if not result._is_below_floor:
                return result
            if revolutions is not None:
                message = (
                    f"The extremal nearest to {revolutions:g} revolutions dips to an altitude of "
                    f"{result.lowest_altitude:.0f} km. Without --revolutions, the floor is kept."
                )
                return without_transfer(mission, Status.FAILED, message)
        try:
            return with_missions(mission, self._searched, self.interpret, self.tick, self.stage)
        except KeyboardInterrupt:
            raise Interrupted(without_transfer(mission, Status.STOPPED, INTERRUPTED)) from None

    def _searched(self, setting: Setting) -> TransferResult:
        mission = setting.mission
        if mission.eclipse and not setting.problem.model.surfaces:
            raise InputError("eclipses need compiled code: a C compiler, and no --interpret")
        searcher = Searcher(setting, self.dry_mass, self.interpret)
        try:
            result = reported(*searcher.best(self.deadline.limit < math.inf))
        except OutOfTime:
            if (found := searcher.best_so_far()) is None:
                raise
            self.deadline.lift()
            result = reported(*found)
            result.message += f" {CUT_SHORT}"
        except final_longitude.NotFound as failure:
            self._check_time(setting)
            message = f"The search failed: {failure}; try a slightly different thrust or time."
            result = without_transfer(mission, Status.FAILED, message)
        result.backend = setting.problem.backend
        result.evaluations = sum(family.evaluations for family in setting.families)
        return result

    def _check_time(self, setting: Setting) -> None:
        """Refuse a time below the least that is found."""
        if (hours := setting.mission.hours) is None:
            return
        fastest = replace(setting.mission, hours=None)
        searcher = Searcher(setting._replace(mission=fastest), self.dry_mass, self.interpret)
        averaged = (
            next(searcher.averaged(), None) if setting.problem.backend == "compiled" else None
        )
        if (
            averaged
            and averaged.extremal.revolutions > _MANY
            and hours < _SURE * averaged.extremal.hours
        ):
            takes = f"about {averaged.extremal.hours / 24:.4g} days"
        elif hours < (least := self.solved(fastest).tf or 0):
            takes = f"{least / 24:.6f} days ({least:.4f} h)"
        else:
            return
        raise InputError(
            f"{hours / 24:g} days is below the minimum time: the shortest transfer found "
            f"takes {takes}"
        )
