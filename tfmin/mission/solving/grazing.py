"""Which passes graze a hard shadow, from a small model around the extremal of a soft one.

A pass of the depth d loses thrust on an arc that goes with sqrt(d), and so costs 2 c sqrt(d). At an
end of an eclipse season, all passes move together, by D, against the stiffness of the path:

    cost = D' stiffness D / 2 + sum over the passes of hard(d + D) - soft(d + D).

The stiffness holds the soft cost to second order, so that much of it is taken out. The force
c / sqrt(d) has no bound, so the least cost often has a pass at d = 0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from shoot.arrays import Array

_REACH = 6  # times (c / stiffness)^(2/3), the depth below which a pass is pushed out
_SHIFTS = np.linspace(-1, 1, 2001)  # that are tried, as parts of that reach
_SWEEPS = 300  # of the coordinate descent; ends that are near in time make it slow
_BAND = (np.arange(64) + 0.5) / 64  # places in the soft edge, at which its mean is taken
_STEP = 1 / 16  # of the soft edge, for a difference that spans several of those places


class Pass(NamedTuple):
    longitude: float
    depth: float
    strength: float  # c


class Shift(NamedTuple):
    """Of one end of a season."""

    depth: float  # D
    grazing: Pass | None
    multiplier: float  # the force that holds that pass


def _soft_force(passes: list[Pass], shift: float, band: float) -> float:
    """By parts, that of one pass is 12 c / band times the mean of (2 place - 1) sqrt(d)."""
    _, depths, strengths = np.transpose(passes)
    smeared = np.maximum(depths[:, None] + shift + band * (_BAND - 0.5), 0)
    return float(12 / band * strengths @ np.sqrt(smeared) @ (2 * _BAND - 1)) / len(_BAND)


def _excess(passes: list[Pass], shifts: Array, band: float) -> tuple[Array, Array]:
    """The hard shadow's cost less the soft one's parabola, at each shift; and its slope."""
    step = _STEP * band
    below, slope, above = (_soft_force(passes, shift, band) for shift in (-step, 0, step))
    bend = (above - below) / (2 * step)
    _, depths, strengths = np.transpose(passes)
    roots = np.sqrt(np.maximum(depths + shifts[:, None], 0))
    cost = 2 * roots @ strengths - shifts * (slope + bend * shifts / 2)
    force = np.divide(1, roots, out=np.zeros_like(roots), where=roots > 0) @ strengths
    return cost, force - slope - bend * shifts


def least_cost(groups: list[list[Pass]], stiffness: Array, band: float) -> list[Shift]:
    """A local minimum, which is the global one along each D. The groups are the seasons' ends."""
    yields, tables = np.abs(np.linalg.pinv(stiffness).diagonal()), []
    for passes, give in zip(groups, yields, strict=True):
        # Beyond the soft edge's width, the passes no longer move together.
        reach = min(_REACH * (give * max(p.strength for p in passes)) ** (2 / 3), band)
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
