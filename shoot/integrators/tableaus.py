"""The explicit Runge-Kutta methods (Hairer, Norsett and Wanner, Solving ODE I, chapter II)."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..defs import Integrator
from ..records import frozen
from . import dop853

Rows = Sequence[Sequence[float]]


@frozen
class Tableau:
    """Row `stages` of `a` is the weights b: the step's end counts as one more stage.

    Row k of `dense` weighs the slopes in the coefficient of theta^(k+1). Without it, the dense
    output is the cubic Hermite interpolant.
    """

    stages: int
    c: Sequence[float]
    a: Rows
    errors: Rows = ()
    error_order: int = 0
    dense: Rows = ()

    def square(self) -> list[list[float]]:
        """A row for each stage and for the step's end: its c, and then its weights."""
        rows = zip(self.c, self.a[: self.stages + 1], strict=False)
        return [[c, *row, *[0.0] * (self.stages - len(row))] for c, row in rows]


def _fixed(c: Sequence[float], *rows: Sequence[float]) -> Tableau:
    return Tableau(len(rows), (0, *c, 1), ((), *rows))


def _corrected_hermite(b: Sequence[float], size: int, corrections: Rows) -> Array:
    """Hermite's cubic, plus theta^2 (1-theta)^2 (r0 + theta (r1 + (1-theta) (r2 + theta r3)))."""
    first, last = np.eye(size)[[0, len(b)]]
    change = np.pad(b, (0, size - len(b)))
    dense = np.zeros((3 + len(corrections), size))
    dense[:3] = first, 3 * change - 2 * first - last, first + last - 2 * change
    factor = np.array([0.0, 1, -2, 1])
    for i, row in enumerate(corrections):
        dense[: len(factor)] += np.outer(factor, row)
        factor = np.convolve(factor, [1, -1] if i % 2 else [0, 1])
    return dense


def _rkf45() -> Tableau:
    b = (16 / 135, 0, 6656 / 12825, 28561 / 56430, -9 / 50, 2 / 55)
    lower = (25 / 216, 0, 1408 / 2565, 2197 / 4104, -1 / 5, 0)
    # Fehlberg gives no dense output. One more slope, on Hermite's cubic at theta = 1/3, raises
    # that to a quartic; theta^2 (1-theta)^2 has the derivative 4/27 there.
    cubic = _corrected_hermite(b, 8, ())
    extra = np.array([1 / 3, 1 / 9, 1 / 27]) @ cubic
    correction = (np.eye(8)[7] - np.array([1, 2 / 3, 1 / 3]) @ cubic) * 27 / 4
    a = (
        (),
        (1 / 4,),
        (3 / 32, 9 / 32),
        (1932 / 2197, -7200 / 2197, 7296 / 2197),
        (439 / 216, -8, 3680 / 513, -845 / 4104),
        (-8 / 27, 2, -3544 / 2565, 1859 / 4104, -11 / 40),
        b,
        extra[:7].tolist(),
    )
    c = (0, 1 / 4, 3 / 8, 12 / 13, 1, 1 / 2, 1, 1 / 3)
    dense = _corrected_hermite(b, 8, [correction])
    return Tableau(6, c, a, [np.subtract(b, lower).tolist()], 5, dense.tolist())


def _dopri5() -> Tableau:
    b = (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84)
    a = (
        (),
        (1 / 5,),
        (3 / 40, 9 / 40),
        (44 / 45, -56 / 15, 32 / 9),
        (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
        (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
        b,
    )
    error = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)
    correction = (
        -12715105075 / 11282082432,
        0,
        87487479700 / 32700410799,
        -10690763975 / 1880347072,
        701980252875 / 199316789632,
        -1453857185 / 822651844,
        69997945 / 29380423,
    )
    dense = _corrected_hermite(b, 7, [correction])
    return Tableau(6, (0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1), a, [error], 5, dense.tolist())


def _dop853() -> Tableau:
    dense = _corrected_hermite(dop853.A[12], 16, dop853.DENSE)
    return Tableau(12, dop853.C, dop853.A, dop853.ERRORS, 8, dense.tolist())


def collocation(nodes: Sequence[float]) -> tuple[Array, Array]:
    """The method's matrix; and the one that takes the stages' changes to the powers of theta."""
    powers = np.vander(nodes, len(nodes) + 1, increasing=True)
    integrals = powers[:, 1:] / np.arange(1, len(nodes) + 1)
    return integrals @ np.linalg.inv(powers[:, :-1]), np.linalg.inv(powers[:, 1:])


@functools.cache
def tableau(method: Integrator) -> Tableau:
    return {
        Integrator.EULER: lambda: _fixed((), (1,)),
        Integrator.MIDPOINT: lambda: _fixed((1 / 2,), (1 / 2,), (0, 1)),
        Integrator.RK2: lambda: _fixed((1,), (1,), (1 / 2, 1 / 2)),
        Integrator.RK3: lambda: _fixed((1 / 2, 1), (1 / 2,), (-1, 2), (1 / 6, 2 / 3, 1 / 6)),
        Integrator.RK4: lambda: _fixed(
            (1 / 2, 1 / 2, 1), (1 / 2,), (0, 1 / 2), (0, 0, 1), (1 / 6, 1 / 3, 1 / 3, 1 / 6)
        ),
        Integrator.RKF45: _rkf45,
        Integrator.DOP853: _dop853,
        Integrator.DOPRI5: _dopri5,
    }[method]()
