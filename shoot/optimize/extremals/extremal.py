"""A root of the shooting, with the trajectory of each phase."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...arrays import Array
from ...roots import Factors, Fit, factors_at
from ...shooting import Arcs
from ..principle.control_laws import ControlLaws
from ..principle.structure import Structure
from .boundary_forces import gather_forces
from .multiple_shooting import MultipleShooting
from .phase_extremal import PhaseExtremal
from .segments import Segments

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
        self.stake = self.first_stake = max(sum(e.stake for e in self.phases), _LEAST_COST * scale)
        self.inherited: Factors | None = None  # those of a root nearby, which served for this one
        for e in self.phases:
            e.scales = e.scales._replace(cost=min(scale, _ROOM * self.stake))
        for before, after in pairwise(self.phases):
            gather_forces(before, after)

    @cached_property
    def factors(self) -> Factors:
        """Of the Jacobian, for the next root."""
        if self.inherited:
            return self.inherited
        own = self.moved([e.laws for e in self.phases], [e.structure for e in self.phases])
        return factors_at(own.system, own.guess, own.z_scales)

    @cached_property
    def _arcs(self) -> list[Arcs]:
        """A root that has come far from its guess needs new inputs for the laws."""
        return [e.shooting.arcs if self.inherited else e.restarted(e.t[0])[1] for e in self.phases]

    def moved(
        self,
        laws: list[ControlLaws],
        structures: list[Structure],
        t0: float | None = None,
        tick: Callable[[], None] = lambda: None,
    ) -> MultipleShooting:
        """The shooting for other numbers, which starts from this root; perhaps at a later time."""
        z, arcs = self.z, self._arcs
        if t0 is not None:
            first, own = self.phases[0].restarted(t0)
            z, arcs = np.concatenate([first, z[len(first) :]]), [own, *arcs[1:]]
        phases = list(map(Segments.with_form, self.shooting.phases, laws, structures, arcs))
        return self.shooting.with_phases(phases, z, tick)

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
