"""Where on its last revolution an exact transfer ends.

Against the final longitude, the cost is a trend and an oscillation. From a transfer orbit the trend
is wide, and the span can be held at any value. In low orbit it may be narrower than a revolution:
the thrust then decides the span, and the mean of pL can be held instead. A blend of the two rises
along the extremals in both cases, and the search descends along it until pL vanishes at the end.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from shoot.arrays import Array
from shoot.continuation import StepControl, StepPolicy, secant_prediction
from shoot.integrators import Flow

from ...search import final_longitude
from ...search.family import LOG_THRUST, TURN, Goal, Hold, OrbitExtremal
from .. import mean
from .conditions import MASS_COSTATE, blend
from .dynamics import NS, NY, P_LONGITUDE, P_TIME, SUM_OF_PL, TIME
from .family import Missions

_ROWS = 4096  # of the revolution that is looked ahead to; a target may be in reach for seconds
_LEAST_FACTOR = (
    0.05  # on a prediction; a thrust that changes the whole path's pace makes it below 1
)
_TRUSTED = 5  # guesses, after which the oscillation is known to be mispredicted
_GUESSES = 16  # of the span at which the thrust is just enough
_DOUBT = 0.2  # of a predicted change
_ROUNDING = 1e-13
_LEAST_MOVE = 0.025  # of the rest of a revolution; a need for shorter steps shows a fold
_NEAR = 0.02  # radians of the span, from which Newton's method does the rest
_STEP = TURN / 16  # of a descent: a revolution may hold several local minima
_LEAST_STEP = _STEP / 64
_POLICY = StepPolicy(shrink=1 / 2, growth=1.5)
_MOST_STEPS = 40
_FLAT = 0.03  # of the slope at the start of a bracket: Newton's method converges from here
_NARROWEST = 2e-5  # radians: a fifth of the shadow's edge, across which the slope may jump


class Outlook(NamedTuple):
    """What an extremal would gain by going on for these angles, to first order, in its cost."""

    angles: Array  # from 0 to a revolution
    progress: Array  # towards the target: minus the integral of p dx
    saving: Array  # the same less the price of the time: the integral of pL


def outlook(family: Missions, extremal: OrbitExtremal) -> Outlook:
    assert extremal.final is not None
    family.aim(extremal.goal, extremal.z)
    driver = family.driver(extremal.z, family.accuracy)
    driver.grid = _ROWS
    rows, _ = Flow(driver).record(0.0, TURN, extremal.final)
    y = rows[:, 1 : 1 + NY].T
    saving = y[SUM_OF_PL].copy()
    if family.mission.mean:
        terms = mean.short_period(y[:TIME], family.data.mu, family.mission.bulge)
        saving += (y[NS:P_LONGITUDE] * terms).sum(axis=0)
    saving -= saving[0]
    return Outlook(rows[:, 0], saving + y[P_TIME, 0] * (y[TIME] - y[TIME, 0]), saving)


def at_span(family: Missions, start: OrbitExtremal, hold: Hold, span: float) -> OrbitExtremal:
    """As near to this span as it gets: by whole revolutions, and then the rest."""
    turns = round((span - start.span) / TURN)
    near = final_longitude.shift_revolutions(family, start, hold, turns)
    span += near.span - start.span - turns * TURN
    if abs(span - near.span) < _ROUNDING * span:
        return near
    return family.move(near, near.holding(hold), near.holding(hold, span=span), _LEAST_MOVE)[0]


def _first_enough(view: Outlook, needed: float) -> float:
    """The first change of the span that makes this progress; or one that may, at a peak."""
    gain, peak = view.progress[-1], int(view.progress.argmax())
    top = view.progress[peak]
    if gain <= 0:  # later revolutions are no better
        turns = -1 if view.angles[peak] > TURN / 2 or needed > top else 0
    else:
        turns = math.ceil((needed - top) / gain)
        earlier = top + (turns - 1) * gain
        turns -= needed - earlier < _DOUBT * min(abs(earlier), gain)
    is_enough = view.progress + turns * gain >= needed
    return view.angles[is_enough.argmax() if is_enough.any() else peak] + turns * TURN


def just_enough(family: Missions, start: OrbitExtremal) -> Iterator[OrbitExtremal]:
    """Extremals of least thrust, on the way to the first span for which the engine's is enough.

    If that span is found, the last has the engine's thrust.
    """
    wanted, found, factor = math.log(family.data.thrust), start, 1.0
    short, enough = list[float](), math.inf  # spans at which it is not enough, and the least one
    for count in range(_GUESSES):
        yield found
        view, excess = outlook(family, found), found.z[LOG_THRUST] - wanted
        # The cost changes by -pm d(mass over thrust), which progress must make up.
        needed, gain = factor * excess * found.z[MASS_COSTATE], view.progress[-1]
        change = _first_enough(view, needed)
        if excess > 0:
            short.append(found.span)
        else:
            enough = min(enough, found.span)
        if (low := max((s for s in short if s < enough), default=-math.inf)) > enough - 1.5 * TURN:
            is_inside = low < found.span + change < enough
            change = change if is_inside else (low + enough) / 2 - found.span
        elif count >= _TRUSTED and gain > 0:  # whole revolutions are more nearly linear
            change = TURN * math.copysign(math.ceil(abs(needed) / gain), needed)
        if abs(change) < _NEAR:
            goal = found.holding(Hold.THRUST_AND_MEAN_PL, log_thrust=wanted)
            last = family.solve(found.z, goal)
            if last and abs(last.span - found.span) < _STEP:
                yield last
                return
        before, found = found, at_span(family, found, Hold.SPAN_AND_MEAN_PL, found.span + change)
        if found is before or not change:
            return
        turns, angle = divmod(found.span - before.span, TURN)
        progress = np.interp(angle, view.angles, view.progress) + turns * view.progress[-1]
        saved = (before.z[LOG_THRUST] - found.z[LOG_THRUST]) * found.z[MASS_COSTATE]
        if _LEAST_FACTOR < progress / saved < 2:
            factor = progress / saved


def best_phase(family: Missions, start: OrbitExtremal) -> float:
    """The change of the span, within half a revolution, to the lowest dip of the oscillation."""
    view = outlook(family, start)
    best = (view.saving - view.saving[-1] * view.angles / TURN).argmax()
    return math.remainder(view.angles[best], TURN)


class Point(NamedTuple):
    place: float
    slope: float  # of the cost
    extremal: OrbitExtremal


class Descent(NamedTuple):
    """Along extremals on which one angle is held, to where the cost is least in it."""

    family: Missions
    held: Callable[[OrbitExtremal, float], Goal]  # at a place, from an extremal near it
    slope: Callable[[OrbitExtremal], float]
    place: Callable[[OrbitExtremal], float]
    free: Callable[[OrbitExtremal], Goal]

    def _at(self, place: float, near: list[Point]) -> Point | None:
        z = secant_prediction([p.place for p in near], [p.extremal.z for p in near], place)
        found = self.family.solve(z, self.held(near[-1].extremal, place))
        return Point(place, self.slope(found), found) if found else None

    def _downhill(self, start: OrbitExtremal) -> list[Point]:
        """The last two points have the minimum between them, unless it stalls."""
        points = [Point(self.place(start), self.slope(start), start)]
        way, steps = -math.copysign(1, points[0].slope), StepControl(_POLICY, _STEP / 4)
        while points[-1].slope * way < 0 and steps.size > _LEAST_STEP and len(points) < _MOST_STEPS:
            size = min(steps.size, _STEP, start.span / 6)
            if found := self._at(points[-1].place + way * size, points[-2:]):
                points.append(found)
                steps.accept()
            else:
                steps.reject(size)
        return points[-2:]

    def lowest(self, start: OrbitExtremal) -> tuple[OrbitExtremal, bool]:
        """The lowest extremal that is reached, and whether the angle is free on it."""
        ends = self._downhill(start)
        (a, b), enough = (ends[0], ends[-1]), _FLAT * max(abs(p.slope) for p in ends)
        for count in range(_MOST_STEPS):
            near = min(a, b, key=lambda p: abs(p.slope))
            is_last = a.slope * b.slope > 0 or abs(a.place - b.place) < _NARROWEST
            if is_last or abs(near.slope) <= enough:
                free = self.family.solve(near.extremal.z, self.free(near.extremal))
                if free and abs(math.remainder(self.place(free) - near.place, TURN)) < _STEP:
                    return free, True
                enough *= _FLAT
            fraction = 0.5 if count % 2 or is_last else a.slope / (a.slope - b.slope)
            middle = None if is_last else self._at(a.place + fraction * (b.place - a.place), [a, b])
            if middle is None:
                break
            a, b = (middle, b) if middle.slope * a.slope > 0 else (a, middle)
        return near.extremal, False


def with_free_longitude(family: Missions, start: OrbitExtremal) -> OrbitExtremal:
    """The nearest local minimum at this thrust, or the lowest point on the way to it."""
    descent = Descent(
        family,
        held=lambda near, place: near.holding(Hold.THRUST_AND_BLEND, span=place),
        slope=lambda extremal: extremal.slope,
        place=lambda extremal: blend(extremal.span, family.trend(extremal)),
        free=lambda near: near.holding(Hold.THRUST_AND_FINAL_PL),
    )
    found, is_free = descent.lowest(start)
    return found if is_free or found is start else found.held(Hold.SPAN_AND_THRUST)


def with_free_angle(family: Missions, start: OrbitExtremal, name: str) -> OrbitExtremal:
    """The same for the target's node or perigee, which the extremal holds."""
    hold, target = start.goal.hold, start.goal.target

    def slope(extremal: OrbitExtremal) -> float:
        """Turning a vector v by an angle lowers the cost by v x p for each radian."""
        assert extremal.final is not None
        x, p = family.conditions.arrival(extremal.final, extremal.goal)
        e, h = (x[k] * p[k + 1] - x[k + 1] * p[k] for k in (1, 3))
        return -(e + h if name == "node" else e)

    def place(extremal: OrbitExtremal) -> float:
        assert extremal.final is not None
        x = family.conditions.arrival(extremal.final, extremal.goal)[0]
        return getattr(target.holding(x, name), name)

    def goal(near: OrbitExtremal, angle: float | None = None) -> Goal:
        return near.holding(hold, target=replace(target, **{name: angle}))

    return Descent(family, goal, slope, place, goal).lowest(start)[0]
