"""A residual in the solution's own units, where a small norm alone says nothing.

The scale of equation i is s_i = sum_j |dS_i/dz_j| |z_j|, so |S_i| / s_i is the relative change of
the unknowns that would account for its residual. No choice of units changes that ratio.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, norm
from ..defs import CONVERGED_NORM
from .newton import solve_linear
from .retries import Counted, Shot, find_root

ORDINARY = 1e-2  # an equation of at least this scale is left to the absolute norm
# So a smaller one may be off by as much of its scale as the absolute norm allows at that size.
_MISSED = CONVERGED_NORM / ORDINARY
_SHARP = 1e-9  # an equation that is off by more than this fraction is worth solving again
_ABOVE_NOISE = 1e3  # unless the other equations are off too, to within this factor
_NUDGE = 1e-6  # a relative change of z that is above the noise, and still gives a linear response
_LINEAR = 1e-3  # of the residual: a Newton step that leaves so little has kept its Jacobian
_ROUNDS = 6  # each finds the scales anew, since those of a poor point are poor
_SHRINKING = 1e-3  # an unknown on its way to zero keeps this fraction of the size that it had
_GROWTH = 1e3  # more than this between a given value and its equation's scale is an unstable flow
_REACH = 1e3  # Newton steps; an equation that is linear so far has a root within the first


class Units(NamedTuple):
    """What is known of the sizes in a system."""

    given: Array  # for each equation, the size of the data that it holds, or 0
    sizes: Callable[[Array], Array] = np.abs  # of each unknown, at a point


def nudged(z: Array, sizes: Array, fraction: float = _NUDGE) -> Array:
    """Each unknown moved by an unlike part of this fraction, so that no two changes cancel."""
    return z + fraction * sizes * np.cos(np.arange(len(z)))


def least_scales(system: Counted, shot: Shot, lam: float, units: Units) -> Array:
    """A lower bound on each scale, for one evaluation at most."""
    sizes = units.sizes(shot.z)
    if shot.jacobian is not None:
        return np.maximum(abs(shot.jacobian) @ sizes, units.given)
    change = np.abs(system(nudged(shot.z, sizes), lam) - shot.values) / _NUDGE
    return np.fmax(change, units.given)


def effective_sizes(jacobian: Any, sizes: Array) -> Array:
    """For each unknown, the value at which it would make up the whole scale of some equation.

    That is never less than its own size, and is not small for one that is near zero by chance.
    """
    slopes = abs(jacobian)
    influence = (slopes * (1 / (slopes @ sizes).clip(1e-150))[:, None]).max(axis=0)
    influence = influence if isinstance(influence, np.ndarray) else influence.toarray().ravel()
    return 1 / influence.clip(1e-150)


def _is_sharp(values: Array, scales: Array, given: Array) -> bool:
    scales = np.where(given > 0, np.minimum(scales, _GROWTH * given), scales)
    small = scales < ORDINARY
    noise = np.abs(values[~small]).max(initial=0)
    fraction = np.clip(_ABOVE_NOISE * noise, _SHARP, CONVERGED_NORM)
    return bool((np.abs(values) <= fraction * scales)[small].all())


def is_small(system: Counted, shot: Shot, lam: float, units: Units) -> bool:
    """Whether the residual, taken as a whole, is small against the equations' scales."""
    return not shot.norm or shot.norm <= _MISSED * norm(least_scales(system, shot, lam, units))


def in_own_units(system: Counted, shot: Shot, lam: float, units: Units, persist: bool) -> Shot:
    """A shot of small norm, solved again if an equation is off against its own scale.

    It is refused if one stays off.
    """
    given = units.given
    if _is_sharp(shot.values, given, given):
        return shot
    if _is_sharp(shot.values, least_scales(system, shot, lam, units), given):
        return shot
    z, values, floor = shot.z, shot.values, _SHRINKING * units.sizes(shot.z)
    jacobian = system.jacobian(z, lam, values)
    for rounds_left in range(_ROUNDS, -1, -1):
        scales = np.fmax(abs(jacobian) @ np.maximum(units.sizes(z), floor), given)
        weighted = _Weighted(system, np.maximum(scales, np.abs(values)))
        step = solve_linear(weighted.rows(jacobian), -weighted.weights * values)
        if not rounds_left or _is_sharp(values, scales, given):
            break
        # An unknown at zero has no size yet but that of its step.
        weighted = _Weighted(system, np.fmax(abs(jacobian) @ np.abs(step), scales + np.abs(values)))
        weights = weighted.weights
        # One that the step all but cancels may be zero, which no number of steps would make it.
        trial = np.where(np.abs(z + step) < _LINEAR * np.abs(z), 0, z + step)
        start, after = weights * values, system(trial, lam)
        if norm(weights * after) < _LINEAR * norm(start):
            z, values = trial, after
            continue
        better = find_root(weighted, z, lam, persist=persist, values=start)
        if not better.norm < norm(start):
            break
        z, values = better.z, better.values / weights
        jacobian = system.jacobian(z, lam, values)
    off = np.abs(values) > _MISSED * scales
    if off.any():
        # Where the root is zero, rounding is all that is left, and all that there is to compare.
        far = (system(z + _REACH * step, lam) - values) / _REACH
        off &= ~(np.abs(far + values) < np.abs(values) / 2)
    refusal = missed_by(np.where(off, values, 0), scales) if off.any() else ""
    return replace(shot, z=z, norm=norm(values), values=values, refusal=refusal, jacobian=jacobian)


def missed_by(values: Array, scales: Array) -> str:
    """Why these residuals, of which some are not zero, are no root's."""
    fractions = np.abs(values) / np.maximum(scales, np.abs(values)).clip(1e-300)
    worst = int(fractions.argmax())
    return (
        f"residual {worst + 1} is {values[worst]:.3g}, which is {100 * fractions[worst]:.3g} % of "
        "its equation's own scale, so the small norm proves nothing"
    )


class _Weighted:
    """A system whose small equations are in units of their scales."""

    def __init__(self, system: Counted, scales: Array) -> None:
        self.system, self.sparse = system, system.sparse
        self.weights = 1 / np.where(scales > 0, scales.clip(1e-300, 1), 1)
        self.evaluations = self.jacobians = 0  # the system counts its own

    def __call__(self, z: Array, lam: float) -> Array:
        return self.weights * self.system(z, lam)

    def jacobian(self, z: Array, lam: float, values: Array, noise: float | None = None) -> Any:
        return self.rows(self.system.jacobian(z, lam, values / self.weights, noise))

    def rows(self, matrix: Any) -> Any:
        if self.sparse:
            return matrix.multiply(self.weights[:, None]).tocsc()
        return matrix * self.weights[:, None]
