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
from .extremals.detection import StructureDetection
from .extremals.extremal import Extremal
from .extremals.multiple_shooting import ROOT, MultipleShooting, TooUnstable
from .principle.control_laws import Active
from .principle.hamiltonian import MOST_ORDER
from .principle.names import arcs_in_words, constraint_name
from .principle.structure import Structure
from .refinement import MESHES, MOST_SUBARCS, Refinement
from .solution_tables import SolutionArrays
from .verifier import EXTREMAL, verify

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
    """Shooting on one structure, which has the root's times if there is a root."""

    structure: Structure
    extremal: Extremal | None
    faults: list[Fault]
    outcome: Verified | str  # or why it is no solution


class StructureSearch:
    def __init__(self, meshes: Refinement) -> None:
        self.meshes, self.laws, self.log = meshes, meshes.laws, meshes.log
        self.evaluations = 0
        self.suspects: list[float] = []  # times at which a root on this mesh had a fault
        self.dearer: Verified | None = None  # an extremal that a collocation undercuts

    def extremal(self) -> Verified | str:
        """Or why there is none."""
        meshes, f = self.meshes, self.laws.h.form.original
        if f.running_cost == f.terminal_cost == f.graph.zero:
            return "there is no cost, so every feasible trajectory is as good as this one"
        found: Verified | str = "the collocation does not resolve the solution"
        detections, hopeless = 0, 0
        for mesh in range(MESHES):
            resolved = meshes.iterate.is_resolved or mesh == MESHES - 1
            if resolved:
                detections += 1
                try:
                    found = self._from(meshes.structure())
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
        detected = self.meshes.structure()
        strong = StructureDetection(self.meshes.iterate, self.laws, _WEAK).structure()
        if (other := with_idle_controls_kept(strong, self.laws)).key != detected.key:
            with contextlib.suppress(Hopeless):
                if isinstance(found := self._from(other), Verified):
                    return found
        return None

    def _refuse(self, structure: Structure) -> None:
        if len(structure.subarcs) > MOST_SUBARCS:
            raise Hopeless(f"the control changes its law {len(structure.subarcs)} times")
        for subarc in structure.subarcs:
            law, h, where = self.laws[subarc.active], self.laws.h, f"from t = {subarc.start:.6g}"
            for constraint in subarc.active:
                order, name = h.order(constraint), constraint_name(h.form, constraint)
                if order > 2 and (order < MOST_ORDER or law.singular is not None):
                    raise Hopeless(f"the arc on {name} {where} has the order {order}")
            if law.singular is None:
                why = "its constraints do not determine the control and the multipliers"
                raise Hopeless(f"the arc {where} is degenerate: {why}")
            if law.is_higher_order:
                why = "two derivatives of its switching function do not give the control"
                raise Hopeless(f"the arc {where} is singular, and {why}")

    def _from(self, structure: Structure | None) -> Verified | str:
        seen: set[object] = set()
        outcome: Verified | str = ""
        at_end: Active = frozenset()  # what is active on the last subarc of the structure before
        while structure is not None and structure.key not in seen and len(seen) < _CORRECTIONS:
            if outcome:
                self.log.say(f"  {outcome}")
            seen.add(structure.key)
            self.log.begin("shooting")
            self.log.say(f"Shooting on the arcs: {arcs_in_words(self.laws, structure)}")
            try:
                self._refuse(structure)
            except Hopeless:
                if outcome:
                    break
                raise
            known = self.meshes.landmarks
            attempt = self._attempt(structure)
            if self.meshes.landmarks is not known:
                again = self._attempt(structure)
                is_worse = isinstance(attempt.outcome, Verified) and isinstance(again.outcome, str)
                attempt = attempt if is_worse else again
            for other in other_ends(structure, at_end - structure.subarcs[-1].active, self.laws):
                if attempt.extremal is None and (again := self._attempt(other)).extremal:
                    attempt = again
            structure, extremal, faults, outcome = attempt
            at_end = structure.subarcs[-1].active
            if isinstance(outcome, Verified):
                return self._against_collocation(outcome)
            if not faults:
                break
            self.suspects += [
                t for fault in faults for t in (fault.start, fault.end) if fault.end > fault.start
            ]
            if extremal and faults[0].kind == FaultKind.CROSSING:
                structure = with_crossings(extremal)
            else:
                structure = corrected(structure, faults, self.laws, self.meshes.landmarks)
        return outcome

    def _attempt(self, structure: Structure) -> Attempt:
        iterate, landmarks = self.meshes.iterate, self.meshes.landmarks
        try:
            shooting = MultipleShooting(iterate, self.laws.h, structure, self.log.tick, landmarks)
        except TooUnstable:
            raise Hopeless("the flow is too stiff or unstable for shooting") from None
        fit = shooting.solve()
        self.evaluations += shooting.system.evaluations
        self.meshes.has_open_end |= shooting.has_open_end
        times = shooting.times(fit.z)
        reason = f"shooting stalls at the residual {fit.norm:.2g} for the detected arc structure"
        if fit.norm == np.inf:
            reason = "the control cannot be derived, or integrated, along the collocation"
        faults = list(short_subarcs(times)) if times[-1] > times[0] else []
        if not fit.norm <= ROOT:
            return Attempt(structure, None, faults, reason)
        is_settled = fit.step <= _STEP or fit.step * fit.norm <= _FLAT
        if not faults and is_settled and times[-1] > times[0]:
            with contextlib.suppress(IntegrationFailed):
                return self._judged(Extremal(shooting, fit))
        reason = f"shooting found a root, but {faults[0].text}" if faults else reason
        return Attempt(structure.with_times(times), None, faults, reason)

    def _judged(self, e: Extremal) -> Attempt:
        faults = faults_of(e)
        why = faults[0].text if faults else ""
        if all(fault.kind == FaultKind.OTHER for fault in faults):
            arrays = solution_tables.of_extremal(e)
            report = verify(self.meshes.problem, arrays.returned, EXTREMAL)
            # What the second integration has met, and the first has not, shows in its short steps.
            places = report.places if len(report.places) or not report.fault else e.short_steps()
            more = union(places, self.meshes.landmarks)
            is_exact = not (report.fault or why) and report.error <= _UNEXPLAINED * e.error
            if len(more) > len(self.meshes.landmarks) and not is_exact:
                self.meshes.landmarks = more
            if not (why := report.fault or why):
                return Attempt(e.structure, e, [], Verified(e, arrays, report.error + e.error))
        return Attempt(e.structure, e, faults, f"shooting found a root, but {why}")

    def _against_collocation(self, found: Verified) -> Verified | str:
        """A collocation that costs less, beyond its error as flown, shows a better extremal."""
        meshes, cost = self.meshes, found.extremal.cost
        saving = cost - meshes.iterate.solution.cost - _AGREEMENT * meshes.error()
        if saving <= 0 or saving <= _AGREEMENT * meshes.report().error:
            return found
        self.dearer = found
        return f"shooting found another extremal, whose cost is {cost:.10g}"
