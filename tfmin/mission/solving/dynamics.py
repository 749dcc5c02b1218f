"""A mission as a Shoot problem, whose costate equations and jumps are derived.

The clock is the true longitude, so a change of the unknowns does not shift the revolutions against
it. With the time as a state and a free final clock, the Hamiltonian is zero.

x is (P, ex, ey, hx, hy, L, time, mass over thrust), and three states that have no costate: two
sums, and a lift of the shadow's level, which is 0 but on a pass that is held to graze the shadow.
u is the direction, the throttle, and pL for the first of those sums.
The cost is in units of velocity. The least velocity increment is the least fuel.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from shoot.arrays import Array
from shoot.elements import radius

from ...orbit import direction, gauss, rates
from ...search.family import Goal
from .. import earth
from ..bodies import oblateness

LONGITUDE, TIME, MASS_OVER_THRUST, SUM_OF_PL, SUM_OF_ZONES, LIFT, NS = range(5, 12)  # places in x
NC, M = SUM_OF_PL, 5  # how many costates and controls there are
SWITCHES = 3
# The places in y = (x, p).
P_LONGITUDE, P_TIME, P_MASS, NY = range(NS + LONGITUDE, NS + NC + 1)


class MissionRoutines:
    def __init__(self, goal: Goal) -> None:
        self.goal = goal

    def InitPar(self, mode: int, z: Array, lam: float, defs: Any) -> None:
        goal = self.goal
        defs.mu, defs.day, body_radius = defs.par
        defs.beta, defs.shade = float(goal.beta), float(goal.shade)
        defs.bulge = float(goal.j2 * body_radius**2)
        defs.band, defs.weight, defs.fuel = float(goal.band), float(goal.weight), float(goal.lam)
        defs.inset = float(goal.band - goal.margin) if goal.band else 0.0
        defs.sharpness = 1 / defs.band if defs.band else 0.0
        defs.ramp = 0.5 / (defs.weight * (1 - defs.fuel)) if defs.weight and defs.fuel < 1 else 0.0
        defs.wall, defs.stiffness = float(goal.wall), float(goal.softness**-3)

    def light(self, x: Any, defs: Any) -> tuple[Any, Any]:
        """The fraction of the thrust that is to be had, and the zone of the shadow."""
        shift = defs.inset + x[LIFT]
        level = earth.clearance(x, defs.day + x[TIME] / 24) + shift if defs.shade > 0 else 1.0
        outer = level - defs.band if defs.band > 0 else 1.0
        rise = level * defs.sharpness
        if level < 0:
            return 1 - defs.shade, 2.0
        if outer < 0:
            return 1 - defs.shade * (1 - rise**2 * (3 - 2 * rise)), 1.0
        return 1.0, 0.0

    def motion(self, x: Any, u: Any, defs: Any) -> tuple[Any, Any, Any]:
        """The elements' rates in time, the thrust as a fraction of the full one, and the zone."""
        light, zone = self.light(x, defs)
        throttle = light * u[3]
        push = throttle / x[MASS_OVER_THRUST] * u[:3] + defs.bulge * oblateness(x, defs.mu)
        return rates(x, push, defs.mu), throttle, zone

    def Switch(self, lam: Any, s: Any, x: Any, p: Any, defs: Any) -> Any:
        """Negative where the engine is on, where it is at full thrust, and within the wall."""
        _, factor, B = gauss(x, defs.mu)
        burn = defs.beta * x[MASS_OVER_THRUST] * p[MASS_OVER_THRUST]
        gain = factor * np.linalg.norm(p[:6] @ B) + burn if defs.weight > 0 else 1.0
        height = radius(x) - defs.wall if defs.wall > 0 else 1.0
        return defs.weight * defs.fuel - gain, defs.weight * (2 - defs.fuel) - gain, height

    def Control(self, lam: Any, s: Any, x: Any, p: Any, defs: Any) -> Any:
        part = -defs.ramp * self.Switch(lam, s, x, p, defs)[0] if defs.switchflag[0] < 0 else 0.0
        return direction(x, p), 1.0 if defs.switchflag[1] < 0 else part, p[LONGITUDE]

    def StateDynamics(self, lam: Any, s: Any, x: Any, u: Any, defs: Any) -> Any:
        f, throttle, zone = self.motion(x, u, defs)
        pace = 1 / f[LONGITUDE]
        # The zone's sum jumps at both edges of the band, so that both are located.
        return pace * f[:LONGITUDE], 1.0, pace, -pace * defs.beta * throttle, u[4], zone, 0

    def RunningCost(self, lam: Any, s: Any, x: Any, u: Any, defs: Any) -> Any:
        f, throttle, _ = self.motion(x, u, defs)
        fuel = defs.weight * throttle * (defs.fuel + (1 - defs.fuel) * u[3]) / x[MASS_OVER_THRUST]
        penalty = defs.stiffness * (defs.wall - radius(x)) ** 3 if defs.switchflag[2] < 0 else 0.0
        return fuel * (1 / f[LONGITUDE]) + penalty

    def Boundary(self, lam: Any, s: Any, x: Any, p: Any, defs: Any) -> Any:
        """The Hamiltonian."""
        u = np.hstack(self.Control(lam, s, x, p, defs))
        f = np.hstack(self.StateDynamics(lam, s, x, u, defs))
        return self.RunningCost(lam, s, x, u, defs) + p @ f[:NC]
