"""One shot: the hybrid method, and what is tried when it stalls. The residual alone decides."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, norm
from ..defs import CONVERGED_NORM
from ..shooting.system import Evaluator
from . import minpack

# These solve all the published transfers from their crude guesses.
_XTOL, _FACTOR = 1e-10, 100.0
_CALLS_PER_UNKNOWN = 100
# A norm below this is rounding noise for a function of ordinary size.
NOISE_FLOOR = 1e-13
_NEAR_ENOUGH = 50  # within this factor of the wanted norm, a step that gains little is the last
# A coarse system is solved only this far. Below the second norm, secant steps end once they leave
# ten digits of each unknown alone, or gain little.
_ROUGH_NORM, _SETTLED_NORM = 1e-3, 1e-10
_SMALL_SHARE = 1e-6  # an unknown below this share of z counts as zero, with no digits to refine
_WILD = 1e6  # a residual this many times the best would wreck the estimate of the Jacobian
_NEWTON_ITERATIONS, _HALVINGS = 40, 12
# The retries' (noise, factor): differences over longer steps, and a smaller first trust region.
_RETRIES = ((1e-8, _FACTOR), (None, 1.0), (1e-4, _FACTOR))

Refusal = Callable[[Array], str]


@dataclass(frozen=True)
class Shot:
    z: Array
    norm: float
    flag: int = 0  # MINPACK's, for the log
    evaluations: int = 0
    jacobians: int = 0
    refusal: str = ""  # why this point is no solution, whatever its norm

    def within(self, tolerance: float) -> bool:
        return self.norm <= tolerance and not self.refusal

    @property
    def rank(self) -> tuple[bool, float]:
        """Lower is better."""
        return bool(self.refusal), self.norm


class _Enough(Exception):
    pass


class Search:
    """Methods that lower the residual at one lambda. Each goes on from the best point so far."""

    def __init__(
        self,
        system: Evaluator,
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

    def residual(self, z: Array) -> Array:
        if z.tobytes() == self.z.tobytes():
            return self.values
        values = self.system(z, self.lam) if norm(z) < math.inf else z * np.nan
        if (size := norm(values)) < self.norm:
            self.z, self.values, self.norm = z.copy(), values, size
        return values

    def hybrid(self, noise: float | None = None, factor: float = _FACTOR, limit: int = 0) -> None:
        if not self.enough < self.norm < math.inf:
            return
        if self.system.sparse:
            return self.newton(noise)
        latest = {b"": self.values}
        known: dict[bytes, Array] = {}

        def residual(z: Array) -> Array:
            before, is_new = self.norm, z.tobytes() != self.z.tobytes()
            values = self.residual(z)
            in_noise = is_new and before / 2 < self.norm <= _NEAR_ENOUGH * self.enough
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
        if 0 < _FACTOR * reach < self.norm:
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
        z, values, self.matrix = self.z, self.values, matrix.copy()
        scale = np.linalg.norm(matrix, axis=0)
        while self.enough < self.norm < math.inf and patience >= 0:
            before = self.norm
            step = solve_linear(self.matrix, -values)
            sizes = scale * abs(z) + _SMALL_SHARE * norm(scale * z)
            if (scale * abs(step) <= _XTOL * sizes).all() and self.norm < _SETTLED_NORM:
                return
            z, values = z + step, self.residual(z + step)
            if not np.isfinite(values).all() or not step.any():
                return
            if self.norm > before / 2:
                patience = -1 if self.norm < _SETTLED_NORM else patience - 1
            self.matrix += np.outer(values, scale**2 * step) / norm(scale * step) ** 2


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


def shoot(
    system: Evaluator,
    z: Array,
    lam: float,
    *,
    goal: float = CONVERGED_NORM,
    enough: float = NOISE_FLOOR,
    persist: bool = True,
    refuse: Refusal = lambda z: "",
    coarse: Sequence[Evaluator] = (),
    values: Array | None = None,
) -> Shot:
    """Solve at one lambda. `persist` retries until the norm is within `goal`; `enough` ends it.

    `coarse` holds cheaper versions of the system, the cheapest first. Their roots and Jacobian
    only start the real solve.
    """
    systems = [*coarse, system]

    def work() -> Array:
        return np.sum([(s.evaluations, s.jacobians) for s in systems], axis=0)

    before = work()
    shots: list[Shot] = []

    def done(search: Search) -> bool:
        if search.norm <= CONVERGED_NORM and isinstance(search.matrix, np.ndarray):
            search.broyden(search.matrix)
        shots.append(Shot(search.z, search.norm, search.flag, refusal=refuse(search.z)))
        return shots[-1].within(goal)

    def from_coarse() -> bool:
        if not coarse or (values is not None and not _ROUGH_NORM < norm(values) < math.inf):
            return False
        search = Search(coarse[0], z, lam, enough=_ROUGH_NORM)
        search.hybrid()
        if search.norm > _NEAR_ENOUGH * _ROUGH_NORM:
            return False
        matrix = coarse[0].jacobian(search.z, lam, search.values)
        for finer in systems[1:]:
            search = Search(finer, search.z, lam)
            search.broyden(matrix, patience=2)
            matrix, search.matrix = search.matrix, None
        if search.norm > 1e-3 * goal:
            search.hybrid()
        return done(search)

    def directly(noise: float | None = None, factor: float = _FACTOR) -> bool:
        search = Search(system, z, lam, values, enough)
        search.hybrid(noise, factor)
        while persist and goal < search.norm < math.inf:
            stalled = search.norm
            search.hybrid(noise, factor)  # with a fresh Jacobian and trust region
            if search.norm > stalled / 2:
                break
        return done(search)

    def by_newton() -> bool:
        search = Search(system, z, lam, values, enough)
        search.newton()
        search.hybrid()
        return done(search)

    if not from_coarse():
        values = system(z, lam) if values is None else values
        if not directly() and persist and norm(values) < math.inf:
            _ = any(directly(*retry) for retry in _RETRIES) or by_newton()
    best = min(shots, key=lambda shot: (shot.norm > goal, *shot.rank))
    evaluations, jacobians = work() - before
    return Shot(best.z, best.norm, best.flag, int(evaluations), int(jacobians), best.refusal)
