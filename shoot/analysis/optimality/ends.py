"""The end conditions psi(x0, xf, tf) = 0 to second order, with G = terminal cost + nu . psi.

An admissible variation e = (dx0, dxf, dtf) has psi' e = 0, and adds e . G'' e to the second
variation of the cost.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, null_space, orth

from ...arrays import Array
from .extremal import DoesNotApply

_ZERO = 1e-9  # with rows of norm 1, a smaller singular value is the error of the root
_CLEAR = 1e-7  # and one between the two leaves the rank unclear
_SYMMETRIC = 1e-4  # allows for a root that is only just converged


@dataclass(frozen=True)
class EndConditions:
    """In the variables (x0, xf); or (x0, xf, tf), if the final time is free.

    A state that is fixed has a constraint like any other. Fix a parameter at one end only.
    """

    constraints: Array  # the Jacobian of the conditions g = 0, with independent rows
    curvature: Array  # the Hessian of the terminal cost + nu . g, whose gradient is (-p0, pf, -H)
    h_t: float = 0.0  # the partial derivative of H in t at the end; needed if tf is free
    spare: int = 0  # how many of the constraints the dynamics are known to imply


def unit_rows(matrix: Array) -> Array:
    lengths = np.linalg.norm(matrix, axis=1, keepdims=True)
    return matrix / np.where(lengths > 0, lengths, 1)


def kernel(matrix: Array) -> Array:
    return null_space(unit_rows(matrix), _ZERO) if len(matrix) else np.eye(matrix.shape[1])


def reduced(fields: Array, along: Array) -> Array:
    """The fields that are skew-orthogonal to one more, with that one."""
    dx, dp = np.split(along / np.linalg.norm(along), 2)
    products = np.concatenate([-dp, dx]) @ fields
    if np.linalg.norm(products) > _CLEAR:
        fields = fields @ null_space(products[None])
    return orth(np.column_stack([fields, np.concatenate([dx, dp])]), 1e-6)


def is_lagrangian(fields: Array) -> bool:
    dx, dp = np.split(fields, 2)
    return dx.shape[0] == dx.shape[1] and np.abs(dx.T @ dp - dp.T @ dx).max() < _SYMMETRIC


def ends_between(first: Array, last: Array, spare: int = 0) -> EndConditions:
    """From orthonormal bases of the (dx, dp) that the initial and the final conditions allow."""
    constraints, curvatures = [], []
    for sign, fields in ((-1, first), (1, last)):
        if not is_lagrangian(fields):
            which = "initial" if sign < 0 else "final"
            raise DoesNotApply(f"the {which} conditions are not those of a target and a cost")
        dx, dp = np.split(fields, 2)
        left, values, right = np.linalg.svd(dx)
        if ((values > _ZERO) & (values < _CLEAR)).any():
            raise DoesNotApply("it is unclear which states the end conditions leave free")
        free = values > _ZERO
        slope = left[:, free].T @ dp @ right[free].T / values[free]
        constraints.append(left[:, ~free].T)
        curvatures.append(sign * left[:, free] @ (slope + slope.T) @ left[:, free].T / 2)
    return EndConditions(block_diag(*constraints), block_diag(*curvatures), spare=spare)


def at_fixed_time(ends: EndConditions, rate: Array) -> EndConditions:
    """With xf replaced by the state at the unchanged final time, where y has this rate."""
    f, p_dot = np.split(rate, 2)
    n = len(f)
    if len(ends.curvature) == 2 * n:
        return ends
    change = np.eye(2 * n + 1)
    change[n:-1, -1] = f
    curvature = change.T @ ends.curvature @ change
    curvature[n:-1, -1] -= p_dot
    curvature[-1, n:-1] -= p_dot
    curvature[-1, -1] += ends.h_t - p_dot @ f
    return EndConditions(ends.constraints @ change, curvature, spare=ends.spare)


def spaces_of(ends: EndConditions, n: int) -> tuple[Array, Array] | None:
    """The inverse of `ends_between`, for the result of `at_fixed_time`; None if the ends couple."""
    size, rows = len(ends.curvature), unit_rows(ends.constraints)
    gradient = np.hstack([ends.curvature, rows.T])  # of the variables and the multipliers
    basis = kernel(np.vstack([np.pad(rows, ((0, 0), (0, len(rows)))), gradient[2 * n :]]))
    q, r = basis[:size], gradient @ basis
    first = orth(np.vstack([q[:n], -r[:n]]), _CLEAR)
    last = orth(np.vstack([q[n : 2 * n], r[n : 2 * n]]), _CLEAR)
    return (first, last) if first.shape[1] == last.shape[1] == n else None
