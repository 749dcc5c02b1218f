"""The checks that a root must pass, apart from its residual, to be called converged."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..problem import Course, Problem
from .shot import Shooter
from .trajectory import Recording

_STAGES = 4  # evaluations of the rates in a step, roughly
_BEYOND = 1e-3  # of the last step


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
    if problem.backend == "compiled" and not np.isfinite(recording.residual).all():
        problem.review(z, lam, _onward(course, problem.settings.times[-1]), 0)
    return problem.review(z, lam, course, _STAGES * recording.steps * evaluations)


def _onward(course: Course, end: float) -> Course:
    """A point just past a failed integration, held to the end, to find a branch to blame."""
    before = course.steps[-1] if len(course.steps) else 0
    t, y = (rows[-1] + _BEYOND * (rows[-1] - rows[before]) for rows in (course.t, course.y))
    return Course(np.array([t, end]), np.array([y, y]), course.u[[-1, -1]])
