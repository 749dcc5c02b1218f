"""What the solvers need from a problem, whatever language it is written in."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..arrays import Array
from ..defs import BoundaryProblem
from ..errors import InputError
from ..integrators import Model, Rhs
from ..records import frozen
from .verification.sample_points import Samples


@frozen
class Needs:
    """What a run will call, so that nothing else is traced and compiled."""

    switch: str = ""  # why a switching function is needed, if it is
    rate: bool = False  # psi'
    singular: bool = False
    given_control: bool = False
    tangents: bool = False
    abreast: bool = False  # several trajectories at once
    lam_end: float | None = None  # where the run is heading, for the check of compiled code
    again: bool = False  # it starts from a verified root of other numbers


class NotCompiled(Exception):
    """Why the Python routines have to be interpreted."""


class WrongDerivatives(Exception):
    """Interpreted derivatives that were taken on trust have proved wrong."""


class Problem:
    """A problem file bound to the settings of one run."""

    backend: str
    model: Model
    file: str | None
    labels: dict[str, Any]
    thread_safe = False
    may_branch = False  # whether `verify` needs a row for every step

    def __init__(self, settings: BoundaryProblem, needs: Needs) -> None:
        self.settings, self.needs = settings, needs

    def admissible(self, lam: float, z: Array) -> bool:
        return True

    def control_bounds(self) -> tuple[Array, Array]:
        """The bounds of each control: by default, the last two parameters."""
        par = self.settings.par
        if len(par) < 2 or not par[-2] < par[-1]:
            raise InputError(
                "the control's bounds are needed: define ControlBounds, or end the parameters "
                "with the lower and the upper bound",
                self.file,
            )
        return np.full(self.settings.m, par[-2]), np.full(self.settings.m, par[-1])

    def verify_at(self, z: Array, lam: float, points: Iterable[tuple[float, Array]]) -> None:
        """Raise NotCompiled or WrongDerivatives unless the model is right at each (t, y)."""

    def verify(self, z: Array, lam: float, samples: Samples, calls: int) -> str:
        """Verify the model along a solution, and give a clause on any doubt that remains.

        The solve took about `calls` evaluations of the rates, and this must cost little beside it.
        """
        return ""

    def failing_routine(self, rhs: Rhs, kind: int, t: float, y: Array, a: Array) -> str:
        """The user's routine that made this call of the model give NaN."""
        raise NotImplementedError

    def check_counts(self) -> None:
        """Refuse a problem whose equations and unknowns do not balance."""
        s = self.settings
        equations = self.model.boundaries or len(s.terminal)
        if equations != len(s.unknown):
            source = "the boundary routine returns" if self.model.boundaries else "the input gives"
            raise InputError(
                f"there are {len(s.unknown)} IVP unknowns, but {source} {equations} terminal "
                "conditions; the two numbers must be equal",
                self.file,
            )
        if self.needs.switch and not self.model.switches:
            raise InputError(f"{self.needs.switch} needs the routine Switch", self.file)
        if self.needs.singular and self.model.switches > 1:
            raise InputError("a singular arc needs a single switching function", self.file)
