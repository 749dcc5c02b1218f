"""The hybrid, Newton and secant methods, which share the best point so far."""

from __future__ import annotations

import contextlib
import math
from typing import Any, Protocol

import numpy as np

from ..arrays import Array, norm
from ..defs import CONVERGED_NORM
from . import minpack

# MINPACK's settings. These solve all the published transfers from their crude guesses.
_XTOL = 1e-10
FACTOR = 100.0
_CALLS_PER_UNKNOWN = 100  # as MINPACK's own driver hybrj1 allows
# A norm below this is rounding noise for a function of ordinary size.
NOISE_FLOOR = 1e-13
NEAR_ENOUGH = 50  # within this factor of the wanted norm, a step that gains little is the last
# Below this norm, secant steps end once they leave ten digits of each unknown, or gain little.
_SETTLED_NORM = 1e-10
_SMALL_FRACTION = 1e-6  # of z; a smaller unknown counts as zero, with no digits to refine
_WILD = 1e6  # a residual this many times the best would wreck the estimate of the Jacobian
_NEWTON_ITERATIONS = 40  # room for a damped approach before the quadratic finish
_HALVINGS = 12  # of a step; beyond these, its direction is wrong


class System(Protocol):
    """A square system of equations with a parameter."""

    sparse: bool  # its Jacobian is a SciPy matrix

    def __call__(self, z: Array, lam: float, /) -> Array: ...

    def jacobian(
        self, z: Array, lam: float, values: Array, noise: float | None = None, /
    ) -> Any: ...


class _Enough(Exception):
    pass


class Search:
    """Methods that lower the residual at one lambda. Each goes on from the best point so far."""

    def __init__(
        self,
        system: System,
        z: Array,
        lam: float,
        values: Array | None = None,
        enough: float = NOISE_FLOOR,
    ) -> None:
        self.system, self.lam, self.enough = system, lam, enough
        self.z = np.array(z, float)
        self.values = system(self.z, lam) if values is None else values
        self.norm = norm(self.values)
        self.flag = 1
        self.matrix: Any = None  # the latest estimate of the Jacobian
        self.untried: Array | None = None  # a better point, too near to be worth an evaluation

    def residual(self, z: Array) -> Array:
        if z.tobytes() == self.z.tobytes():
            return self.values
        values = self.system(z, self.lam) if norm(z) < math.inf else z * np.nan
        if (size := norm(values)) < self.norm:
            self.z, self.values, self.norm = z.copy(), values, size
        return values

    def hybrid(self, noise: float | None = None, factor: float = FACTOR, limit: int = 0) -> None:
        if not self.enough < self.norm < math.inf:
            return
        if self.system.sparse:
            return self.newton(noise)
        latest = {b"": self.values}
        known: dict[bytes, Array] = {}

        def residual(z: Array) -> Array:
            before, is_new = self.norm, z.tobytes() != self.z.tobytes()
            values = self.residual(z)
            in_noise = is_new and before / 2 < self.norm <= NEAR_ENOUGH * self.enough
            if self.norm <= self.enough or in_noise:
                raise _Enough
            if not norm(values) < _WILD * before:
                # This reads as an overshoot, so the next trial is a shorter step the same way.
                return -3 * self.values
            latest.clear()
            latest[z.tobytes()] = values
            return values.copy()

        def jacobian(z: Array) -> Array:
            key = z.tobytes()
            if key not in known:
                known.clear()
                values = latest[key] if key in latest else self.residual(z)
                known[key] = self.matrix = self.system.jacobian(z.copy(), self.lam, values, noise)
            return known[key].copy()

        # MINPACK's first trust region is proportional to z, which a guess near zero would close.
        reach = norm(np.linalg.norm(jacobian(self.z), axis=0) * self.z)
        if 0 < FACTOR * reach < self.norm:
            factor *= min(self.norm / reach, 1e300)
        limit = limit or _CALLS_PER_UNKNOWN * (len(self.z) + 1)
        self.flag = 1
        with contextlib.suppress(_Enough):
            self.flag, self.matrix = minpack.hybrid(
                residual, jacobian, self.z, _XTOL, limit, factor
            )

    def newton(self, noise: float | None = None) -> None:
        """Newton's method with step halving."""
        for _ in range(_NEWTON_ITERATIONS):
            before, z = self.norm, self.z
            if not self.enough < before < math.inf:
                return
            step = solve_linear(self.system.jacobian(z, self.lam, self.values, noise), -self.values)
            for halving in range(_HALVINGS if before > CONVERGED_NORM else 1):
                self.residual(z + step / 2**halving)
                if self.norm < before:
                    break
            if self.norm > before * (0.999 if before > CONVERGED_NORM else 0.1):
                return

    def broyden(self, matrix: Array, patience: int = 0) -> None:
        """Secant steps from a good estimate of the Jacobian, for as long as they pay."""
        z, values, self.matrix = self.z, self.values, matrix
        scale = np.linalg.norm(matrix, axis=0)
        while self.enough < self.norm < math.inf and patience >= 0:
            before = self.norm
            step = solve_linear(self.matrix, -values)
            if self.norm < _SETTLED_NORM:
                sizes = scale * abs(z) + _SMALL_FRACTION * norm(scale * z)
                if (scale * abs(step) <= _XTOL * sizes).all():
                    self.untried = z + step
                    return
            z, values = z + step, self.residual(z + step)
            if norm(values) == math.inf or not norm(step):
                return
            if self.norm > before / 2:
                patience = -1 if self.norm < _SETTLED_NORM else patience - 1
            self.matrix = broyden_update(self.matrix, step, values, scale)


def broyden_update(matrix: Array, step: Array, values: Array, scale: Array) -> Array:
    """J + S (D² s)ᵀ / |D s|², where S is the residual after the full Newton step s."""
    return matrix + np.outer(values, scale**2 * step) / norm(scale * step) ** 2


def solve_linear(matrix: Any, right: Array) -> Any:
    """The solution; for a singular dense matrix, the shortest least-squares one."""
    if not isinstance(matrix, np.ndarray):
        from scipy.sparse.linalg import splu

        try:
            return splu(matrix).solve(right)
        except RuntimeError:
            return np.zeros_like(right)
    if not np.isfinite(matrix).all():
        return np.zeros_like(right)
    try:
        return np.linalg.solve(matrix, right)
    except np.linalg.LinAlgError:
        return np.linalg.lstsq(matrix, right)[0]
