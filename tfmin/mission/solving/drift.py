"""Estimates in closed form: what a transfer costs, and how far J2 turns the orbit meanwhile."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from shoot.arrays import Array
from shoot.elements import axes
from shoot.errors import InputError

from ...defs import NEWTON
from ..mean import motion, secular_rates
from ..target import ANGLES, Target
from ..terms import Mission

_SHAPING = 0.65  # delta-v over the orbital speed, for each unit of eccentricity
_LARGEST_TURN = 2.0  # radians; a larger one is made far away, for nothing


def velocity_increment(first: Array, last: Array, mu: float) -> float:
    """Edelbaum's, with the change of the eccentricity vector added in quadrature."""
    v0, v1 = (math.sqrt(mu * (1 - x[1] ** 2 - x[2] ** 2) / x[0]) for x in (first, last))
    poles = axes(np.array([[*first, 0], [*last, 0]]).T)[2]
    turn = min(2 * math.asin(min(math.dist(*poles.T) / 2, 1)), _LARGEST_TURN)
    tilting = 2 * math.sqrt(v0 * v1) * math.sin(math.pi * turn / 4)
    return math.hypot(v0 - v1, tilting, _SHAPING * min(v0, v1) * math.dist(first[1:3], last[1:3]))


def acceleration(mission: Mission) -> float:
    return NEWTON * mission.data.thrust / mission.data.mass


def mean_motion(x: Array, mu: float) -> float:
    return motion(x[0], math.hypot(x[1], x[2]), mu)


def drift_rates(mission: Mission, first: Array, last: Array) -> Array:
    """Of the node and the argument of perigee, by Simpson's rule on the way between two orbits."""
    ends = [Target.at(x) for x in (first, last)]
    points = first, ends[0].towards(ends[1], 0.5).nearest(first), last
    rates = [secular_rates(x, mission.data.mu, mission.bulge) for x in points]
    return np.average(rates, axis=0, weights=[1, 4, 1])


def turned(target: Target, node: float, argp: float) -> Target:
    """With those of its angles that are given moved by so much."""
    angles = dict(zip(ANGLES, (node, argp), strict=True))
    given = {name: getattr(target, name) for name in angles if name not in target.free}
    return replace(target, **{name: value + angles[name] for name, value in given.items()})


def engine_rate(mission: Mission, name: str, x: Array) -> float:
    """How fast the engine can turn the node, or the perigee, of this orbit."""
    h, speed = math.hypot(x[3], x[4]), math.sqrt(mission.data.mu / x[0])
    cost = math.pi * h / (1 + h * h) if name == "node" else _SHAPING * math.hypot(x[1], x[2])
    return acceleration(mission) / (speed * cost) if cost else math.inf


def out_of_reach(
    mission: Mission, name: str, arrival: Array, hours: float, wait: float = 0.0
) -> InputError:
    """`arrival` is where the transfer ends, after these hours, with the angle `name` left free."""
    rate = drift_rates(mission, mission.mean_start, arrival)[ANGLES.index(name)]
    drifting, turning = (24 * math.degrees(r) for r in (rate, engine_rate(mission, name, arrival)))
    what, key = ("node", "raan") if name == "node" else ("perigee", "argp")
    natural, wanted = (
        math.degrees(getattr(t, name)) % 360 for t in (Target.at(arrival), mission.target)
    )
    waiting = f" To wait until it comes round would take {wait / 24:.0f} days more." if wait else ""
    return InputError(
        f"the target's {what} is out of reach: J2 makes it drift by {drifting:.3g} degrees a day, "
        f"and the engine can turn it by {turning:.2g} a day. After {hours / 24:.4g} days it is at "
        f"{natural:.2f} degrees, and the target has {key}={wanted:g}"
        f"{' (the default)' * (not wanted)}.{waiting} Free it with {key}=free, or give one nearer "
        "to where it drifts"
    )
