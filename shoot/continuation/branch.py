"""Whether the root that a step has found lies on the branch that the path was following."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array, norm
from ..roots import Shot, effective_sizes, solve_linear
from ..shooting import Shooter, units_of
from .path import Path

# With each unknown in units of its size, a prediction holds if it misses by at most this
# fraction of the larger change, which is a factor of two either way.
_OF_CHANGE = 0.5
# A change by less than half leaves an unknown its sign and its order, so a factor of five will do.
_MODEST = 0.5
_OF_MODEST_CHANGE = 0.8
_OF_SIZE = 0.05  # allowed besides, for the change of discretisation where a control turns bang-bang
_FIRST_STEP = 1e-4  # of lambda's range; so short a step from the start needs no prediction
_NO_STEP = 1e-7  # over this fraction of lambda's range, a continuous function does not change
_JUMP = 1e-3  # of the change that the step's z alone would make


class RootCurve:
    """The tangent dz/dlambda = -S_z^-1 S_lambda is found only where the secant does not serve."""

    def __init__(self, shooter: Shooter, span: float) -> None:
        self.shooter, self.span = shooter, span
        self._jacobian: Any = np.zeros((0, 0))  # the latest
        self._sizes: Callable[[Array], Array] = np.abs
        self._tangents: dict[tuple[float, bytes], Array] = {}

    def shoot(self, z: Array, lam: float, persist: bool) -> Shot:
        """Each shot starts on the arcs that the last root had."""
        shot = self.shooter.shoot(z, lam, persist)
        self.shooter = self.shooter.on(shot)
        return shot

    def holds(self, path: Path, lam: float, shot: Shot) -> bool:
        """Whether the path predicts this shot, as its next point."""
        last, step = path.shots[-1], lam - path.lams[-1]
        change = shot.z - last.z
        if len(path.lams) > 1 and len(path.shots[-2].z) == len(change) == self._jacobian.shape[0]:
            secant = (last.z - path.shots[-2].z) / (path.lams[-1] - path.lams[-2])
            if self._predicts(step * secant, last.z, shot.z):
                return True
        # A path may start at a singular point, such as a trivial solution, which has no tangent.
        if not change.any() or (len(path.lams) == 1 and abs(step) < _FIRST_STEP * abs(self.span)):
            return True
        leaving = self._tangent(last, path.lams[-1], step)
        if self._predicts(step * leaving, last.z, shot.z):
            return True
        # The trapezoidal rule allows for the path's curvature.
        if self._predicts(step * (leaving + self._tangent(shot, lam, -step)) / 2, last.z, shot.z):
            return True
        # Where the equations themselves jump with lambda, there is no branch to stay on.
        if abs(step) > _NO_STEP * abs(self.span):
            return False
        jump = norm(self.shooter.system(last.z, lam) - self.shooter.system(last.z, path.lams[-1]))
        return jump > _JUMP * norm(abs(self._jacobian) @ np.abs(change))

    def _predicts(self, predicted: Array, start: Array, end: Array) -> bool:
        sizes = effective_sizes(self._jacobian, self._sizes(np.maximum(abs(start), abs(end))))
        actual, predicted = (end - start) / sizes, predicted / sizes
        fraction = _OF_MODEST_CHANGE if np.abs(actual).max() < _MODEST else _OF_CHANGE
        allowed = fraction * max(norm(actual), norm(predicted)) + _OF_SIZE
        return norm(actual - predicted) <= allowed < np.inf

    def _tangent(self, shot: Shot, lam: float, towards: float) -> Array:
        key = lam, shot.z.tobytes()
        if key not in self._tangents:
            if shot.coarse is None:
                system = self.shooter.system
                z, values = shot.z, system(shot.z, lam)
                jacobian = (
                    system.jacobian(z, lam, values) if shot.jacobian is None else shot.jacobian
                )
            else:
                system = self.shooter.cheapest(shot.z, lam)
                z, values, jacobian = shot.coarse.z, shot.coarse.values, shot.coarse.jacobian
            step = np.copysign(min(np.sqrt(system.noise) * abs(self.span), abs(towards)), towards)
            self._tangents[key] = solve_linear(jacobian, values - system(z, lam + step)) / step
            self._jacobian, self._sizes = jacobian, units_of(system, shot.z, lam).sizes
        return self._tangents[key]
