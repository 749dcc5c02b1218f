"""A mission's extremals, for the same search as the Keplerian ones.

The unknowns are the span of longitude, the logarithm of the thrust, the costates of the elements
and of the mass, and the clock's lead on the span. The costates are those of a velocity increment,
and so are nearly the same at every thrust. That of the time follows from H = 0.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from shoot.arrays import Array, norm
from shoot.continuation import StepPolicy
from shoot.defs import BoundaryProblem, Integration, Integrator, Scaling
from shoot.integrators import Kind, Rhs
from shoot.problem import Needs, Problem, backends
from shoot.roots import damped_newton
from shoot.shooting import (
    Arc,
    Arcs,
    ArcSystem,
    Call,
    Ends,
    Junction,
    Recording,
    make_driver,
    record,
)

from ..defs import NEWTON, Transfer
from ..orbit import gauss
from ..search.family import (
    ELEMENT_COSTATES,
    LOG_THRUST,
    SPAN,
    TURN,
    Family,
    Goal,
    Hold,
    OrbitExtremal,
    Timing,
    held_conditions,
    revolutions_bound,
)
from . import earth
from .dynamics import LONGITUDE, MASS_OVER_THRUST, NC, NS, SUM_OF_PL, TIME, M, MissionRoutines

T = TypeVar("T")

# The places in z that follow those of every family, and its length.
_MASS_COSTATE = 8
_LEAD = 9
_UNKNOWNS = 10
# The places in y.
_P_LONGITUDE = NS + LONGITUDE
_P_TIME = NS + TIME
_P_MASS = NS + MASS_OVER_THRUST
_NY = NS + NC
_STEPS_A_REVOLUTION = 400  # twice the Keplerian limit, for the switchings and the shadow's edges
_LONGEST_TRIAL = 4  # times the goal's span and one more revolution; a longer one is lost


class Accuracy(NamedTuple):
    tolerance: float
    checks: int  # of the switching functions, in each step
    wanted: float  # the norm to aim for
    accepted: float


ROUGH = Accuracy(1e-8, 8, 2e-5, 1e-4)  # enough to tell the extremals of the search apart
FINE = Accuracy(1e-12, 16, 1e-9, 1e-7)


class Missions(Family):
    policy = StepPolicy(shrink=1 / 3, growth=2, pause=1)
    most_steps = 40
    least_step = 2e-3

    def __init__(
        self, problem: Problem, routines: MissionRoutines, data: Transfer, tick: Callable[[], None]
    ) -> None:
        super().__init__(problem, routines, tick)
        self.data = data
        self.mass_over_thrust = data.mass / (NEWTON * data.thrust)
        self.motion = math.sqrt(data.mu / data.Pf**3)
        self.speed = math.sqrt(data.mu / data.P0)
        change = [math.log(data.Pf / data.P0), *np.subtract(data.final, data.initial)[1:]]
        self._target = np.array(data.final)
        self._target_weights = np.array([1 / data.Pf, 1, 1, 1, 1]) / min(norm(np.array(change)), 1)
        self._last: tuple[Goal, Array] | None = None  # a Jacobian, and the goal that it is for
        start = self._call(self._initial_map, range(LOG_THRUST, _LEAD), _NY)
        end = self._call(self._conditions, (SPAN, LOG_THRUST), _UNKNOWNS)
        clock = (1.0, SPAN), (1.0, _LEAD)
        junctions = Junction((), jumps=(start,)), Junction(clock, arriving=(end,))
        self._arcs = Arcs((Arc(),), junctions, _UNKNOWNS)
        self._rhs = Rhs(problem.model)
        self._first_rate = gauss([*data.initial, data.L0], data.mu)[0]  # ds/dt at the start

    def _call(self, routine: Callable[[Array, Array], Array], reads: Any, size: int) -> Call:
        """Add routine(y, z[reads]) to the model."""
        model, inputs = self.problem.model, _NY + len(reads)
        number = model.add(inputs, 0, size, size)
        model.set_python(number, lambda t, y, a: routine(y[:_NY], y[_NY:]), inputs, 0, size)
        return Call(number, row=0, reads=tuple(reads))

    def _initial_map(self, zeros: Array, given: Array) -> Array:
        """y at the start. H = H0 + pt dt/ds = 0 gives the costate of the time."""
        log_thrust, *element_costates, longitude_costate, mass_costate = given.tolist()
        y, ratio = np.zeros(_NY), self.data.mass / NEWTON * np.exp(-log_thrust)
        y[:TIME], y[MASS_OVER_THRUST] = (*self.data.initial, self.data.L0), ratio
        y[NS:_P_LONGITUDE] = element_costates
        y[_P_LONGITUDE], y[_P_MASS] = longitude_costate / ratio, mass_costate / ratio
        y[_P_TIME] = -self._rhs.value(Kind.BOUNDARY, 0.0, y)[0] * self._first_rate
        return y

    def _conditions(self, y: Array, given: Array) -> Array:
        """At the end: the target orbit, a free mass, the span, the two held, and the timing."""
        if y[TIME] <= 0 or y[MASS_OVER_THRUST] <= 0:
            return np.full(_UNKNOWNS, np.nan)
        data, goal, (span, log_thrust) = self.data, self.routines.goal, given
        ratio, thrust = data.mass / NEWTON * np.exp(-log_thrust), log_thrust - goal.log_thrust
        final, mean = (self.motion * ratio * pl for pl in (y[_P_LONGITUDE], y[SUM_OF_PL] / span))
        held = held_conditions(goal.hold, span - goal.span, thrust, final, mean)
        if goal.timing is Timing.FIXED:
            timing = y[TIME] / goal.hours - 1
        else:
            timing = thrust if goal.timing is Timing.FREE else y[_P_TIME] * ratio - 1
        miss = (y[:LONGITUDE] - self._target) * self._target_weights
        lag = (y[LONGITUDE] - data.L0 - span) / TURN
        return np.array([*miss.tolist(), y[_P_MASS] * ratio / self.speed, lag, *held, timing])

    def adopt(self, kepler: OrbitExtremal) -> OrbitExtremal | None:
        """The same extremal in these unknowns."""
        z, ratio = np.append(kepler.z, [0.0, 0.0]), self.data.mass / (NEWTON * kepler.thrust)
        z[ELEMENT_COSTATES] *= NEWTON / self.data.mass
        z[_MASS_COSTATE] = kepler.hours / (ratio - self.data.beta * kepler.hours)
        return self.solve(z, kepler.goal)

    def _new_system(self, accuracy: Accuracy, revolutions: int, throttled: bool) -> ArcSystem:
        scales = np.ones(_NY)
        scales[[_P_LONGITUDE, _P_TIME, _P_MASS]] = self.mass_over_thrust
        integration = Integration(
            integrator=Integrator.DOP853,
            atol=accuracy.tolerance,
            rtol=accuracy.tolerance,
            scales=tuple(scales),
            checks=accuracy.checks if throttled else 0,
            step_limit=_STEPS_A_REVOLUTION * revolutions,
        )
        driver = partial(make_driver, self.problem, integration)
        ends = Ends(np.ones(_NY))
        return ArcSystem(ends, self._arcs, driver, True, accuracy.tolerance, tick=self.tick)

    def _aim(self, goal: Goal, z: Array) -> tuple[int, bool]:
        """Give the model this goal. Returns what the integration depends on."""
        self.routines.goal = goal
        self._rhs.set_constants(z, 0.0)
        return revolutions_bound(z[SPAN]), goal.weight > 0

    def solve(
        self, z: Array, goal: Goal, rough: bool = False, accuracy: Accuracy = ROUGH
    ) -> OrbitExtremal | None:
        z = goal.imposed_on(z)
        if not 0 < z[SPAN] < _LONGEST_TRIAL * (goal.span + TURN):
            return None
        key = accuracy, *self._aim(goal, z)
        if key not in self._systems:
            self._systems[key] = self._new_system(*key)
        system, scale = self._systems[key], np.ones(_UNKNOWNS)
        scale[[SPAN, _LEAD]], scale[ELEMENT_COSTATES.start] = 1 / TURN, self.data.P0
        scale[ELEMENT_COSTATES.start : _LEAD] /= max(
            norm((scale * z)[ELEMENT_COSTATES]), self.speed
        )
        known = self._last[1] if self._last and self._last[0].but_for_span(goal) else None
        z, residual, matrix = damped_newton(
            system, z, scale, accuracy.wanted, accuracy.accepted, known
        )
        if matrix is not None:
            self._last = goal, matrix
        if not (norm(residual) <= accuracy.accepted and z[SPAN] > 0):
            return None
        function = system.at(z, 0.0)
        y, fixed = function.final, goal.timing is Timing.FIXED
        cost = function.objective[-1] / goal.weight if fixed else y[TIME]
        return OrbitExtremal(z, goal, y[TIME], -y[_P_LONGITUDE], cost)

    def record(self, extremal: OrbitExtremal) -> Recording:
        system = self._new_system(FINE, *self._aim(extremal.goal, extremal.z))
        return record(system.function, extremal.z, 0.0)


def with_missions(
    data: Transfer,
    day: float,
    job: Callable[[Missions], T],
    interpret: bool,
    tick: Callable[[], None],
) -> T:
    """`day` is the start, counted from J2000."""
    start = (*data.initial, data.L0, 0.0, data.mass / (NEWTON * data.thrust), 0.0, 0.0, *[1.0] * NC)
    conditions = BoundaryProblem(
        ns=NS,
        nc=NC,
        m=M,
        dimpsi=2,
        initial={i: value for i, value in enumerate(start) if i != _P_TIME},
        unknown=(_P_TIME,),
        times=(0.0, TURN),
        guess=(1.0,),
        par=(data.mu, day),
        scaling=Scaling.NONE,
    )
    # Every term is alive while the problem is traced and checked.
    goal = Goal(Hold.SPAN_AND_THRUST, TURN, 0.0, data.beta, j2=earth.J2)
    routines = MissionRoutines(goal._replace(shade=0.5, band=0.1, weight=0.01, lam=0.5))
    return backends.run(
        routines,
        conditions,
        Needs(tangents=True),
        lambda problem: job(Missions(problem, routines, data, tick)),
        interpret,
    )
