"""Finds where a solution crosses a jump of the Hamiltonian that its costate has ignored."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...arrays import Array
from ...symbolic.numeric.derivative_check import Discontinuity, jumps
from ..equations import Equations
from .sample_points import Samples, evenly

_LEAST_JUMP = 1e-6  # of the terms of H; a smaller one is the noise of an inner solver
_ROUNDING = 1e-13  # of the largest term, for one that is zero but for rounding
_SIZED_ROWS = 9
# This fraction of a step is left out at the ends and at located jumps, which may lie on a surface.
_EDGE = 1e-4
_MOVED = 1e-8  # a relative change of the costate at one time that is more than a node's mismatch
_NUDGE = 1e-9  # relative; it takes a state across a surface that it lies on


def unseen_jump(e: Equations, samples: Samples, steps: Iterable[int]) -> str:
    """A clause on the first such jump in these steps, or an empty string."""
    if "Dynamics" in e.names or not e.sizes.nc or not (steps := list(steps)):
        return ""
    sized = evenly(samples.steps, _SIZED_ROWS)
    terms = np.array([_Step(e, samples, row).terms(0.0) for row in sized])
    terms = np.nan_to_num(terms, posinf=0, neginf=0)
    least = _LEAST_JUMP * (np.ptp(terms[:, 0]) + np.abs(terms[:, 1:]).sum(axis=1).max())
    least += _ROUNDING * np.abs(terms).max()
    p = samples.y[:, e.sizes.ns :]
    moved = np.abs(np.diff(p, axis=0)) > _MOVED * np.abs(p).max(axis=0)
    edges = np.concatenate([[True], moved.any(axis=1) & (np.diff(samples.t) == 0), [True]])
    for row in steps:
        step = _Step(e, samples, row)
        for jump in jumps(step.hamiltonian, _EDGE * edges[row], 1 - _EDGE * edges[row + 2], least):
            if step.is_in_the_state(jump):
                cost = abs(step.terms(jump.after)[0] - step.terms(jump.before)[0])
                name = "RunningCost" if cost > abs(jump.size) / 2 else "StateDynamics"
                t = step.t + jump.before * step.dt
                return f"the state crosses a jump of {e.called(name)} at t = {t:.6g}"
    return ""


class _Step:
    """H on the chord from one row to the next, with the control held."""

    def __init__(self, e: Equations, samples: Samples, row: int) -> None:
        self.e, self.t, self.y, self.u = e, float(samples.t[row]), samples.y[row], samples.u[row]
        self.dt, self.dy = float(samples.t[row + 1]) - self.t, samples.y[row + 1] - self.y

    def terms(self, fraction: float, nudge: Any = 0.0) -> Array:
        """The cost, and each costate times its state's rate."""
        e, t, y = self.e, self.t + fraction * self.dt, self.y + fraction * self.dy + nudge
        flag, x = e.resolve(t, y, None), y[: e.sizes.ns]
        cost = e.user("RunningCost", flag, t, x, self.u) if "RunningCost" in e.names else [0.0]
        rates = e.user("StateDynamics", flag, t, x, self.u)[: e.sizes.nc]
        return np.concatenate((cost, y[e.sizes.ns :] * rates))

    def hamiltonian(self, fraction: float, nudge: Any = 0.0) -> float:
        return sum(self.terms(fraction, nudge).tolist())

    def is_in_the_state(self, jump: Discontinuity) -> bool:
        """Whether a change of the state alone, at a fixed time, meets the jump.

        The point itself is left out: on the surface, `sign` has the mean of its two sides.
        """
        sizes = _NUDGE * (np.abs(self.y) + np.abs(self.dy))
        for nudge in np.diag(np.where(sizes > 0, sizes, _NUDGE))[: self.e.sizes.nc]:
            h = {k: self.hamiltonian(jump.before, k * nudge) for k in (-2, -1, 1, 2)}
            if abs(2 * (h[1] - h[-1]) - (h[2] - h[-2])) > abs(jump.size) / 2:
                return True
        return False
