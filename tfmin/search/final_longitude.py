"""Finds the transfer's extremals without a guess, and the shortest among them.

At a fixed thrust, the least time as a function of the final longitude Lf is a trend with one wide
minimum, plus an oscillation that repeats each revolution. Each stationary point has pL(tf) = 0, so
it is an extremal of the problem with a free Lf. The search finds the minimum of the trend, where
the mean of pL vanishes, sweeps Lf there, and follows each local minimum from one revolution to the
next.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from shoot.arrays import Array
from shoot.continuation import StepControl, StepPolicy, secant_prediction
from shoot.errors import InputError

from ..defs import NEWTON, Transfer
from ..orbit import gauss
from .family import LOG_THRUST, SPAN, TURN, Family, Goal, Hold, OrbitExtremal
from .keplerian import unknowns

_SEED_REVOLUTIONS = 12, 24, 5  # of the first extremal, in the order in which they are tried
FIRST_FRACTION = 0.02  # of the transfer: so little that the first guess's linear model holds
_FEW = 3  # revolutions; below this, a whole one is too long a step
_WIDE_SWEEP_BELOW = 10  # revolutions; below this, the local minima differ much from turn to turn
_WIDE_SWEEP = 1.6  # revolutions each way: more than a period on either side
_NARROW_SWEEP = 0.6  # the two sides together cover one period
_SWEEP_STEP = 1 / 16  # of a revolution, which may hold several local minima
_LEAST_STEP = 1 / 512  # of a revolution; a need for shorter steps shows a fold
_SWEEP_POLICY = StepPolicy(shrink=1 / 2, growth=1.5)
_OVERLAP = 0.02  # of a step: a sweep is rough, so a slope may turn this far beyond its bracket
_SWEEP_RATIO = 8  # a sweep changes the span by at most this factor, which bounds a short one
MAX_REVOLUTIONS = 20_000
_LEAST_MASS = 0.01  # fraction of the mass that must be left when no dry mass is given


class NotFound(Exception):
    """`last` is the nearest extremal that was reached, if any."""

    def __init__(self, why: str, last: OrbitExtremal | None = None) -> None:
        super().__init__(why)
        self.last = last


def linear_aim(
    initial: Sequence[float] | Array, final: Sequence[float] | Array, mu: float, revolutions: float
) -> tuple[Array, float, float]:
    """A short transfer is linear: aim the costates through the mean Gramian of the first orbit.

    For FIRST_FRACTION of the way, it gives costates whose primer vector has the mean length 1,
    the acceleration, and the hours.
    """
    change = FIRST_FRACTION * np.subtract(final, initial)
    change[0] = FIRST_FRACTION * initial[0] * math.log(final[0] / initial[0])
    points = [gauss([*initial, L], mu) for L in np.arange(64) * TURN / 64 + 0.05]
    hours = np.array([TURN / 64 / kepler for kepler, _, _ in points]) * revolutions
    matrices = np.array([factor * B[:5] for _, factor, B in points])
    sizes = np.ones(len(points))
    for _ in range(30):  # reweighting turns the least energy into the least acceleration
        p = -np.linalg.solve(np.einsum("k,kij,klj->il", hours / sizes, matrices, matrices), change)
        sizes = np.linalg.norm(p @ matrices, axis=1)
        acceleration = sizes @ hours / hours.sum()
        p, sizes = p / acceleration, sizes / acceleration + 1e-3
    return p, -(p @ change) / hours.sum(), hours.sum()


def _first_guess(transfer: Transfer, revolutions: int) -> tuple[Array, Goal]:
    p, acceleration, _ = linear_aim(transfer.initial, transfer.final, transfer.mu, revolutions)
    newtons = acceleration * transfer.mass / NEWTON
    z = unknowns(revolutions, newtons, np.append(p / acceleration, 0))
    return z, Goal(Hold.SPAN_AND_MEAN_PL, z[SPAN], z[LOG_THRUST], 0.0, math.log(FIRST_FRACTION))


def seed(family: Family, transfer: Transfer, dry_mass: float = 0.0) -> OrbitExtremal:
    """An extremal at the minimum of the trend, at whatever thrust a dozen revolutions take."""
    for revolutions in _SEED_REVOLUTIONS:
        start = family.solve(*_first_guess(transfer, revolutions))
        if start is None:
            continue
        light, whole = family.move(start, start.goal, start.goal._replace(log_fraction=0.0))
        if not whole:
            continue
        check_fuel(transfer, light, dry_mass)
        found, whole = family.move(light, light.goal, light.goal._replace(beta=transfer.beta))
        if whole:
            return found
    raise NotFound("no extremal joins these two orbits in a few revolutions")


def check_fuel(transfer: Transfer, light: OrbitExtremal, dry_mass: float) -> None:
    """By the rocket equation, from an extremal at full thrust whose mass is constant."""
    speed = NEWTON * light.thrust / transfer.mass * light.hours
    left = transfer.mass * math.exp(-transfer.beta * speed)
    if left < max(0.9 * dry_mass, _LEAST_MASS * transfer.mass):
        raise out_of_fuel(transfer, left, dry_mass)


def out_of_fuel(transfer: Transfer, left: float, dry_mass: float) -> InputError:
    needed = f"the dry mass of {dry_mass:g} kg" if dry_mass > left else "a hundredth of it"
    return InputError(
        f"the fuel runs out: about {left:.1f} kg of the {transfer.mass:g} kg would be left, which "
        f"is less than {needed}; lower beta, or choose closer orbits"
    )


def shift_revolutions(
    family: Family, start: OrbitExtremal, hold: Hold, turns: int
) -> OrbitExtremal:
    """The like extremal whole revolutions away, or the furthest that can be reached."""
    step = turns
    while turns:
        size = min(
            abs(step), abs(turns), max(1, round(start.revolutions * (1 if turns > 0 else 0.4)))
        )
        step = int(math.copysign(size, turns))
        span, z = start.span + step * TURN, start.z.copy()
        z[LOG_THRUST] -= math.log(max(span / z[SPAN], 1e-9))
        found = family.solve(z, start.holding(hold, span=span), rough=True) if span > 0 else None
        if found is not None:
            start, turns, step = found, turns - step, 2 * step
        elif size == 1:
            break
        else:
            step = size // 2
    return start


def check_revolutions(revolutions: float) -> None:
    if revolutions > MAX_REVOLUTIONS:
        raise InputError(
            f"the transfer would take about {revolutions:.3g} revolutions, "
            f"and the limit is {MAX_REVOLUTIONS}"
        )


def turns_to(start: OrbitExtremal, revolutions: float) -> int:
    """The shift that comes nearest to this many revolutions."""
    check_revolutions(revolutions)
    return round(max(revolutions, _FEW) - start.revolutions)


def near_trend_minimum(family: Family, start: OrbitExtremal, thrust: float) -> list[OrbitExtremal]:
    """Extremals at this thrust near the minimum of the trend; several where there are few turns."""
    for _ in range(2):
        wanted = start.revolutions * start.thrust / thrust
        if wanted > MAX_REVOLUTIONS:
            raise InputError(
                f"a thrust of {thrust:g} N would take about {wanted:.3g} revolutions, "
                f"and the limit is {MAX_REVOLUTIONS}"
            )
        start = shift_revolutions(family, start, Hold.SPAN_AND_MEAN_PL, turns_to(start, wanted))

    def at_thrust(origin: OrbitExtremal, hold: Hold) -> list[OrbitExtremal]:
        goal = origin.holding(hold)
        found, whole = family.move(origin, goal, goal._replace(log_thrust=math.log(thrust)))
        return [found] if whole else []

    # Between near-circular orbits, the span can be held only at the trend's minimum.
    holds = Hold.THRUST_AND_MEAN_PL, Hold.SPAN_AND_THRUST
    if wanted >= _FEW and (found := at_thrust(start, holds[0]) or at_thrust(start, holds[1])):
        return found
    # Follow that minimum; and raise the thrust by steps, sweeping back to the best local minimum.
    found = at_thrust(start, Hold.THRUST_AND_MEAN_PL)
    origin = start
    while origin.thrust * 1.3 < thrust and (low := local_minima(family, origin, _NARROW_SWEEP * 2)):
        goal = low[0].holding(Hold.THRUST_AND_FINAL_PL)
        last = goal._replace(log_thrust=goal.log_thrust + math.log(1.3))
        origin, whole = family.move(low[0], goal, last)
        if not whole:
            origin, whole = family.move(low[0], goal, last._replace(hold=Hold.SPAN_AND_THRUST))
        if not whole:
            break
    found += at_thrust(origin, Hold.SPAN_AND_THRUST)
    if not found:
        raise NotFound("the thrust could not be reached by continuation", start)
    return found


def sweep(family: Family, start: OrbitExtremal, turns: float) -> list[OrbitExtremal]:
    """Extremals at closely spaced final longitudes, as far as `turns` from the start or a fold."""
    points, end = [start], start.span + turns * TURN
    steps = StepControl(_SWEEP_POLICY, _SWEEP_STEP * TURN)
    while (last := points[-1]).span != end and steps.size >= _LEAST_STEP * min(TURN, last.span):
        steps.size = min(steps.size, _SWEEP_STEP * TURN, last.span / 6)
        span, known = steps.target(last.span, end), points[-2:]
        z = secant_prediction([e.span for e in known], [e.z for e in known], span)
        if found := family.solve(z, last.holding(Hold.SPAN_AND_THRUST, span=span), rough=True):
            points.append(found)
            steps.accept()
        else:
            steps.reject(span - last.span)
    return points


def free_longitude(
    family: Family, start: OrbitExtremal, reach: float = 0.3
) -> OrbitExtremal | None:
    """The extremal with a free final longitude, within `reach` revolutions."""
    found = family.solve(start.z, start.holding(Hold.THRUST_AND_FINAL_PL))
    family.free += filter(None, [found])
    return found if found and abs(found.revolutions - start.revolutions) < reach else None


def stationary(
    family: Family, points: list[OrbitExtremal], maxima: bool = False
) -> list[OrbitExtremal]:
    """The local minima, and maybe the maxima, that lie between the points of a sweep."""
    found = []
    for a, b in pairwise(points):
        if not (a.slope <= 0 < b.slope or (maxima and a.slope >= 0 > b.slope)):
            continue
        for _ in range(5):
            fraction = a.slope / (a.slope - b.slope)
            z = a.z + fraction * (b.z - a.z)
            free = family.solve(z, a.holding(Hold.THRUST_AND_FINAL_PL))
            margin = 1e-6 + _OVERLAP * (b.revolutions - a.revolutions)
            if free and a.revolutions - margin <= free.revolutions <= b.revolutions + margin:
                found.append(free)
                family.free.append(free)
                break
            z = (a.z + b.z) / 2
            if (middle := family.solve(z, a.holding(Hold.SPAN_AND_THRUST, span=z[SPAN]))) is None:
                break
            a, b = (middle, b) if middle.slope * a.slope > 0 else (a, middle)
    return found


def around(family: Family, start: OrbitExtremal, turns: float) -> list[OrbitExtremal]:
    back = min(turns, start.revolutions * (1 - 1 / _SWEEP_RATIO))
    ahead = min(turns, start.revolutions * (_SWEEP_RATIO - 1))
    return sweep(family, start, -back)[:0:-1] + sweep(family, start, ahead)


def local_minima(family: Family, start: OrbitExtremal, turns: float) -> list[OrbitExtremal]:
    return sorted(stationary(family, around(family, start, turns)), key=lambda e: e.cost)


def descend(family: Family, best: OrbitExtremal) -> OrbitExtremal:
    """Follow one local minimum from revolution to revolution, while the cost falls."""
    for way in (-1, 1):
        moved = False
        while True:
            near = shift_revolutions(family, best, Hold.SPAN_AND_THRUST, way)
            found = None if near is best else free_longitude(family, near)
            if found is None or found.cost >= best.cost:
                break
            best, moved = found, True
        if moved:
            break
    return best


def shortest(family: Family, start: OrbitExtremal, thrust: float) -> OrbitExtremal:
    return lowest(family, near_trend_minimum(family, start, thrust))[0]


def lowest(family: Family, origins: list[OrbitExtremal]) -> list[OrbitExtremal]:
    """The best of each family of local minima around these extremals, the lowest first."""
    found: list[OrbitExtremal] = []
    for origin in origins:
        wide = origin.revolutions < _WIDE_SWEEP_BELOW
        points = around(family, origin, _WIDE_SWEEP if wide else _NARROW_SWEEP)
        found += (low := stationary(family, points))
        # With many revolutions, a sweep over a whole one has met every family.
        if wide or not low or points[-1].revolutions - points[0].revolutions < 1:
            found += filter(None, [free_longitude(family, origin, reach=math.inf)])
    if not found:
        found = local_minima(family, origins[0], 4 * _WIDE_SWEEP)
    if not found:
        raise NotFound("no extremal with a free final longitude was found", origins[0])
    # Minima at the same phase belong to one family, of which the lowest is enough.
    families: list[OrbitExtremal] = []
    for item in sorted(found, key=lambda e: e.cost):
        if all(abs(math.remainder(item.revolutions - e.revolutions, 1)) > 0.05 for e in families):
            families.append(item)
    return sorted((descend(family, item) for item in families), key=lambda e: e.cost)


def with_revolutions(
    family: Family, start: OrbitExtremal, thrust: float, revolutions: float
) -> OrbitExtremal:
    """The extremal, a local minimum or maximum, that is nearest to this number of revolutions."""
    origins = near_trend_minimum(family, start, thrust)
    found = []
    for origin in origins:
        near = origin
        if min(origin.revolutions, revolutions) >= _FEW:
            near = shift_revolutions(
                family, origin, Hold.SPAN_AND_THRUST, round(revolutions - origin.revolutions)
            )
        if abs(revolutions - near.revolutions) < 2 * _FEW:
            near = sweep(family, near, revolutions - near.revolutions)[-1]
            found += stationary(family, around(family, near, _NARROW_SWEEP), maxima=True)
    best = min(found, key=lambda e: abs(e.revolutions - revolutions), default=None)
    if best is None or abs(best.revolutions - revolutions) > _NARROW_SWEEP:
        raise NotFound(
            f"no extremal was found near {revolutions:g} revolutions, and the shortest transfer "
            f"takes about {origins[0].revolutions:.1f}",
            origins[0],
        )
    return best
