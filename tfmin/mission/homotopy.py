"""From a Keplerian extremal of least time to the mission's own.

The perturbations come in while the span is held and the thrust is free, so the path does not
cross the oscillation in the final longitude. The shadow's edge and the throttle are smoothed until
that longitude is chosen; eclipses and burns are then born and die smoothly.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from shoot.errors import InputError

from ..search import final_longitude
from ..search.family import Family, Hold, OrbitExtremal, Timing
from ..search.final_longitude import NotFound
from .family import FINE, Missions

# Angles of the shadow's soft edge. The last is below the error of the Sun's direction.
# The edge narrows from inside. A pass that is barely eclipsed is then pushed out to graze it; from
# outside, it would stay in until its extremal vanished at a fold.
BANDS = 3e-2, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4
_LEAST_NARROWING = 0.1  # of the way to the next value; a need for shorter steps shows a fold
_LAMBDAS = 0.9, 0.97, 0.99, 0.997, 0.999, 0.9999, 0.99999
_FEW = 3  # revolutions, below which they have no trend
_MANY = 20  # above this, the local minima differ too little to pay for a search among them
_TIGHT = 1.2  # a time within this factor of the trend's may be below the minimum
_FIRST_WEIGHT = 0.35  # of the energy, times mass over thrust: the throttle is still saturated
_WEIGHT_GROWTH = 1.3  # small enough not to leap far past the first unsaturated throttle
_WEIGHTS = 20  # steps of that growth, which make a factor of about 200
_UNSATURATED = 1.05  # a thrust this much above the least shows that the throttle is in use


@dataclass
class Route:
    kepler: Family
    family: Missions
    j2: float
    eclipse: bool
    stage: Callable[[float, str], None]
    spare: list[OrbitExtremal] = field(default_factory=list)  # transfers that are still smoothed

    def _move(self, start: OrbitExtremal, hold: Hold, **changes: Any) -> OrbitExtremal | None:
        first = start.holding(hold)
        if "hours" in changes:
            first = first._replace(hours=start.hours, timing=Timing.FIXED)
        found, whole = self.family.move(start, first, first._replace(**changes))
        return found if whole else None

    def _perturbed(self, kepler: OrbitExtremal, hold: Hold) -> OrbitExtremal | None:
        self.stage(0.1, "J2 and the shadow")
        found = self.family.adopt(kepler)
        if found and self.j2:
            found = self._move(found, hold, j2=self.j2)
        if found and self.eclipse:
            first = found.holding(hold, band=BANDS[0], margin=BANDS[-1])
            found, whole = self.family.move(found, first, first._replace(shade=1.0))
            return found if whole else None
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
                self.stage(0.3, "the number of revolutions")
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

    def least_time(self, seed: OrbitExtremal) -> OrbitExtremal:
        thrust = self.family.data.thrust

        def origins() -> Iterator[list[OrbitExtremal]]:
            for trend in self._trends(seed, self._at_thrust):
                with contextlib.suppress(NotFound):
                    yield final_longitude.near_trend_minimum(self.family, trend, thrust)
            best = final_longitude.shortest(self.kepler, seed, thrust)
            for hold in (Hold.THRUST_AND_FINAL_PL, Hold.SPAN_AND_THRUST):
                if found := self._perturbed(best, hold):
                    yield [found]

        return self._best(origins())

    def least_fuel(self, seed: OrbitExtremal, hours: float) -> OrbitExtremal:
        def in_time(extremal: OrbitExtremal) -> float:
            return extremal.revolutions * hours / extremal.hours

        def origins() -> Iterator[list[OrbitExtremal]]:
            least = None
            for trend in self._trends(seed, in_time):
                tight = trend.thrust * _TIGHT > self.family.data.thrust
                if tight or in_time(trend) < _FEW:
                    least = least or self._in_reach(seed, hours)
                if found := self._throttled(trend, hours, in_time):
                    yield [found]
                if least:
                    break
            if found := self._delayed(least or self._in_reach(seed, hours), hours):
                yield [found]

        if seed.hours * seed.thrust / self.family.data.thrust > _TIGHT * hours:
            self._in_reach(seed, hours)
        return self._best(origins())

    def _in_reach(self, seed: OrbitExtremal, hours: float) -> OrbitExtremal:
        if self.j2 or self.eclipse:
            least: OrbitExtremal | None = self.least_time(seed)
        else:
            least = self.family.adopt(
                final_longitude.shortest(self.kepler, seed, self.family.data.thrust)
            )
        if least is None:
            raise NotFound("the transfer of least time was lost")
        if hours < least.hours:
            raise InputError(
                f"{hours / 24:g} days is below the minimum time: the shortest transfer found "
                f"takes {least.hours / 24:.6f} days ({least.hours:.4f} h)"
            )
        return least

    def _weighted(
        self, start: OrbitExtremal, hold: Hold, enough: Callable[[OrbitExtremal], bool]
    ) -> OrbitExtremal | None:
        """Give the energy a weight beside the time, until the throttle is in use."""
        self.stage(0.4, "from time to energy")
        weight = (
            _FIRST_WEIGHT / self.family.mass_over_thrust * start.thrust / self.family.data.thrust
        )
        for _ in range(_WEIGHTS):
            found = self._move(start, hold, weight=weight)
            if found is None or enough(found):
                return found
            start, weight = found, weight * _WEIGHT_GROWTH
        return None

    def _throttled(
        self, trend: OrbitExtremal, hours: float, in_time: Callable[[OrbitExtremal], float]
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
        self.stage(0.5, "from energy to fuel")
        found = self._shifted(found, in_time)
        found = self._shifted(self._move(found, hold, lam=_LAMBDAS[0]) or found, in_time)
        return self._timed(found, hours)

    def _delayed(self, least: OrbitExtremal, hours: float) -> OrbitExtremal | None:
        """The transfer of least time is given more of it."""
        found: OrbitExtremal | None = least
        if self.eclipse:
            found = self.family.solve(
                least.z, least.holding(Hold.SPAN_AND_THRUST, band=BANDS[2], margin=BANDS[-1])
            )
        late = min(hours, _UNSATURATED * least.hours)
        for hold in (Hold.THRUST_AND_FINAL_PL, Hold.SPAN_AND_THRUST):
            eased = self._weighted(found or least, hold, lambda e: e.hours >= late)
            if timed := eased and self._timed(eased, hours):
                return timed
        return None

    def _timed(self, start: OrbitExtremal, hours: float) -> OrbitExtremal | None:
        for hold in (Hold.THRUST_AND_MEAN_PL, Hold.SPAN_AND_THRUST, Hold.THRUST_AND_FINAL_PL):
            if found := self._move(start, hold, hours=hours):
                if found.goal.lam >= _LAMBDAS[0]:
                    return found
                return self._move(found, hold, lam=_LAMBDAS[0]) or found
        return None

    def _best(self, origins: Iterator[list[OrbitExtremal]]) -> OrbitExtremal:
        """The first extremal that can do without smoothing; else the nearest to that."""
        spare: list[OrbitExtremal] = []
        with contextlib.suppress(NotFound):
            for group in origins:
                self.stage(0.6, "the final longitude")
                for candidate in self._local_minima(group):
                    self.stage(0.8, "removing the smoothing")
                    found = self._unsmoothed(candidate)
                    found = found and self._polished(found)
                    if found and is_unsmoothed(found):
                        return found
                    spare += filter(None, [found])
                    self.spare += filter(None, [found])
                if any(e.goal.hold == Hold.THRUST_AND_FINAL_PL for e in spare):
                    break
        if not spare:
            raise NotFound("the continuation from the Keplerian transfer of least time stalled")
        return least_smoothed(spare)

    def _local_minima(self, origins: list[OrbitExtremal]) -> Iterator[OrbitExtremal]:
        """Local minima in the final longitude, then the start as a fallback."""
        if origins[0].revolutions > _MANY:
            yield from final_longitude.downhill(self.family, origins[0])
        with contextlib.suppress(NotFound):
            yield from final_longitude.lowest(self.family, origins)
        yield origins[0]

    def _unsmoothed(self, start: OrbitExtremal) -> OrbitExtremal | None:
        free = Hold.THRUST_AND_FINAL_PL
        if start.goal.hold != free:
            start = self.family.solve(start.z, start.holding(Hold.SPAN_AND_THRUST)) or start
        if start.goal.weight:
            start = self._narrowed(start, "lam", [v for v in _LAMBDAS if v > start.goal.lam], 1.0)
        if start.goal.band:
            start = self._narrowed(start, "band", [v for v in BANDS if v < start.goal.band], 0.0)
        if start.goal.weight and start.goal.lam < 1:
            start = self._narrowed(start, "lam", [v for v in _LAMBDAS if v > start.goal.lam], 1.0)
        if start.goal.hold != free:
            start = final_longitude.free_longitude(self.family, start, math.inf) or start
        if start.goal.band > start.goal.margin:  # there must be no thrust in the shadow
            return self._move(start, start.goal.hold, margin=start.goal.band)
        return start

    def _narrowed(
        self, start: OrbitExtremal, name: str, values: list[float], exact: float
    ) -> OrbitExtremal:
        """Leap to the unsmoothed value of a parameter, from nearer and nearer to it."""
        hold = start.goal.hold
        for value in [*values, None]:
            if found := self.family.solve(start.z, start.holding(hold, **{name: exact})):
                return found
            if value is None:
                break
            first = start.holding(hold)
            last = start.holding(hold, **{name: value})
            reached, _ = self.family.move(start, first, last, _LEAST_NARROWING)
            if reached is start:
                break
            start = reached
        return start

    def _polished(self, start: OrbitExtremal) -> OrbitExtremal | None:
        return self.family.solve(start.z, start.holding(start.goal.hold), accuracy=FINE)


def least_smoothed(extremals: list[OrbitExtremal]) -> OrbitExtremal:
    return min(extremals, key=lambda e: (-e.goal.lam, e.goal.band, e.cost))


def is_unsmoothed(extremal: OrbitExtremal) -> bool:
    """Whether this meets the maximum principle of the mission as it was stated."""
    goal = extremal.goal
    bang_bang = goal.lam == 1 or not goal.weight
    return goal.hold == Hold.THRUST_AND_FINAL_PL and goal.band <= BANDS[-1] and bang_bang
