"""The log of a stated problem's solve, its progress bar, and its deadline."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any

from ..deadline import Deadline
from ..report import Progress

_MOST_LISTED = 12  # phases


class StatedLog:
    """The bar's fraction is a guess by stage, as nobody knows how many meshes will be needed."""

    def __init__(self, shown: bool, deadline: Deadline | None = None) -> None:
        self.shown, self.progress, self.deadline = shown, Progress(), deadline or Deadline()
        self.progress.enabled &= shown
        self.fraction, self.doing, self.ticks = 0.0, "", 0

    def begin(self, doing: str) -> None:
        self.fraction, self.doing, self.ticks = self.fraction + (1 - self.fraction) / 5, doing, 0
        self.progress.show(self.fraction, doing)

    def tick(self) -> None:
        self.deadline.check()
        self.ticks += 1
        self.progress.show(self.fraction, f"{self.doing}, step {self.ticks}")

    def say(self, text: str) -> None:
        if self.shown:
            self.progress.print(text)

    def muted(self) -> StatedLog:
        """One that moves the same bar, but prints nothing."""
        other = copy.copy(self)
        other.shown = False
        return other

    def list_phases(self, phases: Sequence[Mapping[str, Any]]) -> None:
        for number, phase in enumerate(phases[:_MOST_LISTED], 1):
            name = "" if phase["name"] == f"phase {number}" else f" ({phase['name']})"
            self.say(f"Phase {number}{name}: from t = {phase['start']:.10g} to {phase['end']:.10g}")
        if len(phases) > _MOST_LISTED:
            self.say(f"... and {len(phases) - _MOST_LISTED} more, to t = {phases[-1]['end']:.10g}")

    def close(self) -> None:
        self.progress.close()
