"""A mission as a Shoot problem, whose costate equations and jumps are derived.

The clock runs as the Keplerian longitude does, so a change of the unknowns does not shift the
revolutions against it. With the time as a state and a free final clock, the Hamiltonian is zero.

x is (P, ex, ey, hx, hy, L, time, mass over thrust), and two sums that have no costate.
u is the direction, the throttle, and pL for the first of those sums.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from shoot.arrays import Array

from ..orbit import direction, gauss, rates
from ..search.family import Goal
from . import earth

LONGITUDE, TIME, MASS_OVER_THRUST, SUM_OF_PL, SUM_OF_ZONES, NS = range(5, 11)  # places in x
NC, M = SUM_OF_PL, 5  # how many costates and controls there are


class MissionRoutines:
    def __init__(self, goal: Goal) -> None:
        self.goal = goal

    def InitPar(self, mode: int, z: Array, lam: float, defs: Any) -> None:
        goal = self.goal
        defs.mu, defs.day = defs.par
        defs.beta, defs.j2, defs.shade = float(goal.beta), float(goal.j2), float(goal.shade)
        defs.band, defs.weight, defs.fuel = float(goal.band), float(goal.weight), float(goal.lam)
        defs.inset = float(goal.band - goal.margin) if goal.band else 0.0
        defs.sharpness = 1 / defs.band if defs.band else 0.0
        defs.ramp = 0.5 / (defs.weight * (1 - defs.fuel)) if defs.weight and defs.fuel < 1 else 0.0

    def light(self, x: Any, defs: Any) -> tuple[Any, Any]:
        """The fraction of the thrust that is to be had, and the zone of the shadow."""
        level = earth.clearance(x, defs.day + x[TIME] / 24) + defs.inset if defs.shade > 0 else 1.0
        outer = level - defs.band if defs.band > 0 else 1.0
        rise = level * defs.sharpness
        if level < 0:
            return 1 - defs.shade, 2.0
        if outer < 0:
            return 1 - defs.shade * (1 - rise**2 * (3 - 2 * rise)), 1.0
        return 1.0, 0.0

    def Switch(self, lam: Any, s: Any, x: Any, p: Any, defs: Any) -> Any:
        """Negative where the engine is on, and where it is at full thrust."""
        _, factor, B = gauss(x, defs.mu)
        gain = (
            factor * np.linalg.norm(p[:6] @ B) / x[MASS_OVER_THRUST]
            + defs.beta * p[MASS_OVER_THRUST]
        )
        gain = gain if defs.weight > 0 else 1.0
        return defs.weight * defs.fuel - gain, defs.weight * (2 - defs.fuel) - gain

    def Control(self, lam: Any, s: Any, x: Any, p: Any, defs: Any) -> Any:
        part = -defs.ramp * self.Switch(lam, s, x, p, defs)[0] if defs.switchflag[0] < 0 else 0.0
        return direction(x, p), 1.0 if defs.switchflag[1] < 0 else part, p[LONGITUDE]

    def StateDynamics(self, lam: Any, s: Any, x: Any, u: Any, defs: Any) -> Any:
        light, zone = self.light(x, defs)
        throttle, pace = light * u[3], 1 / gauss(x, defs.mu)[0]
        push = throttle / x[MASS_OVER_THRUST] * u[:3] + defs.j2 * earth.oblateness(x, defs.mu)
        # The zone's sum jumps at both edges of the band, so that both are located.
        return pace * rates(x, push, defs.mu), pace, -pace * defs.beta * throttle, u[4], zone

    def RunningCost(self, lam: Any, s: Any, x: Any, u: Any, defs: Any) -> Any:
        cost = defs.weight * u[3] * (defs.fuel + (1 - defs.fuel) * u[3])
        return self.light(x, defs)[0] * cost / gauss(x, defs.mu)[0]

    def Boundary(self, lam: Any, s: Any, x: Any, p: Any, defs: Any) -> Any:
        """The Hamiltonian."""
        on, full = self.Switch(lam, s, x, p, defs)
        throttle = 1.0 if full < 0 else -defs.ramp * on if on < 0 else 0.0
        u = np.array([*direction(x, p), throttle, 0.0])
        f, *others = self.StateDynamics(lam, s, x, u, defs)
        return self.RunningCost(lam, s, x, u, defs) + p @ np.array([*f, *others[:2]])
