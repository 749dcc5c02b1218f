"""The checks that a root must pass, apart from its residual, to be called converged."""

from __future__ import annotations

from ..arrays import Array
from ..problem import Problem
from .shot import Shooter
from .trajectory import Recording

_STAGES = 4  # evaluations of the rates in a step, roughly


def doubt_of(shooter: Shooter, z: Array, lam: float, recording: Recording) -> str:
    """A clause on why this trajectory may be no extremal, or an empty string."""
    return doubt_about(shooter.problem, z, lam, recording, shooter.evaluations)


def doubt_about(
    problem: Problem, z: Array, lam: float, recording: Recording, evaluations: int
) -> str:
    """The same, for any formulation. It raises if the run must start again on another backend."""
    course = recording.trajectory.course()
    if len(course.t) < 2:
        return ""
    return problem.review(z, lam, course, _STAGES * recording.steps * evaluations)
