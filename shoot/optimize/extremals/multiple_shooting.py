"""Multiple shooting on one structure for each phase, from a collocation."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...arrays import Array
from ...roots import Factors, Fit, free_direction, gauss_newton
from ...shooting import PhaseSystem, Tie
from ..collocation.iterate import MeshIterate
from ..principle.boundary import END, START
from ..principle.hamiltonian import Hamiltonian
from ..principle.structure import Structure
from .segments import DENSE_SIZE, FIRST_TOLERANCE, MOST_UNKNOWNS, Segments, TooUnstable

ROOT = 1e-9  # the largest scaled residual of a root
ROUGH_ROOT = 1e-6  # and of one of a smoothed problem, which is only a start for the next
_NEAR = 1e-3  # a residual at which a nearly free direction may be what has stalled the steps
_DECAYED = 1e-5  # of its scale; the cost that a residual hides grows with the square of this ratio
_LEAST_FACTOR = 1e-100  # of a scale, so that products of two scales stay finite
_RESCALINGS = 10  # each finds about ten more decades of the decay
_MOVED = 1e-5  # of a state's scale; a smaller move costs its square


class MultipleShooting:
    """z is the unknowns of one phase after another."""

    def __init__(
        self,
        iterate: MeshIterate,
        hamiltonians: Sequence[Hamiltonian],
        structures: Sequence[Structure],
        tick: Callable[[], None],
        landmarks: Sequence[float] | Array = (),
    ) -> None:
        """`landmarks` are times that get a node, so that no step passes over what is there."""
        self.has_open_end = False  # one whose transversality a residual cannot show; see `solve`
        self.phases: list[Segments] = []
        self.rough_evaluations = 0
        for phase in zip(iterate.phases, hamiltonians, structures, strict=True):
            tick()
            self.phases.append(Segments(*phase, tick, landmarks))
        for before, after in zip(self.phases, self.phases[1:], strict=False):
            handed, taken = before.conditions.places("handed"), after.conditions.places("taken")
            after.guess[taken[: after.h.ends.n]] = before.warm.c.jump_multipliers
            before.guess[handed], before.z_scales[handed] = (
                after.guess[taken],
                after.z_scales[taken],
            )
        self.guess = np.concatenate([phase.guess for phase in self.phases])
        self.z_scales = np.concatenate([phase.z_scales for phase in self.phases])
        if len(self.guess) > 2 * MOST_UNKNOWNS:
            raise TooUnstable
        self.noise = max(phase.noise for phase in self.phases)
        self.is_smoothed = any(h.form.saturated for h in hamiltonians)
        self.ties = list(self._ties())
        self._join(tick)

    def _join(self, tick: Callable[[], None]) -> None:
        self.system = PhaseSystem([v.system for v in self.phases], self.ties, self.noise, tick)
        self.system.sparse = len(self.guess) > DENSE_SIZE or self.is_smoothed

    def with_phases(
        self, phases: list[Segments], guess: Array, tick: Callable[[], None]
    ) -> MultipleShooting:
        """These have the same segments."""
        other = copy.copy(self)
        other.phases, other.guess, other.has_open_end = phases, guess, False
        other.rough_evaluations = 0
        other._join(tick)
        return other

    @property
    def evaluations(self) -> int:
        return self.system.evaluations + self.rough_evaluations

    def _ties(self) -> Iterator[Tie]:
        """A phase takes what the one before it hands on, and at the same multipliers."""
        for k, phase in enumerate(self.phases):
            own = phase.conditions
            yield from (
                Tie(k, i, k, j, 1) for i, j in zip(own.spare, own.places("taken"), strict=True)
            )
            if k:
                old = self.phases[k - 1].conditions
                prices = zip(own.spare, old.places("handed"), strict=True)
                yield from (Tie(k, i, k - 1, j, -1) for i, j in prices)
                yield from (
                    Tie(k - 1, i, k, j, -1) for i, j in zip(old.handed, own.taken, strict=True)
                )

    def solve(self, kept: Factors | None = None) -> Fit:
        """A costate that has decayed to 1e-13 is not zero, if its state may still grow by 1e13.

        So where the equations leave the state at a free end open, the root is found again with each
        node in scales of its own: |p| for a costate, and for its state what costs as much as J.
        """
        enough = ROUGH_ROOT / 10 if self.is_smoothed else 0
        if kept is None and any(phase.differenced for phase in self.phases):
            fit = self._solve_differenced()
        else:
            fit = gauss_newton(self.system, self.guess, self.z_scales, self.noise, kept, enough)
        if self.is_smoothed:
            return fit
        parts = list(zip(self.phases, self.system.parts, strict=True))
        again, scales = fit, self.z_scales
        for _ in range(_RESCALINGS):
            sizes = [_costate_sizes(phase, again.z[part]) for phase, part in parts]
            ends = self._decayed_ends(sizes) if again.norm <= _NEAR else []
            if (
                not ends
                or abs(free_direction(self.system, again.z, scales, ROOT)[ends]).max() <= _MOVED
            ):
                return fit if again.norm <= ROOT or again is fit else fit._replace(step=math.inf)
            self.has_open_end, scales = True, self.z_scales.copy()
            for k, ((phase, part), size) in enumerate(zip(parts, sizes, strict=True)):
                factors, own = size.clip(_LEAST_FACTOR, 1), scales[part]
                own[phase.states + phase.h.ns] *= factors
                own[phase.states] /= factors
                if k:
                    taken = phase.conditions.places("taken")
                    own[taken[: len(factors[0])]] *= factors[0]
                    scales[parts[k - 1][1]][self.phases[k - 1].conditions.places("handed")] = own[
                        taken
                    ]
            again = gauss_newton(self.system, again.z, scales, self.noise)
            x = np.concatenate([(part.start + phase.states).ravel() for phase, part in parts])
            if fit.norm > ROOT or (np.abs(again.z - fit.z)[x] > _MOVED * self.z_scales[x]).any():
                fit = again._replace(first=again.z)
        return fit._replace(step=math.inf)

    def _solve_differenced(self) -> Fit:
        """Each step calls Python a hundred times, so the way to the root is found with few."""
        rough = self.with_phases(
            [v.roughly() for v in self.phases], self.guess, self.system.tick
        ).system
        fit = gauss_newton(
            rough, self.guess, self.z_scales, FIRST_TOLERANCE, enough=100 * FIRST_TOLERANCE
        )
        self.rough_evaluations += rough.evaluations
        if not fit.norm < _NEAR:
            return fit
        return gauss_newton(self.system, fit.z, self.z_scales, self.noise, floor=FIRST_TOLERANCE)

    def _decayed_ends(self, sizes: list[Array]) -> list[int]:
        """The places in z of the free end states whose costates have decayed."""
        largest, found = np.zeros(max(size.shape[1] for size in sizes)), []
        for size in sizes:
            largest[: size.shape[1]] = np.maximum(largest[: size.shape[1]], size.max(axis=0))
        for end, k in (START, 0), (END, -1):
            phase, n = self.phases[k], sizes[k].shape[1]
            if sizes[k][k].min() >= _DECAYED:
                continue
            fixed = phase.structure.fixed_ends[[phase.h.ends.state(end, i) for i in range(n)]]
            decayed = (sizes[k][k] < _DECAYED) & np.isnan(fixed) & (largest[:n] > _DECAYED)
            found += (self.system.parts[k].start + phase.states[k][decayed]).tolist()
        return found

    def times(self, z: Array) -> list[list[float]]:
        """Of each phase's junctions."""
        return [v.times(z[part]) for v, part in zip(self.phases, self.system.parts, strict=True)]


def _costate_sizes(phase: Segments, z: Array) -> Array:
    """At each node or the next, relative to the scales, since no zero crossing is a decay."""
    p = (np.abs(z) / phase.z_scales)[phase.states + phase.h.ns]
    return np.maximum(p, np.concatenate([p[1:], p[-2:][:1]]))
