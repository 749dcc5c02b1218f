"""The averaged mission, from no guess.

Its flow is the mean of the exact one over a revolution, so it has no local minima in the final
longitude, and its cost does not grow with the revolutions. The time is held, and the thrust is the
least that does, while a continuation brings in the distance, the free elements, J2 and the shadow.
An angle that J2 turns far is left free until then, and is turned to its place last.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from shoot.arrays import Array

from ...defs import NEWTON
from ...search import final_longitude
from ...search.family import LOG_THRUST, TURN, Goal, Hold, OrbitExtremal, Timing
from ...search.final_longitude import FIRST_FRACTION, NotFound, check_revolutions
from ..target import ANGLES, Target
from . import drift
from .dynamics import LONGITUDE
from .family import Accuracy, Missions, Setting
from .plans import Plan
from .smoothing import EASINGS, LAMBDAS, with_soft_shadow

_ACCURACY = Accuracy(1e-6, 0, 2e-5, 3e-4)  # far below what averaging itself leaves out
_LARGEST_TURN = 0.7  # radians in one step; after a larger one, a whole turn could be lost unseen
_PATIENCE = 10  # times the transfer: a longer wait for the node to come round may not be meant
_LONGEST_WAIT = 4000  # revolutions, or nine months in low orbit: this one surely is not
_MARGINAL = 1.02  # a thrust this much too high may do, within the error of averaging
_WEIGHT_GROWTH = 1.5  # the thrust then grows by a fifth at most, from where it is held


class TooLittleTime(NotFound):
    def __init__(self) -> None:
        super().__init__("the transfer seems to need more time than is given")


class Averaged(NamedTuple):
    family: Missions
    extremal: OrbitExtremal
    latitude: float | None  # the argument of latitude at which the target's mean elements hold


class AveragedSearch:
    """`target` is in mean elements. Each step raises NotFound where its continuation stalls."""

    def __init__(
        self, setting: Setting, target: Target, plan: Plan, kick: Array, dry_mass: float
    ) -> None:
        self.setting, self.mission, self.dry_mass = setting, setting.mission, dry_mass
        self.target, self.plan, self.kick = target, plan, kick
        self.log_thrust = math.log(self.mission.data.thrust)
        self._measure_by(plan.distance)

    def _is_enough(self, least: OrbitExtremal) -> bool:
        """Whether the engine has this least thrust, within the error of averaging."""
        return least.thrust / self.mission.data.thrust < _MARGINAL + 1 / least.revolutions

    def _measure_by(self, distance: float) -> None:
        conditions = self.setting.conditions(min(distance, 1), self.plan.start)
        conditions.kick = self.kick
        self.family = Missions(self.setting, conditions, _ACCURACY)

    def _distance_of(self, extremal: OrbitExtremal, hours: float) -> float:
        """Of so long at its thrust."""
        conditions = self.family.conditions
        return hours / conditions.mass_over_thrust(extremal.z[LOG_THRUST]) / conditions.speed

    def _moved(self, start: OrbitExtremal, hold: Hold, what: str, **changes: Any) -> OrbitExtremal:
        first = start.holding(hold)
        found, whole = self.family.move(start, first, first._replace(**changes))
        if not whole:
            raise NotFound(f"the averaged transfer was lost on the way to {what}", found)
        return found

    def _reached(self, start: OrbitExtremal, hold: Hold, target: Target) -> OrbitExtremal:
        """For a target with more free elements."""
        if found := self.family.reach(start.z, start.holding(hold, target=target)):
            return found
        raise NotFound("the averaged transfer was lost on freeing the target's elements")

    def _keplerian(self) -> OrbitExtremal:
        data, plan, hold = self.mission.data, self.plan, Hold.HOURS_AND_MEAN_PL
        point = plan.first.nearest(plan.start)
        span = plan.hours * drift.mean_motion(plan.start, data.mu)
        p, push, _ = final_longitude.linear_aim(plan.start + self.kick, point, data.mu, span / TURN)
        z = np.array([span, math.log(push * data.mass / NEWTON), *p, 1, push * plan.hours])
        goal = Goal(hold, span, z[LOG_THRUST], 0.0, math.log(FIRST_FRACTION), hours=plan.hours)
        goal = goal._replace(weight=EASINGS[0], timing=Timing.NORMALISED, target=Target.at(point))
        goal = goal._replace(kick=float(self.kick.any()))
        if (found := self.family.solve(z, goal) or self.family.reach(z, goal)) is None:
            raise NotFound("no averaged transfer leaves the start towards the target")
        found = self._moved(found, hold, "the target", log_fraction=0.0)
        if plan.first.free:
            found = self._reached(found, hold, plan.first)
        final_longitude.check_fuel(data, found, self.dry_mass)
        return self._moved(found, hold, "the loss of mass", beta=data.beta)

    def _perturbed(self) -> OrbitExtremal:
        mission, hold, found = self.mission, Hold.HOURS_AND_MEAN_PL, self._keplerian()
        if mission.j2:
            found = self._moved(found, hold, "J2", j2=mission.body.j2, target=self.plan.drifted)
        if mission.eclipse:
            goal = with_soft_shadow(found.goal)
            found = self._moved(replace(found, goal=goal), hold, "the shadow", shade=1.0)
        return found

    def _turned(self, start: OrbitExtremal, hold: Hold, name: str) -> Iterator[OrbitExtremal]:
        """With this angle at its place: the short way round, and then the long one."""
        assert start.final is not None
        mission, arrival = self.mission, start.final[:LONGITUDE]
        here = start.goal.target.holding(arrival, name)
        start = start.held(hold, target=here)
        short = math.remainder(getattr(self.target, name) - getattr(here, name), TURN)
        rate = drift.drift_rates(mission, self.plan.start, arrival)[ANGLES.index(name)]
        for gap in (short, short - math.copysign(TURN, short)):
            wait = gap / rate if rate else 0
            # A node of 0 was most likely left out, unless the angles are all that changes.
            is_default = not getattr(self.target, name) and not self.plan.is_raised
            is_endless = start.revolutions * wait / start.hours > _LONGEST_WAIT
            if gap != short and wait > _PATIENCE * start.hours and (is_default or is_endless):
                raise drift.out_of_reach(mission, name, arrival, start.hours, wait)
            last = start.holding(hold, target=replace(here, **{name: getattr(here, name) + gap}))
            largest = _LARGEST_TURN / max(abs(gap), _LARGEST_TURN)
            longer = start.hours + (0 if mission.hours else max(wait, 0))
            self._measure_by(self._distance_of(start, math.sqrt(start.hours * longer)))
            found, whole = self.family.move(
                start, start.goal, last, self.family.least_step * largest, largest
            )
            self._measure_by(self._distance_of(found, found.hours))
            if mission.hours and not (whole and self._is_enough(found)):
                if not self._is_enough(start):
                    raise TooLittleTime
                raise drift.out_of_reach(mission, name, arrival, start.hours)
            if whole:
                yield found
            elif hold is Hold.THRUST_AND_MEAN_PL:
                yield from self._marginal(found, last.target, name)

    def _marginal(self, fold: OrbitExtremal, target: Target, name: str) -> Iterator[OrbitExtremal]:
        """At a fold, the engine can do no more. The exact problem may have a little to spare."""
        if abs(getattr(target, name) - getattr(fold.goal.target, name)) < _LARGEST_TURN:
            found = self.family.solve(fold.z, fold.holding(Hold.SPAN_AND_MEAN_PL, target=target))
            if found and found.thrust < _MARGINAL * fold.thrust:
                yield found

    def _aimed(self, start: OrbitExtremal, hold: Hold) -> Iterator[OrbitExtremal]:
        """With the angles that the plan has left free, and the size, as they are given."""
        names = [name for name in start.goal.target.free if name not in self.target.free]
        if names:
            for found in self._turned(start, hold, names[0]):
                yield from self._aimed(found, hold)
        elif self.plan.is_raised and self.target.size is None:
            yield self._reached(start, hold, start.goal.target.freeing("size"))
        elif self.plan.is_raised:
            target = replace(start.goal.target, size=self.target.size)
            yield self._moved(start, hold, "the target's size", target=target)
        else:
            yield start

    def _least_fuel(self, least: OrbitExtremal) -> OrbitExtremal:
        """From the least thrust: the energy gains weight until the engine's thrust is needed."""
        hold, excess = Hold.HOURS_AND_MEAN_PL, least.thrust / self.mission.data.thrust
        if not self._is_enough(least):
            raise TooLittleTime
        if excess * _MARGINAL > 1:  # the exact search takes the last of the time away
            least = self._moved(least, hold, "more time", hours=least.hours * excess * _MARGINAL)
        found = least
        while found.z[LOG_THRUST] < self.log_thrust:
            least, weight = found, found.goal.weight * _WEIGHT_GROWTH
            found = self._moved(least, hold, "the least energy", weight=weight)
        found = least.held(hold := Hold.THRUST_AND_MEAN_PL, timing=Timing.FIXED)
        found = self._moved(found, hold, "the engine's thrust", log_thrust=self.log_thrust)
        found = self.family.rescaled(found, 1 / found.goal.weight)
        return self._moved(found, hold, "the least fuel", lam=LAMBDAS[0])

    def extremals(self) -> Iterator[OrbitExtremal]:
        """One for each way round that the target's angles can be reached."""
        check_revolutions(self.plan.revolutions)
        found = self._perturbed()
        if self.mission.hours:
            check_revolutions(found.revolutions)
            ways = (self._least_fuel(e) for e in self._aimed(found, Hold.HOURS_AND_MEAN_PL))
        else:
            check_revolutions(found.revolutions * found.thrust / self.mission.data.thrust)
            hold = Hold.THRUST_AND_MEAN_PL
            found = self._moved(found, hold, "the engine's thrust", log_thrust=self.log_thrust)
            ways = (e for e in self._aimed(found, hold))
        for way in ways:
            check_revolutions(way.revolutions)
            if way.goal.kick:
                way = self._moved(way, way.goal.hold, "the true start", kick=0.0)
            yield way
