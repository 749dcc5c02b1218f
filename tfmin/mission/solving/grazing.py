"""Which passes graze a hard shadow, from a small model around the extremal of a soft one.

A pass of the depth d loses thrust on an arc that goes with sqrt(d), and so costs 2 c sqrt(d). At an
end of an eclipse season, all passes move together, by D, against the stiffness of the path:

    cost = D' stiffness D / 2 + sum over the passes of (hard - soft)(d + D).

The force c / sqrt(d) has no bound, so the least cost often has a pass at d = 0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from shoot.arrays import Array

_REACH = 6  # times (c / stiffness)^(2/3), the depth below which a pass is pushed out
_SHIFTS = np.linspace(-1, 1, 2001)  # that are tried, as parts of that reach
_SWEEPS = 300  # of the coordinate descent; ends that are near in time make it slow
_BAND = (np.arange(64) + 0.5) / 64  # places in the soft edge, at which its mean is taken


class Pass(NamedTuple):
    longitude: float
    depth: float
    strength: float  # c


class Shift(NamedTuple):
    """Of one end of a season."""

    depth: float  # D
    grazing: Pass | None
    multiplier: float  # the force that holds that pass


def _excess(passes: list[Pass], shifts: Array, band: float) -> tuple[Array, Array]:
    """The hard shadow's cost less the soft one's, at each shift; and the same of their forces."""
    cost, force = np.zeros((2, len(shifts)))
    for item in passes:
        depth = np.maximum(item.depth + shifts, 0)
        smeared = np.maximum(item.depth + shifts[:, None] + band * (_BAND - 0.5), 0)
        # By parts, the soft cost is 8 c / band times the mean of (2 place - 1) d^(3/2).
        soft = 8 / band * (smeared**1.5 @ (2 * _BAND - 1)) / len(_BAND)
        soft_force = 12 / band * (np.sqrt(smeared) @ (2 * _BAND - 1)) / len(_BAND)
        hard_force = np.divide(1, np.sqrt(depth), out=np.zeros_like(depth), where=depth > 0)
        cost += item.strength * (2 * np.sqrt(depth) - soft)
        force += item.strength * (hard_force - soft_force)
    return cost, force


def least_cost(groups: list[list[Pass]], stiffness: Array, band: float) -> list[Shift]:
    """A local minimum, which is the global one along each D. The groups are the seasons' ends."""
    yields, tables = np.abs(np.linalg.pinv(stiffness).diagonal()), []
    for passes, give in zip(groups, yields, strict=True):
        reach = _REACH * (give * max(p.strength for p in passes)) ** (2 / 3)
        near = [p for p in passes if abs(p.depth) < reach]
        shifts = np.append([-p.depth for p in near], reach * _SHIFTS)
        tables.append((near, shifts, *_excess(passes, shifts, band)))
    found, chosen = np.zeros(len(groups)), [-1] * len(groups)
    for _ in range(_SWEEPS):
        before = list(chosen)
        for k, (_, shifts, cost, _) in enumerate(tables):
            own = abs(stiffness[k, k])
            others = stiffness[k] @ found - stiffness[k, k] * found[k]
            chosen[k] = int((cost + shifts * (others + own * shifts / 2)).argmin())
            found[k] = shifts[chosen[k]]
        if chosen == before:
            break
    return [
        Shift(shifts[j], near[j] if j < len(near) else None, -pull - force[j])
        for (near, shifts, _, force), j, pull in zip(tables, chosen, stiffness @ found, strict=True)
    ]
