"""The order in which a mission's searches are tried, and which transfer is kept."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from ...search.family import LOG_THRUST, TURN, Hold, OrbitExtremal
from ...search.final_longitude import NotFound
from . import exact
from .averaged import Averaged, AveragedSearch, TooLittleTime
from .dynamics import LONGITUDE, P_TIME
from .family import FINE, Found, Missions, Setting
from .few_revolutions import few_revolutions, in_time
from .floor import above_floor, is_clear
from .plans import Plan, kicks, mean_target, plans
from .shadow import with_hard_shadow
from .smoothing import (
    BANDS,
    is_bang_bang,
    is_for_fuel,
    with_narrow_edge,
    with_sharp_throttle,
)

_FEW = 12  # revolutions, below which averaging errs by more than the local minima differ
_BETTER = 0.999  # of an optimal transfer's cost: one that rides the floor is preferred below it
_SLIGHT = 0.3  # of the distance: a turn by J2 that the Keplerian transfer is still a start for


def is_optimal(family: Missions, extremal: OrbitExtremal) -> bool:
    """Whether this meets the maximum principle of the mission as it was stated."""
    assert extremal.final is not None
    goal = extremal.goal
    return (
        goal.hold is Hold.THRUST_AND_FINAL_PL
        and goal.target.free == family.mission.target.free
        and is_bang_bang(goal)
        and goal.band <= BANDS[-1]
        and not goal.wall
        and (is_for_fuel(goal) or extremal.final[P_TIME] > 0)
        and bool((extremal.z[family.layout.multipliers] >= 0).all())
    )


def _can_be_flown(family: Missions, extremal: OrbitExtremal) -> bool:
    goal, mission = extremal.goal, family.mission
    is_on_time = goal.hours == mission.hours if mission.hours else True
    is_weak_enough = extremal.z[LOG_THRUST] <= math.log(mission.data.thrust)
    return is_on_time and is_weak_enough and goal.margin == goal.band


class Searcher:
    def __init__(self, setting: Setting, dry_mass: float, interpret: bool) -> None:
        self.setting, self.mission, self.dry_mass = setting, setting.mission, dry_mass
        self.interpret, self.failure = interpret, NotFound("the exact shooting did not converge")
        self.found: list[Found] = []  # the transfers so far that can be flown
        self.ready: list[Found] = []  # those of them that have all their digits
        self.target, self.latitude = mean_target(self.mission)

    def averaged(self) -> Iterator[Averaged]:
        """The best first; then those that take the long way round, and those of the next plan."""
        for plan in plans(self.mission, self.target):
            self.setting.stage(0.1, "the averaged transfer")
            searches = [
                AveragedSearch(self.setting, self.target, plan, k, self.dry_mass)
                for k in kicks(plan)
            ]
            ways = [self._above_floor(search) for search in searches]
            while found := [averaged for way in ways if (averaged := next(way, None))]:
                yield min(found, key=lambda a: a.extremal.thrust * a.extremal.cost)

    def _above_floor(self, search: AveragedSearch) -> Iterator[Averaged]:
        with self._trying():
            for extremal in search.extremals():
                yield Averaged(*above_floor(search.family, extremal), self.latitude)

    @contextlib.contextmanager
    def _trying(self) -> Iterator[None]:
        try:
            yield
        except NotFound as failure:
            self.failure = failure

    def _finished(self, family: Missions, start: OrbitExtremal) -> Found | None:
        """Without smoothing, from an extremal at its final longitude."""
        self.setting.stage(0.8, "removing the smoothing")
        found = with_sharp_throttle(family, start)
        if not found.goal.band:
            return family, found
        hard = with_hard_shadow(family, found)
        return hard and (hard[0], with_sharp_throttle(*hard))

    def _from_averaged(self, averaged: Averaged) -> Iterator[Found | None]:
        soft = exact.is_soft(averaged)
        family, first = exact.first_exact(averaged, soft)
        if self.mission.hours and first.goal.hours != self.mission.hours:
            roomy = [*exact.arriving(family, first, soft)][-1]
            if (timed := in_time(family, roomy, self.mission.hours)) is None:
                raise TooLittleTime
            first = timed.held(Hold.SPAN_AND_THRUST)
        if not (first.goal.band and first.goal.wall):
            found = None
            for found in exact.arriving(family, first, soft):
                yield family, found
            if found is None:
                raise NotFound("the engine's thrust fell just short of the exact transfer's")
            yield (finished := self._finished(family, found))
            if finished:
                return
        # The hard edge moves the end, and the lowest point. So it comes first, at a held span.
        hard = with_hard_shadow(family, first)
        family, narrow = hard or (family, with_narrow_edge(family, first))
        if narrow is None:
            raise NotFound("the exact transfer was lost at the shadow's edge")
        family, narrow = above_floor(family, narrow)
        yield from ((family, found) for found in exact.arriving(family, narrow, soft))

    def _from_keplerian(self, plan: Plan) -> Iterator[Found | None]:
        orbit = np.array(self.mission.data.final)
        averaged = next(self.averaged(), None) if self.mission.free_target else None
        if averaged and averaged.extremal.final is not None:
            orbit = self.mission.target.nearest(averaged.extremal.final[:LONGITUDE])
        family = Missions(self.setting, self.setting.conditions(plan.distance))
        for found in few_revolutions(family, orbit, self.dry_mass, self.interpret):
            if (finished := self._finished(family, found)) is None:
                narrow = with_narrow_edge(family, found)
                finished = (family, narrow) if narrow else None
            yield finished

    def _candidates(self) -> Iterator[Iterator[Found | None]]:
        """A group for each start."""
        plan, mission = next(plans(self.mission, self.target)), self.mission
        lowest = min(plan.start[0], plan.first.nearest(plan.start)[0])
        turn = abs(mission.bulge) / lowest**2 * TURN * max(plan.revolutions, 1)
        suits = turn < _SLIGHT * plan.distance
        is_few = suits and (plan.revolutions < _FEW or self.setting.problem.backend != "compiled")
        if is_few:
            yield self._from_keplerian(plan)
        for averaged in self.averaged():
            yield self._from_averaged(averaged)
            if self.found:
                return
        if suits and not is_few and not isinstance(self.failure, TooLittleTime):
            yield self._from_keplerian(plan)

    def _polished(self, family: Missions, start: OrbitExtremal) -> Found | None:
        self.setting.stage(0.9, "the last digits")
        with self._trying():
            family, found = above_floor(family, start)
            fine = family.solve(found.z, found.holding(found.goal.hold), accuracy=FINE)
            if fine and _can_be_flown(family, fine) and is_clear(family, fine):
                self.ready.append((family, fine))
                return family, fine
        return None

    def best_so_far(self) -> Found | None:
        return min(self.ready, key=_cost, default=None)

    def best(self, is_timed: bool) -> Found:
        """The first transfer that is optimal, or else the cheapest that can be flown."""
        for group in self._candidates():
            with self._trying():
                for found in filter(None, group):
                    if not _can_be_flown(*found) or any(found[1] is e for _, e in self.found):
                        continue
                    self.found.append(found)
                    is_wanted = is_optimal(*found) or (is_timed and not self.ready)
                    if is_wanted and (polished := self._polished(*found)) and is_optimal(*polished):
                        cheapest = self.best_so_far() or polished
                        return (
                            cheapest if cheapest[1].cost < _BETTER * polished[1].cost else polished
                        )
            if any(e.goal.hold is Hold.THRUST_AND_FINAL_PL for _, e in self.found):
                break
        for found in sorted(self.found, key=_cost):
            if self._polished(*found):
                break
        if (best := self.best_so_far()) is None:
            raise self.failure
        return best


def _cost(found: Found) -> tuple[float, float]:
    """A smoothed cost is below the fuel that is burnt, so the least smoothed comes first."""
    return -found[1].goal.lam, found[1].cost
