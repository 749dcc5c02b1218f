"""From the averaged extremal to an exact one, which is still smoothed at the shadow's edge.

For the least time, the span is held at first and the thrust is free. Every such extremal that needs
no more than the engine's thrust can be flown.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from ...search import final_longitude
from ...search.family import LOG_THRUST, TURN, Hold, OrbitExtremal
from ...search.final_longitude import NotFound
from .. import mean
from ..target import Target
from . import arrival
from .averaged import Averaged
from .conditions import UNKNOWNS, Layout
from .dynamics import LONGITUDE, NS, P_LONGITUDE
from .family import SEGMENTS, Accuracy, Found, Missions
from .floor import above_floor
from .plans import LATITUDES
from .smoothing import is_for_fuel, with_sharp_throttle

_SOFT = 0.1  # the most that the mean of pL changes in half a revolution, where the span can be held
_LINEAR = 0.1  # of the distance: short-period terms whose first-order effect is all
_WEAK = 0.05  # of the distance: a shorter vector at the start hardly decides a free angle
_FEW = 40  # revolutions; above these, the deepest dip of the oscillation is where it is predicted
_MANY = 400  # above these, neighbouring local minima differ by less than 1e-5


def _accuracy(span: float, distance: float) -> Accuracy:
    """The miss must be far below a radian's progress, and the steps' errors far below the miss."""
    wanted = min(2e-6, 3e-3 / span)
    tolerance = min(max(wanted * distance / math.sqrt(span), 1e-11), 1e-9)
    return Accuracy(tolerance, 8, wanted, 30 * wanted)


def _weak_angles(averaged: Averaged) -> list[str]:
    """Those free angles that the short-period terms decide as much as the averaged flow does."""
    family, extremal, _ = averaged
    assert extremal.final is not None
    target, conditions, names = family.mission.target, family.conditions, []
    for name, k, given in (("argp", 1, target.e), ("node", 3, target.h)):
        ends = conditions.start, extremal.final
        first, last = (math.hypot(*x[k : k + 2]) / conditions.distance for x in ends)
        is_defined = last > _WEAK if given is None else given > 0
        if name in target.free and is_defined and first < _WEAK:
            names.append(name)
    return names


def is_soft(averaged: Averaged) -> bool:
    """Whether the trend of the cost is so wide that the span can be held at the engine's thrust."""
    family, extremal, _ = averaged
    goal = extremal.holding(Hold.SPAN_AND_THRUST, span=extremal.span + TURN / 2)
    found = family.solve(extremal.z, goal)
    return found is not None and abs(family.trend(found)) < _SOFT


def _best_latitude(averaged: Averaged) -> float | None:
    """The argument of latitude at which J2's short-period terms bring the target nearest."""
    family, extremal, latitude = averaged
    assert extremal.final is not None
    mission, x, p = family.mission, extremal.final[:LONGITUDE], extremal.final[NS:P_LONGITUDE]
    if latitude is None or abs(mission.bulge) / x[0] ** 2 > _LINEAR * family.conditions.distance:
        return latitude
    around = np.array(np.broadcast_arrays(*x[:, None], mission.target.node_of(x) + LATITUDES))
    return LATITUDES[(p @ mean.short_period(around, mission.data.mu, mission.bulge)).argmin()]


def _shot(averaged: Averaged, target: Target, hold: Hold, in_segments: bool) -> Found | None:
    (slow, extremal, _), latitude = averaged, _best_latitude(averaged)
    assert extremal.final is not None
    mission, span = slow.mission, extremal.span
    if latitude is not None:
        node = target.node_of(extremal.final)
        span += math.remainder(latitude + node - mission.data.L0 - span, TURN)
        span += TURN * (span < extremal.span / 2)
    if hold is Hold.SPAN_AND_THRUST:
        extremal = slow.solve(extremal.z, extremal.holding(hold, span=span)) or extremal
    cuts = (np.arange(1, SEGMENTS * in_segments) * min(span, extremal.span) / SEGMENTS).tolist()
    setting, distance = slow.setting, slow.conditions.distance
    conditions, nodes = setting.conditions(distance), slow.points(extremal, cuts)
    family = Missions(setting, conditions, _accuracy(span, distance), Layout(tuple(cuts)))
    family.aim(goal := extremal.holding(hold, span=span, target=target), extremal.z)
    for cut, y in zip(cuts, nodes, strict=True):
        y[LONGITUDE] = mission.data.L0 + cut
        y[:LONGITUDE] = mean.osculating(y[:LONGITUDE], y[LONGITUDE], mission.data.mu, mission.bulge)
        y[:] = conditions.on_shell(y)
    found = family.reach(np.append(extremal.z[:UNKNOWNS], nodes), goal)
    return (family, found) if found else None


def first_exact(averaged: Averaged, soft: bool) -> Found:
    """With the mission's own target and floor, and the throttle as sharp as it gets."""
    family, extremal, _ = averaged
    assert extremal.final is not None
    weak = _weak_angles(averaged)
    target = family.mission.target.holding(extremal.final, *weak)
    family.setting.stage(0.4, "the exact transfer")
    holds = [Hold.SPAN_AND_MEAN_PL]
    if is_for_fuel(extremal.goal):
        holds = [Hold.SPAN_AND_THRUST, Hold.THRUST_AND_MEAN_PL][:: 1 if soft else -1]
    layouts = [True] if extremal.goal.wall else [False, True]
    shots = (_shot(averaged, target, hold, cut) for cut in layouts for hold in holds)
    if (first := next(filter(None, shots), None)) is None:
        raise NotFound("the exact shooting did not converge from the averaged transfer")
    family, found = first
    for name in weak:
        found = arrival.with_free_angle(family, found, name)
    family, found = above_floor(family, found)
    family.setting.stage(0.5, "the throttle")
    return family, with_sharp_throttle(family, found)


def _at_thrust(family: Missions, start: OrbitExtremal, soft: bool) -> Iterator[OrbitExtremal]:
    """Extremals that need no more than the engine's thrust. The last has just that, if it can."""
    wanted, hold = math.log(family.data.thrust), Hold.SPAN_AND_THRUST
    if is_for_fuel(start.goal):
        yield start
        if soft:
            yield arrival.at_span(
                family, start, hold, start.span + arrival.best_phase(family, start)
            )
        return
    if soft:
        span = start.span + arrival.best_phase(family, start)
        span += TURN * round((start.span * start.thrust / family.data.thrust - span) / TURN)
        start = arrival.at_span(family, start, start.goal.hold, span)
        first = start.holding(hold)
        found, whole = family.move(start, first, first._replace(log_thrust=wanted))
        if whole:
            yield found
            return
    yield from (e for e in arrival.just_enough(family, start) if e.z[LOG_THRUST] <= wanted)


def arriving(family: Missions, start: OrbitExtremal, soft: bool) -> Iterator[OrbitExtremal]:
    """Ever better extremals, up to one with the engine's thrust and a free final longitude."""
    family.setting.stage(0.6, "the final longitude")
    found = None
    for found in _at_thrust(family, start, soft):
        yield found
    if found is None or found.z[LOG_THRUST] < math.log(family.data.thrust):
        return
    if found.goal.wall and found.revolutions > _MANY:
        return  # the floor costs more than the final longitude can save
    found = arrival.with_free_longitude(family, found)
    if soft and found.revolutions < _FEW:
        with contextlib.suppress(NotFound):
            found = min(final_longitude.lowest(family, [found])[0], found, key=_rank)
    elif soft and found.revolutions < _MANY and found.goal.hold is Hold.THRUST_AND_FINAL_PL:
        found = final_longitude.descend(family, found)
    yield found


def _rank(extremal: OrbitExtremal) -> tuple[bool, float]:
    return extremal.goal.hold is not Hold.THRUST_AND_FINAL_PL, extremal.cost
