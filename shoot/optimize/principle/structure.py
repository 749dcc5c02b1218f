"""The structure of an extremal: what is active when, and what holds at the two ends."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...records import frozen
from .control_laws import Active
from .hamiltonian import Limit


class Stage(NamedTuple):
    start: float
    active: Active
    touches: Active = frozenset()  # state constraints that hold at its start alone
    sides: frozenset[tuple[int, int]] = frozenset()  # the surfaces that are held, each on -1 or +1


@frozen
class Structure:
    stages: tuple[Stage, ...]
    end: float
    pins: Array  # each end value of boundary.py, or NaN where it is free
    end_touches: frozenset[tuple[int, Limit]] = frozenset()  # path constraints, at t0 (0) or tf (1)

    @property
    def times(self) -> list[float]:
        return [*(stage.start for stage in self.stages), self.end]

    @property
    def key(self) -> tuple[object, ...]:
        """Equal for two structures that differ in their times alone."""
        return *(stage[1:] for stage in self.stages), self.pins.tobytes(), self.end_touches

    def with_times(self, times: list[float]) -> Structure:
        stages = (s._replace(start=t) for s, t in zip(self.stages, times, strict=False))
        return replace(self, stages=tuple(stages), end=times[-1])

    def with_stages(self, stages: Iterable[Stage]) -> Structure:
        """Neighbours that are alike become one, and the first begins at t0."""
        kept: list[Stage] = []
        for stage in stages:
            if not kept:
                kept.append(stage._replace(start=self.stages[0].start, touches=frozenset()))
                continue
            touches = stage.touches - stage.active - kept[-1].active
            if touches or (stage.active, stage.sides) != (kept[-1].active, kept[-1].sides):
                kept.append(stage._replace(touches=touches))
        return replace(self, stages=tuple(kept))

    def split(self, t: float) -> list[Stage]:
        """The stages, of which one more begins at t."""
        inside = [s for s in self.stages if s.start < t]
        if not inside or t >= self.end or t in self.times:
            return list(self.stages)
        return [
            *inside,
            inside[-1]._replace(start=t, touches=frozenset()),
            *self.stages[len(inside) :],
        ]

    def holding(self, t: Array, levels: dict[int, Array]) -> Structure:
        """With each of these surfaces held, on each stage, on the side that its middle is on."""

        def sides(middle: float) -> frozenset[tuple[int, int]]:
            return frozenset(
                (k, -1 if np.interp(middle, t, v) < 0 else 1) for k, v in levels.items()
            )

        spans = zip(self.stages, self.times[1:], strict=True)
        return self.with_stages(s._replace(sides=sides((s.start + end) / 2)) for s, end in spans)

    def touching(self, limit: Limit, t: float) -> Structure:
        stages = self.split(t)
        return self.with_stages(
            s._replace(touches=s.touches | {limit}) if s.start == t else s for s in stages
        )
