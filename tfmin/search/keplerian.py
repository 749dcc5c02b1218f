"""The transfer with the longitude as its clock, in which the number of revolutions can be held.

The unknowns are the span of longitude, the logarithm of the thrust, and six costates. The first
five are multiplied by the thrust, which leaves them nearly the same at every thrust. Besides the
final orbit and H = -1, two conditions are chosen at run time, so one compiled problem serves all.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from shoot import gradient
from shoot.arrays import Array
from shoot.continuation import StepPolicy
from shoot.defs import BoundaryProblem, Integration, Integrator, Scaling
from shoot.problem import Needs, Problem, backends
from shoot.roots import Search

from ..defs import NEWTON, Transfer
from ..orbit import direction, rates
from ..solver import make_shooter
from .family import (
    ELEMENT_COSTATES,
    LONGITUDE_COSTATE,
    SPAN,
    TURN,
    Family,
    Goal,
    Hold,
    OrbitExtremal,
    held_conditions,
    revolutions_bound,
)

T = TypeVar("T")

# The places in x that follow the five elements, and that of pL among the costates.
_TIME = 5
_MEAN_PL = 6
_SPAN = 7
_LOG_THRUST = 8
_NS = 9
_PL = 5
# Loose enough to be quick, and tight enough to tell extremals a revolution apart.
_INTEGRATION = Integration(integrator=Integrator.DOP853, atol=1e-9, rtol=1e-9)
_SOLVED = 1e-6  # the norm to aim for, which the errors of many revolutions allow
_ACCEPTED = 50  # times the norm that was aimed for
_CALLS = 80  # of the function, in one solve
_ROUGH_CALLS = 30  # beyond these, a shorter step is the quicker way
_STEPS_A_REVOLUTION = 200  # several times what an eccentric orbit takes


def manual_unknowns(extremal: OrbitExtremal) -> list[float]:
    """The final time and the six costates."""
    costates = extremal.z[ELEMENT_COSTATES] / extremal.thrust
    return [extremal.hours, *costates, extremal.z[LONGITUDE_COSTATE]]


def unknowns(revolutions: float, thrust: float, costates: Array) -> Array:
    return np.array([TURN * revolutions, math.log(thrust), *(thrust * costates[:5]), costates[5]])


class KeplerianRoutines:
    """x is (P, ex, ey, hx, hy, time, mean of pL, span, log thrust); the clock runs from 0 to 1."""

    def __init__(self, goal: Goal) -> None:
        self.goal = goal

    def InitPar(self, mode: int, z: Array, lam: float, defs: Any) -> None:
        goal = self.goal
        defs.hold, defs.span, defs.beta = float(goal.hold), float(goal.span), float(goal.beta)
        defs.log_thrust, defs.fraction = float(goal.log_thrust), math.exp(goal.log_fraction)
        defs.mu, defs.mass, defs.start = defs.par[:3]
        defs.target = defs.ci[:5] + defs.fraction * (defs.par[3:] - defs.ci[:5])
        defs.target[0] = defs.ci[0] * (defs.par[3] / defs.ci[0]) ** defs.fraction
        defs.distance = np.linalg.norm(
            [math.log(defs.target[0] / defs.ci[0]), *(defs.target - defs.ci[:5])[1:]]
        )

    def point(self, s: Any, x: Any, p: Any, defs: Any) -> tuple[Any, Any, Any]:
        """The elements, their true costates, and the acceleration."""
        newtons = np.exp(x[_LOG_THRUST])
        thrust = NEWTON * newtons
        elements = np.array([*x[:5], defs.start + s * x[_SPAN]])
        return (
            elements,
            np.array([*(p[:5] / newtons), p[_PL]]),
            thrust / (defs.mass - defs.beta * thrust * x[_TIME]),
        )

    def Control(self, lam: Any, s: Any, x: Any, p: Any, defs: Any) -> Any:
        return direction(*self.point(s, x, p, defs)[:2])

    def Dynamics(self, lam: Any, s: Any, x: Any, p: Any, u: Any, defs: Any) -> Any:
        elements, costates, push = self.point(s, x, p, defs)
        f = rates(elements, push * u, defs.mu)
        slopes = gradient(lambda w: costates @ rates(w, push * u, defs.mu), elements)
        pace = x[_SPAN] / f[5]
        costate_rates = -pace * np.exp(x[_LOG_THRUST]) * slopes[:5], -pace * slopes[_PL]
        return pace * f[:5], pace, p[_PL], 0, 0, *costate_rates

    def Boundary(self, lam: Any, s: Any, x: Any, p: Any, defs: Any) -> Any:
        elements, costates, push = self.point(s, x, p, defs)
        f = rates(elements, push * direction(elements, costates), defs.mu)
        miss = np.array([x[0] / defs.target[0] - 1, *(x[1:5] - defs.target[1:])]) / defs.distance
        motion = np.sqrt(defs.mu / defs.target[0] ** 3)
        span, thrust = x[_SPAN] - defs.span, x[_LOG_THRUST] - defs.log_thrust
        held = held_conditions(defs.hold, span, thrust, motion * p[_PL], motion * x[_MEAN_PL])
        return miss, costates @ f + 1, held


def _is_near(a: Goal, b: Goal) -> bool:
    """Near enough to share a Jacobian. With few revolutions, the phase matters too much."""
    return a.but_for_span(b) and abs(a.span - b.span) < 0.05 * b.span and b.span > 10 * TURN


class Keplerian(Family):
    """The extremals of least time for one pair of orbits, at any thrust."""

    policy = StepPolicy(shrink=1 / 2, growth=2, every=3)
    most_steps = 60
    least_step = 1e-9

    def __init__(
        self,
        problem: Problem,
        routines: KeplerianRoutines,
        tick: Callable[[], None],
        threads: int | None,
    ) -> None:
        super().__init__(problem, routines, tick)
        self.threads = threads
        self._last: dict[Hold, tuple[Goal, Array]] = {}  # for each hold, a goal and its Jacobian

    def forget(self) -> None:
        """After this, a search goes the same way whatever was solved before it."""
        self._last.clear()
        self.free.clear()

    def solve(
        self, z: Array, goal: Goal, rough: bool = False, enough: float = _SOLVED
    ) -> OrbitExtremal | None:
        self.routines.goal, z = goal, goal.imposed_on(z)
        if (size := revolutions_bound(z[SPAN])) not in self._systems:
            integration = replace(_INTEGRATION, step_limit=_STEPS_A_REVOLUTION * size)
            shooter = make_shooter(self.problem, integration, self.threads)
            self._systems[size] = replace(shooter, tick=lambda: self.tick()).system
        system, accepted = self._systems[size], _ACCEPTED * enough
        search = Search(system, z, 0.0, enough=accepted / 2 if rough else enough)
        if (last := self._last.get(goal.hold)) and _is_near(last[0], goal):
            search.broyden(last[1], patience=1)
        if search.norm > search.enough:
            search.enough = enough
            search.hybrid(limit=_ROUGH_CALLS if rough else _CALLS)
        if search.norm > accepted or search.z[SPAN] <= 0:
            return None
        if search.matrix is not None:
            self._last[goal.hold] = goal, search.matrix
        y = system.at(search.z, 0.0).final
        hours = y[_TIME]
        return OrbitExtremal(search.z, goal, hours, -y[_NS + _PL], hours) if hours > 0 else None


def with_family(
    transfer: Transfer,
    job: Callable[[Keplerian], T],
    interpret: bool,
    tick: Callable[[], None],
    threads: int | None = None,
) -> T:
    conditions = BoundaryProblem(
        ns=_NS,
        nc=6,
        m=3,
        objectives=0,
        initial=dict(enumerate((*transfer.initial, 0.0, 0.0))),
        times=(0.0, 1.0),
        guess=unknowns(1, transfer.thrust, np.ones(6)).tolist(),
        par=(transfer.mu, transfer.mass, transfer.L0, *transfer.final),
        scaling=Scaling.NONE,
    )
    routines = KeplerianRoutines(Goal(Hold.SPAN_AND_THRUST, TURN, 0.0, 0.0))
    return backends.run(
        routines,
        conditions,
        Needs(tangents=True),
        lambda problem: job(Keplerian(problem, routines, tick, threads)),
        interpret,
    )
