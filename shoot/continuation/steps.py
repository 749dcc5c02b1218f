"""The secant predictor and the step control of natural-parameter continuation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..arrays import Array

_ROUNDING = 1e-9  # a step that misses the end by this fraction goes to it


class StepPolicy(NamedTuple):
    shrink: float  # the factor on a step that failed
    growth: float  # the factor after `every` successes in a row
    every: int = 1
    pause: int = 0  # further successes to wait for, after a failure


class StepControl:
    """`size` is the length of the next step, whichever way it goes."""

    def __init__(self, policy: StepPolicy, size: float) -> None:
        self.policy, self.size, self.successes = policy, abs(size), 0

    def target(self, start: float, end: float) -> float:
        if self.size >= abs(end - start) * (1 - _ROUNDING):
            return end
        return start + math.copysign(self.size, end - start)

    def accept(self) -> None:
        self.successes += 1
        if self.successes == self.policy.every:
            self.size, self.successes = self.policy.growth * self.size, 0

    def reject(self, step: float) -> None:
        self.size, self.successes = self.policy.shrink * abs(step), -self.policy.pause


def secant_prediction(lams: Sequence[float], roots: Sequence[Array], lam: float) -> Array:
    """z at lam, on the line through the last two roots; or the only root."""
    if len(roots) < 2:
        return roots[-1]
    return roots[-1] + (roots[-1] - roots[-2]) * ((lam - lams[-1]) / (lams[-1] - lams[-2]))
