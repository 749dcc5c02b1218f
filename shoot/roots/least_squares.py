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
_KEPT_DAMPING = 1e-6  # of factors that serve other roots: weaker directions are left to fresh ones
_SINGULAR = 1e-14  # that of linear equations, which only keeps redundant ones from dividing by zero
_NEGLIGIBLE = 1e-18  # beside the 1 in each row: far below its rounding
_FULL = 10  # a row with this many times sqrt(n) entries is full, as for the ordering of the columns
_SHRUNK = 2.0**-100  # its weight, which keeps it from being a pivot and rounds nothing


class Factors(NamedTuple):
    """Of a Jacobian, in units of the sizes and with weighted rows."""

    solve: Callable[[Array], Array]
    weights: Array


class Fit(NamedTuple):
    z: Array
    norm: float  # the largest residual, in units of the change that the unknowns' sizes make
    step: float  # the largest part of one more step, in units of the sizes
    first: Array  # where the first whole step led: the tangent's prediction
    factors: Factors | None = None  # those that were given, if they served to the end


def _factorise(matrix: Any, damping: float) -> Callable[[Array], Array]:
    """The damped least-squares solver, without the normal equations' loss of digits."""
    n = matrix.shape[0]
    if isinstance(matrix, np.ndarray):
        q, r = np.linalg.qr(np.vstack([matrix, damping * np.eye(n)]))
        inverse = np.linalg.solve(r, q[:n].T)
        return lambda right: inverse @ right
    from scipy.sparse import block_array, eye_array
    from scipy.sparse.linalg import splu

    # Over a short segment, a state of a long chain acts on its neighbours alone.
    unit, matrix = damping * eye_array(n), matrix.tocsr(copy=True)
    matrix.data[np.abs(matrix.data) < _NEGLIGIBLE] = 0
    matrix.eliminate_zeros()
    whole = block_array([[unit, matrix], [matrix.T, -unit]], format="csr")
    # A full row, as a free time makes, would fill the factors as a pivot. Shrunk, it comes last.
    weights = np.where(np.diff(whole.indptr) > _FULL * math.sqrt(n), _SHRUNK, 1.0)
    factors = splu((whole * weights[:, None]).tocsc())

    def solve(right: Array) -> Array:
        right = np.concatenate([right, np.zeros_like(right)])
        found = factors.solve((weights * right.T).T)
        return (found + factors.solve((weights * (right - whole @ found).T).T))[n:]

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


def least_squares_solution(matrix: Any, right: Array, sizes: Array) -> tuple[Array, Array]:
    """For each column of the right side, with its residual relative to that side."""
    matrix, weights = _equilibrated(matrix, sizes)
    found = _factorise(matrix, _SINGULAR)(right := right * weights[:, None])
    misses = np.abs(matrix @ found - right).max(axis=0)
    return found * sizes[:, None], misses / np.abs(right).max(axis=0).clip(np.finfo(float).tiny)


def factors_at(system: System, z: Array, sizes: Array) -> Factors:
    """At a root, for the roots of equations that differ little from these."""
    matrix, weights = _equilibrated(system.jacobian(z, 0.0, system(z, 0.0), None), sizes)
    return Factors(_factorise(matrix, _KEPT_DAMPING), weights)


def gauss_newton(
    system: System,
    z: Array,
    sizes: Array,
    noise: float,
    kept: Factors | None = None,
    enough: float = 0.0,
    floor: float = _NOISE,
) -> Fit:
    """Factors that were kept serve while they converge quickly. The system's own Jacobian is then
    used until it proves poor, and then its differences. It ends at rounding, at `enough`,
    or where it stalls below `floor`.
    """
    enough = max(enough, _ROUNDING)
    values, fit = system(z, 0.0), Fit(z, math.inf, math.inf, z)
    differences, marks, predicted = False, list[float](), None
    for _ in range(_JACOBIANS):
        if not np.isfinite(values).all():
            break
        if kept is None:
            jacobian = system.jacobian(z, 0.0, values, noise if differences else None)
            matrix, weights = _equilibrated(jacobian, sizes)
            if not np.isfinite(weights).all() or not weights.all():
                break
            damping = min(max(_DAMPING * norm(weights * values), _LEAST_DAMPING), _DAMPING)
        solve, weights = kept or Factors(_factorise(matrix, damping), weights)
        size = first = norm(weights * values)
        step, fresh, whole = solve(-weights * values), kept is None, False
        predicted = z + step * sizes if predicted is None else predicted
        while size > enough:
            fractions = [1.0]
            if fresh and size > floor:
                # If the whole step fails, the next moves no unknown by more than its size.
                fractions += list(
                    min(0.5, 1 / np.abs(step).max(initial=1)) / 2 ** np.arange(_HALVINGS)
                )
            for fraction in fractions:
                trial = z + fraction * step * sizes
                found = system(trial, 0.0)
                scaled = weights * found
                following, length = solve(-scaled), norm(scaled)
                # A shorter next step shows progress in a narrow valley, where the norm does not.
                if length < size or (
                    size > floor
                    and length < 4 * size
                    and norm(following) < (1 - fraction / 2) * norm(step)
                ):
                    break
            else:
                break
            whole = whole or fraction == 1
            before, size = size, length
            z, values, step, fresh = trial, found, following, False
            if size > _FAST * before:
                break
        fit = Fit(
            z, float(np.abs(weights * values).max()), float(np.abs(step).max()), predicted, kept
        )
        marks.append(size)
        is_near = fit.norm <= (floor if kept is None else noise)
        is_stalled = size > _SLOW * first and kept is None
        if size <= enough or (is_near and (is_stalled or fit.step <= _NOISE)):
            break
        if kept is not None:
            kept = None
        elif fresh or (whole and size > _SLOW * first and size < _DAMPING):
            if differences or (fresh and enough > _ROUNDING):
                break
            differences = enough == _ROUNDING
        if len(marks) > _PATIENCE and size > _SLOW * marks[-_PATIENCE - 1]:
            break
    return fit
