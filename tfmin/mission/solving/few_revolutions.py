"""For few revolutions: from a Keplerian extremal of least time to the mission's own.

The perturbations come in while the span is held and the thrust is free, so the path does not
cross the oscillation in the final longitude. The shadow's edge and the throttle stay smoothed.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from shoot.arrays import Array

from ...search import final_longitude
from ...search.family import Family, Hold, OrbitExtremal, Timing
from ...search.final_longitude import NotFound
from ...search.keplerian import with_family
from ..target import Target
from ..terms import FINAL
from .averaged import TooLittleTime
from .family import Missions
from .smoothing import LAMBDAS, with_soft_shadow

_FEW = 3  # revolutions, below which they have no trend
_TIGHT = 1.2  # a time within this factor of the trend's may be below the minimum
_FIRST_WEIGHT = 0.35  # of the energy: the throttle is still saturated
_WEIGHT_GROWTH = 1.3  # small enough not to leap far past the first unsaturated throttle
_WEIGHTS = 20  # steps of that growth, which make a factor of about 200
_UNSATURATED = 1.05  # a thrust this much above the least shows that the throttle is in use


@dataclass
class Route:
    kepler: Family
    family: Missions
    orbit: Target  # the Keplerian transfer's

    def _perturbed(self, kepler: OrbitExtremal, hold: Hold) -> OrbitExtremal | None:
        family, mission = self.family, self.family.mission
        family.setting.stage(0.1, "J2 and the shadow")
        found = family.adopt(kepler, kepler.goal._replace(target=self.orbit))
        if found and mission.free_target:
            found = family.reach(found.z, found.holding(hold, target=mission.target))
        if found and mission.j2:
            found = _moved(family, found, hold, j2=mission.body.j2)
        if found and mission.eclipse:
            found = replace(found, goal=with_soft_shadow(found.goal))
            found = _moved(family, found, hold, shade=1.0)
        return found

    def _trends(
        self, seed: OrbitExtremal, wanted: Callable[[OrbitExtremal], float]
    ) -> Iterator[OrbitExtremal]:
        """Extremals of least time at the trend's minimum, with about the wanted revolutions."""
        for fraction in (1, 0.5, 0.2):  # the shorter the transfer, the less it is perturbed
            turns = final_longitude.turns_to(seed, fraction * wanted(seed))
            found = self._perturbed(
                final_longitude.shift_revolutions(self.kepler, seed, Hold.SPAN_AND_MEAN_PL, turns),
                Hold.SPAN_AND_MEAN_PL,
            )
            if found:
                self.family.setting.stage(0.3, "the number of revolutions")
                yield self._shifted(found, wanted)

    def _shifted(
        self, start: OrbitExtremal, wanted: Callable[[OrbitExtremal], float]
    ) -> OrbitExtremal:
        for _ in range(4):
            turns = final_longitude.turns_to(start, wanted(start))
            start, before = (
                final_longitude.shift_revolutions(self.family, start, Hold.SPAN_AND_MEAN_PL, turns),
                start,
            )
            if start is before:
                break
        return start

    def _at_thrust(self, extremal: OrbitExtremal) -> float:
        return extremal.revolutions * extremal.thrust / self.family.data.thrust

    def least_time(self, seed: OrbitExtremal) -> Iterator[OrbitExtremal]:
        thrust = self.family.data.thrust

        def origins() -> Iterator[list[OrbitExtremal]]:
            for trend in self._trends(seed, self._at_thrust):
                with contextlib.suppress(NotFound):
                    yield final_longitude.near_trend_minimum(self.family, trend, thrust)
            best = final_longitude.shortest(self.kepler, seed, thrust)
            for hold in (Hold.THRUST_AND_FINAL_PL, Hold.SPAN_AND_THRUST):
                if found := self._perturbed(best, hold):
                    yield [found]

        return self._local_minima(origins())

    def least_fuel(self, seed: OrbitExtremal, hours: float) -> Iterator[OrbitExtremal]:
        def by_then(extremal: OrbitExtremal) -> float:
            return extremal.revolutions * hours / extremal.hours

        def origins() -> Iterator[list[OrbitExtremal]]:
            least = None
            for trend in self._trends(seed, by_then):
                tight = trend.thrust * _TIGHT > self.family.data.thrust
                if tight or by_then(trend) < _FEW:
                    least = least or self._in_reach(seed, hours)
                if found := self._throttled(trend, hours, by_then):
                    yield [found]
                if least:
                    break
            if found := self._delayed(least or self._in_reach(seed, hours), hours):
                yield [found]

        if seed.hours * seed.thrust / self.family.data.thrust > _TIGHT * hours:
            self._in_reach(seed, hours)
        return self._local_minima(origins())

    def _in_reach(self, seed: OrbitExtremal, hours: float) -> OrbitExtremal:
        if (least := next(self.least_time(seed), None)) is None:
            raise NotFound("the transfer of least time was lost")
        if hours < least.hours:
            raise TooLittleTime
        return least

    def _weighted(
        self, start: OrbitExtremal, hold: Hold, enough: Callable[[OrbitExtremal], bool]
    ) -> OrbitExtremal | None:
        """Give the energy a weight beside the time, until the throttle is in use."""
        self.family.setting.stage(0.4, "from time to energy")
        weight = _FIRST_WEIGHT
        for _ in range(_WEIGHTS):
            found = _moved(self.family, start, hold, weight=weight)
            if found is None or enough(found):
                return found
            start, weight = found, weight * _WEIGHT_GROWTH
        return None

    def _throttled(
        self, trend: OrbitExtremal, hours: float, by_then: Callable[[OrbitExtremal], float]
    ) -> OrbitExtremal | None:
        """The least thrust that takes this time is raised to the engine's, and throttled."""
        hold, thrust = Hold.SPAN_AND_MEAN_PL, self.family.data.thrust
        if trend.thrust >= thrust:
            return None
        found = self._weighted(trend, hold, lambda e: e.thrust > _UNSATURATED * trend.thrust)
        if found is None:
            return None
        first = found.holding(hold, timing=Timing.FREE)
        found, whole = self.family.move(found, first, first._replace(log_thrust=math.log(thrust)))
        if not whole:
            return None
        self.family.setting.stage(0.5, "from energy to fuel")
        found = self._shifted(found, by_then)
        found = self._shifted(_moved(self.family, found, hold, lam=LAMBDAS[0]) or found, by_then)
        return in_time(self.family, found, hours)

    def _delayed(self, least: OrbitExtremal, hours: float) -> OrbitExtremal | None:
        """The transfer of least time is given more of it."""
        late = min(hours, _UNSATURATED * least.hours)
        for hold in (Hold.THRUST_AND_FINAL_PL, Hold.SPAN_AND_THRUST):
            eased = self._weighted(least, hold, lambda e: e.hours >= late)
            if timed := eased and in_time(self.family, eased, hours):
                return timed
        return None

    def _local_minima(self, origins: Iterator[list[OrbitExtremal]]) -> Iterator[OrbitExtremal]:
        """Those in the final longitude around each group of origins, or else an origin itself."""
        for group in origins:
            self.family.setting.stage(0.6, "the final longitude")
            try:
                lowest = final_longitude.lowest(self.family, group)
            except NotFound:
                yield group[0].held(Hold.SPAN_AND_THRUST)
            else:
                yield from lowest
                return


def _moved(
    family: Family, start: OrbitExtremal, hold: Hold, **changes: Any
) -> OrbitExtremal | None:
    first = start.holding(hold)
    if "hours" in changes:
        first = first._replace(hours=start.hours, timing=Timing.FIXED)
    found, whole = family.move(start, first, first._replace(**changes))
    return found if whole else None


def in_time(family: Family, start: OrbitExtremal, hours: float) -> OrbitExtremal | None:
    """The extremal of least fuel, still smoothed, from one with a throttle and another time."""
    for hold in (Hold.THRUST_AND_MEAN_PL, Hold.SPAN_AND_THRUST, Hold.THRUST_AND_FINAL_PL):
        if found := _moved(family, start, hold, hours=hours):
            if found.goal.lam >= LAMBDAS[0]:
                return found
            return _moved(family, found, hold, lam=LAMBDAS[0]) or found
    return None


def few_revolutions(
    family: Missions, orbit: Array, dry_mass: float, interpret: bool
) -> list[OrbitExtremal]:
    """Smoothed extremals, the best first, from the Keplerian transfer to this orbit."""
    data, hours = replace(family.data, **dict(zip(FINAL, orbit, strict=True))), family.mission.hours

    def job(kepler: Family) -> list[OrbitExtremal]:
        family.setting.families.append(kepler)
        route = Route(kepler, family, Target.at(orbit))
        # With time to coast, less fuel is needed than the seed's.
        seed = final_longitude.seed(kepler, data, 0.0 if hours else dry_mass)
        return list(route.least_fuel(seed, hours) if hours else route.least_time(seed))

    family.setting.stage(0.0, "the Keplerian transfer")
    if not (found := with_family(data, job, interpret, family.tick)):
        raise NotFound("the continuation from the Keplerian transfer of least time stalled")
    return found
