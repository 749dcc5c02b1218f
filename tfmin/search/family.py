"""A family of extremals of one transfer, with the longitude as the independent variable.

z begins with the span of longitude and the logarithm of the thrust, and a Goal selects the member.
The Keplerian model and the missions are both families, so one search serves the two.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from enum import Enum, IntEnum
from typing import Any, NamedTuple

from shoot.arrays import Array
from shoot.continuation import StepControl, StepPolicy, secant_prediction
from shoot.problem import Problem
from shoot.records import frozen
from shoot.shooting import Evaluator

TURN = 2 * math.pi
# The places in z.
SPAN = 0
LOG_THRUST = 1
ELEMENT_COSTATES = slice(2, 7)
LONGITUDE_COSTATE = 7


class Hold(IntEnum):
    """The two conditions. pL = 0 at the end frees the longitude; on average, it frees its trend."""

    SPAN_AND_THRUST = 0
    THRUST_AND_FINAL_PL = 1
    THRUST_AND_MEAN_PL = 2
    SPAN_AND_MEAN_PL = 3
    # A mission's alone:
    HOURS_AND_MEAN_PL = 4
    THRUST_AND_BLEND = 5  # of the span and the mean of pL; see mission/solving/arrival.py


def held_conditions(hold: Any, span: Any, thrust: Any, final_pl: Any, mean_pl: Any) -> Any:
    """The two of these four residuals that must vanish."""
    if hold == Hold.SPAN_AND_THRUST:
        return span, thrust
    if hold == Hold.THRUST_AND_FINAL_PL:
        return final_pl, thrust
    if hold == Hold.THRUST_AND_MEAN_PL:
        return mean_pl, thrust
    return span, mean_pl


class Timing(Enum):
    """What settles a mission's final time."""

    PRICED = "the time is in the cost, so its costate is given at the end"
    NORMALISED = "the same, but the primer vector has a given size, and the price may be any"
    FREE = "the thrust is held, beside the span"
    FIXED = "it is Goal.hours"


class Goal(NamedTuple):
    hold: Hold
    span: float
    log_thrust: float
    beta: float
    log_fraction: float = 0.0  # of the way from the initial orbit to the final one
    # The rest are a mission's; see mission/solving/dynamics.py.
    j2: float = 0.0
    shade: float = 0.0  # the fraction of the thrust that the shadow takes
    band: float = 0.0  # the angle at the shadow's edge over which the thrust returns
    margin: float = 0.0  # how much of that angle lies outside the shadow
    weight: float = 0.0  # of the fuel in the cost; 0 for the least time
    lam: float = 0.0  # from the least energy to the least fuel
    hours: float = 0.0
    wall: float = 0.0  # the radius below which a penalty begins
    softness: float = 1.0  # the depth at which that penalty is 1 for each radian
    kick: float = 0.0  # of Conditions.kick, which is added to the start
    slack: float = 0.0  # of Missions.offset, which is taken off the residual
    timing: Timing = Timing.PRICED
    target: Any = None

    def towards(self, last: Goal, fraction: float) -> Goal:
        """The goal at this fraction of the way, under the conditions of the last."""
        pairs: Any = zip(self[1:-2], last[1:-2], strict=True)  # the numbers
        numbers = (a + fraction * (b - a) for a, b in pairs)
        target = self.target and self.target.towards(last.target, fraction)
        return last if fraction == 1 else Goal._make((last.hold, *numbers, last.timing, target))

    def but_for_span(self, other: Goal) -> bool:
        """Whether the two are otherwise equal."""
        return self._replace(span=other.span) == other

    def imposed_on(self, z: Array) -> Array:
        """z with the span and the thrust, where these are held."""
        z = z.copy()
        if self.hold in (Hold.SPAN_AND_THRUST, Hold.SPAN_AND_MEAN_PL):
            z[SPAN] = self.span
        is_free = self.hold in (Hold.SPAN_AND_MEAN_PL, Hold.HOURS_AND_MEAN_PL)
        if not is_free or self.timing is Timing.FREE:
            z[LOG_THRUST] = self.log_thrust
        return z


@frozen
class OrbitExtremal:
    z: Array
    goal: Goal
    hours: float
    slope: float  # d cost / d(final longitude), which is -pL at the end
    cost: float
    final: Array | None = None  # a mission's y at the end

    @property
    def span(self) -> float:
        return float(self.z[SPAN])

    @property
    def revolutions(self) -> float:
        return self.span / TURN

    @property
    def thrust(self) -> float:
        return math.exp(self.z[LOG_THRUST])

    def holding(self, hold: Hold, **changes: Any) -> Goal:
        """The goal that keeps this span or thrust, with some changes."""
        here = self.goal._replace(hold=hold, span=self.span, log_thrust=self.z[LOG_THRUST])
        return here._replace(**changes)

    def held(self, hold: Hold, **changes: Any) -> OrbitExtremal:
        """The same extremal, as the solution of another goal that it meets."""
        return replace(self, goal=self.holding(hold, **changes))


def revolutions_bound(span: float) -> int:
    """A power of two, for a step limit: a trial that takes far more steps is best given up."""
    return int(2 ** math.ceil(math.log2(abs(span) / TURN + 2)))


class Family:
    """`routines.goal` is read by the model's InitPar. `tick` is called at each evaluation."""

    policy: StepPolicy
    most_steps: int  # of one continuation
    least_step: float  # as a fraction of the whole way

    def __init__(self, problem: Problem, routines: Any, tick: Callable[[], None]) -> None:
        self.problem, self.routines, self.tick = problem, routines, tick
        problem.model.repeatable = False
        self.free: list[OrbitExtremal] = []  # those found so far with a free final longitude
        self._systems: dict[Any, Evaluator[Any]] = {}

    @property
    def evaluations(self) -> int:
        return sum(system.evaluations for system in self._systems.values())

    def solve(self, z: Array, goal: Goal, rough: bool = False) -> OrbitExtremal | None:
        """The extremal that is found from z. A rough one is only a step on the way to another."""
        raise NotImplementedError

    def move(
        self,
        start: OrbitExtremal,
        first: Goal,
        last: Goal,
        least_step: float = 0.0,
        largest_step: float = 1.0,
    ) -> tuple[OrbitExtremal, bool]:
        """Continuation from one goal to another. Returns how far it got, and if that is all."""
        fractions, roots, steps = [0.0], [start.z], StepControl(self.policy, 1.0)
        for _ in range(self.most_steps):
            steps.size = min(steps.size, largest_step)
            fraction = steps.target(fractions[-1], 1.0)
            goal, z = first.towards(last, fraction), secant_prediction(fractions, roots, fraction)
            if len(roots) == 1:  # until there is a secant, the thrust goes with the distance
                z = z.copy()
                z[LOG_THRUST] += goal.log_fraction - first.log_fraction
            if found := self.solve(z, goal):
                if fraction == 1:
                    return found, True
                start = found
                fractions.append(fraction)
                roots.append(found.z)
                steps.accept()
            else:
                steps.reject(fraction - fractions[-1])
                if steps.size < (least_step or self.least_step):
                    break
        return start, False
