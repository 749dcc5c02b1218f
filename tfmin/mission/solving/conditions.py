"""A mission's arcs and junctions: how it starts, what holds at its end, and what on the way.

The unknowns are the span of longitude, the logarithm of the thrust, and the costates of the
elements, of the time and of the mass. The costates are those of a velocity increment, and so are
nearly the same at every thrust. pL follows from H = 0. Those of a Layout come after them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from shoot.arrays import Array
from shoot.integrators import Kind, Model, Rhs
from shoot.shooting import Arc, Arcs, Call, Junction, Node

from ...defs import NEWTON
from ...search.family import LOG_THRUST, SPAN, TURN, Goal, Hold, Timing, held_conditions
from .. import earth, mean
from ..terms import Mission
from .dynamics import (
    LIFT,
    LONGITUDE,
    MASS_OVER_THRUST,
    NC,
    NS,
    NY,
    P_LONGITUDE,
    P_MASS,
    P_TIME,
    SUM_OF_PL,
    TIME,
    MissionRoutines,
)

# The places in z that follow those of every family, and its length without a Layout's.
TIME_COSTATE, MASS_COSTATE, UNKNOWNS = range(7, 10)
_SETTLING = 8  # Newton steps on H = 0, each of which doubles the digits of pL
_TREND_WEIGHT = 0.03  # the exact mean of pL only picks a path for the search, and is noisy
_CLEAR = 1e-8  # radians by which a path misses the shadow that it touches: more than its error
_IMAGINARY = 1e-30  # the complex step


class Layout(NamedTuple):
    """The junctions. Longitudes count from the start; averaged cuts are fractions of the span."""

    cuts: tuple[float, ...] = ()  # between segments; each has (x, p) as unknowns
    touches: tuple[float, ...] = ()  # about where a pass grazes the shadow
    on_edge: bool = False  # the path ends as it enters the shadow

    @property
    def nodes(self) -> slice:
        """The places in z."""
        return slice(UNKNOWNS, UNKNOWNS + NY * len(self.cuts))

    @property
    def longitudes(self) -> slice:
        """Of the touches."""
        return slice(self.nodes.stop, self.nodes.stop + len(self.touches))

    @property
    def multipliers(self) -> slice:
        """Of the touches, and then of the edge."""
        first = self.longitudes.stop
        return slice(first, first + len(self.touches) + self.on_edge)


def blend(span: float, trend: float) -> float:
    """It rises along the extremals of one thrust, whether the span or the mean of pL is pinned."""
    return span - math.asinh(trend)


class Conditions:
    """`distance` is about the velocity increment over the orbital speed, and scales the misses."""

    def __init__(
        self,
        mission: Mission,
        routines: MissionRoutines,
        model: Model,
        distance: float,
        mean_start: Array | None,
    ) -> None:
        self.mission, self.routines, self.model, self.distance = mission, routines, model, distance
        self.data = data = mission.data
        self.is_averaged = mean_start is not None
        self.start = np.array(data.initial) if mean_start is None else mean_start
        self.kick = np.zeros(LONGITUDE)  # a change of the start that a search may try
        self.speed = math.sqrt(data.mu / data.P0)
        self.motion = math.sqrt(data.mu / data.Pf**3)
        self.rhs = Rhs(model)
        self._numbers: dict[str, int] = {}

    def mass_over_thrust(self, log_thrust: float) -> float:
        return self.data.mass / NEWTON * np.exp(-log_thrust)

    def hamiltonian(self, y: Array) -> float:
        return self.rhs.value(Kind.BOUNDARY, 0.0, y)[0]

    def on_shell(self, y: Array) -> Array:
        """y with the pL that makes H = 0. As dL/ds = 1, dH/dpL is 1 there."""
        y = y.copy()
        for _ in range(_SETTLING):
            y[P_LONGITUDE] -= (change := self.hamiltonian(y))
            if not abs(change) > 1e-8 * abs(y[P_LONGITUDE]):
                break
        return y

    def first_point(self, given: Array) -> Array:
        """y at the start, from the logarithm of the thrust and the costates."""
        y, ratio = np.zeros(NY), self.mass_over_thrust(given[0])
        y[:LONGITUDE] = self.start + self.routines.goal.kick * self.kick
        y[LONGITUDE], y[MASS_OVER_THRUST] = self.data.L0, ratio
        y[NS:P_LONGITUDE], y[P_TIME:] = given[1:-2], given[-2:] / ratio
        return self.on_shell(y)

    def clearance(self, y: Array) -> tuple[float, Array]:
        """Of the shadow, and its gradient in the states that have costates."""
        x = y[:NC, None] + _IMAGINARY * 1j * np.eye(NC)
        levels = earth.clearance(x, self.mission.day + x[TIME] / 24)
        return levels[0].real - _CLEAR, levels.imag / _IMAGINARY

    def _touch(self, y: Array, given: Array) -> Array:
        """The clearance and its rate vanish."""
        level, gradient = self.clearance(y)
        return np.array([level, gradient @ self.rhs.value(Kind.FLOW, 0.0, y)[:NC]])

    def _push(self, y: Array, given: Array) -> Array:
        """p+ = p- + nu d(clearance)/dx, with nu >= 0, as at any touch of a state constraint."""
        return np.append(np.zeros(NS), given[0] * self.clearance(y)[1])

    def arrival(self, y: Array, goal: Goal, edge: Sequence[float] = ()) -> tuple[Array, Array]:
        """The five elements in which the target is given, and the costates of those and of L."""
        if self.is_averaged:
            return y[:LONGITUDE], y[NS:P_TIME]
        y = self.on_shell(y)
        if len(edge):
            y += self._push(y, np.asarray(edge))
        if self.mission.mean:
            bulge = goal.j2 * self.mission.body.radius**2
            return mean.with_costates(y[:TIME], y[NS:P_TIME], self.data.mu, bulge)
        return y[:LONGITUDE], y[NS:P_TIME]

    def trend(self, y: Array, span: float, log_thrust: float) -> float:
        """The mean of pL, in units of what the thrust gains on a radian."""
        return self.motion * self.mass_over_thrust(log_thrust) * y[SUM_OF_PL] / span

    def _end(self, y: Array, given: Array) -> Array:
        """The target, a free mass, the two held, and the timing."""
        if min(y[0], y[TIME], y[MASS_OVER_THRUST]) <= 0 or not math.hypot(y[1], y[2]) < 1:
            return np.full(UNKNOWNS, np.nan)
        goal, (span, log_thrust, mass_costate, *edge) = self.routines.goal, given.tolist()
        ratio, thrust = self.mass_over_thrust(log_thrust), log_thrust - goal.log_thrust
        x, p = self.arrival(y, goal, edge)
        final, trend = self.motion * ratio * p[LONGITUDE], self.trend(y, span, log_thrust)
        weight = 1 if self.is_averaged else _TREND_WEIGHT
        if goal.hold is Hold.HOURS_AND_MEAN_PL:
            held = y[TIME] / goal.hours - 1, weight * trend
        elif goal.hold is Hold.THRUST_AND_BLEND:
            held = weight * (blend(span, trend) - goal.span), thrust
        else:
            held = held_conditions(goal.hold, span - goal.span, thrust, final, weight * trend)
        if goal.timing is Timing.FIXED:
            timing = y[TIME] / goal.hours - 1
        elif goal.timing is Timing.NORMALISED:  # pm(0) is the integral of the primer's length
            timing = mass_costate * ratio / y[TIME] - 1
        else:
            timing = thrust if goal.timing is Timing.FREE else y[P_TIME] * ratio - 1
        if goal.log_fraction:
            miss = self._short_of(x, goal)
        else:
            miss = goal.target.conditions(x, p[:LONGITUDE], self.distance)
        return np.array([*miss, y[P_MASS] * ratio / self.speed, *held, timing])

    def _short_of(self, x: Array, goal: Goal) -> Array:
        """The miss of a point on the straight way to the target, in log P and the other four."""
        start = self.start + goal.kick * self.kick
        first, last, here = np.array([start, goal.target.nearest(start), x])
        for point in (first, last, here):
            point[0] = math.log(point[0]) / 2
        return ((here - first) / math.exp(goal.log_fraction) - (last - first)) / self.distance

    def _call(
        self,
        name: str,
        routine: Callable[[Array, Array], Array],
        size: int,
        reads: Sequence[int] = (),
        row: int = -1,
    ) -> Call:
        """Of routine(y, z[reads]), which is added to the model once."""
        inputs = NY + len(reads)
        if (key := f"{name} {inputs}") not in self._numbers:
            self._numbers[key] = number = self.model.add(inputs, 0, size, size)
            self.model.set_python(number, lambda t, y, a: routine(y[:NY], y[NY:]), inputs, 0, size)
        return Call(self._numbers[key], row, reads=tuple(reads))

    def _passing(self, layout: Layout, k: int, span: float) -> list[tuple[float, Junction]]:
        """The junctions of a touch. The shadow is lifted from its revolution."""
        clock, place, multiplier = layout.touches[k], layout.longitudes.start + k, k
        multiplier += layout.multipliers.start
        touch = self._call("touch", self._touch, 2, row=layout.longitudes.start + 2 * k)
        push = self._call("push", self._push, NY, (multiplier,))
        found = [(clock, Junction(((1.0, place),), arriving=(touch,), jumps=(push,)))]
        for side in (-1, 1):
            lift = self._call(f"lift {side}", partial(_lift, side), NY)
            if (at := max(clock + side * TURN / 2, 0.0)) < span - TURN / 8:
                found.append((at, Junction(((at, ~0),), jumps=(lift,))))
        return found

    def arcs(self, layout: Layout, span: float = math.inf) -> Arcs:
        """The first fixed time must be 1. `span` is about that of the extremals."""
        size = layout.multipliers.stop
        inner = [
            (cut, Junction(((cut, SPAN if self.is_averaged else ~0),), node=Node(place, place)))
            for cut, place in zip(layout.cuts, range(UNKNOWNS, size, NY), strict=False)
        ]
        for k in range(len(layout.touches)):
            inner += self._passing(layout, k, span)
        if layout.on_edge:
            lift = self._call("lift -1", partial(_lift, -1), NY)
            at = max(span - TURN / 4, 0.0)
            inner.append((at, Junction(((at, ~0),), jumps=(lift,))))
        start = self._call(
            "start", lambda y, given: self.first_point(given) - y, NY, range(LOG_THRUST, UNKNOWNS)
        )
        reads = SPAN, LOG_THRUST, MASS_COSTATE, *[size - 1] * layout.on_edge
        ends = [self._call("end", self._end, UNKNOWNS, reads, row=0)]
        if layout.on_edge:
            ends.append(self._call("edge", lambda y, _: self._touch(y, y)[:1], 1, row=size - 1))
        junctions = [
            Junction((), jumps=(start,)),
            *(junction for _, junction in sorted(inner, key=lambda pair: pair[0])),
            Junction(((1.0, SPAN),), arriving=tuple(ends)),
        ]
        arcs = Arcs((Arc(),) * (len(junctions) - 1), tuple(junctions), size)
        self.rhs = Rhs(self.model)
        return arcs


def _lift(side: int, y: Array, given: Array) -> Array:
    return -side * np.eye(NY)[LIFT]
