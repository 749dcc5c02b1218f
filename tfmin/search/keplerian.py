"""The transfer with the longitude as its clock, in which the number of revolutions can be held.

The unknowns are the span of longitude, the logarithm of the thrust, and six costates. The first
five are multiplied by the thrust, which leaves them nearly the same at every thrust. Besides the
final orbit and H = -1, two conditions are chosen at run time, so one compiled problem serves all.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from enum import IntEnum
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from shoot import gradient
from shoot.arrays import Array
from shoot.continuation import End, Path, discrete
from shoot.defs import BoundaryProblem, Integration, Integrator, Scaling
from shoot.problem import Needs, Problem, backends
from shoot.records import frozen
from shoot.roots import Search, Shot
from shoot.shooting import Evaluator, Shooter

from ..defs import NEWTON, Transfer
from ..orbit import direction, rates
from ..solver import make_shooter

T = TypeVar("T")

TURN = 2 * math.pi
SPAN, LOG_THRUST, COSTATES = 0, 1, slice(2, 8)
# Loose enough to be quick, and tight enough to tell extremals a revolution apart.
_INTEGRATION = Integration(integrator=Integrator.DOP853, atol=1e-9, rtol=1e-9)
_SOLVED, _ACCEPTED = 1e-6, 5e-5
_ITERATIONS, _CALLS, _STEPS_A_REVOLUTION = 60, 80, 200
_ROUGH_CALLS = 30  # beyond these, a shorter step is the quicker way


class Hold(IntEnum):
    """The two conditions. pL = 0 at the end frees the longitude; on average, it frees its trend."""

    SPAN_AND_THRUST = 0
    THRUST_AND_FINAL_PL = 1
    THRUST_AND_MEAN_PL = 2
    SPAN_AND_MEAN_PL = 3


class Goal(NamedTuple):
    hold: int
    span: float
    log_thrust: float
    beta: float
    log_share: float = 0.0  # of the way from the initial orbit to the final one
    # The rest are a mission's; see mission/dynamics.py.
    j2: float = 0.0
    shade: float = 0.0  # the share of the thrust that the shadow takes
    band: float = 0.0  # the angle at the shadow's edge over which the thrust returns
    margin: float = 0.0  # how much of that angle lies outside the shadow
    weight: float = 0.0  # of the fuel in the cost; 0 for the least time
    lam: float = 0.0  # from the least energy to the least fuel
    hours: float = 0.0  # the time to hold; else FREE_TIME or PRICED_TIME of mission/family.py


@frozen
class Extremal:
    z: Array
    goal: Goal
    hours: float
    slope: float  # of the cost against the final longitude, which is -pL at the end
    cost: float

    @property
    def revolutions(self) -> float:
        return float(self.z[SPAN] / TURN)

    @property
    def thrust(self) -> float:
        return math.exp(self.z[LOG_THRUST])

    def holding(self, hold: Hold, **changes: Any) -> Goal:
        """The goal that keeps this span or thrust, with some changes."""
        here = self.goal._replace(hold=hold, span=self.z[SPAN], log_thrust=self.z[LOG_THRUST])
        return here._replace(**changes)

    def time_guess(self) -> list[float]:
        """The unknowns of the manual's form."""
        return [self.hours, *(self.z[2:7] / self.thrust), self.z[7]]


def unknowns(revolutions: float, thrust: float, costates: Array) -> Array:
    return np.array([TURN * revolutions, math.log(thrust), *(thrust * costates[:5]), costates[5]])


class Routines:
    """x is (P, ex, ey, hx, hy, time, mean of pL, span, log thrust); the clock runs from 0 to 1."""

    def __init__(self, goal: Goal) -> None:
        self.goal = goal

    def InitPar(self, mode: int, z: Array, lam: float, defs: Any) -> None:
        defs.hold, defs.span, defs.log_thrust, defs.beta, log_share = map(float, self.goal[:5])
        defs.share = math.exp(log_share)
        defs.mu, defs.mass, defs.start = defs.par[:3]
        defs.target = defs.ci[:5] + defs.share * (defs.par[3:] - defs.ci[:5])
        defs.target[0] = defs.ci[0] * (defs.par[3] / defs.ci[0]) ** defs.share
        defs.distance = np.linalg.norm(
            [math.log(defs.target[0] / defs.ci[0]), *(defs.target - defs.ci[:5])[1:]]
        )

    def point(self, s: Any, x: Any, p: Any, defs: Any) -> tuple[Any, Any, Any]:
        """The elements, their true costates, and the acceleration."""
        newtons = np.exp(x[8])
        thrust = NEWTON * newtons
        elements = np.array([*x[:5], defs.start + s * x[7]])
        return (
            elements,
            np.array([*(p[:5] / newtons), p[5]]),
            thrust / (defs.mass - defs.beta * thrust * x[5]),
        )

    def Control(self, lam: Any, s: Any, x: Any, p: Any, defs: Any) -> Any:
        return direction(*self.point(s, x, p, defs)[:2])

    def Dynamics(self, lam: Any, s: Any, x: Any, p: Any, u: Any, defs: Any) -> Any:
        elements, costates, push = self.point(s, x, p, defs)
        f = rates(elements, push * u, defs.mu)
        slopes = gradient(lambda w: costates @ rates(w, push * u, defs.mu), elements)
        pace = x[7] / f[5]
        return pace * f[:5], pace, p[5], 0, 0, -pace * np.exp(x[8]) * slopes[:5], -pace * slopes[5]

    def Boundary(self, lam: Any, s: Any, x: Any, p: Any, defs: Any) -> Any:
        elements, costates, push = self.point(s, x, p, defs)
        f = rates(elements, push * direction(elements, costates), defs.mu)
        miss = np.array([x[0] / defs.target[0] - 1, *(x[1:5] - defs.target[1:])]) / defs.distance
        motion = np.sqrt(defs.mu / defs.target[0] ** 3)
        span, thrust = x[7] - defs.span, x[8] - defs.log_thrust
        if defs.hold == Hold.SPAN_AND_THRUST:
            held = span, thrust
        elif defs.hold == Hold.THRUST_AND_FINAL_PL:
            held = motion * p[5], thrust
        elif defs.hold == Hold.THRUST_AND_MEAN_PL:
            held = motion * x[6], thrust
        else:
            held = span, motion * x[6]
        return miss, costates @ f + 1, held


def _is_near(a: Goal, b: Goal) -> bool:
    """Near enough to share a Jacobian. With few revolutions, the phase matters too much."""
    return a[2:] == b[2:] and abs(a.span - b.span) < 0.05 * b.span and b.span > 10 * TURN


class Solver(Protocol):
    """What the search asks of a family."""

    def solve(self, z: Array, goal: Goal, rough: bool = False) -> Extremal | None:
        """A rough one is only a step on the way to another."""

    def move(self, start: Extremal, first: Goal, last: Goal) -> tuple[Extremal, bool]: ...


class Family:
    """Solves the transfer's extremals for one pair of orbits, at any thrust."""

    def __init__(
        self, problem: Problem, routines: Routines, tick: Callable[[], None], threads: int | None
    ) -> None:
        self.problem, self.routines, self.tick, self.threads = problem, routines, tick, threads
        self._shooters: dict[int, Shooter] = {}
        self._last: dict[int, tuple[Goal, Array]] = {}  # for each hold, a goal and its Jacobian

    def forget(self) -> None:
        """After this, a search goes the same way whatever was solved before it."""
        self._last.clear()

    @property
    def evaluations(self) -> int:
        return sum(shooter.evaluations for shooter in self._shooters.values())

    def _system(self, span: float) -> Evaluator:
        """A trial that takes far more steps than its revolutions need is not worth finishing."""
        size = 2 ** math.ceil(math.log2(abs(span) / TURN + 2))
        if size not in self._shooters:
            integration = replace(_INTEGRATION, step_limit=_STEPS_A_REVOLUTION * size)
            self._shooters[size] = replace(
                make_shooter(self.problem, integration, self.threads), tick=lambda: self.tick()
            )
        return self._shooters[size].system

    def solve(
        self, z: Array, goal: Goal, rough: bool = False, enough: float = _SOLVED
    ) -> Extremal | None:
        """The extremal that is found from z."""
        self.routines.goal, z = goal, z.copy()
        if goal.hold in (Hold.SPAN_AND_THRUST, Hold.SPAN_AND_MEAN_PL):
            z[SPAN] = goal.span
        if goal.hold != Hold.SPAN_AND_MEAN_PL:
            z[LOG_THRUST] = goal.log_thrust
        system = self._system(z[SPAN])
        accepted = enough * (_ACCEPTED / _SOLVED)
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
        if not np.array_equal(system.latest, search.z):
            system(search.z, 0.0)
        end = system.function.final
        return Extremal(search.z, goal, end[5], -end[14], end[5]) if end[5] > 0 else None

    def move(self, start: Extremal, first: Goal, last: Goal) -> tuple[Extremal, bool]:
        """Continuation from one goal to another. Returns how far it got, and if that is all."""
        reached = [start]

        def solve(z: Array, lam: float, persist: bool) -> Shot:
            goal = Goal(
                last.hold,
                *((1 - lam) * a + lam * b for a, b in zip(first[1:], last[1:], strict=True)),
            )
            if len(reached) == 1:  # until there is a secant: the thrust goes with the distance
                z = z + np.eye(len(z))[LOG_THRUST] * (goal.log_share - first.log_share)
            found = self.solve(z, goal)
            if found is None:
                return Shot(z, math.inf)
            reached.append(found)
            return Shot(found.z, 0.0)

        path = Path([0.0], [Shot(start.z, 0.0)])
        end = discrete.follow(path, solve, 1.0, _ACCEPTED, _ITERATIONS)
        return reached[-1], end == End.REACHED


def with_family(
    transfer: Transfer,
    job: Callable[[Family], T],
    interpret: bool,
    tick: Callable[[], None],
    threads: int | None = None,
) -> T:
    conditions = BoundaryProblem(
        ns=9,
        nc=6,
        m=3,
        objectives=0,
        initial=dict(enumerate((*transfer.initial, 0.0, 0.0))),
        times=(0.0, 1.0),
        guess=unknowns(1, transfer.thrust, np.ones(6)).tolist(),
        par=(transfer.mu, transfer.mass, transfer.L0, *transfer.final),
        scaling=Scaling.NONE,
    )
    routines = Routines(Goal(Hold.SPAN_AND_THRUST, TURN, 0.0, 0.0))
    return backends.run(
        routines,
        conditions,
        Needs(tangents=True),
        lambda problem: job(Family(problem, routines, tick, threads)),
        interpret,
    )
