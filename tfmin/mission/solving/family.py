"""A mission's extremals, exact or averaged, for the same search as the Keplerian ones."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from shoot.arrays import Array, norm
from shoot.continuation import StepPolicy
from shoot.defs import CONVERGED_NORM, BoundaryProblem, Integration, Integrator, Scaling
from shoot.integrators import Driver, Flow, averaged
from shoot.problem import Needs, Problem, backends
from shoot.roots import damped_newton
from shoot.shooting import ArcSystem, Ends, Recording, growth_of, record

from ...defs import NEWTON
from ...search.family import (
    ELEMENT_COSTATES,
    LOG_THRUST,
    SPAN,
    TURN,
    Family,
    Goal,
    Hold,
    OrbitExtremal,
    Timing,
    revolutions_bound,
)
from ...search.final_longitude import MAX_REVOLUTIONS
from .. import earth
from ..terms import Mission
from .conditions import MASS_COSTATE, TIME_COSTATE, UNKNOWNS, Conditions, Layout
from .dynamics import (
    LONGITUDE,
    MASS_OVER_THRUST,
    NC,
    NS,
    NY,
    P_LONGITUDE,
    P_TIME,
    SUM_OF_PL,
    SUM_OF_ZONES,
    SWITCHES,
    TIME,
    M,
    MissionRoutines,
)

T = TypeVar("T")

SEGMENTS = 32  # an error that grows by 1e16 on the whole way grows by 3 on each
_STEPS_A_REVOLUTION = 400  # twice the Keplerian limit, for the switchings and the shadow's edges
_STEPS_A_TURN = 150  # of a slow angle in the averaged flow: several times what its seasons take
_AT_THE_END = 1e-13  # of the span: a path may end within the shadow's narrow edge
_LONGEST_TRIAL = 4  # times the goal's span and one more revolution; a longer one is lost
_TIGHTENING = 30  # of the tolerance, once, if a solve stalls within this factor of its aim
_TANGENT_SLACK = 30  # times the tolerance, for a Jacobian, which needs fewer digits
# pL swings widely, and hardly acts on the rest. Its value at the end is taken from H = 0, and its
# mean only picks a path for the search. So both are integrated and matched this much less closely.
_IDLE = 1e-3


class Accuracy(NamedTuple):
    tolerance: float
    checks: int  # of the switching functions, in each step
    wanted: float  # the norm to aim for
    accepted: float


ROUGH = Accuracy(1e-8, 8, 2e-5, 1e-4)  # enough to tell the extremals of the search apart
FINE = Accuracy(1e-12, 16, 1e-9, CONVERGED_NORM / 2)


class Setting(NamedTuple):
    """What all families of one mission share."""

    mission: Mission
    problem: Problem
    routines: MissionRoutines
    tick: Callable[[], None]
    stage: Callable[[float, str], None]  # tells how far the search is, and what it is at
    families: list[Family]  # those made so far, for the count of evaluations

    def conditions(self, distance: float, mean_start: Array | None = None) -> Conditions:
        """With a mean start, for the flow that is averaged over the longitude."""
        model = self.problem.model
        model = model if mean_start is None else averaged(model, LONGITUDE)
        return Conditions(self.mission, self.routines, model, distance, mean_start)


class _Offset:
    """A system whose residual is lowered by a constant: Newton's homotopy."""

    sparse = False

    def __init__(self, system: ArcSystem, offset: Array | float) -> None:
        self.system, self.offset = system, offset

    def __call__(self, z: Array, lam: float) -> Array:
        return self.system(z, lam) - self.offset

    def jacobian(self, z: Array, lam: float, values: Array, noise: float | None = None) -> Any:
        return self.system.jacobian(z, lam, values + self.offset, noise)


class Missions(Family):
    policy = StepPolicy(shrink=1 / 3, growth=2, pause=1)
    most_steps = 40
    least_step = 2e-3

    def __init__(
        self,
        setting: Setting,
        conditions: Conditions,
        accuracy: Accuracy = ROUGH,
        layout: Layout | None = None,
        span: float = math.inf,
    ) -> None:
        super().__init__(setting.problem, setting.routines, setting.tick)
        setting.families.append(self)
        self.setting, self.conditions, self.accuracy = setting, conditions, accuracy
        self.mission, self.data = setting.mission, setting.mission.data
        self.is_averaged, self.layout = conditions.is_averaged, layout or Layout()
        self._arcs = conditions.arcs(self.layout, span)
        self.most_steps *= 1 + self.is_averaged  # its steps are cheap, and its ways long
        self._least_tolerance = max(accuracy.tolerance / 2, 10 * FINE.tolerance)
        self._offset: Array | float = 0.0
        self._last: tuple[Any, Array] | None = None  # a Jacobian, and the equations that it is for

    def laid_out(self, layout: Layout, span: float = math.inf) -> Missions:
        return Missions(self.setting, self.conditions, self.accuracy, layout, span)

    def adopt(self, kepler: OrbitExtremal, goal: Goal) -> OrbitExtremal | None:
        """The same extremal in these unknowns."""
        z, ratio = np.append(kepler.z, 0.0), self.conditions.mass_over_thrust(kepler.z[LOG_THRUST])
        z[ELEMENT_COSTATES] *= NEWTON / self.data.mass
        z[TIME_COSTATE], z[MASS_COSTATE] = 1.0, kepler.hours / (ratio - goal.beta * kepler.hours)
        return self.solve(z, goal)

    def _sizes(self, z: Array) -> Array:
        """Of each part of y, in which a change of 1 is a large one."""
        c, P, sizes = self.conditions, self.data.P0, np.ones(NY)
        ratio, stretch = c.mass_over_thrust(z[LOG_THRUST]), 1 + c.start[3] ** 2 + c.start[4] ** 2
        costates = max(norm(z[ELEMENT_COSTATES] * [P, 1, 1, 1, 1]), c.speed)
        pl = 1 / (c.motion * ratio * _IDLE)
        sizes[:LONGITUDE] = c.distance * np.array([P, 1, 1, stretch, stretch])
        sizes[[LONGITUDE, SUM_OF_ZONES]], sizes[TIME] = z[SPAN], z[SPAN] / c.motion
        sizes[MASS_OVER_THRUST], sizes[SUM_OF_PL] = ratio, z[SPAN] * pl
        sizes[NS:P_LONGITUDE] = costates / np.array([P, 1, 1, 1, 1])
        sizes[P_LONGITUDE:] = pl, 1 / ratio, costates / ratio
        return sizes

    def _scale(self, z: Array) -> Array:
        """The weights of the unknowns."""
        sizes, layout = self._sizes(z), self.layout
        span, costates = z[SPAN] if self.is_averaged else TURN, sizes[NS + 1]
        first = span, 1, *sizes[NS:P_LONGITUDE], max(abs(z[TIME_COSTATE]), 1), costates
        more = [TURN] * len(layout.touches) + [costates] * (len(layout.touches) + layout.on_edge)
        return 1 / np.concatenate([first, np.tile(sizes, len(layout.cuts)), more])

    def driver(self, z: Array, accuracy: Accuracy, width: int = 0) -> Driver:
        """For the goal that was last aimed at, and a span like that of z."""
        scales, (steps, detects) = 1 / self._sizes(z), self._needs(z)
        if not self.is_averaged:
            ratio = self.conditions.mass_over_thrust(z[LOG_THRUST])
            scales = np.array([1 / min(self.data.P0, 1), *[1] * (P_LONGITUDE - 1), *[ratio] * 3])
            scales[[P_LONGITUDE, SUM_OF_PL]] *= _IDLE
        scales[SUM_OF_ZONES] = 1e-30  # it steers no step
        tolerance = accuracy.tolerance
        if width:
            tolerance = min(tolerance * _TANGENT_SLACK, max(tolerance, ROUGH.tolerance))
        integration = Integration(
            integrator=Integrator.DOP853,
            atol=tolerance,
            rtol=tolerance,
            scales=tuple(scales),
            checks=accuracy.checks if detects else 0,
            step_limit=steps,
        )
        driver = Driver(self.conditions.model, integration, width)
        driver.at_the_end = _AT_THE_END
        driver.rhs.set_constants(z, 0.0)
        return driver

    def _needs(self, z: Array) -> tuple[int, bool]:
        """The most steps that a trial may take, and whether there are switchings to detect."""
        goal = self.routines.goal
        if not self.is_averaged:
            return _STEPS_A_REVOLUTION * revolutions_bound(z[SPAN]), bool(goal.weight or goal.wall)
        # The angles that J2 and the Sun turn, for each radian of longitude.
        pace = 3 * abs(self.mission.bulge) / self.data.P0**2
        pace += goal.shade * earth.PACE / self.conditions.motion
        return _STEPS_A_TURN * revolutions_bound(pace * z[SPAN]), False

    def aim(self, goal: Goal, z: Array) -> None:
        """Give the model this goal."""
        self.routines.goal = goal
        self.conditions.rhs.set_constants(z, 0.0)

    def _new_system(self, z: Array, accuracy: Accuracy) -> ArcSystem:
        ends = Ends(1 / self._sizes(z), initial=tuple(self.problem.settings.initial), times=1)
        driver = partial(self.driver, z.copy(), accuracy)
        system = ArcSystem(ends, self._arcs, driver, True, accuracy.tolerance, tick=self.tick)
        system.sparse = False  # the secant updates are dense, and the segments few
        return system

    def system(self, z: Array, goal: Goal, accuracy: Accuracy | None = None) -> ArcSystem:
        self.aim(goal, z)
        accuracy = accuracy or self.accuracy
        key = accuracy, self._needs(z), round(z[LOG_THRUST] - math.log(self.data.thrust))
        if key not in self._systems:
            self._systems[key] = self._new_system(z, accuracy)
        system = self._systems[key]
        assert isinstance(system, ArcSystem)
        return system

    def solve(
        self, z: Array, goal: Goal, rough: bool = False, accuracy: Accuracy | None = None
    ) -> OrbitExtremal | None:
        z, is_own, accuracy = goal.imposed_on(z), accuracy is None, accuracy or self.accuracy
        span = TURN * MAX_REVOLUTIONS if self.is_averaged else goal.span + TURN
        if not 0 < z[SPAN] < _LONGEST_TRIAL * span:
            return None
        system = self.system(z, goal, accuracy)
        equations = goal.hold, goal.timing, goal.target.free, goal.log_fraction
        known = self._last[1] if self._last and self._last[0] == equations else None
        lowered = _Offset(system, goal.slack * self._offset)
        z, residual, matrix = damped_newton(
            lowered, z, self._scale(z), accuracy.wanted, accuracy.accepted, known
        )
        if matrix is not None:
            self._last = equations, matrix
        is_noise = accuracy.accepted < norm(residual) < _TIGHTENING * accuracy.accepted
        if is_noise and is_own and accuracy.tolerance > self._least_tolerance:
            self.accuracy = accuracy._replace(tolerance=accuracy.tolerance / _TIGHTENING)
            return self.solve(z, goal)
        in_order = (np.diff(self._arcs.times(z, [1.0])) >= 0).all()
        if not (norm(residual) <= accuracy.accepted and in_order):
            return None
        function = system.at(z, 0.0)
        y, fixed = function.final, goal.timing is Timing.FIXED
        is_timed = goal.hold is Hold.THRUST_AND_MEAN_PL and goal.timing is Timing.NORMALISED
        if self.is_averaged and is_timed and y[P_TIME] <= 0:
            return None  # the target's last moment within reach, and not its first
        cost = function.objective[-1] / goal.weight if fixed else y[TIME]
        slope = -self.conditions.arrival(y, goal)[1][LONGITUDE]
        return OrbitExtremal(goal.imposed_on(z), goal, y[TIME], slope, cost, y)

    def reach(self, z: Array, goal: Goal) -> OrbitExtremal | None:
        """The extremal from any z, by a continuation that takes its residual down to zero."""
        z = goal.imposed_on(z)
        if not np.isfinite(offset := self.system(z, goal)(z, 0.0)).all():
            return None
        self._offset, first = offset, goal._replace(slack=1.0)
        found, whole = self.move(OrbitExtremal(z, first, 0.0, 0.0, 0.0), first, goal)
        return found if whole else None

    def rescaled(self, extremal: OrbitExtremal, factor: float) -> OrbitExtremal:
        """The same single arc, with its cost and its costates multiplied by the factor."""
        z, goal = extremal.z.copy(), extremal.goal
        z[ELEMENT_COSTATES.start : UNKNOWNS] *= factor
        return replace(extremal, z=z, goal=goal._replace(weight=factor * goal.weight))

    def record(self, extremal: OrbitExtremal, accuracy: Accuracy = FINE) -> Recording:
        self.aim(extremal.goal, extremal.z)
        return record(self._new_system(extremal.z, accuracy).function, extremal.z, 0.0)

    def points(self, extremal: OrbitExtremal, clocks: Sequence[float]) -> Array:
        """y at these longitudes from the start, which are in order; a row for each."""
        z, found = extremal.z, []
        self.aim(extremal.goal, z)
        flow, cuts = Flow(self.driver(z, self.accuracy)), self._arcs.times(z, [1.0])[1:-1]
        nodes = list(zip(cuts, z[self.layout.nodes].reshape(-1, NY), strict=True))
        now, y = 0.0, self.conditions.first_point(z[LOG_THRUST:UNKNOWNS])
        for clock in clocks:
            while nodes and nodes[0][0] <= clock:
                now, y = nodes.pop(0)
            now, y = clock, flow.advance(now, clock, y)
            found.append(y)
        return np.reshape(found, (-1, NY))

    def in_segments(self, extremal: OrbitExtremal) -> tuple[Missions, OrbitExtremal]:
        """A family that shoots in segments, and this extremal in its unknowns."""
        if any(self.layout):
            return self, extremal
        fractions = np.arange(1, SEGMENTS) / SEGMENTS
        clocks = (fractions * extremal.span).tolist()
        family = self.laid_out(Layout(tuple(fractions if self.is_averaged else clocks)))
        return family, replace(extremal, z=np.append(extremal.z, self.points(extremal, clocks)))

    def growth(self, extremal: OrbitExtremal) -> float:
        """The largest factor by which an error grows on one segment."""
        z = extremal.z
        function, driver = self.system(z, extremal.goal).function, self.driver(z, self.accuracy, NY)
        return float(np.nanmax(growth_of(function, driver, self._arcs, z, 0.0)))

    def trend(self, extremal: OrbitExtremal) -> float:
        assert extremal.final is not None
        return self.conditions.trend(extremal.final, extremal.span, extremal.z[LOG_THRUST])


Found = tuple[Missions, OrbitExtremal]


def with_missions(
    mission: Mission,
    job: Callable[[Setting], T],
    interpret: bool,
    tick: Callable[[], None] = lambda: None,
    stage: Callable[[float, str], None] = lambda fraction, text: None,
) -> T:
    data = mission.data
    start = (*data.initial, data.L0, 0.0, data.mass / (NEWTON * data.thrust), 0.0, 0.0, 0.0)
    start += (1.0,) * NC
    conditions = BoundaryProblem(
        ns=NS,
        nc=NC,
        m=M,
        dimpsi=SWITCHES,
        initial=dict(enumerate(start[:-1])),
        times=(1.0, TURN),  # the first is the unit of the cuts
        guess=start[-1:],
        par=(data.mu, mission.day, mission.body.radius),
        scaling=Scaling.NONE,
    )
    # Every term is alive while the problem is traced and checked.
    goal = Goal(Hold.SPAN_AND_THRUST, TURN, 0.0, data.beta, j2=1e-3, wall=2 * data.P0)
    routines = MissionRoutines(goal._replace(shade=0.5, band=0.1, weight=0.01, lam=0.5))
    return backends.run(
        routines,
        conditions,
        Needs(tangents=True),
        lambda problem: job(Setting(mission, problem, routines, tick, stage, [])),
        interpret,
    )
