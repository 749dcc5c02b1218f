"""From an earlier extremal to that of a source with other numbers."""

from __future__ import annotations

import numpy as np

from ..corrector import Verified
from ..extremals.extremal import Extremal
from ..extremals.phase_extremal import NO_LENGTH, PhaseExtremal
from ..following import Follower
from ..log import StatedLog
from ..model.reformulation import Reformulation
from ..source import Source
from .changes import on_the_way, reached


class Stepping(Follower):
    def __init__(self, source: Source, log: StatedLog) -> None:
        super().__init__(source.kernels, source.problems, source.landmarks, log)
        self.source = source

    def _from(self, start: Extremal, first: list[Reformulation]) -> Verified | None:
        """The numbers go in a straight line from those of `first` to the source's."""
        last = self.source.forms

        def forms_at(lam: float) -> list[Reformulation]:
            return (
                last
                if lam == 1
                else [on_the_way(a, b, lam) for a, b in zip(first, last, strict=True)]
            )

        lam, found = self.follow(start, forms_at)
        return found if lam == 1 else None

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
            return self._from(base, first)
        tail = self.anew(phases, first, begin, False)
        return self._from(tail.extremal, first) if tail else self.anew(phases, forms, begin, True)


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
