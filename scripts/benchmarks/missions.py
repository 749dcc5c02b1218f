"""Seeded random missions, each flown again through Cartesian equations that share no code."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

import numpy as np

import shoot
import tfmin

from .measure import Bench, Row

MU, RADIUS, J2, G0 = 398600.4418, 6378.137, 1.08263e-3, 9.80665
COUNT, SEED, MASS = 30, 2027, 1500.0
_NODES = 2001  # of the thrust on each revolution, which a spline joins


def draw(index: int, seed: int = SEED) -> tuple[float, dict[str, Any]]:
    """About how many revolutions a mission takes, and its arguments."""
    random = np.random.default_rng([seed, index])
    uniform = random.uniform
    low, high = [
        (uniform(6900, 7800),) * 2,
        (uniform(6700, 7400), uniform(30000, 45000)),
        (uniform(12000, 26000),) * 2,
    ][random.integers(3)]
    a, e = (low + high) / 2, (high - low) / (high + low) or uniform(0, 0.02)
    turn, radius, final = uniform(0, 50), 42164.0, 0.0
    if random.random() < 0.4:
        radius, final = a * uniform(1.3, 2.5), uniform(0, 30)
    start = {"a": a, "e": e, "i": final + turn, "argp": uniform(0, 360), "nu": uniform(0, 360)}
    start["raan"] = 0.0 if final else uniform(0, 360)
    # Edelbaum's increment, and the mean motion along the way, size the thrust.
    v0, v1 = math.sqrt(MU / a), math.sqrt(MU / radius)
    path = v0 + np.linspace(0, 1, 50) * (v1 * np.exp(1j * math.pi / 2 * math.radians(turn)) - v0)
    increment = math.hypot(abs(path[-1] - v0), 0.65 * e * v1)
    revolutions = 5 * 60 ** random.random()
    seconds = revolutions * math.tau / np.mean(abs(path) ** 3 / MU)
    isp = uniform(1500, 3500)
    thrust = MASS * isp * G0 * -math.expm1(-1e3 * increment / (isp * G0)) / seconds
    terms: dict[str, Any] = {"start": start, "target": {"a": radius, "i": final}}
    terms |= {"mass": MASS, "isp": isp, "thrust": thrust}
    if index % 2:
        epoch = datetime(2027, 1, 1) + timedelta(hours=int(random.integers(8760)))
        terms |= {"j2": True, "eclipse": True, "epoch": epoch}
    if index % 3 == 2:
        terms |= {"thrust": thrust * uniform(1.5, 2.2), "days": seconds / 86400}
    return revolutions, terms


def shadow_depth(position: Any, epoch: datetime, hours: Any) -> Any:
    """In km; negative in sunlight."""
    n = (epoch - datetime(2000, 1, 1, 12)).total_seconds() / 86400 + hours / 24
    g, tilt = np.radians(357.528 + 0.9856003 * n), math.radians(23.43929)
    of_date = 280.460 + 0.9856474 * n + 1.915 * np.sin(g) + 0.020 * np.sin(2 * g)
    angle = np.radians(of_date - 1.39694 * n / 36525)
    sun = np.array([np.cos(angle), math.cos(tilt) * np.sin(angle), math.sin(tilt) * np.sin(angle)])
    behind = np.minimum((position * sun.T).sum(axis=1), 0)
    return RADIUS - np.sqrt((position**2).sum(axis=1) - behind**2)


def _state(
    a: float, e: float = 0, i: float = 0, raan: float = 0, argp: float = 0, nu: float = 0
) -> Any:
    from scipy.spatial.transform import Rotation

    turn = Rotation.from_euler("ZXZ", [raan, i, argp], degrees=True)
    p, c, s = a * (1 - e * e), math.cos(math.radians(nu)), math.sin(math.radians(nu))
    position, velocity = p / (1 + e * c) * np.array([c, s, 0]), np.array([-s, e + c, 0])
    return turn.apply([position, math.sqrt(MU / p) * velocity]).ravel()


def _orbit(y: Any) -> tuple[float, Any]:
    """The semi-major axis; and the eccentricity vector with the orbit's pole."""
    r, v = y[:3], y[3:6]
    h, size = np.cross(r, v), np.linalg.norm(r)
    vectors = np.append(np.cross(v, h) / MU - r / size, h / np.linalg.norm(h))
    return float(1 / (2 / size - v @ v / MU)), vectors


def flown(result: Any, terms: dict[str, Any], rtol: float = 1e-12) -> dict[str, float]:
    """The errors of the result's thrust, flown open loop from the stated start."""
    from scipy.integrate import solve_ivp
    from scipy.interpolate import CubicSpline

    j2, exhaust = 1.5 * J2 * MU * RADIUS**2 * terms.get("j2", False), terms["isp"] * G0

    def rates(t: float, state: Any, knots: Any, pieces: Any) -> list[float]:
        x, y, z, vx, vy, vz, mass = state.tolist()
        k = min(max(knots.searchsorted(t) - 1, 0), len(pieces) - 1)
        s = t - knots[k]
        fx, fy, fz = (((a * s + b) * s + c) * s + d for a, b, c, d in pieces[k].tolist())
        r2, push = x * x + y * y + z * z, 1e-3 / mass
        bulge = j2 / r2**2.5
        pull = -MU / r2**1.5 - bulge * (1 - 5 * z * z / r2)
        ax, ay, az = pull * x + push * fx, pull * y + push * fy, (pull - 2 * bulge) * z + push * fz
        return [vx, vy, vz, ax, ay, az, -math.hypot(fx, fy, fz) / exhaust]

    y, rows = np.append(_state(**terms["start"]), terms["mass"]), result.tf * result.t
    jumps = rows[1:][np.diff(rows) <= 0]
    turns = rows[1:][np.diff(result.x[:, 5] // math.tau) > 0]
    errors = {"shaded": 0.0, "excess": 0.0}
    for a, b in pairwise(np.unique([0, *jumps, *turns, result.tf])):
        if b - a < 1e-7:
            continue
        marks = np.unique([a, *rows[(a < rows) & (rows < b)], b])
        count = min(_NODES, 8 * len(marks))
        hours = np.interp(np.linspace(0, len(marks) - 1, count), range(len(marks)), marks)
        given = result.cartesian(np.clip(hours, a + 1e-9, b - 1e-9))
        spline = CubicSpline(3600 * hours, given[:, 7:])
        extra = spline.x, np.moveaxis(spline.c, 0, 2)
        span = 3600 * a, 3600 * b
        y = solve_ivp(rates, span, y, "DOP853", args=extra, rtol=rtol, atol=rtol).y[:, -1]
        newtons = np.linalg.norm(given[:, 7:], axis=1)
        errors["excess"] = max(errors["excess"], newtons.max() / terms["thrust"] - 1)
        if terms.get("eclipse"):
            depth = shadow_depth(given[:, :3], terms["epoch"], hours)
            errors["shaded"] = max(errors["shaded"], depth[newtons > 0].max(initial=0))
    (axis, vectors), (wanted, goal) = _orbit(y), _orbit(_state(**terms["target"]))
    errors |= {"axis": abs(axis - wanted), "shape": float(np.abs(vectors - goal).max())}
    errors["fuel"] = abs(terms["mass"] - y[6] - result.fuel)
    return errors | {"late": abs(result.tf - 24 * terms["days"]) if "days" in terms else 0.0}


# In km of depth, as a share, in km, in eccentricity or radians, in kg and in hours.
LIMITS = {"shaded": 0.1, "excess": 1e-6, "axis": 5, "shape": 1e-3, "fuel": 0.01, "late": 1e-3}


def judge(terms: dict[str, Any]) -> tuple[str, float, str]:
    """The verdict, the CPU seconds of the solve, and the details."""
    began = time.process_time()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", shoot.ShootWarning)
            result = tfmin.transfer(**terms)
    except shoot.InputError as error:
        return "refused", time.process_time() - began, str(error)
    seconds = time.process_time() - began
    if not result.success:
        return "failed", seconds, result.message
    errors = flown(result, terms)
    detail = f"{result.revolutions:.1f} revolutions, {len(result.eclipses)} eclipses"
    detail += f", a missed by {errors['axis']:.1g} km"
    if beyond := {key: value for key, value in errors.items() if not value <= LIMITS[key]}:
        return "wrong", seconds, f"{detail}: {beyond}"
    return str(result.status), seconds, detail + result.message.partition("optim")[2][3:]


def random_missions(bench: Bench) -> Iterator[Row]:
    verdicts = []
    for index in sorted(range(COUNT), key=lambda i: draw(i)[0]):
        terms = draw(index)[1]
        verdict, seconds, detail = judge(terms)
        verdicts.append(verdict)
        kind = ("fuel" if "days" in terms else "time") + ", eclipses and J2" * ("j2" in terms)
        yield Row(f"mission {index}, least {kind}: {verdict}", seconds, "CPU s", detail)
    yield Row("missions that converge", verdicts.count("converged"), f"of {COUNT}", least=28)
    yield Row("missions that are not wrong", COUNT - verdicts.count("wrong"), "", least=COUNT)
