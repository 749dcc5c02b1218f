"""The smoothings under which a mission is searched, and their removal by continuation.

Eclipses and burns are born and die smoothly while the shadow has a soft edge and the throttle a
ramp. For the least time, a little of the energy in the cost eases a reversal of the thrust.
"""

from __future__ import annotations

from collections.abc import Sequence

from ...search.family import Family, Goal, OrbitExtremal, Timing

# Angles of the shadow's soft edge. The first is wider than the depth of any pass that is pushed out
# to graze the shadow. The last is below the error of the Sun's direction.
BANDS = 3e-2, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4
LAMBDAS = 0.9, 0.97, 0.99, 0.997, 0.999, 0.9999, 0.99999, 0.999999
# Weights of the energy. At the first, the throttle is eased below a tenth of the mean primer.
EASINGS = 0.05, 0.015, 5e-3, 1e-3, 1e-4
_RESOLVED = 0.5  # ratio of two slopes; that of the widths is a third or less
_CHEAP = 300  # revolutions, below which a leap that fails costs less than a second
_LEAST_NARROWING = 0.1  # of the way to the next value; a need for shorter steps shows a fold


def is_for_fuel(goal: Goal) -> bool:
    return goal.timing is Timing.FIXED


def is_bang_bang(goal: Goal) -> bool:
    return goal.lam == 1 if is_for_fuel(goal) else not goal.weight


def with_soft_shadow(goal: Goal) -> Goal:
    """Centred on the hard edge, it takes as much thrust."""
    return goal._replace(band=BANDS[0], margin=BANDS[0] / 2)


def _narrowed(
    family: Family, start: OrbitExtremal, name: str, values: Sequence[float], last: float
) -> OrbitExtremal:
    """Leap to the last value of a parameter, from nearer and nearer to it.

    The slope of the cost in lambda is the share of the time on the ramp. Until that falls with
    the ramp's width, the switchings are not resolved, and over many revolutions no leap is tried.
    """
    hold, now, slopes = start.goal.hold, getattr(start.goal, name), list[float]()
    if now == last:
        return start
    for value in [*(v for v in values if min(now, last) < v < max(now, last)), None]:
        is_resolved = len(slopes) > 1 and slopes[-1] < _RESOLVED * slopes[-2]
        is_worth = name != "lam" or start.revolutions < _CHEAP or is_resolved or value is None
        if is_worth and (found := family.solve(start.z, start.holding(hold, **{name: last}))):
            return found
        if value is None:
            break
        goal = start.holding(hold, **{name: value})
        reached, _ = family.move(start, start.holding(hold), goal, _LEAST_NARROWING)
        if reached is start:
            break
        step = getattr(reached.goal, name) - getattr(start.goal, name)
        slopes.append((reached.cost - start.cost) / step)
        start = reached
    return start


def with_sharp_throttle(family: Family, start: OrbitExtremal) -> OrbitExtremal:
    """As near to one that is on or off as it gets."""
    if is_for_fuel(start.goal):
        return _narrowed(family, start, "lam", LAMBDAS, 1.0)
    return _narrowed(family, start, "weight", EASINGS, 0.0)


def with_narrow_edge(family: Family, start: OrbitExtremal) -> OrbitExtremal | None:
    """With the soft edge as narrow as it gets, and outside the shadow, so that it can be flown.

    It narrows from inside. A pass that is barely eclipsed is then pushed out to graze it; from
    outside, it would stay in until its extremal vanished at a fold.
    """
    hold = start.goal.hold
    first = start.holding(hold)
    inside, whole = family.move(start, first, first._replace(band=BANDS[1], margin=BANDS[-1]))
    found = _narrowed(family, inside, "band", BANDS, BANDS[-1]) if whole else inside
    if found.goal.margin == found.goal.band:
        return found
    first = found.holding(hold)
    found, whole = family.move(found, first, first._replace(margin=first.band))
    return found if whole else None
