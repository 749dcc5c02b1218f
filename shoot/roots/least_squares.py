"""Gauss and Newton's method, for equations that have a root but may be redundant."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, norm
from .newton import System

_JACOBIANS = 30  # a start that needs more is better replaced
_HALVINGS = 7  # of a step; beyond these, its direction is wrong
_ROUNDING = 1e-14  # a scaled residual that cannot be lowered
_NOISE = 1e-10  # below this residual, a step that gains little has met the function's noise
_FAST = 0.2  # while residuals fall by this ratio, the Jacobian is kept
_SLOW = 0.5  # a fresh one that does no better has met the noise
_PATIENCE = 8  # Jacobians without halving the residual
# Directions that are weaker than this fraction of the residual are left alone. That keeps the
# convergence quadratic where roots are not isolated.
_DAMPING = 1e-3
_LEAST_DAMPING = 1e-10  # keeps the matrix regular at the root itself
_FULL = 10  # a row with this many times sqrt(n) entries is full, as for the ordering of the columns
_SHRUNK = 2.0**-100  # its weight, which keeps it from being a pivot and rounds nothing


class Fit(NamedTuple):
    z: Array
    norm: float  # the largest residual, in units of the change that the unknowns' sizes make
    step: float  # the largest part of one more step, in units of the sizes


def _factorise(matrix: Any, damping: float) -> Callable[[Array], Array]:
    """The damped least-squares solver, without the normal equations' loss of digits."""
    n = matrix.shape[0]
    if isinstance(matrix, np.ndarray):
        q, r = np.linalg.qr(np.vstack([matrix, damping * np.eye(n)]))
        inverse = np.linalg.solve(r, q[:n].T)
        return lambda right: inverse @ right
    from scipy.sparse import block_array, eye_array
    from scipy.sparse.linalg import splu

    unit = damping * eye_array(n)
    whole = block_array([[unit, matrix], [matrix.T, -unit]], format="csr")
    # A full row, as a free time makes, would fill the factors as a pivot. Shrunk, it comes last.
    weights = np.where(np.diff(whole.indptr) > _FULL * math.sqrt(n), _SHRUNK, 1.0)
    factors = splu((whole * weights[:, None]).tocsc())

    def solve(right: Array) -> Array:
        right = np.concatenate([right, np.zeros(n)])
        found = factors.solve(weights * right)
        return (found + factors.solve(weights * (right - whole @ found)))[n:]

    return solve


def _equilibrated(jacobian: Any, sizes: Array) -> tuple[Any, Array]:
    """In units of the sizes, with the weights that make each row's largest entry 1."""
    matrix = jacobian * sizes
    largest = abs(matrix).max(axis=1)
    largest = largest if isinstance(largest, np.ndarray) else largest.toarray().ravel()
    weights = 1 / np.where(largest > 0, largest, 1)
    return matrix * weights[:, None], weights


def free_direction(system: System, z: Array, sizes: Array, least: float) -> Array:
    """In units of the sizes: one along which no residual changes by `least`, or else zero."""
    matrix = _equilibrated(system.jacobian(z, 0.0, system(z, 0.0), None), sizes)[0]
    probe = np.cos(np.arange(len(z)) ** 2)  # with a part along every direction
    return probe - _factorise(matrix, least)(matrix @ probe)


def gauss_newton(system: System, z: Array, sizes: Array, noise: float) -> Fit:
    """The system's own Jacobian is used until it proves poor, and then its differences."""
    values, fit = system(z, 0.0), Fit(z, math.inf, math.inf)
    differences, marks = False, []
    for _ in range(_JACOBIANS):
        if not np.isfinite(values).all():
            break
        jacobian = system.jacobian(z, 0.0, values, noise if differences else None)
        matrix, weights = _equilibrated(jacobian, sizes)
        if not np.isfinite(weights).all() or not weights.all():
            break
        size = first = norm(weights * values)
        solve = _factorise(matrix, min(max(_DAMPING * size, _LEAST_DAMPING), _DAMPING))
        step, fresh, whole = solve(-weights * values), True, False
        while size > _ROUNDING:
            # If the whole step fails, the next moves no unknown by more than its size.
            shorter = min(0.5, 1 / np.abs(step).max(initial=1)) / 2 ** np.arange(_HALVINGS)
            for fraction in (1.0, *shorter) if fresh and size > _NOISE else (1.0,):
                trial = z + fraction * step * sizes
                found = system(trial, 0.0)
                following = solve(-weights * np.nan_to_num(found))
                # A shorter next step shows progress in a narrow valley, where the norm does not.
                nearer = size > _NOISE and norm(following) < (1 - fraction / 2) * norm(step)
                if norm(weights * found) < (4 * size if nearer else size):
                    break
            else:
                break
            whole = whole or fraction == 1
            before, size = size, norm(weights * found)
            z, values, step, fresh = trial, found, following, False
            if size > _FAST * before:
                break
        fit = Fit(z, float(np.abs(weights * values).max()), float(np.abs(step).max()))
        marks.append(size)
        if size <= _ROUNDING or (
            fit.norm <= _NOISE and (size > _SLOW * first or fit.step <= _NOISE)
        ):
            break
        if fresh or (whole and size > _SLOW * first and size < _DAMPING):
            if differences:
                break
            differences = True
        if len(marks) > _PATIENCE and size > _SLOW * marks[-_PATIENCE - 1]:
            break
    return fit
