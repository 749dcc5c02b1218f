"""Orbits in an analyst's elements, in km and degrees: reading them, and giving them back."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from shoot.arrays import Array
from shoot.errors import InputError

from .bodies import KM, Body
from .target import Target

_SHAPE = "a", "e", "hp", "ha"  # any two of these give the others
_ANGLES = "i", "raan", "argp"
_STEEPEST = 175  # degrees; tan(i/2) is an element, and has a pole at 180
_NOISE = 1e-9  # of e or h: a shorter vector has no direction


def number(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def positive(value: Any, name: str) -> float:
    if number(value, name) <= 0:
        raise InputError(f"{name} must be positive, not {value:g}")
    return float(value)


def _checked(given: Any, last: str, orbit: str) -> dict[str, float | None]:
    """`last` is the one name that only this orbit has."""
    known = (*_SHAPE, *_ANGLES, last)
    if not isinstance(given, Mapping):
        raise InputError(f"{orbit} must be a dict of the elements {', '.join(known)}")
    values: dict[str, float | None] = {}
    for key, value in given.items():
        if key not in known:
            raise InputError(f"{orbit} has no element {key}; the names are {', '.join(known)}")
        is_free = value is None or (isinstance(value, str) and value == "free")
        if is_free and last != "rest":
            raise InputError(f"{key} of {orbit} cannot be free; only the target's elements can")
        if key == "rest" and not is_free:
            raise InputError("rest can only be free: rest=free, or None in Python")
        values[key] = None if is_free else number(value, f"{key} of {orbit}")
    return values


def _size_and_shape(
    given: Mapping[str, float | None], body: Body, orbit: str
) -> tuple[float | None, float | None, str]:
    """The size, e, and the measure of a Target."""
    named = [key for key in _SHAPE if key in given]
    fixed = {key: value for key in named if (value := given[key]) is not None}
    if len(fixed) > 2:
        raise InputError(f"{orbit} takes two of a, e, hp and ha, not {', '.join(fixed)}")
    if "rest" not in given and named in ([], ["e"]):
        raise InputError(f"{orbit} needs its semi-major axis a, or an altitude hp or ha, in km")
    if fixed.keys() & {"hp", "ha"} and not body.radius:
        raise InputError("an altitude needs the body's radius: give the body in place of mu")
    e = fixed.pop("e", 0.0 if "rest" not in given and len(named) == 1 else None)
    if e is not None and not 0 <= e < 1:
        raise InputError(f"the eccentricity of {orbit} must be at least 0 and below 1, not {e:g}")
    if "a" in fixed:
        positive(fixed["a"], f"the semi-major axis of {orbit}")
    radii = {key: km * KM + (key != "a") * body.radius for key, km in fixed.items()}
    if min(radii.values(), default=1) <= 0:
        raise InputError(f"the perigee of {orbit} is inside {body}, and beyond its centre")
    sides = {"a": 0, "hp": -1, "ha": 1}  # each radius is a (1 + side e)
    if len(radii) == 2:
        (first, low), (second, high) = ((sides[key], value) for key, value in radii.items())
        ae = (high - low) / (second - first)
        if not 0 <= ae < (a := low - first * ae):
            raise InputError(
                f"no orbit has the {' and '.join(fixed)} of {orbit}: a lies midway between the "
                "perigee and the apogee, and the perigee is the lower"
            )
        return a, ae / a, "a"
    for key, size in radii.items():
        if e is None:
            return size, None, {"a": "a", "hp": "perigee", "ha": "apogee"}[key]
        return size / (1 + sides[key] * e), e, "a"
    return None, e, "a"


def _target(given: Mapping[str, float | None], body: Body, orbit: str) -> Target:
    size, e, measure = _size_and_shape(given, body, orbit)
    i, node, argp = (given.get(key, given.get("rest", 0.0)) for key in _ANGLES)
    if i is not None and not 0 <= i <= _STEEPEST:
        why = ": the equinoctial elements are singular at 180" if _STEEPEST < i <= 180 else ""
        raise InputError(
            f"the inclination of {orbit} must be from 0 to {_STEEPEST} degrees, not {i:g}{why}"
        )
    node, argp = (None if angle is None else math.radians(angle) for angle in (node, argp))
    h = None if i is None else math.tan(math.radians(i) / 2)
    return Target(size, e, h, node, argp, measure)


def read_target(given: Any, body: Body) -> Target:
    return _target(_checked(given, "rest", "the target"), body, "the target")


def read_start(given: Any, body: Body) -> list[float]:
    """P, ex, ey, hx, hy and L."""
    values = _checked(given, "nu", "the start")
    x = _target(values, body, "the start").nearest(np.zeros(5))
    return [*x.tolist(), math.radians(sum(values.get(key) or 0 for key in ("raan", "argp", "nu")))]


def keplerian(x: Array, body: Body) -> dict[str, Any]:
    """Of (P, ex, ey, hx, hy, L), which may be rows. An angle that is not defined is 0."""
    P, ex, ey, hx, hy, L = x
    e, h = np.hypot(ex, ey), np.hypot(hx, hy)
    node = np.where(h > _NOISE, np.arctan2(hy, hx), 0)
    perigee = np.where(e > _NOISE, np.arctan2(ey, ex), node)
    angles = {"i": 2 * np.arctan(h), "raan": node, "argp": perigee - node, "nu": L - perigee}
    found = {"a": P / (1 - e * e) / KM, "e": e}
    found |= {name: np.degrees(angle) % 360 for name, angle in angles.items()}
    return found | {"hp": (P / (1 + e) - body.radius) / KM, "ha": (P / (1 - e) - body.radius) / KM}
