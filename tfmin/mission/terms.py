"""A mission, checked and in the solver's units."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from shoot.arrays import Array
from shoot.errors import InputError, warn

from ..defs import Transfer
from . import earth
from .bodies import BODIES, EARTH, G0, KM, MU_UNIT, SECOND, Body
from .keplerian_elements import number, positive, read_start, read_target
from .mean import mean_of, osculating
from .target import Target

_INITIAL, FINAL = ("P0", "ex0", "ey0", "hx0", "hy0", "L0"), ("Pf", "exf", "eyf", "hxf", "hyf")
_YEARS = 1900, 2200  # beyond these, the Sun's formula drifts
_SAME_BODY = 1e-3  # published values of one body's mu differ by less
_SAME = 1e-12  # relative, between lengths that differ by rounding alone


@dataclass(frozen=True)
class Mission:
    data: Transfer  # with the osculating start, and one orbit of the target
    hours: float | None = None  # for the least fuel; None for the least time
    j2: bool = False
    eclipse: bool = False
    epoch: datetime = earth.J2000
    in_km: bool = False  # some term is a mission's, and not the manual's
    free_target: Target | None = None  # if it is more than one orbit
    mean: bool = False  # the target's elements are mean ones
    body: Body = EARTH
    floor: float = 0.0  # the least radius

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from before there were other bodies has `of_earth` for `in_km`."""
        vars(self).update({"in_km" if k == "of_earth" else k: v for k, v in state.items()})

    @property
    def day(self) -> float:
        return (self.epoch - earth.J2000) / timedelta(days=1)

    @property
    def is_manuals(self) -> bool:
        """Whether this is the manual's problem: the least time to one orbit, by Kepler's law."""
        return not (self.hours or self.j2 or self.eclipse or self.free_target)

    @property
    def target(self) -> Target:
        return self.free_target or Target.at(self.data.final)

    @property
    def bulge(self) -> float:
        """J2 R², or 0 if J2 is left out."""
        return self.j2 * self.body.j2 * self.body.radius**2

    def as_stated(self, x: Array) -> Array:
        """Six osculating elements, as mean ones if the target's are."""
        return np.append(mean_of(x, self.data.mu, self.bulge), x[5]) if self.mean else x

    @property
    def mean_start(self) -> Array:
        return mean_of(np.array([*self.data.initial, self.data.L0]), self.data.mu, self.bulge)


def _date(epoch: Any) -> datetime:
    """In UTC, without a zone."""
    try:
        date = epoch if isinstance(epoch, datetime) else datetime.fromisoformat(epoch)
    except (TypeError, ValueError):
        raise InputError(
            f"the epoch must be a date such as 2027-03-20T12:00, not {epoch!r}"
        ) from None
    if not _YEARS[0] <= date.year <= _YEARS[1]:
        raise InputError(f"the epoch must be in the years {_YEARS[0]} to {_YEARS[1]}")
    return date.astimezone(UTC).replace(tzinfo=None) if date.tzinfo else date


def _stated_body(given: Any) -> Body:
    if isinstance(given, str) and given.strip().lower() in BODIES:
        return BODIES[given.strip().lower()]
    form = f"one of {', '.join(BODIES)}, or its own mu in km^3/s^2, radius in km, j2 and name"
    if not isinstance(given, Mapping):
        raise InputError(f"the body must be {form}; not {given!r}")
    for key in given.keys() - {"mu", "radius", "j2", "name"}:
        raise InputError(f"the body has no {key}; it is {form}")
    for key in sorted({"mu", "radius"} - given.keys()):
        raise InputError(f"the body needs its {key}; it is {form}")
    mu, size = (positive(given[key], f"the body's {key}") for key in ("mu", "radius"))
    j2, name = number(given.get("j2", 0), "the body's j2"), given.get("name", "")
    if not abs(j2) < 0.5:
        raise InputError(f"the body's j2 must be between -0.5 and 0.5, not {j2:g}")
    if not (isinstance(name, str) and name.isascii() and name.isprintable()):
        raise InputError(f"the body's name must be one line of ASCII text, not {name!r}")
    return Body(mu * MU_UNIT, size * KM, j2, name.strip())


def _centre(given: Any, mu: Any, j2: bool, eclipse: bool) -> Body:
    """The body that is given; else the one with this mu, or a point mass."""
    if given is not None:
        body = _stated_body(given)
        if body.j2 and not j2 and not isinstance(given, str):
            warn("the body's j2 is left out, as J2 was not asked for: add --j2, or j2=True")
    else:
        mu = positive(mu, "the gravitational constant")
        # J2 and the shadow need a figure, and take the Earth's.
        body = Body(mu, EARTH.radius, EARTH.j2) if j2 or eclipse else Body(mu, 0.0)
        for known in BODIES.values():
            body = replace(known, mu=mu) if math.isclose(mu, known.mu, rel_tol=_SAME_BODY) else body
    if eclipse and body.radius != EARTH.radius:
        raise InputError(f"eclipses are known for the Earth only, and not for {body}")
    return body


def _floor(perigees: dict[str, float], body: Body, altitude: Any, is_asked: bool) -> float:
    """The least radius. In the manual's terms alone, an orbit inside the body makes it a point."""
    height = number(0 if altitude is None else altitude, "the least altitude")
    if height < 0:
        raise InputError(f"the least altitude must be at least 0 km, not {height:g}")
    if height and not body.radius:
        raise InputError("an altitude needs the body's radius: give the body in place of mu")
    for orbit, perigee in perigees.items():
        if perigee * (1 + _SAME) < body.radius:
            if not is_asked:
                return 0.0
            raise InputError(
                f"the perigee of {orbit} is inside {body}: {perigee / KM:.1f} km from its "
                f"centre, and the radius is {body.radius / KM:.3f} km"
            )
        if perigee * (1 + _SAME) < body.radius + height * KM:
            raise InputError(
                f"the perigee of {orbit}, at {(perigee - body.radius) / KM:.1f} km, is below the "
                f"least altitude of {height:g} km"
            )
    return body.radius + height * KM


def state_mission(
    values: Mapping[str, float],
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
) -> Mission:
    """`values` are those fields of a Transfer that were given."""
    names = [item.name for item in fields(Transfer)]
    if unknown := set(values) - set(names):
        raise InputError(f"unknown value {min(unknown)}; the names are {', '.join(names)}")
    for given, keys, orbit in ((start, _INITIAL, "the start"), (target, FINAL, "the target")):
        if given is not None and (twice := [key for key in keys if key in values]):
            raise InputError(f"{orbit} is given twice: as Keplerian elements, and by {twice[0]}")
    if isp is not None and "beta" in values:
        raise InputError("give the specific impulse or beta, not both")
    if body is not None and "mu" in values:
        raise InputError("give the body or mu, not both")
    if eclipse and epoch is None:
        raise InputError("eclipses need the epoch of the start, such as 2027-03-20T12:00")

    known = dict(values)
    if isp is not None:
        known["beta"] = 1 / (positive(isp, "the specific impulse") * SECOND * G0)
    has_orbits = start is not None or target is not None
    centre = _centre(body, known.get("mu", EARTH.mu if has_orbits else Transfer.mu), j2, eclipse)
    known["mu"], j2 = centre.mu, bool(j2 and centre.j2)
    if start is not None:
        known |= zip(_INITIAL, read_start(start, centre), strict=True)
    aim = None if target is None else read_target(target, centre)
    if aim is not None:
        first = np.array([number(known.get(k, getattr(Transfer, k)), k) for k in _INITIAL[:5]])
        final = aim.nearest(first)
        if np.allclose(final, first, rtol=_SAME, atol=_SAME):
            same = "the start meets the target" if aim.free else "the two orbits are the same"
            raise InputError(f"{same}, so there is no transfer")
        known |= zip(FINAL, final.tolist(), strict=True)
    data = Transfer(**known)

    in_km = bool(has_orbits or j2 or eclipse or body or min_altitude)
    ends = {"the start": Target.at(data.initial), "the target": aim or Target.at(data.final)}
    floor = _floor({k: end.highest_perigee for k, end in ends.items()}, centre, min_altitude, in_km)
    mission = Mission(
        data,
        hours=None if days is None else 24 * positive(days, "the number of days"),
        j2=j2,
        eclipse=bool(eclipse),
        epoch=earth.J2000 if epoch is None else _date(epoch),
        in_km=in_km,
        free_target=None if aim is None or aim.is_one_orbit else aim,
        mean=bool(mean and j2),
        body=centre,
        floor=floor,
    )
    if not mission.mean:
        return mission
    first = osculating(np.array(data.initial), data.L0, data.mu, mission.bulge)
    return replace(mission, data=replace(data, **dict(zip(_INITIAL, first.tolist(), strict=False))))
