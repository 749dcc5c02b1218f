"""The checks that a root must pass, apart from its residual, to be called converged."""

from __future__ import annotations

from ..arrays import Array
from .shot import Shooter
from .trajectory import Recording


def doubt_of(shooter: Shooter, z: Array, lam: float, recording: Recording) -> str:
    """A clause on why this trajectory may be no extremal, or an empty string."""
    shooter.problem.verify(z, lam, recording.trajectory.samples())
    return ""
