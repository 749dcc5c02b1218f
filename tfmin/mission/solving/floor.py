"""A floor on the altitude, by a penalty on the depth below a wall.

The running cost gains ((wall - r) / softness)³ for each radian. The wall rises until the lowest
point of the path is on the floor. A softer penalty keeps the rest of the path further above it,
which is the loss. Along the wall the flow is hyperbolic, so the shooting is in segments.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from shoot.arrays import Array
from shoot.elements import radius

from ...search.family import OrbitExtremal
from ...search.final_longitude import NotFound
from ..bodies import KM
from ..dips import dips
from .conditions import TIME_COSTATE
from .family import Missions

_ROUNDING = 1e-10  # of the floor's radius: an end of the path may lie on it
_FIRST_HARDNESS = 4  # the first penalty at the depth of the violation, in prices of a radian
_CLEARANCE = 0.1  # of the depth below the wall: how far above the floor the lowest point may stay
_RAISES = 12
_DEPTH = 0.02  # of the first violation: the depth below the wall at which the loss is small enough
_GROWTH = 8  # of an error on one segment; with more, the exact shooting hardly converges
_HARDENING = 0.5  # the factor on the softness in one step


def lowest_point(clock: Array, x: Array) -> float:
    """The least radius of these rows, and between them. 1/r is a sine wave in the longitude."""
    depth = -1 / radius(x.T)
    return float(-1 / min(depth.min(), dips(clock, depth).value.min(initial=0)))


def _lowest(family: Missions, extremal: OrbitExtremal) -> float:
    rows = family.record(extremal, family.accuracy).trajectory
    if family.is_averaged:
        return float((rows.x[:, 0] / (1 + np.hypot(*rows.x[:, 1:3].T))).min())
    return lowest_point(rows.t, rows.x)


def _floor(family: Missions, extremal: OrbitExtremal) -> float:
    """In mean elements, an end may be below the true one."""
    floor = family.mission.floor * (1 - _ROUNDING)
    if not family.is_averaged:
        return floor
    assert extremal.final is not None
    perigees = (x[0] / (1 + math.hypot(*x[1:3])) for x in (family.conditions.start, extremal.final))
    return min(floor, min(perigees) * (1 - family.accuracy.accepted * family.conditions.distance))


def is_clear(family: Missions, extremal: OrbitExtremal) -> bool:
    return not family.mission.floor or _lowest(family, extremal) >= _floor(family, extremal)


def _on_floor(family: Missions, start: OrbitExtremal, floor: float) -> OrbitExtremal:
    """Move the wall, by the secant method."""
    found, lowest, slope = start, _lowest(family, start), 1.0
    for _ in range(_RAISES):
        clearance = _CLEARANCE * max(found.goal.wall - lowest, 0)
        if floor <= lowest <= floor + clearance or (lowest >= floor and slope < 0.1):
            return found
        first = found.holding(found.goal.hold)
        rise = (floor + clearance / 2 - lowest) / min(max(slope, 0.1), 1)
        found, before = family.move(found, first, first._replace(wall=first.wall + rise))[0], found
        if found is before:
            break
        lowest, last = _lowest(family, found), lowest
        slope = (lowest - last) / (found.goal.wall - first.wall)
    if lowest >= floor:
        return found
    height = (lowest - family.mission.body.radius) / KM
    raise NotFound(f"no path was found above the least altitude; the best dips to {height:.1f} km")


def above_floor(family: Missions, start: OrbitExtremal) -> tuple[Missions, OrbitExtremal]:
    """The extremal itself, if it is clear of the floor and has no wall."""
    floor = _floor(family, start)
    if start.goal.wall:
        return family, _on_floor(family, start, floor)
    if not floor or (lowest := _lowest(family, start)) >= floor:
        return family, start
    family, found = family.in_segments(start)
    conditions = family.conditions
    price = conditions.distance * conditions.speed / start.span  # of a radian of the transfer
    price *= max(abs(start.z[TIME_COSTATE]), 1) * _FIRST_HARDNESS
    goal = found.goal._replace(wall=lowest, softness=(floor - lowest) / price ** (1 / 3))
    found = _on_floor(family, replace(found, goal=goal), floor)
    while (depth := found.goal.wall - floor) > _DEPTH * (floor - lowest):
        # The force of the penalty goes with depth² / softness³.
        first = found.holding(found.goal.hold)
        wall, softness = floor + _HARDENING**1.5 * depth, _HARDENING * first.softness
        harder, whole = family.move(found, first, first._replace(wall=wall, softness=softness), 0.1)
        if not whole or family.growth(harder) > _GROWTH:
            break
        try:
            found = _on_floor(family, harder, floor)
        except NotFound:
            break
    return family, found


def loss(extremal: OrbitExtremal, clock: Array, x: Array, floor: float) -> float:
    """To first order, how much less the cost would be if the path could ride the floor itself.

    The penalty's force is the floor's multiplier, and the path keeps r - floor unused.
    """
    r, goal = radius(x.T), extremal.goal
    force = 3 * np.maximum(goal.wall - r, 0) ** 2 / goal.softness**3
    return float(np.trapezoid(force * (r - floor), clock))
