"""The structure of an extremal: what is active when, and what holds at the two ends."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Mask
from ...records import frozen
from .control_laws import Active
from .hamiltonian import Constraint

MOST_SUBARCS = 200  # in a phase; more are too many to shoot on, or to give a span of the mesh each


class Subarc(NamedTuple):
    start: float
    active: Active
    touches: Active = frozenset()  # state constraints that hold at its start alone
    sides: frozenset[tuple[int, int]] = frozenset()  # the surfaces that are held, each on -1 or +1


@frozen
class Structure:
    subarcs: tuple[Subarc, ...]
    end: float
    fixed_ends: Array  # each end value of boundary.py, or NaN where it is free
    # The path constraints that are active at START or END alone.
    end_touches: frozenset[tuple[int, Constraint]] = frozenset()

    @property
    def times(self) -> list[float]:
        return [*(subarc.start for subarc in self.subarcs), self.end]

    @property
    def key(self) -> tuple[object, ...]:
        """Equal for two structures that differ in their times alone."""
        return *(subarc[1:] for subarc in self.subarcs), self.fixed_ends.tobytes(), self.end_touches

    def is_active(self, constraint: Constraint) -> Mask:
        """For each subarc."""
        return np.array([constraint in subarc.active for subarc in self.subarcs])

    def with_times(self, times: list[float]) -> Structure:
        subarcs = (s._replace(start=t) for s, t in zip(self.subarcs, times, strict=False))
        return replace(self, subarcs=tuple(subarcs), end=times[-1])

    def with_subarcs(self, subarcs: Iterable[Subarc]) -> Structure:
        """Neighbours that are alike become one, and the first begins at t0."""
        kept: list[Subarc] = []
        for subarc in subarcs:
            if not kept:
                kept.append(subarc._replace(start=self.subarcs[0].start, touches=frozenset()))
                continue
            touches = subarc.touches - subarc.active - kept[-1].active
            if touches or (subarc.active, subarc.sides) != (kept[-1].active, kept[-1].sides):
                kept.append(subarc._replace(touches=touches))
        return replace(self, subarcs=tuple(kept))

    def split(self, t: float) -> list[Subarc]:
        """The subarcs, of which one more begins at t."""
        inside = [s for s in self.subarcs if s.start < t]
        if not inside or t >= self.end or t in self.times:
            return list(self.subarcs)
        new = inside[-1]._replace(start=t, touches=frozenset())
        return [*inside, new, *self.subarcs[len(inside) :]]

    def holding(self, t: Array, events: dict[int, Array]) -> Structure:
        """With each of these surfaces held, on each subarc, on the side that its middle is on."""

        def sides(middle: float) -> frozenset[tuple[int, int]]:
            below = {k: np.interp(middle, t, v) < 0 for k, v in events.items()}
            return frozenset((k, -1 if below[k] else 1) for k in events)

        spans = zip(self.subarcs, self.times[1:], strict=True)
        return self.with_subarcs(s._replace(sides=sides((s.start + end) / 2)) for s, end in spans)

    def touching(self, constraint: Constraint, t: float) -> Structure:
        subarcs = self.split(t)
        return self.with_subarcs(
            s._replace(touches=s.touches | {constraint}) if s.start == t else s for s in subarcs
        )
