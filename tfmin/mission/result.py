"""What `tfmin.transfer` returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from shoot.arrays import Array, runs_of
from shoot.defs import Status
from shoot.errors import InputError
from shoot.formats import PathLike
from shoot.formats.table import Table
from shoot.result import unlisted
from shoot.shooting import Trajectory

from .. import formats, orbit
from ..defs import MAX_INTERVALS, NEWTON
from ..problem import find
from ..result import Result
from ..search.family import TURN, OrbitExtremal
from ..search.transfers import FINISH
from ..solver import solve_settings
from . import earth, ephemeris
from .dynamics import LONGITUDE, MASS_OVER_THRUST, SUM_OF_ZONES, TIME
from .flight import Flight
from .terms import Mission

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROW_ANGLE = 0.04  # radians of longitude between rows, which a quintic joins with ease
LABELS = orbit.LABELS | {
    "x": [*orbit.LABELS["x"], "$m$ (kg)"],
    "p": [*orbit.LABELS["p"][:6], "$p_t$", "$p_m$"],
}


@dataclass(kw_only=True, eq=False)
class TransferResult(Result):
    fuel: float | None = None
    delta_v: float | None = None
    eclipses: list[tuple[float, float]] = field(default_factory=list)
    _mission: Mission = unlisted()
    _flight: Flight | None = unlisted(default=None)
    _oem: Path | None = unlisted(default=None)  # that `save` writes too

    def continue_to(self, **changes: Any) -> Result:
        raise InputError("a mission is solved again by tfmin.transfer, with its new numbers")

    def _flown(self) -> Flight:
        if self._flight is None:
            if not self.success:
                raise InputError("no transfer was found, so there is no trajectory")
            self._flight = self._finer()
        return self._flight

    def _finer(self) -> Flight:
        """The manual's rows are evenly spaced in time, and so too far apart at the perigee."""
        data, hours = self._mission.data, self.z[0]
        fastest = orbit.gauss(self.x.T, data.mu)[0].max()
        rows = min(max(math.ceil(hours * fastest / _ROW_ANGLE), len(self.t)), MAX_INTERVALS)
        settings = replace(self._settings, guess=self.z.tolist(), intervals=rows)
        interpret = self.backend != "compiled"
        fine = solve_settings(
            settings, find(orbit, None), FINISH, quick=True, shoot=False, interpret=interpret
        )
        t, newtons = hours * fine.t, np.full(len(fine.t), data.thrust)
        mass = data.mass - data.beta * NEWTON * newtons * t
        return Flight(t, fine.x[:, :6], fine.p[:, :6], mass, newtons, data.mu)

    def cartesian(self, t: Any) -> Array:
        """Position (km), velocity (km/s), mass (kg) and thrust (N), t hours from the start.

        An array of times gives a row of ten for each.
        """
        return self._flown().cartesian(t)

    def save_oem(self, file: PathLike) -> str:
        """Write the trajectory as a CCSDS orbit ephemeris message."""
        return self._noted([str(ephemeris.write(Path(file), self._flown(), self._mission.epoch))])[
            0
        ]

    def save(self, prefix: PathLike | None = None) -> list[str]:
        """Write out.dat; and next.dat, if `tfmin solve` can state this transfer."""
        if self._mission.is_manuals:
            written = super().save(prefix)
        else:
            written = self._noted([str(formats.write_output(self._target(prefix), self._table()))])
        return written + ([self.save_oem(self._oem)] if self._oem and self.success else [])

    def _table(self) -> Table:
        table = super()._table()
        if self._mission.is_manuals:
            return table
        mission = self._mission
        header = {"ZI": self.z, "PAR": self._settings.par, "NIT": len(self.t) - 1}
        header |= {key: table.header[key] for key in ("Z", "S", "|S|", "TEXEC", "STATUS", "M")}
        header |= {"LABELS": self._labels, "J2": earth.J2 if mission.j2 else 0.0}
        header |= {"EPOCH": mission.epoch.isoformat(), "ECLIPSES": self.eclipses}
        return replace(table, header=header)

    def _figures(self) -> dict[str, Figure]:
        from .plots import figures

        if self._mission.is_manuals and not (self._mission.of_earth and self.success):
            return super()._figures()
        if not self.success:
            return {}
        flight = self._flown()
        return figures(flight.hours, flight.elements, flight.mass, flight.newtons, self.eclipses)

    def _account(self, burning: float) -> None:
        """Set the fuel and the velocity increment, from the hours at full thrust."""
        data = self._mission.data
        self.fuel = float(data.mass - data.mass_after(burning))
        used = data.beta * NEWTON * data.thrust * burning / data.mass
        gain = -math.log1p(-used) / used if used else 1.0
        self.delta_v = float(gain * data.thrust * burning / earth.SECOND / data.mass)


def from_manuals(result: Result, mission: Mission) -> TransferResult:
    given = {item.name: getattr(result, item.name) for item in fields(result)}
    new = TransferResult(**given, _mission=mission)
    if new.success:
        new._account(new.z[0])
    return new


def _result(mission: Mission, path: Trajectory, residual: Array, **given: Any) -> TransferResult:
    return TransferResult(
        z=np.append(path.x[0, 6], np.delete(path.p[0], 6)) if len(path.t) else np.full(8, np.nan),
        lam=1.0,
        norm=float(np.linalg.norm(residual)),
        initial=None,
        objective=[],
        switch_times=[],
        junction_times=[],
        evaluations=0,
        trajectory=path,
        residual=residual,
        thrust=mission.data.thrust,
        _settings=mission.data.settings((1e-300, *[0.0] * 6)),  # only its parameters are used
        _integrator=FINISH.method.name,
        _labels=LABELS,
        _mission=mission,
        **given,
    )


def _trajectory(t: Array, x: Array, p: Array, u: Array) -> Trajectory:
    nothing = np.zeros((len(t), 0))
    return Trajectory(t, x, p, u, nothing, nothing, nothing, np.ones(len(t)))


def _sampled(flight: Flight, path: Trajectory, t: Array) -> tuple[Array, Array, Array]:
    x, p, u = (flight.between(t * flight.hours[-1], block) for block in (path.x, path.p, path.u))
    return x, p, u


def without_transfer(mission: Mission, status: Status, message: str) -> TransferResult:
    path = _trajectory(np.zeros(0), *(np.zeros((0, width)) for width in (8, 8, 3)))
    return _result(
        mission, path, np.array([np.inf]), status=status, message=message, backend="none"
    )


def _spans(hours: Array, inside: Any) -> list[tuple[float, float]]:
    """`inside` has a value for each interval between rows."""
    return [(float(hours[first]), float(hours[stop])) for first, stop in runs_of(inside)]


def from_rows(
    mission: Mission, extremal: OrbitExtremal, rows: Trajectory, residual: Array, **given: Any
) -> TransferResult:
    """The states and the costates are laid out as the manual's, and then come the mass's."""
    data, goal, x = mission.data, extremal.goal, rows.x
    hours, mass = np.maximum.accumulate(x[:, TIME]), NEWTON * data.thrust * x[:, MASS_OVER_THRUST]
    # A row on the shadow's edge belongs to the zone of the interval beside it.
    steps = np.diff(rows.t)
    zones = np.rint(np.diff(x[:, SUM_OF_ZONES]) / np.where(steps > 0, steps, np.inf))
    moving = np.flatnonzero(steps > 0)
    ahead = np.append(zones, 0)
    zone = np.where(np.append(steps > 0, False), ahead, np.roll(ahead, 1))
    light = 1.0 * (zone == 0)
    if goal.band:
        rise = earth.clearance(x[zone == 1].T, mission.day + hours[zone == 1] / 24) / goal.band
        light[zone == 1] = np.clip(rise**2 * (3 - 2 * rise), 0, 1)
    throttle, tf = light * rows.u[:, 3], float(hours[-1])
    p = rows.p / (goal.weight or rows.p[-1, TIME])
    p[:, MASS_OVER_THRUST] /= NEWTON * data.thrust
    states = np.column_stack([x[:, :6], np.full(len(x), tf), mass])
    path = _trajectory(hours / tf, states, p, throttle[:, None] * rows.u[:, :3])
    result = _result(mission, path, residual, **given)
    result._flight = Flight(hours, x[:, :6], p[:, :6], mass, data.thrust * throttle, data.mu)
    result._sample = partial(_sampled, result._flight, path)
    result.tf, result.revolutions = tf, float(x[-1, LONGITUDE] - data.L0) / TURN
    ends = np.append(hours[moving], tf)
    result.eclipses = _spans(ends, zones[moving] == 2)
    burns = _spans(ends, (throttle[1:] + throttle[:-1])[moving] > 0)
    result.switch_times = [t / tf for burn in burns for t in burn if 0 < t < tf]
    if data.beta:
        result._account((data.mass - mass[-1]) / (data.beta * NEWTON * data.thrust))
    else:
        result._account(np.trapezoid(throttle, hours))
    result.objective = [result.fuel or 0.0] if mission.hours else [tf]
    result.lam = goal.lam if mission.hours else 1.0
    return result
