"""From a collocation to an extremal: detect the arcs, shoot, verify, correct, refine the mesh."""

from __future__ import annotations

import contextlib
from itertools import pairwise

from .corrector import MOST_WASTED, Corrector, Hopeless, Verified, key_of
from .extremals.corrections import (
    with_idle_controls_kept,
)
from .homotopy.search import Homotopy
from .principle.structure import Structure
from .refinement import MESHES, Refinement

_DETECTIONS = 5  # on ever finer meshes; by then the structure no longer changes
_UNRESOLVED = 3  # meshes; a solution that still slips between the points is gaining by that
_FEW_ARCS = 8  # that a finer mesh may put right; with more, the smoothed problem is quicker
_NEAR = 1e-3  # a drift from which shooting seldom stalls; with differences, a mesh is cheaper
_AGREEMENT = 10  # times the estimate of a collocation's error, which is no bound
_WEAK = 1e-3  # a scaled multiplier that the barrier alone gives to a bound 1e-6 away


class StructureSearch:
    def __init__(self, meshes: Refinement, homotopy: Homotopy) -> None:
        self.homotopy, self._has_smoothed = homotopy, False
        self.meshes, self.laws, self.log = meshes, meshes.laws, meshes.log
        self.evaluations = self.wasted = 0
        self.suspects: list[float] = []  # times at which a root on this mesh had a fault
        self.dearer: Verified | None = None  # an extremal that a collocation undercuts

    def extremal(self) -> Verified | str:
        """Or why there is none."""
        meshes, phases = self.meshes, (laws.h.form.original for laws in self.laws)
        if all(f.running_cost == f.terminal_cost == f.graph.zero for f in phases):
            return "there is no cost, so every feasible trajectory is as good as this one"
        if self.homotopy.found:
            return self.homotopy.found
        found: Verified | str = "the collocation does not resolve the solution"
        detections, hopeless = 0, 0
        for mesh in range(MESHES):
            resolved = meshes.iterate.is_resolved or mesh == MESHES - 1
            if meshes.collocator.is_differenced and mesh < _UNRESOLVED:
                resolved = meshes.iterate.errors.state.max() < _NEAR
            # A transfer has many extremals, and rounding decides on which one such meshes land.
            is_open = not resolved or (self.homotopy.has_fuel and not detections)
            is_slipping = is_open and mesh >= _UNRESOLVED and not self._is_closing_in()
            if is_slipping and (other := self._from_least_energy()):
                return other
            if resolved:
                detections += 1
                meshes.hold_open()
                try:
                    found = self._from(meshes.structures())
                except Hopeless as why:
                    found, hopeless = str(why), hopeless + 1
                if isinstance(found, Verified):
                    break
                self.log.say(f"  {found}")
                if other := self._without_idle_arcs():
                    return other
                if detections == 1 and meshes.without_idle_bounds():
                    hopeless = 0
                    continue
                has_many = max(len(v.subarcs) for v in meshes.structures()) > _FEW_ARCS
                if (
                    (detections > 1 or has_many)
                    and not hopeless
                    and (other := self._by_smoothing())
                ):
                    return other
            if (
                detections >= _DETECTIONS
                or hopeless == 2
                or self.wasted > MOST_WASTED
                or not meshes.refine(resolved, self.suspects)
            ):
                break
            self.suspects = []
        if isinstance(found, str) and self.homotopy.has_fuel and not hopeless:
            return self._from_least_energy() or found
        return found

    def _is_closing_in(self) -> bool:
        """Whether each mesh has halved the drift, as on the way into a boundary layer."""
        drifts = (iterate.errors.state.max() for iterate in self.meshes.iterates)
        return len(self.meshes.iterates) > 1 and all(b < a / 2 for a, b in pairwise(drifts))

    def _unless_dearer(self, found: Verified | None) -> Verified | None:
        outcome = found and self._against_collocation(found)
        return outcome if isinstance(outcome, Verified) else None

    def _by_smoothing(self) -> Verified | None:
        if self._has_smoothed:
            return None
        self._has_smoothed, homotopy = True, self.homotopy
        # Where a thrust is off, a collocation loses its direction, and may miss a burn for that.
        is_better = homotopy.can_start and any(cone.priced for cone in self.laws[0].h.form.cones)
        way = homotopy.from_least_energy if is_better else homotopy.from_collocation
        return self._unless_dearer(way(self.meshes.iterate))

    def _from_least_energy(self) -> Verified | None:
        return self._unless_dearer(self.homotopy.from_least_energy())

    def _without_idle_arcs(self) -> Verified | None:
        """From a structure without the arcs that only the NLP solver's barrier has made."""
        strong = (detection.structure() for detection in self.meshes.detections(_WEAK))
        other = list(map(with_idle_controls_kept, strong, self.laws))
        if key_of(other) != key_of(self.meshes.structures()):
            with contextlib.suppress(Hopeless):
                if isinstance(found := self._from(other), Verified):
                    return found
        return None

    def _from(self, structures: list[Structure]) -> Verified | str:
        meshes = self.meshes
        corrector = Corrector(self.laws, meshes.problems, self.log, meshes.landmarks)
        try:
            found = corrector.search(meshes.iterate, structures)
        finally:
            meshes.landmarks, self.suspects = (
                corrector.landmarks,
                self.suspects + corrector.suspects,
            )
            meshes.has_open_end |= corrector.has_open_end
            self.evaluations += corrector.evaluations
            self.wasted += corrector.wasted
        return self._against_collocation(found) if isinstance(found, Verified) else found

    def _against_collocation(self, found: Verified) -> Verified | str:
        """A collocation that costs less, beyond its error as flown, shows a better extremal."""
        meshes, cost = self.meshes, found.extremal.cost
        saving = cost - meshes.iterate.cost - _AGREEMENT * meshes.error()
        if (
            saving <= 0
            or not meshes.iterate.is_resolved
            or saving <= _AGREEMENT * meshes.report().error
        ):
            return found
        self.dearer = found
        return f"shooting found another extremal, whose cost is {cost:.10g}"
