"""A statement and its phases. One without the entry `phases` has a single phase."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...problem import location
from ...records import frozen
from .mistakes import in_file, in_phase

ALONG, AT_ENDS = "t, x, u, q", "tf, x0, xf, q"
# These two span all phases. The last has them, beside its own.
MODEL_COST, MODEL_ENDS = "the model's terminal_cost", "the model's ends"
SIGNATURES = {
    "dynamics": ALONG,
    "running_cost": ALONG,
    "terminal_cost": AT_ENDS,
    "path": ALONG,
    "ends": AT_ENDS,
    "integrands": ALONG,
    "jump": "t, x, q",
    MODEL_COST: AT_ENDS,
    MODEL_ENDS: AT_ENDS,
}
AT_MOST_ZERO = (-np.inf, 0.0)  # the bounds of a path constraint, unless others are given
Refuse = Callable[[str, str], InputError]  # takes the cause and the entry


@frozen
class Limits:
    """The bounds on a function's values, whose number only a call can tell."""

    key: str
    bounds: Array  # a row (low, high) for each value, or one pair for all
    refuse: Refuse
    is_given: bool = True


@frozen
class Phase:
    """Each array has a row (low, high) for each component; the two are equal where it is fixed."""

    number: int  # from 0
    name: str
    title: str  # what messages call it; empty without the entry `phases`
    functions: dict[str, Callable[..., Any]]
    limits: dict[str, Limits]  # by the name of the function
    times: Array  # of its start and its end
    duration: Array  # one pair
    is_rigid: bool  # its duration was given as a number
    x0: Array
    xf: Array
    x: Array
    u: Array
    q: Array
    following: int  # the number of the next phase's states, or 0
    guess: Any
    labels: dict[str, Any]
    file: str | None

    def named(self, text: str) -> str:
        return f"{self.title}: {text}" if self.title else text

    def within(self, fault: str) -> str:
        """A clause on a solution, with the phase that it is about."""
        return f"in {self.title}, {fault}" if self.title and fault else fault

    def error(self, cause: str, where: str) -> InputError:
        """`where` is the name of a function or an entry."""
        if where in self.functions:
            file, line = location(self.functions[where])
            return InputError(self.named(cause), file or self.file, line)
        if self.title:
            return in_phase(self.named(cause), self.file, self.number, where)
        return in_file(cause, self.file, f"STATEMENT.{where}")


@frozen
class Statement:
    functions: dict[str, Callable[..., Any]]  # the model's own
    entries: dict[str, Any]  # as they were given
    phases: list[Phase]
    guess: Any
    labels: dict[str, Any]
    file: str | None

    @property
    def stated_times(self) -> Array:
        """The bounds that were given for t0 and tf, without what the durations imply."""
        last = self.entries["phases"][-1].get("tf") if self.has_phases else None
        given = (
            self.entries.get("t0"),
            last if self.entries.get("tf") is None else self.entries["tf"],
        )
        pairs = np.array([np.broadcast_to(np.array(entry, float), 2) for entry in given])
        return np.where(np.isnan(pairs), [-np.inf, np.inf], pairs)

    @property
    def has_phases(self) -> bool:
        return bool(self.phases[0].title)

    @property
    def x0(self) -> Array:
        return self.phases[0].x0

    @property
    def xf(self) -> Array:
        return self.phases[-1].xf

    @property
    def q(self) -> Array:
        return self.phases[0].q

    def error(self, cause: str, where: str) -> InputError:
        """`where` is a dict's name and perhaps a key, as in GUESS.x."""
        return in_file(cause, self.file, where)
