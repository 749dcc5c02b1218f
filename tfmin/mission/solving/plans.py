"""What the averaged search aims at first, from estimates in closed form."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from shoot.arrays import Array, norm
from shoot.elements import axes

from ...search.family import TURN
from ..mean import mean_of
from ..target import ANGLES, ELEMENTS, Target
from ..terms import Mission
from . import drift

LATITUDES = np.arange(24) * TURN / 24  # of the arrival, between which J2's terms differ
_STRONG = 0.5  # of the engine: what it takes to undo a drift that is strong
_STAND_IN = 10  # revolutions of thrust, which make a transfer that the others can grow from
_LARGEST_STAND_IN = 0.01  # of the size
_LIFT = 0.01  # of the distance: enough of a vector to give it a direction
_ITERATIONS = 3  # between the time and the drift in it; where that is weak, each halves the error
_LONG = 0.2  # a distance below which no round path has a conjugate point
_KICK = 0.15  # an eccentricity that decides where the apsides go


class Plan(NamedTuple):
    start: Array  # in mean elements
    first: Target  # without the drift that is expected
    drifted: Target  # the same with it
    hours: float
    distance: float  # about the velocity increment over the orbital speed
    is_raised: bool  # its size is a stand-in
    revolutions: float  # about so many, or more


def mean_target(mission: Mission) -> tuple[Target, float | None]:
    """The target in mean elements, and the argument of latitude at which it has those.

    That is None if it makes no difference; and else the one at which the target is nearest.
    """
    target, start, mu = mission.target, mission.mean_start, mission.data.mu
    if mission.mean or not mission.j2:
        return target, None
    point = target.nearest(start)
    node = target.node_of(point)
    means = [mean_of(np.append(point, node + u), mu, mission.bulge) for u in LATITUDES]
    turn = cmath.rect(1, node - target.node_of(start))  # which is left to the drift
    turned = np.append(start[0], (start[1:].view(complex) * turn).view(float))
    best = int(np.argmin([drift.velocity_increment(turned, x, mu) for x in means]))
    if target.e == 0:  # its mean is not, and so has a perigee
        target = replace(target, argp=0.0, node=node if target.h == 0 else target.node)
    kept = (*target.free, "h", "node") if target.h == 0 else target.free
    return target.holding(means[best], *(n for n in ELEMENTS if n not in kept)), LATITUDES[best]


def _lifted(mission: Mission, target: Target, distance: float) -> Array:
    """The mean start. If it is round or flat, and the target may turn, all directions are alike.

    The first revolution then decides: the thrust should begin where it starts to gain most. That
    is a quarter of a turn before the apsis at which it acts, and an eighth before a node.
    """
    start, length, L = mission.mean_start, _LIFT * distance, mission.data.L0
    lowers = target.nearest(start)[0] < start[0]
    if target.e != 0 and not target.has_perigee and norm(start[1:3]) < length:
        start[1:3] = length * np.array([-math.sin(L), math.cos(L)]) * (-1 if lowers else 1)
    if target.h and not target.has_node and norm(start[3:]) < length:
        start[3:] = length * np.array([math.cos(L + TURN / 8), math.sin(L + TURN / 8)])
    return start


def _strong_angles(mission: Mission, target: Target, rates: Array, hours: float) -> list[str]:
    """The given ones that J2 turns by over a radian, or faster than the engine easily undoes."""
    point, names = target.nearest(mission.mean_start), []
    turning = np.abs([rates[0], rates[1] + rates[0] * (target.h == 0)])
    given = target.has_node, target.has_perigee
    for name, is_given, rate in zip(ANGLES, given, turning, strict=True):
        is_fast = rate > _STRONG * drift.engine_rate(mission, name, point)
        if is_given and (is_fast or rate * hours > 1):
            names.append(name)
    return names


def plans(mission: Mission, target: Target) -> Iterator[Plan]:
    """With the strongly drifting angles free; and then with none, if the engine can undo them."""
    start, mu, push = mission.mean_start, mission.data.mu, drift.acceleration(mission)

    def hours_to(aim: Target) -> float:
        return drift.velocity_increment(start, aim.nearest(start), mu) / push

    point = target.freeing(*ANGLES).nearest(start)
    rates, speed = drift.drift_rates(mission, start, point), (mu**2 / start[0] / point[0]) ** 0.25
    period = TURN / min(drift.mean_motion(x, mu) for x in (start, point))
    strong = _strong_angles(mission, target, rates, mission.hours or hours_to(target))
    can_undo = not _strong_angles(mission, target, _STRONG * rates, 0.0)
    for freed in [strong, []] if strong and can_undo else [strong]:
        aim = target.freeing(*freed)
        if is_raised := bool(freed) and hours_to(aim) < period:
            # Little or nothing is left to do. A small raise stands in, until the angles are turned.
            size = aim.size or aim.holding(start, "size").size or 0.0
            raised = min(2 * _STAND_IN * period * push / speed, _LARGEST_STAND_IN)
            aim = replace(aim, size=size * (1 + raised))
        hours = mission.hours or hours_to(aim)
        for _ in range(0 if mission.hours else _ITERATIONS):
            hours = hours_to(drift.turned(aim, *-rates * hours))
        first = drift.turned(aim, *-rates * hours)
        distance = min(hours_to(first) * push / speed, 1)
        lifted = _lifted(mission, first, distance)
        yield Plan(lifted, first, aim, hours, distance, is_raised, hours / period)


def kicks(plan: Plan) -> list[Array]:
    """Changes of the start with which to search, and which are taken back at the end.

    Between round orbits, a round path is always an extremal. But a long one is past a conjugate
    point: it pays to raise an apsis first, on the line where the two planes meet.
    """
    ends = plan.start, plan.first.nearest(plan.start)
    if plan.distance < _LONG or max(norm(x[1:3]) for x in ends) > _KICK:
        return [np.zeros(5)]
    first, last = (axes([*x, 0.0]) for x in ends)
    line = first[:2] @ np.cross(first[2], last[2])
    kick = _KICK * np.array([0, *(line / norm(line) if line.any() else [1, 0]), 0, 0])
    return [0 * kick, kick, -kick]
