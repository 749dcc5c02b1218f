"""A mission's extremals, for the same search as the Keplerian ones.

The unknowns are the span of longitude, the logarithm of the thrust, the costates of the elements
and of the mass, and the clock's lead on the span. The costates are those of a velocity increment,
and so are nearly the same at every thrust. That of the time follows from H = 0.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from shoot.arrays import Array, norm
from shoot.defs import BoundaryProblem, Integration, Integrator, Scaling
from shoot.integrators import IntegrationFailed, Kind, Law
from shoot.problem import Needs, Problem, backends
from shoot.roots import solve_linear
from shoot.shooting import Trajectory, make_driver

from ..defs import NEWTON, Transfer
from ..search.keplerian import LOG_THRUST, SPAN, TURN, Extremal, Goal, Hold
from . import earth
from .dynamics import INERTIA, LONGITUDE, NC, NS, SUM_OF_PL, TIME, M, Routines

T = TypeVar("T")

# For Goal.hours: the costate of the time is held at the end; or the thrust is, beside the span.
PRICED_TIME, FREE_TIME = 0.0, -1.0
_LEAD, _UNKNOWNS = 9, 10
_P_LONGITUDE, _P_TIME, _P_INERTIA = NS + LONGITUDE, NS + TIME, NS + INERTIA
_MOVED = [INERTIA, *range(NS, _P_TIME), _P_INERTIA]  # the parts of y that z[1:9] set
_STEPS_A_REVOLUTION = 400  # a trial that takes more is not worth finishing
_JACOBIANS, _DAMPINGS = 7, (1, 0.5, 0.2, 0.05)
_FAST = 0.5  # while steps shrink by this factor, secant updates stand in for new Jacobians
_MOVES, _LEAST_MOVE = 40, 2e-3


class Accuracy(NamedTuple):
    tolerance: float
    checks: int  # of the switching functions, in each step
    wanted: float  # the norm to aim for
    accepted: float


ROUGH, FINE = Accuracy(1e-8, 8, 2e-5, 1e-4), Accuracy(1e-12, 16, 1e-9, 1e-7)


class Missions:
    def __init__(
        self, problem: Problem, routines: Routines, data: Transfer, tick: Callable[[], None]
    ) -> None:
        self.problem, self.routines, self.data, self.tick = problem, routines, data, tick
        self.evaluations, self.accuracy = 0, ROUGH
        self.inertia = data.mass / (NEWTON * data.thrust)
        self.motion = math.sqrt(data.mu / data.Pf**3)
        self.speed = math.sqrt(data.mu / data.P0)
        change = [math.log(data.Pf / data.P0), *np.subtract(data.final, data.initial)[1:]]
        self.distance = min(norm(np.array(change)), 1.0)
        self._drivers: dict[Any, Any] = {}
        self._last: tuple[Goal, Array] | None = None  # a Jacobian, and the goal that it is for

    def adopt(self, kepler: Extremal) -> Extremal | None:
        """The same extremal in these unknowns."""
        inertia = self.data.mass / (NEWTON * kepler.thrust)
        costates = kepler.z[2:7] * NEWTON / self.data.mass
        increment = kepler.hours / (inertia - self.data.beta * kepler.hours)
        z = np.array([*kepler.z[:2], *costates, kepler.z[7], increment, 0.0])
        return self.solve(z, kepler.goal)

    def _driver(self, z: Array, goal: Goal, width: int) -> Any:
        size = 2 ** math.ceil(math.log2(z[SPAN] / TURN + 2))
        key = self.accuracy, size, width, goal.weight > 0
        if key not in self._drivers:
            scales = [1.0] * (NS + NC)
            scales[_P_LONGITUDE] = scales[_P_TIME] = scales[_P_INERTIA] = self.inertia
            self._drivers[key] = make_driver(
                self.problem,
                Integration(
                    integrator=Integrator.DOP853,
                    atol=self.accuracy.tolerance,
                    rtol=self.accuracy.tolerance,
                    scales=tuple(scales),
                    checks=self.accuracy.checks * (goal.weight > 0),
                    step_limit=_STEPS_A_REVOLUTION * size,
                ),
                width,
            )
        return self._drivers[key]

    def _fly(self, driver: Any, z: Array, goal: Goal) -> tuple[Array, Array]:
        """The final y with the cost, and its derivatives in z if the driver has tangents."""
        self.tick()
        self.evaluations += 1
        self.routines.goal, self.problem.model.repeatable = goal, False
        rhs, inertia = driver.rhs, self.data.mass / NEWTON * math.exp(-z[LOG_THRUST])
        rhs.set_constants(np.ones(1), 0.0)
        y = np.zeros(NS + NC)
        y[:6] = *self.data.initial, self.data.L0
        y[_MOVED] = inertia, *z[2:7], *z[7:9] / inertia
        f = rhs.value(Kind.FLOW, 0.0, y)
        y[_P_TIME] = -rhs.value(Kind.BOUNDARY, 0.0, y)[0] / f[TIME]
        clock = z[SPAN] + z[_LEAD]
        state = np.zeros(rhs.n)
        state[: len(y)] = y
        lanes = state[rhs.head :].reshape(len(y), rhs.width)
        if rhs.width:
            lanes[_MOVED, range(8)] = -inertia, *[1] * 5, 1 / inertia, 1 / inertia
            lanes[_MOVED[-2:], 0] = y[_MOVED[-2:]]
            gradient = np.append(-f[NS + INERTIA], f[[*range(TIME), INERTIA]])
            lanes[_P_TIME] = -gradient @ lanes[_MOVED] / f[TIME]
        if driver.run(0.0, clock, state, 0, Law.FREE) or not np.isfinite(state).all():
            raise IntegrationFailed
        if not rhs.width:
            return state[: rhs.base], lanes
        slope = driver.slope(clock, state)
        return state[: rhs.base], np.column_stack([slope, lanes, slope])

    def _conditions(self, z: Array, y: Any, goal: Goal) -> Any:
        """Linear in y, and analytic in z."""
        data, inertia = self.data, self.data.mass / NEWTON * np.exp(-z[LOG_THRUST])
        span, thrust = z[SPAN] - goal.span, z[LOG_THRUST] - goal.log_thrust
        final, mean = (self.motion * inertia * v for v in (y[_P_LONGITUDE], y[SUM_OF_PL] / z[SPAN]))
        held = [(span, thrust), (final, thrust), (mean, thrust), (span, mean)][goal.hold]
        if goal.hours > 0:
            last = y[TIME] / goal.hours - 1
        else:
            last = thrust if goal.hours == FREE_TIME else y[_P_TIME] * inertia - 1
        miss = np.array([y[0] / data.Pf - 1, *(y[1:5] - data.final[1:])]) / self.distance
        lag = (y[LONGITUDE] - data.L0 - z[SPAN]) / TURN
        return np.array([*miss, y[_P_INERTIA] * inertia / self.speed, lag, *held, last])

    def residual(self, z: Array, goal: Goal) -> tuple[Array, Array]:
        """The conditions, and the final y."""
        if not (0 < z[SPAN] < 4 * goal.span + 4 * TURN and abs(z[LOG_THRUST]) < 50):
            raise IntegrationFailed
        y = self._fly(self._driver(z, goal, 0), z, goal)[0]
        if y[TIME] <= 0 or y[INERTIA] <= 0:
            raise IntegrationFailed
        return self._conditions(z, y, goal), y

    def _jacobian(self, z: Array, goal: Goal) -> Array:
        y, dy = self._fly(self._driver(z, goal, len(_MOVED)), z, goal)
        tiny = 1e-30j  # a complex step
        moves = zip(z + tiny * np.eye(_UNKNOWNS), y[: len(dy)] + tiny * dy.T, strict=True)
        return np.column_stack([self._conditions(*m, goal).imag for m in moves]) / tiny.imag

    def solve(self, z: Array, goal: Goal, rough: bool = False) -> Extremal | None:
        """The extremal that is found from z. `accuracy` alone says how closely."""
        z = z.copy()
        if goal.hold in (Hold.SPAN_AND_THRUST, Hold.SPAN_AND_MEAN_PL):
            z[SPAN] = goal.span
        if goal.hold != Hold.SPAN_AND_MEAN_PL or goal.hours == FREE_TIME:
            z[LOG_THRUST] = goal.log_thrust
        try:
            z, values, y = self._newton(z, goal)
        except IntegrationFailed:
            return None
        if not norm(values) <= self.accuracy.accepted:
            return None
        cost = y[-1] / goal.weight if goal.hours > 0 else y[TIME]
        return Extremal(z, goal, y[TIME], -y[_P_LONGITUDE], cost)

    def _newton(self, z: Array, goal: Goal) -> tuple[Array, Array, Array]:
        """Damped steps, judged by the next correction (Deuflhard), which soon give up."""
        values, y = self.residual(z, goal)
        scale = np.array([1 / TURN, 1, self.data.P0, 1, 1, 1, 1, 1, 1, 1 / TURN])
        scale[2:9] /= max(norm((scale * z)[2:7]), self.speed)
        near = self._last and self._last[0]._replace(span=goal.span) == goal
        matrix, jacobians = self._last[1].copy() if self._last and near else None, 0
        while norm(values) > self.accuracy.wanted:
            if fresh := matrix is None:
                if (jacobians := jacobians + 1) > _JACOBIANS:
                    break
                matrix = self._jacobian(z, goal)
            step = solve_linear(matrix, -values)
            in_noise = norm(values) <= self.accuracy.accepted
            for damping in _DAMPINGS if fresh and not in_noise else (1,):
                try:
                    new, end = self.residual(z + damping * step, goal)
                except IntegrationFailed:
                    continue
                rate = norm(scale * solve_linear(matrix, new)) / (norm(scale * step) or math.nan)
                rate = min(rate, norm(new) / norm(values))
                if rate < 1 - damping / 4:
                    break
            else:
                if fresh or in_noise:
                    break
                matrix = None
                continue
            z, values, y = z + damping * step, new, end
            if damping == 1 and rate < _FAST:
                matrix += np.outer(values, scale**2 * step) / norm(scale * step) ** 2
                self._last = goal, matrix
            else:
                matrix = None
        return z, values, y

    def move(
        self, start: Extremal, first: Goal, last: Goal, least: float = _LEAST_MOVE
    ) -> tuple[Extremal, bool]:
        """Continuation from one goal to another. Returns how far it got, and if that is all."""
        done, step, trend, growth = 0.0, 1.0, np.zeros(_UNKNOWNS), 2.0
        for _ in range(_MOVES):
            share = min(done + step, 1.0)
            between = (a + share * (b - a) for a, b in zip(first[1:], last[1:], strict=True))
            goal = last if share == 1 else Goal(last.hold, *between)
            found = self.solve(start.z + (share - done) * trend, goal)
            if found is None:
                step, growth = (share - done) / 3, 1.0
                if step < least:
                    break
            elif share == 1:
                return found, True
            else:
                trend = (found.z - start.z) / (share - done)
                start, done, step, growth = found, share, growth * step, 2.0
        return start, False

    def record(self, extremal: Extremal) -> tuple[Trajectory, Array]:
        """The rows of the flight, and its own residual."""
        z, goal = extremal.z, extremal.goal
        driver = self._driver(z, goal, 0)
        self._drivers.clear()
        driver.start_recording(False)
        y = self._fly(driver, z, goal)[0]
        rows = Trajectory.from_rows(driver.rows.take(), self.problem.model, False)
        return rows, self._conditions(z, y, goal)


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
    # Every term is alive while the problem is recorded and checked.
    terms = {"j2": earth.J2, "shade": 0.5, "band": 0.1, "weight": 0.01, "lam": 0.5}
    routines = Routines(Goal(Hold.SPAN_AND_THRUST, TURN, 0.0, data.beta, **terms))
    return backends.run(
        routines,
        conditions,
        Needs(tangents=True),
        lambda problem: job(Missions(problem, routines, data, tick)),
        interpret,
    )
