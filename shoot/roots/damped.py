"""A damped Newton method for continuation steps: it converges quickly, or soon gives up."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..arrays import Array, norm
from .newton import System, broyden_update, solve_linear

_JACOBIANS = 7  # a start that needs more is too far away; a shorter step costs less
_DAMPINGS = 1, 0.5, 0.2, 0.05
_FAST = 0.5  # while the corrections shrink by this factor, secant updates replace new Jacobians


class Iterate(NamedTuple):
    z: Array
    residual: Array
    matrix: Array | None  # the last estimate of the Jacobian that gave fast convergence


def damped_newton(
    system: System, z: Array, scale: Array, wanted: float, noise: float, matrix: Array | None = None
) -> Iterate:
    """Lower the residual's norm to `wanted`. Below `noise`, a step that gains nothing is the last.

    A step of damping d is taken if the next correction, or the residual, shrinks by 1 - d/4:
    the natural monotonicity test. `scale` weights the unknowns, and `matrix` is an estimate of
    the Jacobian to begin with.
    """
    values, jacobians, kept = system(z, 0.0), 0, None
    while wanted < norm(values) < math.inf:
        fresh = matrix is None
        if matrix is None:
            if (jacobians := jacobians + 1) > _JACOBIANS:
                break
            matrix = system.jacobian(z, 0.0, values)
        step = solve_linear(matrix, -values)
        if not norm(step):
            break
        in_noise = norm(values) <= noise
        for damping in _DAMPINGS if fresh and not in_noise else (1,):
            new = system(z + damping * step, 0.0)
            rate = norm(scale * solve_linear(matrix, new)) / norm(scale * step)
            rate = min(rate, norm(new) / norm(values))
            if rate < 1 - damping / 4:
                break
        else:
            if fresh or in_noise:
                break
            matrix = None
            continue
        z, values = z + damping * step, new
        if damping == 1 and rate < _FAST:
            matrix = kept = broyden_update(matrix, step, values, scale)
        else:
            matrix = None
    return Iterate(z, values, kept)
