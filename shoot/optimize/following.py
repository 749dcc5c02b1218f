"""To the extremal of other numbers: at once, or along a path through changes of the arcs."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Array, padded
from ..continuation import Path, discrete
from ..direct import Kernels
from ..records import frozen
from ..roots import Fit, Shot
from .corrector import Corrector, Hopeless, Verified
from .extremals.extremal import Extremal
from .extremals.multiple_shooting import MultipleShooting
from .extremals.phase_extremal import NO_LENGTH, PhaseExtremal
from .extremals.restart import as_collocation
from .log import StatedLog
from .model.reformulation import Reformulation
from .principle.boundary import START, EndValues
from .principle.control_laws import ControlLaws
from .principle.hamiltonian import Hamiltonian
from .principle.structure import Structure
from .verifier import UserProblem

_STEPS = 60  # of a path; one that needs more is dearer than a collocation
_LEAST_STEP = 2e-3  # of the way; the path has then met a fold, or arcs that no correction finds
_NEAR = 0.1  # of the scales: no other branch is expected within this of the tangent's prediction
_BENT = 0.5  # nor within this fraction of the predicted move
_STALE = 100  # scales are renewed when the extremal's own measure of the cost has changed so much
_NONE = np.zeros(0)


@frozen
class _Point(Shot):
    found: Verified | None = None


def _fixed_ends_for(ends: EndValues, e: PhaseExtremal) -> Array:
    """What was on a bound in e stays on that bound. NaN for what is free."""
    old, fixed = e.h.ends, e.structure.fixed_ends
    sides = (fixed == old.bounds[:, 1]).astype(float) - (fixed == old.bounds[:, 0])
    is_pinned = old.bounds[:, 0] == old.bounds[:, 1]  # if it gets room, it follows the cost's slope
    sides[is_pinned] = -np.sign(e.sensitivities[is_pinned])
    if (old.free, old.size) != (ends.free, ends.size):
        q = np.zeros(max([*old.free, *ends.free], default=0) + 1)
        q[old.free] = sides[old.n : old.ns]
        conditions = padded(sides[old.conditions], ends.size - ends.conditions.start)
        xf, times = sides[old.ns : old.t0], sides[old.t0 : old.conditions.start]
        sides = ends.join(sides[: old.n], q, xf, times, conditions)
    low, high = ends.bounds.T
    values = np.where(sides > 0, high, np.where((sides < 0) | (low == high), low, np.nan))
    return np.where(np.abs(values) < np.inf, values, np.nan)


def _structure(e: PhaseExtremal, ends: EndValues, t0: float) -> Structure:
    """That of e from t0 on, for these bounds."""
    s = replace(e.structure, fixed_ends=_fixed_ends_for(ends, e))
    if t0 <= s.subarcs[0].start:
        return s
    k = sum(subarc.start <= t0 + NO_LENGTH * e.length for subarc in s.subarcs[1:])
    first = s.subarcs[k]._replace(start=t0, touches=frozenset())
    touches = frozenset(touch for touch in s.end_touches if touch[0] != START)
    return replace(s, subarcs=(first, *s.subarcs[k + 1 :]), end_touches=touches)


class Follower:
    """Only the last root of a path is verified, and only if there are `problems`."""

    def __init__(
        self, kernels: list[Kernels], problems: list[UserProblem], landmarks: Array, log: StatedLog
    ) -> None:
        self.kernels, self.problems, self.landmarks, self.log = kernels, problems, landmarks, log
        self.evaluations, self.steps, self.last_step = 0, 0, 0.0

    def _corrector(self, laws: list[ControlLaws], is_last: bool) -> Corrector:
        return Corrector(laws, self.problems if is_last else [], self.log, self.landmarks)

    def _outcome(self, corrector: Corrector, outcome: Verified | str) -> Verified | None:
        self.evaluations += corrector.evaluations
        self.landmarks = corrector.landmarks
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
            outcome = corrector.search(as_collocation(phases, forms, self.kernels, t0), structures)
        return self._outcome(corrector, outcome or "")

    def _fit(self, base: Extremal, shooting: MultipleShooting, t0: float | None) -> Fit:
        return shooting.solve(base.factors if t0 is None else None)

    def step(
        self, base: Extremal, forms: list[Reformulation], is_last: bool, t0: float | None = None
    ) -> Verified | None:
        """On the base's own segments and code, unless its arcs then prove wrong."""
        laws = [e.laws.with_form(form) for e, form in zip(base.phases, forms, strict=True)]
        structures = [
            _structure(e, v.h.ends, -np.inf) for e, v in zip(base.phases, laws, strict=True)
        ]
        shooting = base.moved(laws, structures, t0, self.log.tick)
        corrector = self._corrector(laws, is_last)
        fit = self._fit(base, shooting, t0)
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

    def follow(
        self, start: Extremal, forms_at: Callable[[float], list[Reformulation]], first: float = 1.0
    ) -> tuple[float, Verified]:
        """From 0 towards 1. Returns how far it came, and the root there."""
        path, renewed = Path(), set[float]()
        path.add(0.0, _Point(_NONE, 0.0, found=Verified(start, None, 0.0)))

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

        discrete.follow(path, solve, 1.0, 0.0, _STEPS, min_step=_LEAST_STEP, first=first)
        self.steps, point = path.iterations, path.shots[-1]
        self.last_step = float(np.diff(path.lams[-3:]).max(initial=0))
        assert isinstance(point, _Point) and point.found
        return path.lams[-1], point.found
