"""To the extremal of other numbers: at once, or along a path through changes of the arcs."""

from __future__ import annotations

import contextlib
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...continuation import End, Path, discrete
from ...records import frozen
from ...roots import Shot
from ..corrector import Corrector, Hopeless, Verified
from ..extremals.extremal import Extremal
from ..extremals.phase_extremal import NO_LENGTH, PhaseExtremal
from ..log import StatedLog
from ..model.reformulation import Reformulation
from ..principle.boundary import START, EndValues
from ..principle.control_laws import ControlLaws
from ..principle.hamiltonian import Hamiltonian
from ..principle.structure import Structure
from ..source import Source
from .changes import between, fixed_ends_for, reached
from .restart import as_collocation

_STEPS = 60  # of a path; one that needs more is dearer than a collocation
_LEAST_STEP = 2e-3  # of the way; the path has then met a fold, or arcs that no correction finds
_NEAR = 0.1  # of the scales: no other branch is expected within this of the tangent's prediction
_BENT = 0.5  # nor within this fraction of the predicted move
_STALE = 100  # scales are renewed when the extremal's own measure of the cost has changed so much
_NONE = np.zeros(0)
_SILENT = StatedLog(False)


@frozen
class _Point(Shot):
    found: Verified | None = None


def _structure(e: PhaseExtremal, ends: EndValues, t0: float) -> Structure:
    """That of e from t0 on, for these bounds."""
    s = replace(e.structure, fixed_ends=fixed_ends_for(ends, e))
    if t0 <= s.subarcs[0].start:
        return s
    k = sum(subarc.start <= t0 + NO_LENGTH * e.length for subarc in s.subarcs[1:])
    first = s.subarcs[k]._replace(start=t0, touches=frozenset())
    touches = frozenset(touch for touch in s.end_touches if touch[0] != START)
    return replace(s, subarcs=(first, *s.subarcs[k + 1 :]), end_touches=touches)


class Stepping:
    def __init__(self, source: Source) -> None:
        self.source, self.evaluations, self.steps = source, 0, 0
        self.landmarks = source.landmarks

    def _corrector(self, laws: list[ControlLaws], is_last: bool) -> Corrector:
        return Corrector(laws, self.source.problems if is_last else [], _SILENT, self.landmarks)

    def _outcome(self, corrector: Corrector, outcome: Verified | str) -> Verified | None:
        self.evaluations, self.landmarks = (
            self.evaluations + corrector.evaluations,
            corrector.landmarks,
        )
        return outcome if isinstance(outcome, Verified) else None

    def anew(
        self,
        phases: list[PhaseExtremal],
        forms: list[Reformulation],
        t0: float,
        is_last: bool,
        structures: list[Structure] | None = None,
    ) -> Verified | None:
        """On new segments and scales, from these phases and by default on their arcs."""
        laws = [ControlLaws(Hamiltonian(form)) for form in forms]
        structures = structures or [
            _structure(e, v.h.ends, t0) for e, v in zip(phases, laws, strict=True)
        ]
        corrector, outcome = self._corrector(laws, is_last), None
        with contextlib.suppress(Hopeless):
            outcome = corrector.search(
                as_collocation(phases, forms, self.source.kernels, t0), structures
            )
        return self._outcome(corrector, outcome or "")

    def step(
        self, base: Extremal, forms: list[Reformulation], is_last: bool, t0: float | None = None
    ) -> Verified | None:
        """On the base's own segments and code, unless its arcs then prove wrong."""
        laws = [e.laws.with_form(form) for e, form in zip(base.phases, forms, strict=True)]
        structures = [
            _structure(e, v.h.ends, -np.inf) for e, v in zip(base.phases, laws, strict=True)
        ]
        shooting, corrector = base.moved(laws, structures, t0), self._corrector(laws, is_last)
        fit = shooting.solve(base.factors if t0 is None else None)
        move, miss = (
            np.abs(v / shooting.z_scales).max()
            for v in (fit.first - shooting.guess, fit.z - fit.first)
        )
        if not miss <= max(_NEAR, _BENT * move):
            return None
        attempt = corrector.judged(shooting, fit)
        if found := self._outcome(corrector, attempt.outcome):
            found.extremal.inherited, found.extremal.first_stake = fit.factors, base.first_stake
            if 1 / _STALE < found.extremal.stake / base.first_stake < _STALE:
                return found
        elif not attempt.is_root:
            return None
        near = attempt.extremal or base
        mended = corrector.corrected(attempt) if attempt.faults else None
        start = near.phases[0].t[0] if t0 is None else t0
        return self.anew(near.phases, forms, start, is_last, mended) or found

    def follow(self, start: Extremal, first: list[Reformulation]) -> Verified | None:
        """The numbers go in a straight line from those of `first` to the source's."""
        last, path, renewed = self.source.forms, Path(), set[float]()
        path.add(0.0, _Point(_NONE, 0.0, found=Verified(start, None, 0.0)))

        def forms_at(lam: float) -> list[Reformulation]:
            return (
                last if lam == 1 else [between(a, b, lam) for a, b in zip(first, last, strict=True)]
            )

        def solve(z: Array, lam: float, persist: bool) -> Shot:
            point, here = path.shots[-1], path.lams[-1]
            assert isinstance(point, _Point) and point.found
            base = point.found.extremal
            found = self.step(base, forms_at(lam), lam == 1)
            if found is None and here not in renewed:  # its segments may suit an earlier point
                renewed.add(here)
                if again := self.anew(base.phases, forms_at(here), base.phases[0].t[0], False):
                    path.shots[-1] = replace(point, found=again)
            return _Point(_NONE, 0.0 if found else np.inf, found=found)

        end = discrete.follow(path, solve, 1.0, 0.0, _STEPS, min_step=_LEAST_STEP)
        self.steps, point = path.iterations, path.shots[-1]
        return point.found if end == End.REACHED and isinstance(point, _Point) else None

    def to_source(self, base: Extremal, is_same: bool, t0: float | None) -> Verified | None:
        """`t0` is a later start within the base. Code that is not the same is derived anew."""
        forms = self.source.forms
        phases = base.phases[len(base.phases) - len(forms) :]
        if len(phases) != len(forms) or not all(map(_has_room, phases, forms)):
            return None
        is_same = is_same and (
            t0 is None or t0 < phases[0].structure.times[1] - NO_LENGTH * phases[0].length
        )
        if is_same and (found := self.step(base, forms, True, t0)):
            self.steps = 1
            return found
        begin = phases[0].t[0] if t0 is None else t0
        state = phases[0].look(np.array([begin]))[0][0, : phases[0].h.ends.n]
        state[len(forms[0].plain.stated.x) :] = 0
        starts = [None if t0 is None else (t0, state), *[None] * (len(forms) - 1)]
        first = list(map(reached, forms, phases, starts))
        if is_same and t0 is None:
            return self.follow(base, first)
        tail = self.anew(phases, first, begin, False)
        return self.follow(tail.extremal, first) if tail else self.anew(phases, forms, begin, True)


def _has_room(e: PhaseExtremal, form: Reformulation) -> bool:
    """Whether the form has the quantities of e, and each constraint that is active on it."""
    old, new = e.h.form.bounds, form.bounds
    if (old.x.shape, old.u.shape, old.path.shape) != (new.x.shape, new.u.shape, new.path.shape):
        return False
    if old.x is new.x and old.u is new.u and old.path is new.path:
        return True
    held = {v for s in e.structure.subarcs for v in s.active | s.touches}
    equalities = [(np.ptp(v.limits, axis=1) == 0).tolist() for v in (e.h.form, form)]
    return equalities[0] == equalities[1] and all(abs(form.bound(*v)) < np.inf for v in held)
