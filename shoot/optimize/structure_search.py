"""From a collocation to an extremal: detect the arcs, shoot, verify, correct, refine the mesh."""

from __future__ import annotations

import contextlib
from typing import NamedTuple

import numpy as np

from ..arrays import union
from ..integrators import IntegrationFailed
from . import solution_tables
from .extremals.checks import Fault, FaultKind, faults_of, short_subarcs
from .extremals.corrections import (
    corrected,
    other_ends,
    with_crossings,
    with_idle_controls_kept,
)
from .extremals.extremal import Extremal
from .extremals.multiple_shooting import ROOT, MultipleShooting
from .extremals.segments import TooUnstable
from .principle.control_laws import Active, ControlLaws
from .principle.hamiltonian import MOST_ORDER
from .principle.names import arc_kinds, constraint_name, of_phases
from .principle.structure import MOST_SUBARCS, Structure
from .refinement import MESHES, Refinement
from .solution_tables import SolutionArrays
from .verifier import EXTREMAL

_DETECTIONS = 5  # on ever finer meshes; by then the structure no longer changes
_CORRECTIONS = 10  # of one detected structure; more are dearer than a finer mesh
_AGREEMENT = 10  # times the estimate of a collocation's error, which is no bound
_WEAK = 1e-3  # a scaled multiplier that the barrier alone gives to a bound 1e-6 away
_UNEXPLAINED = 1e3  # times the error that shooting expects: more shows a feature that it missed
_STEP = 1e-5  # the most that one more Newton step may move a root, relative to the scales
_FLAT = 1e-10  # unless it is along a family of roots: then its product with the residual is this


class Hopeless(Exception):
    """Why no finer mesh will lead to an extremal."""


class Verified(NamedTuple):
    extremal: Extremal
    arrays: SolutionArrays
    error: float  # of the cost


class Attempt(NamedTuple):
    """Shooting on a structure for each phase. They have the root's times if there is a root."""

    structures: list[Structure]
    extremal: Extremal | None
    faults: list[Fault]
    outcome: Verified | str  # or why it is no solution


def _key(structures: list[Structure]) -> tuple[object, ...]:
    return tuple(structure.key for structure in structures)


def _why_hopeless(laws: ControlLaws, structure: Structure) -> str:
    if len(structure.subarcs) > MOST_SUBARCS:
        return f"the control changes its law {len(structure.subarcs)} times"
    for subarc in structure.subarcs:
        law, h, where = laws[subarc.active], laws.h, f"from t = {subarc.start:.6g}"
        for constraint in subarc.active:
            order, name = h.order(constraint), constraint_name(h.form, constraint)
            is_met = not h.form.is_equality(constraint.quantity)  # an equality has no junction
            if is_met and order > 2 and (order < MOST_ORDER or law.singular is not None):
                return f"the arc on {name} {where} has the order {order}"
        if law.singular is None:
            why = "its constraints do not determine the control and the multipliers"
            return f"the arc {where} is degenerate: {why}"
        if law.is_higher_order:
            why = "two derivatives of its switching function do not give the control"
            return f"the arc {where} is singular, and {why}"
    return ""


class StructureSearch:
    def __init__(self, meshes: Refinement) -> None:
        self.meshes, self.laws, self.log = meshes, meshes.laws, meshes.log
        self.evaluations = 0
        self.suspects: list[float] = []  # times at which a root on this mesh had a fault
        self.dearer: Verified | None = None  # an extremal that a collocation undercuts

    def extremal(self) -> Verified | str:
        """Or why there is none."""
        meshes, phases = self.meshes, (laws.h.form.original for laws in self.laws)
        if all(f.running_cost == f.terminal_cost == f.graph.zero for f in phases):
            return "there is no cost, so every feasible trajectory is as good as this one"
        found: Verified | str = "the collocation does not resolve the solution"
        detections, hopeless = 0, 0
        for mesh in range(MESHES):
            resolved = meshes.iterate.is_resolved or mesh == MESHES - 1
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
            if (
                detections >= _DETECTIONS
                or hopeless == 2
                or not meshes.refine(resolved, self.suspects)
            ):
                break
            self.suspects = []
        return found

    def _without_idle_arcs(self) -> Verified | None:
        """From a structure without the arcs that only the NLP solver's barrier has made."""
        strong = (detection.structure() for detection in self.meshes.detections(_WEAK))
        other = list(map(with_idle_controls_kept, strong, self.laws))
        if _key(other) != _key(self.meshes.structures()):
            with contextlib.suppress(Hopeless):
                if isinstance(found := self._from(other), Verified):
                    return found
        return None

    def _from(self, structures: list[Structure] | None) -> Verified | str:
        seen: set[object] = set()
        outcome: Verified | str = ""
        # What is active on each phase's last subarc, in the structures before.
        at_ends: list[Active] = [frozenset()] * len(self.laws)
        while structures and _key(structures) not in seen and len(seen) < _CORRECTIONS:
            if outcome:
                self.log.say(f"  {outcome}")
            seen.add(_key(structures))
            self.log.begin("shooting")
            self.log.say(
                f"Shooting on the arcs: {of_phases(list(map(arc_kinds, self.laws, structures)))}"
            )
            if why := next(filter(None, map(_why_hopeless, self.laws, structures)), ""):
                if outcome:
                    break
                raise Hopeless(why)
            known = self.meshes.landmarks
            attempt = self._attempt(structures)
            if self.meshes.landmarks is not known:
                again = self._attempt(structures)
                is_worse = isinstance(attempt.outcome, Verified) and isinstance(again.outcome, str)
                attempt = attempt if is_worse else again
            for k, (own, left, laws) in enumerate(zip(structures, at_ends, self.laws, strict=True)):
                for other in other_ends(own, left - own.subarcs[-1].active, laws):
                    others = [*structures[:k], other, *structures[k + 1 :]]
                    if attempt.extremal is None and (again := self._attempt(others)).extremal:
                        attempt = again
            structures, extremal, faults, outcome = attempt
            at_ends = [structure.subarcs[-1].active for structure in structures]
            if isinstance(outcome, Verified):
                return self._against_collocation(outcome)
            if not faults:
                break
            self.suspects += [
                t for fault in faults for t in (fault.start, fault.end) if fault.end > fault.start
            ]
            structures = self._corrected(structures, extremal, faults)
        return outcome

    def _corrected(
        self, structures: list[Structure], extremal: Extremal | None, faults: list[Fault]
    ) -> list[Structure] | None:
        """Each phase mends its own faults, of the kind that comes first in any."""
        kind, found = (
            min((fault.kind for fault in faults), key=lambda kind: kind.value),
            list(structures),
        )
        for k in sorted({fault.phase for fault in faults if fault.kind == kind}):
            own = [fault for fault in faults if (fault.phase, fault.kind) == (k, kind)]
            if extremal and kind == FaultKind.CROSSING:
                found[k] = with_crossings(extremal.phases[k])
            elif new := corrected(structures[k], own, self.laws[k], self.meshes.landmarks):
                found[k] = new
            else:
                return None
        return found

    def _attempt(self, structures: list[Structure]) -> Attempt:
        iterate, landmarks = self.meshes.iterate, self.meshes.landmarks
        hamiltonians = [laws.h for laws in self.laws]
        try:
            shooting = MultipleShooting(iterate, hamiltonians, structures, self.log.tick, landmarks)
        except TooUnstable:
            raise Hopeless("the flow is too stiff or unstable for shooting") from None
        fit = shooting.solve()
        self.evaluations += shooting.system.evaluations
        self.meshes.has_open_end |= shooting.has_open_end
        times, faults = shooting.times(fit.z), list[Fault]()
        reason = f"shooting stalls at the residual {fit.norm:.2g} for the detected arc structure"
        if fit.norm == np.inf:
            reason = "the control cannot be derived, or integrated, along the collocation"
        span = times[-1][-1] - times[0][0]
        for own, h in zip(times, hamiltonians, strict=True) if span > 0 else ():
            faults += [fault.of(h.form) for fault in short_subarcs(own, span, h)]
        if not fit.norm <= ROOT:
            return Attempt(structures, None, faults, reason)
        is_settled = fit.step <= _STEP or fit.step * fit.norm <= _FLAT
        if not faults and is_settled and span > 0:
            with contextlib.suppress(IntegrationFailed):
                return self._judged(Extremal(shooting, fit))
        reason = f"shooting found a root, but {faults[0].text}" if faults else reason
        return Attempt(list(map(Structure.with_times, structures, times)), None, faults, reason)

    def _judged(self, e: Extremal) -> Attempt:
        faults, structures = faults_of(e), [phase.structure for phase in e.phases]
        why = faults[0].text if faults else ""
        if all(fault.kind == FaultKind.OTHER for fault in faults):
            arrays = solution_tables.of_extremal(e)
            report = arrays.verified(self.meshes.problems, EXTREMAL)
            # What the second integration has met, and the first has not, shows in its short steps.
            places = report.places
            if report.fault and not len(places):
                places = np.concatenate([phase.short_steps() for phase in e.phases])
            more = union(places, self.meshes.landmarks)
            is_exact = not (report.fault or why) and report.error <= _UNEXPLAINED * e.error
            if len(more) > len(self.meshes.landmarks) and not is_exact:
                self.meshes.landmarks = more
            if not (why := report.fault or why):
                arrays.integrals = report.integrals
                return Attempt(structures, e, [], Verified(e, arrays, report.error + e.error))
        return Attempt(structures, e, faults, f"shooting found a root, but {why}")

    def _against_collocation(self, found: Verified) -> Verified | str:
        """A collocation that costs less, beyond its error as flown, shows a better extremal."""
        meshes, cost = self.meshes, found.extremal.cost
        saving = cost - meshes.iterate.cost - _AGREEMENT * meshes.error()
        if saving <= 0 or saving <= _AGREEMENT * meshes.report().error:
            return found
        self.dearer = found
        return f"shooting found another extremal, whose cost is {cost:.10g}"
