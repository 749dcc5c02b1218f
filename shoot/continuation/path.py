"""The accepted points of a continuation, and how it can end."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Protocol

from ..roots import Shot

# A step below this fraction of the whole range has met a fold or a discontinuity.
MIN_STEP = 1e-9


class End(Enum):
    REACHED = auto()
    LIMIT = auto()
    STALLED = auto()
    NO_ROOTS = auto()  # further on, a loose tolerance would accept only points far from a root
    INTERRUPTED = auto()


@dataclass(eq=False, repr=False)
class Path:
    """The accepted points. It grows as the run goes, so an interrupted run still has them."""

    lams: list[float] = field(default_factory=list)
    shots: list[Shot] = field(default_factory=list)
    turning_points: list[float] = field(default_factory=list)
    iterations: int = 0
    rejected: tuple[float, Shot] | None = None  # the last trial that failed

    def add(self, lam: float, shot: Shot) -> None:
        """Only the last point keeps its Jacobian, which may be large."""
        earlier = [
            *self.shots[:-1],
            *(replace(last, jacobian=None, coarse=None) for last in self.shots[-1:]),
        ]
        self.lams, self.shots = [*self.lams, lam], [*earlier, shot]

    def heading(self, lam_end: float) -> float:
        """The sign of the last change of lambda, or of the first if none has been made."""
        change = self.lams[-1] - self.lams[-2] if len(self.lams) > 1 else 0
        return math.copysign(1, change or lam_end - self.lams[-1])


class Listener(Protocol):
    def __call__(self, iteration: int, lam: float, shot: Shot, accepted: bool, /) -> None: ...


# Asked after each rejected trial: is the path as good as stalled?
Hopeless = Callable[[], bool]
