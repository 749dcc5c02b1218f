"""A mission's result, flown again through Cartesian equations that share no code with it."""

from __future__ import annotations

import math
from datetime import datetime
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

G0 = 9.80665
_NODES = 2001  # of the thrust on each revolution, which a spline joins
_TOLERANCE = 1e-12
# In km of depth, as a share, in km, in eccentricity or radians, in kg, in hours and in km.
LIMITS = {"shaded": 0.1, "excess": 1e-6, "axis": 0.5, "shape": 1e-4, "fuel": 0.01, "late": 1e-3}
LIMITS |= {"under": 0.01}


class Body(NamedTuple):
    mu: float = 398600.4418
    radius: float = 6378.137
    j2: float = 1.08263e-3


MU, RADIUS, J2 = Body()


def shadow_depth(position: Any, epoch: datetime, hours: Any) -> Any:
    """In km; negative in sunlight."""
    n = (epoch - datetime(2000, 1, 1, 12)).total_seconds() / 86400 + hours / 24
    g, tilt = np.radians(357.528 + 0.9856003 * n), math.radians(23.43929)
    of_date = 280.460 + 0.9856474 * n + 1.915 * np.sin(g) + 0.020 * np.sin(2 * g)
    angle = np.radians(of_date - 1.39694 * n / 36525)
    sun = np.array([np.cos(angle), math.cos(tilt) * np.sin(angle), math.sin(tilt) * np.sin(angle)])
    behind = np.minimum((position * sun.T).sum(axis=1), 0)
    return RADIUS - np.sqrt((position**2).sum(axis=1) - behind**2)


def state(body: Body, elements: dict[str, Any]) -> Any:
    """Of an orbit as `tfmin.transfer` takes it, with nothing free."""
    from scipy.spatial.transform import Rotation

    e, i, raan, argp, nu = (elements.get(key, 0) for key in ("e", "i", "raan", "argp", "nu"))
    low, high = (elements.get(key, math.nan) + body.radius for key in ("hp", "ha"))
    e = (high - low) / (high + low) if high >= low else e
    a = np.nanmax([elements.get("a", math.nan), low / (1 - e), high / (1 + e)])
    turn = Rotation.from_euler("ZXZ", [raan, i, argp], degrees=True)
    p, c, s = a * (1 - e * e), math.cos(math.radians(nu)), math.sin(math.radians(nu))
    position, velocity = p / (1 + e * c) * np.array([c, s, 0]), np.array([-s, e + c, 0])
    return turn.apply([position, math.sqrt(body.mu / p) * velocity]).ravel()


def _orbit(body: Body, y: Any) -> Any:
    """The semi-major axis, the eccentricity vector and the orbit's pole."""
    r, v = y[:3], y[3:6]
    h, size = np.cross(r, v), np.linalg.norm(r)
    a = 1 / (2 / size - v @ v / body.mu)
    return np.array([a, *np.cross(v, h) / body.mu - r / size, *h / np.linalg.norm(h)])


def _gravity(body: Body, x: float, y: float, z: float) -> tuple[float, float, float]:
    r2 = x * x + y * y + z * z
    bulge = 1.5 * body.j2 * body.mu * body.radius**2 / r2**2.5
    pull = -body.mu / r2**1.5 - bulge * (1 - 5 * z * z / r2)
    return pull * x, pull * y, (pull - 2 * bulge) * z


def mean_orbit(body: Body, y: Any) -> Any:
    """That of `_orbit`, averaged in time over one revolution of a coast that is centred on y."""
    from scipy.integrate import solve_ivp

    def rates(t: float, y: Any) -> list[float]:
        return [*y[3:], *_gravity(body, *y[:3])]

    def mean(a: float) -> Any:
        half = math.pi * math.sqrt(a**3 / body.mu)
        times, rows = (np.arange(1000) + 0.5) / 1000 * half, []
        for way in (1, -1):
            span, options = (0, way * half), {"rtol": _TOLERANCE, "atol": _TOLERANCE}
            coast = solve_ivp(rates, span, y[:6], "DOP853", way * times, **options)
            rows += [_orbit(body, point) for point in coast.y.T]
        return np.mean(rows, axis=0)

    return mean(mean(_orbit(body, y)[0])[0])


def _filled(body: Body, target: dict[str, Any], orbit: Any) -> dict[str, float]:
    """The target, with this orbit's values for the free elements."""
    a, vector, pole = orbit[0], orbit[1:4], orbit[4:] / np.linalg.norm(orbit[4:])
    given = {key: value for key, value in target.items() if value is not None}
    raan = given.get("raan", math.degrees(math.atan2(pole[0], -pole[1])))
    node = np.array([math.cos(math.radians(raan)), math.sin(math.radians(raan)), 0])
    argp = math.degrees(math.atan2(vector @ np.cross(pole, node), vector @ node))
    own = {"i": math.degrees(math.acos(pole[2])), "raan": raan, "argp": argp}
    if len(given.keys() & {"a", "e", "hp", "ha"}) < 2:
        own["e"] = np.linalg.norm(vector)
    if not given.keys() & {"a", "hp", "ha"}:
        own["a"] = a
    return {k: v for k, v in own.items() if target.get(k, target.get("rest", 0)) is None} | given


def flown(result: Any, terms: dict[str, Any], body: Body | None = None) -> dict[str, float]:
    """The errors of the result's thrust, flown open loop from the stated start."""
    from scipy.integrate import solve_ivp
    from scipy.interpolate import CubicSpline

    figure = body or Body()
    body, exhaust = figure._replace(j2=figure.j2 * terms.get("j2", False)), terms["isp"] * G0
    orbit_of = mean_orbit if terms.get("mean") else _orbit

    def rates(t: float, point: Any, knots: Any, pieces: Any) -> list[float]:
        x, y, z, vx, vy, vz, mass = point.tolist()
        k = min(max(knots.searchsorted(t) - 1, 0), len(pieces) - 1)
        s = t - knots[k]
        fx, fy, fz = (((a * s + b) * s + c) * s + d for a, b, c, d in pieces[k].tolist())
        (gx, gy, gz), push = _gravity(body, x, y, z), 1e-3 / mass
        burn = math.hypot(fx, fy, fz) / exhaust
        return [vx, vy, vz, gx + push * fx, gy + push * fy, gz + push * fz, -burn]

    stated, rows = state(body, terms["start"]), result.tf * result.t
    y = np.append(result.cartesian(0.0)[:6] if terms.get("mean") else stated, terms["mass"])
    misses = [orbit_of(body, y) - _orbit(body, stated)]
    jumps = rows[1:][np.diff(rows) <= 0]
    turns = rows[1:][np.diff(result.x[:, 5] // math.tau) > 0]
    errors, floor = {"shaded": 0.0, "excess": 0.0, "under": 0.0}, terms.get("min_altitude", 0)
    for a, b in pairwise(np.unique([0, *jumps, *turns, result.tf])):
        if b - a < 1e-7:
            continue
        marks = np.unique([a, *rows[slice(*rows.searchsorted([a, b]))], b])
        count = min(_NODES, 8 * len(marks))
        hours = np.interp(np.linspace(0, len(marks) - 1, count), range(len(marks)), marks)
        given = result.cartesian(np.clip(hours, a + 1e-9, b - 1e-9))
        spline = CubicSpline(3600 * hours, given[:, 7:])
        extra = spline.x, np.moveaxis(spline.c, 0, 2)
        options = {"args": extra, "rtol": _TOLERANCE, "atol": _TOLERANCE}
        path = solve_ivp(rates, (3600 * a, 3600 * b), y, "DOP853", **options).y
        y, newtons = path[:, -1], np.linalg.norm(given[:, 7:], axis=1)
        errors["excess"] = max(errors["excess"], newtons.max() / terms["thrust"] - 1)
        lowest = np.linalg.norm(np.vstack([path[:3].T, given[:, :3]]), axis=1).min()
        errors["under"] = max(errors["under"], body.radius + floor - lowest)
        if terms.get("eclipse"):
            depth = shadow_depth(given[:, :3], terms["epoch"], hours)
            errors["shaded"] = max(errors["shaded"], depth[newtons > 0].max(initial=0))
    reached = orbit_of(body, y)
    misses.append(reached - _orbit(body, state(body, _filled(body, terms["target"], reached))))
    axis, *shape = np.abs(misses).max(axis=0)
    errors |= {"axis": axis, "shape": max(shape), "fuel": abs(terms["mass"] - y[6] - result.fuel)}
    return errors | {"late": abs(result.tf - 24 * terms["days"]) if "days" in terms else 0.0}
