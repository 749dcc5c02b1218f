"""The checks that a root must pass, apart from its residual, to be called converged."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..defs import CONVERGED_NORM, Status
from ..problem import Problem, Samples
from ..roots import Shot
from .accuracy import made_of_error, missed_end, with_error_control
from .shooter import Shooter
from .trajectory import Recording

_STAGES = 4  # evaluations of the rates in a step, roughly
_BEYOND = 1e-3  # of the last step


class Certified(NamedTuple):
    """A run's last shot, and what the checks have made of it."""

    shooter: Shooter  # with the tolerances that the shot's units need
    shot: Shot
    recording: Recording
    fault: str  # a clause on why this is no extremal, or an empty string


def certify(
    shooter: Shooter,
    shot: Shot,
    lam: float,
    with_rate: bool = False,
    known: Recording | None = None,
) -> Certified:
    """The checks on the numerical error of a shot that has met its tolerance."""
    recording = known or shooter.record(shot.z, lam, with_rate)
    if not np.isfinite(recording.residual).all():
        return Certified(shooter, shot, recording, "")
    is_root = shot.norm <= CONVERGED_NORM
    if is_root and (again := with_error_control(shooter, shot, lam, recording)):
        tighter, better = again
        if better.within(CONVERGED_NORM):
            shooter, shot = tighter.on(better), better
            recording = shooter.record(shot.z, lam, with_rate)
        elif better.refusal:  # a mere stall is the noise of the other components
            why = tighter.why_not(better, lam)
            fault = f"atol is too large for the solution's units, and with a smaller one {why}"
            return Certified(shooter, shot, recording, fault)
    fault = missed_end(shooter, shot, lam, recording)
    if is_root and not fault:
        fault = made_of_error(shooter, shot, lam, recording)
    return Certified(shooter, shot, recording, fault)


def verify_root(shooter: Shooter, z: Array, lam: float, recording: Recording) -> str:
    """A clause on why this trajectory may be no extremal, or an empty string."""
    return verify_solution(shooter.problem, z, lam, recording, shooter.evaluations)


def verify_solution(
    problem: Problem, z: Array, lam: float, recording: Recording, evaluations: int
) -> str:
    """The same, for any formulation. It raises if the run must start again on another backend."""
    samples = recording.trajectory.sampled()
    if len(samples.t) < 2:
        return ""
    if problem.backend == "compiled" and not np.isfinite(recording.residual).all():
        problem.verify(z, lam, _onward(samples, problem.settings.times[-1]), 0)
    return problem.verify(z, lam, samples, _STAGES * recording.steps * evaluations)


def with_fault(
    status: Status, message: str, fault: str, root: str = "The root"
) -> tuple[Status, str]:
    """The outcome of a run, given what verification found."""
    if fault and status in (Status.CONVERGED, Status.APPROXIMATE):
        return Status.FAILED, f"{root} fails verification: {fault}."
    return status, f"{message} Also, {fault}." if fault and status == Status.FAILED else message


def _onward(samples: Samples, end: float) -> Samples:
    """A point just past a failed integration, held to the end, to find a branch to blame."""
    before = samples.steps[-1] if len(samples.steps) else 0
    t, y = (rows[-1] + _BEYOND * (rows[-1] - rows[before]) for rows in (samples.t, samples.y))
    return Samples(np.array([t, end]), np.array([y, y]), samples.u[[-1, -1]])
