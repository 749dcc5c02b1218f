"""A root of the shooting, with the trajectory of each phase."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from ...arrays import Array
from ...roots import Fit
from .boundary_forces import gather_forces
from .multiple_shooting import MultipleShooting
from .phase_extremal import PhaseExtremal

_ROOM = 10  # the cost's scale may be this much larger than the extremal's own measure of it
_LEAST_COST = 1e-6  # where that measure is zero, it keeps this fraction of the collocation's


class Extremal:
    def __init__(self, shooting: MultipleShooting, root: Fit) -> None:
        self.shooting, self.z, self.norm = shooting, root.z, root.norm
        times, parts = (
            shooting.times(root.z),
            zip(shooting.phases, shooting.system.parts, strict=True),
        )
        span, scale = times[-1][-1] - times[0][0], shooting.phases[0].scales.cost
        self.phases = [PhaseExtremal(phase, root.z[part], span) for phase, part in parts]
        self.cost = sum(e.cost for e in self.phases)
        # That of the cost: from the integrator and the gaps at the nodes.
        self.error = shooting.noise * (10 * scale + abs(self.cost))
        self.error += sum(np.abs(e.gaps[:, : e.h.ns] * e.gap_costates).sum() for e in self.phases)
        # The checks must not be as lax as a poor collocation's idea of the cost's size.
        own = max(sum(e.stake for e in self.phases), _LEAST_COST * scale)
        for e in self.phases:
            e.scales = e.scales._replace(cost=min(scale, _ROOM * own))
        for before, after in pairwise(self.phases):
            gather_forces(before, after)

    def boundaries(self) -> Array:
        """t0, and the end of each phase. Rounding must not move a fixed one, or part two alike."""
        ends = [
            (self.phases[0], self.phases[0].h.ends.t0),
            *((e, e.h.ends.tf) for e in self.phases),
        ]
        fixed = np.array([e.structure.fixed_ends[place] for e, place in ends])
        times = np.where(np.isnan(fixed), [e.end_values[place] for e, place in ends], fixed)
        empty = [k for k, e in enumerate(self.phases) if e.is_empty]
        for this, other in [*((k + 1, k) for k in empty), *((k, k + 1) for k in empty[::-1])]:
            times[this] = times[other] if np.isnan(fixed[this]) else times[this]
        return times
