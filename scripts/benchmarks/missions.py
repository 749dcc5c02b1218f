"""Seeded random missions and published ones, each flown again through Cartesian equations."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

import numpy as np

import shoot
import tfmin

from .cartesian import G0, J2, LIMITS, MU, RADIUS, flown
from .measure import Bench, Row

COUNT, SEED, MASS = 40, 2027, 1500.0
_LOWEST, _HIGHEST = 300, 2000  # km, of a low orbit
_SUNLIT = 0.68  # of a low orbit, about

LOW_ORBIT: dict[str, Any] = {
    "start": {"a": 6878, "i": 53},
    "target": {"a": 7578, "i": 53, "raan": None},
    **{"mass": 250, "thrust": 0.02, "isp": 1500, "mean": True, "j2": True, "eclipse": True},
    "epoch": datetime(2027, 3, 20, 12),
}
SUN_SYNCHRONOUS: dict[str, Any] = {
    "start": {"a": 6918, "i": 97.55},
    "target": {"a": 6928, "i": 97.59, "raan": None},
    **{"mass": 200, "thrust": 0.0151, "isp": 1016, "mean": True, "j2": True},
}
SHANNON: dict[str, Any] = {
    "start": {"a": 24364, "e": 0.7306, "i": 28.5},
    "target": {"a": 42165},
    **{"mass": 1200, "thrust": 0.31158, "isp": 1800, "j2": True, "eclipse": True},
    "epoch": datetime(2000, 1, 1),
}
PETROPOULOS_E: dict[str, Any] = {
    "start": {"a": 24505.9, "e": 0.725, "i": 0.06},
    "target": {"a": 26500, "e": 0.7, "i": 116, "raan": 180, "argp": 270},
    **{"mass": 2000, "thrust": 2, "isp": 2000, "min_altitude": 200},
}


def _high(index: int, seed: int) -> tuple[float, dict[str, Any]]:
    """From a low, a medium or a transfer orbit to a high one, in 5 to 300 revolutions."""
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


def _low(index: int, seed: int) -> tuple[float, dict[str, Any]]:
    """In 10 to 3000 revolutions. Of four, two free the node, one fixes it, and one de-orbits."""
    random = np.random.default_rng([seed, index])
    uniform, revolutions = random.uniform, 10 * 300 ** random.random()
    start = {"hp": uniform(_LOWEST, _HIGHEST), "e": uniform(0, 0.02) * random.integers(2)}
    start |= {"i": uniform(0, 170)} | {key: uniform(0, 360) for key in ("raan", "argp", "nu")}
    a = (RADIUS + start["hp"]) / (1 - start["e"])
    speed = math.sqrt(MU / a)
    seconds = revolutions * math.tau * a / speed
    target: dict[str, Any] = {"hp": uniform(120, 250), "rest": None}
    increment = speed * (start["hp"] - target["hp"]) / a / 2.3
    if index % 4 != 3:
        rise = math.copysign(10 * 85 ** random.random(), uniform(_LOWEST, _HIGHEST) - start["hp"])
        height = np.clip(start["hp"] + rise, _LOWEST, _HIGHEST)
        climb = abs(speed - math.sqrt(MU / (RADIUS + height)))
        tilt = uniform(-1, 1) * random.integers(2) * climb / speed
        target = {"hp": height, "i": abs(start["i"] + math.degrees(tilt)), "raan": None}
        increment = math.hypot(climb, math.pi / 2 * speed * tilt, 0.65 * speed * start["e"])
    terms: dict[str, Any] = {"start": start, "target": target, "mass": 250.0, "j2": True}
    terms |= {"isp": uniform(1000, 3000), "mean": bool(random.integers(2))}
    terms["thrust"] = 1e3 * terms["mass"] * increment / seconds
    if random.random() < 0.6:
        epoch = datetime(2027, 1, 1) + timedelta(hours=int(random.integers(8760)))
        terms |= {"eclipse": True, "epoch": epoch, "thrust": terms["thrust"] / _SUNLIT}
    if index % 3 == 2:
        terms |= {"thrust": terms["thrust"] * uniform(1.5, 2.2), "days": seconds / 86400}
    if index % 4 == 2:
        # In a fixed time, the node is near where it drifts. Else it is a wait of 10 to 40 % away.
        way = np.linspace([a, start["i"]], [RADIUS + target["hp"], target["i"]], 20).T
        rates = -1.5 * J2 * RADIUS**2 * math.sqrt(MU) * way[0] ** -3.5 * np.cos(np.radians(way[1]))
        more = uniform(-0.3, 0.3) * (way[0, -1] / a - 1) if "days" in terms else uniform(0.1, 0.4)
        target["raan"] = start["raan"] + math.degrees(rates.mean() * seconds * (1 + more))
    return revolutions, terms


def draw(index: int, seed: int = SEED) -> tuple[float, dict[str, Any]]:
    """About how many revolutions a mission takes, and its arguments. Half are in low orbit."""
    return (_high if index % COUNT < COUNT // 2 else _low)(index, seed)


def _solved(terms: dict[str, Any]) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", shoot.ShootWarning)  # of a path below 100 km
        return tfmin.transfer(**terms)


def judge(terms: dict[str, Any]) -> tuple[str, float, str]:
    """The verdict, the CPU seconds of the solve, and the details."""
    began = time.process_time()
    try:
        result = _solved(terms)
    except shoot.InputError as error:
        return "refused", time.process_time() - began, str(error)
    seconds = time.process_time() - began
    if not result.success:
        return "failed", seconds, result.message
    errors = flown(result, terms)
    detail = f"{result.days:.4f} days, {result.fuel:.4f} kg, {result.revolutions:.1f} revolutions, "
    detail += f"{len(result.eclipses)} eclipses, a missed by {errors['axis']:.1g} km"
    if beyond := {key: value for key, value in errors.items() if not value <= LIMITS[key]}:
        return "wrong", seconds, f"{detail}: {beyond}"
    why = result.message.partition("not quite optimal")[2]
    return str(result.status), seconds, detail + why


def random_missions(bench: Bench) -> Iterator[Row]:
    verdicts = []
    for index in sorted(range(COUNT), key=lambda i: draw(i)[0]):
        terms = draw(index)[1]
        verdict, seconds, detail = judge(terms)
        verdicts.append(verdict)
        kind = ("fuel" if "days" in terms else "time") + ", low" * (index >= COUNT // 2)
        kind += ", eclipses" * ("eclipse" in terms)
        yield Row(f"mission {index}, least {kind}: {verdict}", seconds, "CPU s", detail)
    successes = verdicts.count("converged") + verdicts.count("approximate")
    yield Row("missions that succeed", successes, f"of {COUNT}", least=38)
    yield Row("missions that converge", verdicts.count("converged"), f"of {COUNT}", least=34)
    yield Row("missions that are not wrong", COUNT - verdicts.count("wrong"), "", least=COUNT)


def published_missions(bench: Bench) -> Iterator[Row]:
    """And the growth of the time with the revolutions."""
    tfmin.transfer(**SUN_SYNCHRONOUS)  # compiles
    for name, terms in (
        ("a raise of 700 km in low orbit", LOW_ORBIT),
        ("a raise of 10 km, sun-synchronous", SUN_SYNCHRONOUS),
        ("Shannon's transfer to geostationary orbit", SHANNON),
        ("Petropoulos's case E, above 200 km", PETROPOULOS_E),
    ):
        verdict, seconds, detail = judge(terms)
        yield Row(f"{name}: {verdict}", seconds, "CPU s", detail)
    for name, terms, thrust in (("low orbit", LOW_ORBIT, 0.1), ("Shannon's", SHANNON, 0.5)):
        few, many = (_solved(terms | {"thrust": f}) for f in (thrust, thrust / 10))
        detail = ", ".join(
            f"{r.revolutions:.0f} in {r.seconds:.1f} s, {r.status}" for r in (few, many)
        )
        yield Row(
            f"ten times the revolutions, {name}",
            many.seconds / few.seconds,
            "times",
            detail,
            most=15,
        )
