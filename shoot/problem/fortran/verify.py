"""Verifies a solution whose costate rates are differences that native code takes of p . f."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...arrays import Array
from ...integrators import Kind, Rhs
from ...symbolic.numeric.derivative_check import Differences
from ..equations import Dimensions, Equations
from ..verification.missed_jumps import unseen_jump
from ..verification.sample_points import Samples

_POINTS = 40  # along the solution; each costs a search for steps in Python
_FOURTH_DIFFERENCE = (1, -4, 6, -4, 1)
_HARMLESS = 1e-6  # of a costate: an error in its rate that would add up to no more
_SMOOTH = 1e-8  # of the terms of H; far below the least jump that counts


class NativeEquations(Equations):
    """The state rates f(t, x, u), which are the routine `kind` of the model and `name` to users."""

    def __init__(self, rhs: Rhs, kind: int, name: str) -> None:
        model = rhs.model
        super().__init__({"StateDynamics"}, Dimensions(model.ns, model.ns, model.m, 0))
        self.rhs, self.kind, self.name = rhs, kind, name

    def user(self, name: str, flag: Any, t: Any, *vectors: Any) -> Any:
        return self.rhs.value(self.kind, t, *vectors)

    def resolve(self, t: Any, y: Any, sides: Any) -> Any:
        return None

    def called(self, name: str) -> str:
        return self.name

    def verify(self, samples: Samples) -> str:
        if jump := unseen_jump(self, samples, self._rough_steps(samples)):
            return f"{jump}, where the costate must jump too, which takes a problem in Python"
        costates = np.abs(samples.y[:, self.sizes.ns :]).max(axis=0)
        harmless = _HARMLESS * costates / np.ptp(samples.t)
        for t, y in samples.points(samples.spread(_POINTS)):
            if wrong := self._wrong_slopes(t, y, harmless):
                return (
                    f"the derivative of {self.name} in x({wrong[0] + 1}) cannot be found by "
                    f"differences at t = {t:g} (if it finds a value by iteration, tighten its "
                    "tolerance; a problem in Python has exact derivatives)"
                )
        return ""

    def _rough_steps(self, samples: Samples) -> list[int]:
        """The steps that may hold a jump, found without a call from Python for each."""
        ns, steps, u = self.sizes.ns, samples.steps, samples.u[samples.steps]
        roughness, size = np.zeros(len(steps)), 0.0
        t, y = samples.t[steps], samples.y[steps]
        dt, dy = samples.t[steps + 1] - t, samples.y[steps + 1] - y
        for k, weight in enumerate(_FOURTH_DIFFERENCE):
            point = np.ascontiguousarray(y + k / 4 * dy)
            rates = self.rhs.values(self.kind, t + k / 4 * dt, point, np.ascontiguousarray(u))
            terms = np.nan_to_num(point[:, ns:] * rates, posinf=0, neginf=0)
            roughness += weight * terms.sum(axis=1)
            size = float(np.median(np.abs(terms).sum(axis=1))) if len(steps) else 0.0
        return steps[np.abs(roughness) > _SMOOTH * size].tolist()

    def _wrong_slopes(self, t: float, y: Array, harmless: Array) -> list[int]:
        x, p = np.split(y, [self.sizes.ns])
        u, rates = self.rhs.value(Kind.CONTROL, t, y), self.rhs.value(Kind.FLOW, t, y)
        if not np.isfinite(rates).all():
            return []
        lift = self.lift(0.0, p, rates[: len(x)])
        near = Differences(lambda w: p @ self.rhs.value(self.kind, t, w, u) + lift, x)
        claim = -rates[len(x) :]
        return [i for i in near.refute(claim) if abs(claim[i] - near.sure[i].value) > harmless[i]]
