"""A mission as an analyst states it, checked and turned into the solver's units."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from datetime import UTC, datetime, timedelta
from numbers import Real
from typing import Any

from shoot.errors import InputError

from ..defs import Transfer
from . import earth

_ELEMENTS = ("a", "e", "i", "raan", "argp", "nu")
_INITIAL, _FINAL = ("P0", "ex0", "ey0", "hx0", "hy0", "L0"), ("Pf", "exf", "eyf", "hxf", "hyf")
_STEEPEST = 175  # degrees; tan(i/2) is an element, and has a pole at 180
_YEARS = 1900, 2200  # beyond these, the Sun's formula drifts


@dataclass(frozen=True)
class Mission:
    data: Transfer
    hours: float | None = None  # for the least fuel; None for the least time
    j2: bool = False
    eclipse: bool = False
    epoch: datetime = earth.J2000
    of_earth: bool = False  # some term says that the body is the Earth

    @property
    def day(self) -> float:
        return (self.epoch - earth.J2000) / timedelta(days=1)

    @property
    def is_manuals(self) -> bool:
        """Whether this is the manual's problem: the least time in a Keplerian field."""
        return not (self.hours or self.j2 or self.eclipse)


def _number(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def _positive(value: Any, name: str) -> float:
    if _number(value, name) <= 0:
        raise InputError(f"{name} must be positive, not {value:g}")
    return float(value)


def _check_perigee(perigee: float, orbit: str) -> None:
    if perigee < earth.RADIUS:
        raise InputError(
            f"the perigee of {orbit} is inside the Earth: {perigee / earth.KM:.1f} km from its "
            f"centre, and the radius is {earth.RADIUS / earth.KM:.3f} km"
        )


def _equinoctial(given: Any, names: tuple[str, ...], orbit: str) -> dict[str, float]:
    known = _ELEMENTS[: len(names)]
    if not isinstance(given, Mapping):
        raise InputError(f"{orbit} must be a dict of the elements {', '.join(known)}")
    for key in given:
        if key not in known:
            raise InputError(f"{orbit} has no element {key}; the names are {', '.join(known)}")
    if "a" not in given:
        raise InputError(f"{orbit} needs its semi-major axis a, in km")
    a, e, i, *angles = (_number(given.get(key, 0), f"{key} of {orbit}") for key in _ELEMENTS)
    if not 0 <= e < 1:
        raise InputError(f"the eccentricity of {orbit} must be at least 0 and below 1, not {e:g}")
    _positive(a, f"the semi-major axis of {orbit}")
    _check_perigee(a * earth.KM * (1 - e), orbit)
    if not 0 <= i <= _STEEPEST:
        why = ": the equinoctial elements are singular at 180" if _STEEPEST < i <= 180 else ""
        raise InputError(
            f"the inclination of {orbit} must be from 0 to {_STEEPEST} degrees, not {i:g}{why}"
        )
    node, perigee, L = (math.radians(sum(angles[:count])) for count in (1, 2, 3))
    h = math.tan(math.radians(i) / 2)
    vectors = e * math.cos(perigee), e * math.sin(perigee), h * math.cos(node), h * math.sin(node)
    return dict(zip(names, (a * earth.KM * (1 - e * e), *vectors, L), strict=False))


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


def state_mission(
    values: Mapping[str, float],
    start: Mapping[str, float] | None = None,
    target: Mapping[str, float] | None = None,
    isp: float | None = None,
    days: float | None = None,
    j2: bool = False,
    eclipse: bool = False,
    epoch: str | datetime | None = None,
) -> Mission:
    """`values` are those fields of a Transfer that were given."""
    names = [item.name for item in fields(Transfer)]
    if unknown := set(values) - set(names):
        raise InputError(f"unknown value {min(unknown)}; the names are {', '.join(names)}")
    derived: dict[str, float] = {}
    for given, keys, orbit in ((start, _INITIAL, "the start"), (target, _FINAL, "the target")):
        if given is not None:
            if twice := [key for key in keys if key in values]:
                raise InputError(
                    f"{orbit} is given twice: as Keplerian elements, and by {twice[0]}"
                )
            derived |= _equinoctial(given, keys, orbit) | {"mu": earth.MU}
    if isp is not None:
        if "beta" in values:
            raise InputError("give the specific impulse or beta, not both")
        derived["beta"] = 1 / (_positive(isp, "the specific impulse") * earth.SECOND * earth.G0)
    if eclipse and epoch is None:
        raise InputError("eclipses need the epoch of the start, such as 2027-03-20T12:00")
    data = Transfer(**derived | dict(values))
    if of_earth := bool(j2 or eclipse or "mu" in derived):
        for (P, ex, ey, *_), orbit in ((data.initial, "the start"), (data.final, "the target")):
            _check_perigee(P / (1 + math.hypot(ex, ey)) * (1 + 1e-12), orbit)
    hours = None if days is None else 24 * _positive(days, "the number of days")
    date = earth.J2000 if epoch is None else _date(epoch)
    return Mission(data, hours, bool(j2), bool(eclipse), date, of_earth)
