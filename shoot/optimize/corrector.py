"""Shooting on a structure: is its root an extremal, and if not, which structure is to be tried?"""

from __future__ import annotations

import contextlib
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..arrays import Array, union
from ..integrators import IntegrationFailed
from ..roots import Fit
from . import solution_tables
from .collocation.iterate import MeshIterate
from .extremals.checks import Fault, FaultKind, faults_of, short_subarcs
from .extremals.corrections import (
    corrected,
    other_ends,
    with_crossings,
    with_short_bangs,
)
from .extremals.extremal import Extremal
from .extremals.multiple_shooting import ROOT, ROUGH_ROOT, MultipleShooting
from .extremals.segments import FIRST_TOLERANCE, TooUnstable
from .log import StatedLog
from .principle.control_laws import Active, ControlLaws
from .principle.hamiltonian import MOST_ORDER
from .principle.names import arc_kinds, constraint_name, of_phases
from .principle.structure import MOST_SUBARCS, Structure
from .solution_tables import SolutionArrays
from .verifier import EXTREMAL, UserProblem

_CORRECTIONS = 10  # of one detected structure; more are dearer than a finer mesh
MOST_WASTED = 50  # each may take a second, as it calls Python a hundred thousand times
_UNEXPLAINED = 1e3  # times the error that shooting expects: more shows a feature that it missed
_NEARLY = 1e-4  # a residual that only a very short arc leaves
_STEP = 1e-5  # the most that one more Newton step may move a root, relative to the scales
_FLAT = 1e-10  # unless it is along a family of roots: then its product with the residual is this


class Hopeless(Exception):
    """Why no finer mesh will lead to an extremal."""


class Verified(NamedTuple):
    extremal: Extremal
    arrays: SolutionArrays | None  # if it has been verified
    error: float  # of the cost


class Attempt(NamedTuple):
    """Shooting on a structure for each phase. They have the root's times if there is a root."""

    structures: list[Structure]
    extremal: Extremal | None
    faults: list[Fault]
    outcome: Verified | str  # or why it is no solution
    is_root: bool = True
    is_tight: bool = False  # it is no root by a little, and no step would make it better


def key_of(structures: list[Structure]) -> tuple[object, ...]:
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


class Corrector:
    """Without `problems`, as on the way to other numbers, a root is checked but not verified."""

    def __init__(
        self, laws: list[ControlLaws], problems: list[UserProblem], log: StatedLog, landmarks: Array
    ) -> None:
        self.laws, self.problems, self.log = laws, problems, log
        self.landmarks = landmarks  # times at which the verifier found what a solve had missed
        self.suspects: list[float] = []  # times at which a root had a fault
        self.evaluations, self.has_open_end = 0, False
        self.wasted = 0  # evaluations of a differenced function that led to no root

    def search(
        self, start: MeshIterate, structures: list[Structure] | None, most: int = _CORRECTIONS
    ) -> Verified | str:
        seen: set[object] = set()
        outcome: Verified | str = ""
        earlier: list[Fault] = []
        # What is active on each phase's last subarc, in the structures before.
        at_ends: list[Active] = [frozenset()] * len(self.laws)
        while structures and key_of(structures) not in seen and len(seen) < most:
            if outcome:
                self.log.say(f"  {outcome}")
            seen.add(key_of(structures))
            self.log.begin("shooting")
            self.log.say(
                f"Shooting on the arcs: {of_phases(list(map(arc_kinds, self.laws, structures)))}"
            )
            if why := next(filter(None, map(_why_hopeless, self.laws, structures)), ""):
                if outcome:
                    break
                raise Hopeless(why)
            known = self.landmarks
            attempt = self._attempt(start, structures)
            if self.landmarks is not known:
                again = self._attempt(start, structures)
                is_worse = isinstance(attempt.outcome, Verified) and isinstance(again.outcome, str)
                attempt = attempt if is_worse else again
            for k, (own, left, laws) in enumerate(zip(structures, at_ends, self.laws, strict=True)):
                guesses = other_ends(own, left - own.subarcs[-1].active, laws)
                for other in chain(
                    guesses, with_short_bangs(own, laws) if attempt.is_tight else ()
                ):
                    others = [*structures[:k], other, *structures[k + 1 :]]
                    if (
                        attempt.extremal is None
                        and (again := self._attempt(start, others)).extremal
                    ):
                        attempt = again
            structures, _, faults, outcome, *_ = attempt
            at_ends = [structure.subarcs[-1].active for structure in structures]
            if not faults or self.wasted > MOST_WASTED:  # no faults: verified, or nothing to mend
                break
            self.suspects += [
                t for fault in faults for t in (fault.start, fault.end) if fault.end > fault.start
            ]
            marked = [v._replace(is_back=any(map(v.repeats, earlier))) for v in faults]
            structures, earlier = self.corrected(attempt._replace(faults=marked)), earlier + faults
        return outcome

    def corrected(self, attempt: Attempt) -> list[Structure] | None:
        """Each phase mends its own faults, of the kind that comes first in any."""
        structures, extremal, faults, *_ = attempt
        kind, found = (
            min((fault.kind for fault in faults), key=lambda kind: kind.value),
            list(structures),
        )
        for k in sorted({fault.phase for fault in faults if fault.kind == kind}):
            own = [fault for fault in faults if (fault.phase, fault.kind) == (k, kind)]
            if extremal and kind == FaultKind.CROSSING:
                found[k] = with_crossings(extremal.phases[k])
            elif new := corrected(structures[k], own, self.laws[k], self.landmarks):
                found[k] = new
            else:
                return None
        return found

    def _attempt(self, start: MeshIterate, structures: list[Structure]) -> Attempt:
        hamiltonians = [laws.h for laws in self.laws]
        try:
            shooting = MultipleShooting(
                start, hamiltonians, structures, self.log.tick, self.landmarks
            )
        except TooUnstable:
            raise Hopeless("the flow is too stiff or unstable for shooting") from None
        return self.judged(shooting, shooting.solve())

    def judged(self, shooting: MultipleShooting, fit: Fit) -> Attempt:
        structures = [phase.structure for phase in shooting.phases]
        self.evaluations += shooting.evaluations
        self.has_open_end |= shooting.has_open_end
        times, faults = shooting.times(fit.z), list[Fault]()
        reason = f"shooting stalls at the residual {fit.norm:.2g} for the detected arc structure"
        if fit.norm == np.inf:
            reason = "the control cannot be derived, or integrated, along the collocation"
        span = times[-1][-1] - times[0][0]
        for own, h in zip(times, (laws.h for laws in self.laws), strict=True) if span > 0 else ():
            faults += [fault.of(h.form) for fault in short_subarcs(own, span, h)]
        if not fit.norm <= (ROUGH_ROOT if shooting.is_smoothed else ROOT):
            self.wasted += shooting.evaluations * shooting.phases[0].differenced
            if shooting.phases[0].differenced and fit.norm < FIRST_TOLERANCE and not faults:
                self.wasted += MOST_WASTED
                reason = f"the noise of the differences keeps the residual at {fit.norm:.2g}"
                return Attempt(structures, None, [], reason, False)
            is_tight = not faults and max(fit.norm, fit.step) < _NEARLY
            return Attempt(structures, None, faults, reason, False, is_tight)
        is_settled = fit.step <= _STEP or fit.step * fit.norm <= _FLAT or shooting.is_smoothed
        if not faults and is_settled and span > 0:
            with contextlib.suppress(IntegrationFailed):
                return self._verified(Extremal(shooting, fit))
        reason = f"shooting found a root, but {faults[0].text}" if faults else reason
        return Attempt(list(map(Structure.with_times, structures, times)), None, faults, reason)

    def _verified(self, e: Extremal) -> Attempt:
        faults, structures = faults_of(e), [phase.structure for phase in e.phases]
        why = faults[0].text if faults else ""
        if not self.problems and not faults:
            return Attempt(structures, e, [], Verified(e, None, e.error))
        if self.problems and all(fault.kind == FaultKind.OTHER for fault in faults):
            arrays = solution_tables.of_extremal(e)
            report = arrays.verified(self.problems, EXTREMAL)
            # What the second integration has met, and the first has not, shows in its short steps.
            places = report.places
            if report.fault and not len(places):
                places = np.concatenate([phase.short_steps() for phase in e.phases])
            is_exact = not (report.fault or why) and report.error <= _UNEXPLAINED * e.error
            if not is_exact and len(more := union(places, self.landmarks)) > len(self.landmarks):
                self.landmarks = more
            if not (why := report.fault or why):
                arrays.integrals = report.integrals
                return Attempt(structures, e, [], Verified(e, arrays, report.error + e.error))
        return Attempt(structures, e, faults, f"shooting found a root, but {why}")
