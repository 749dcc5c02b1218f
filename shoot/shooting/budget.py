"""A limit on the integration steps that the solver's trial points may take."""

from __future__ import annotations

import math
from typing import Any

from ..arrays import Array, norm
from .system import Evaluator

_DEARER = 100  # times the steps of the dearest point that has brought the shot forward
_LEAST_STEPS = 10_000  # so many are always allowed: they take milliseconds
_PROGRESS = 0.99  # a point brings the shot forward if it leaves this fraction of the norm


class Budgeted:
    """A system for one shot, on which a trial fails if it takes far more steps than is usual.

    A stalled solver tries ever wilder points, at which rounding alone defeats the step control.
    Each would take millions of steps, to give a residual that is of no use.
    """

    def __init__(self, system: Evaluator) -> None:
        self.system, self.sparse = system, system.sparse
        self.usual: float | None = None  # steps; known from the first Jacobian on
        self.mark = math.inf

    @property
    def evaluations(self) -> int:
        return self.system.evaluations

    @property
    def jacobians(self) -> int:
        return self.system.jacobians

    def _steps(self) -> int:
        return sum(function.driver.stepper.accepted for function in self.system.functions)

    def __call__(self, z: Array, lam: float) -> Array:
        if self.usual is None:
            return self.system(z, lam)
        drivers, before = [function.driver for function in self.system.functions], self._steps()
        limit = drivers[0].step_limit
        try:
            for driver in drivers:
                driver.step_limit = min(limit, max(_LEAST_STEPS, int(_DEARER * self.usual)))
            values = self.system(z, lam)
        finally:
            for driver in drivers:
                driver.step_limit = limit
        if norm(values) < _PROGRESS * self.mark:
            self.mark, self.usual = norm(values), max(self.usual, self._steps() - before)
        return values

    def jacobian(self, z: Array, lam: float, values: Array, noise: float | None = None) -> Any:
        before, count = self._steps(), self.evaluations
        matrix = self.system.jacobian(z, lam, values, noise)
        # A guess may be at rest, and cost nothing; the points of its differences are not.
        if self.usual is None and self.evaluations > count:
            self.mark = norm(values)
            self.usual = (self._steps() - before) / (self.evaluations - count)
        return matrix
