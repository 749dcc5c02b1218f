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
from .bodies import KM, SECOND
from .flight import Flight
from .keplerian_elements import keplerian
from .solving.dynamics import LONGITUDE, MASS_OVER_THRUST, SUM_OF_ZONES, TIME
from .terms import Mission

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROW_ANGLE = 0.04  # radians of longitude between rows, which a quintic joins with ease
_ROUNDING = 1e-8  # of a radius: an end of the path may lie on the floor
_FIRST = "days", "fuel", "delta_v", "revolutions", "arrival", "lowest_altitude", "shadow_hours"
LABELS = orbit.LABELS | {
    "x": [*orbit.LABELS["x"], "$m$ (kg)"],
    "p": [*orbit.LABELS["p"][:6], "$p_t$", "$p_m$"],
}


@dataclass(kw_only=True, eq=False)
class TransferResult(Result):
    """What `tfmin.transfer` returns: a `tfmin.Result`, whose ``t`` is a fraction of ``tf``.

    Attributes
    ----------
    days, fuel, delta_v : float
        In days, kg and m/s. These and the rest are None if no transfer was found.
    arrival : dict
        The last orbit's a, e, i, raan, argp, nu, hp and ha, in km and degrees.
    lowest_altitude : float
        Of the whole path, in km.
    eclipses : list of tuple
    shadow_hours : float
        The hours of each entry and exit, and the time in the shadow, if eclipses were asked for.

    Examples
    --------
    >>> result = tfmin.transfer(60)
    >>> print(f"{result.fuel:.2f} kg; {result.cartesian(result.tf)[6]:.2f} kg are left")
    163.42 kg; 1336.58 kg are left
    """

    fuel: float | None = None
    delta_v: float | None = None
    eclipses: list[tuple[float, float]] = field(default_factory=list)
    days: float | None = None
    arrival: dict[str, float] | None = None
    lowest_altitude: float | None = None
    shadow_hours: float | None = None
    _mission: Mission = unlisted()
    _flight: Flight | None = unlisted(default=None)
    _oem: Path | None = unlisted(default=None)  # that `save` writes too

    @property
    def _is_manuals(self) -> bool:
        """Whether it is a root of the manual's problem, with its seven states."""
        return self.x.shape[1] == orbit.N

    @property
    def _is_below_floor(self) -> bool:
        floor = (self._mission.floor * (1 - _ROUNDING) - self._mission.body.radius) / KM
        return self.lowest_altitude is not None and self.lowest_altitude < floor

    def to_json(self) -> dict[str, Any]:
        """A pickle from before a field was added has no such key."""
        absent = {item.name for item in fields(self)} - vars(self).keys()
        return {key: value for key, value in super().to_json().items() if key not in absent}

    def _summary(self) -> dict[str, Any]:
        values = super()._summary()
        values["arrival"] = self.arrival and elements_text(self.arrival)
        return {name: values[name] for name in _FIRST} | values

    def continue_to(self, **changes: Any) -> Result:
        """Refuse: a mission is solved again by `tfmin.transfer`."""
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
        """The flight in the inertial frame.

        Parameters
        ----------
        t : float or array
            Hours from the start.

        Returns
        -------
        ndarray
            Position (km), velocity (km/s), mass (kg) and thrust (N): ten values for each time.
        """
        return self._flown().cartesian(t)

    def save_oem(self, file: PathLike) -> str:
        """Write a CCSDS orbit ephemeris message, with a segment for each thrust arc and coast.

        Parameters
        ----------
        file : path

        Returns
        -------
        str
            Its name.
        """
        flight, mission = self._flown(), self._mission
        switchings = flight.hours[-1] * np.array(self.switch_times)
        path = ephemeris.write(Path(file), flight, switchings, mission.epoch, mission.body)
        return self._noted([str(path)])[0]

    def save(self, prefix: PathLike | None = None) -> list[str]:
        """Write out.dat; and next.dat, if `tfmin solve` can state this transfer.

        Parameters
        ----------
        prefix : path, optional
            A folder, by default the input's. A file such as out-60N.dat gives next-60N.dat too.

        Returns
        -------
        list of str
            The names of the files.
        """
        if self._is_manuals:
            written = super().save(prefix)
        else:
            written = self._noted([str(formats.write_output(self._target(prefix), self._table()))])
        return written + ([self.save_oem(self._oem)] if self._oem and self.success else [])

    def _table(self) -> Table:
        table = super()._table()
        if self._is_manuals:
            return table
        mission = self._mission
        header = {"ZI": self.z, "PAR": self._settings.par, "NIT": len(self.t) - 1}
        header |= {key: table.header[key] for key in ("Z", "S", "|S|", "TEXEC", "STATUS", "M")}
        header |= {"LABELS": self._labels, "J2": mission.j2 * mission.body.j2}
        header |= {"BODY": mission.body.name or "body", "RADIUS": mission.body.radius}
        header |= {"EPOCH": mission.epoch.isoformat(), "ECLIPSES": self.eclipses}
        return replace(table, header=header)

    def _figures(self) -> dict[str, Figure]:
        from .plots import figures

        if self._is_manuals and not (self._mission.in_km and self.success):
            return super()._figures()
        if not self.success:
            return {}
        flight = self._flown()
        return figures(
            flight.hours,
            flight.elements,
            flight.mass,
            flight.thrust,
            self.eclipses,
            self._mission.body,
        )

    def _account(self, burning: float) -> None:
        """Set what an analyst asks for, from the hours at full thrust."""
        mission, data = self._mission, self._mission.data
        last = mission.as_stated(self.x[-1, :6])
        self.arrival = {key: float(value) for key, value in keplerian(last, mission.body).items()}
        self.days = float(self.x[0, 6] / 24)
        if mission.floor:
            self.lowest_altitude = (self._flown().lowest()[0] - mission.body.radius) / KM
        if mission.eclipse:
            self.shadow_hours = float(np.diff(np.reshape(self.eclipses, (-1, 2))).sum())
        self.fuel = float(data.mass - data.mass_after(burning))
        used = data.beta * NEWTON * data.thrust * burning / data.mass
        gain = -math.log1p(-used) / used if used else 1.0
        self.delta_v = float(gain * data.thrust * burning / SECOND / data.mass)


def elements_text(elements: dict[str, float]) -> str:
    """As --from takes them."""
    digits = {"a": 3, "e": 6, "i": 4, "raan": 4, "argp": 4, "nu": 4}
    rounded = {name: round(elements[name], count) for name, count in digits.items()}
    return ",".join(f"{k}={v if k == 'a' else v % 360:.12g}" for k, v in rounded.items())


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
    steps, ratio = np.diff(rows.t), x[:, MASS_OVER_THRUST]
    # The two rows of a junction get one time, whatever is left of their mismatch.
    hours = np.maximum.accumulate(x[:, TIME] * np.append(True, steps > 0))
    part = (
        min(extremal.thrust / data.thrust, 1.0)
        if extremal.thrust < data.thrust * (1 - 1e-12)
        else 1
    )
    mass = NEWTON * data.thrust * part * ratio
    # A row on the shadow's edge belongs to the zone of the interval beside it.
    zones = np.rint(np.diff(x[:, SUM_OF_ZONES]) / np.where(steps > 0, steps, np.inf))
    moving = np.flatnonzero(steps > 0)
    ahead = np.append(zones, 0)
    zone = np.where(np.append(steps > 0, False), ahead, np.roll(ahead, 1))
    light = 1.0 * (zone == 0)
    if goal.band:
        rise = earth.clearance(x[zone == 1].T, mission.day + hours[zone == 1] / 24) / goal.band
        light[zone == 1] = np.clip(rise**2 * (3 - 2 * rise), 0, 1)
    throttle, tf = part * light * rows.u[:, 3], float(hours[-1])
    if data.beta:
        burning = (
            part * (ratio - ratio[-1]) / data.beta
        )  # the hours at full thrust that are to come
    else:
        burning = np.cumsum(np.append(0, np.diff(hours) * (throttle[1:] + throttle[:-1]) / 2))
        burning = burning[-1] - burning
    # The costates are those of the hours: of the whole transfer, or else of its burns.
    p = rows.p * (ratio[-1] / goal.weight if mission.hours else 1 / abs(rows.p[-1, TIME]))
    if mission.hours:
        p[:, MASS_OVER_THRUST] += burning / ratio
    p[:, MASS_OVER_THRUST] /= NEWTON * data.thrust * part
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
    result._account(burning[0])
    result.objective = [result.fuel or 0.0] if mission.hours else [tf]
    result.lam = goal.lam if mission.hours else 1.0
    return result
