"""Mean elements: the equinoctial ones, without J2's short-period terms to first order.

The terms d(x, L) have the mean 0 in time, and x = mean + d. The longitude is left as it is.
`bulge` is J2 R² throughout.
"""

from __future__ import annotations

import math

import numpy as np

from shoot.arrays import Array

from ..orbit import gauss
from .bodies import oblateness

_HARMONICS = np.arange(1, 6)[:, None]  # J2's rates in longitude have these, and no others
_GRID = np.arange(12) * math.tau / 12  # just enough to tell them apart
_STEP = 1e-5  # of central differences, which balances their two errors
_ITERATIONS = 6  # each gains a factor of J2


def short_period(elements: Array, mu: float, bulge: float) -> Array:
    """d, for each column (P, ex, ey, hx, hy, L) of the elements.

    With dx/dL = g0 + sum of g_k exp(ikL), and l the mean longitude,
    d = g0 (L - l) + sum of g_k (exp(ikL) - its mean in time) / ik.
    """
    ex, ey, L = elements[[1, 2, 5]]
    around = np.array(np.broadcast_arrays(*elements[:5, None], _GRID[:, None]))
    kepler, factor, B = gauss(around, mu)
    slopes = np.einsum("ij...,j...->i...", B[:5], oblateness(around, mu)) * factor / kepler
    g = np.fft.rfft(bulge * slopes, axis=1) / len(_GRID)
    eta, k = np.sqrt(1 - ex**2 - ey**2), _HARMONICS
    waves = np.exp(1j * k * L) - (1 + k * eta) * (-(ex + 1j * ey) / (1 + eta)) ** k
    anomaly = (ex - 1j * ey) * np.exp(1j * L)  # e exp(i nu)
    centre = 2 * np.angle(1 + eta + anomaly) + eta * anomaly.imag / (1 + anomaly.real)  # L - l
    return g[:, 0].real * centre + 2 * (g[:, 1:-1] * waves / (1j * k)).real.sum(axis=1)


def mean_of(elements: Array, mu: float, bulge: float) -> Array:
    """The five mean elements of six osculating ones."""
    return elements[:5] - short_period(elements[:, None], mu, bulge)[:, 0]


def osculating(mean: Array, L: float, mu: float, bulge: float) -> Array:
    """The inverse of `mean_of`."""
    x = mean
    for _ in range(_ITERATIONS):
        x = x + mean - mean_of(np.append(x, L), mu, bulge)
    return x


def with_costates(elements: Array, p: Array, mu: float, bulge: float) -> tuple[Array, Array]:
    """The five mean elements, and the six costates of those and L: p = (d mean / dx)' p_mean."""
    elements = np.append(elements[:5], elements[5] % math.tau)  # or the steps would round
    steps = _STEP * np.diag([elements[0], 1, 1, 1, 1, 1])
    d = short_period(elements[:, None] + np.hstack([np.zeros((6, 1)), steps, -steps]), mu, bulge)
    jacobian = np.eye(6)
    jacobian[:5] -= (d[:, 1:7] - d[:, 7:]) / (2 * steps.diagonal())
    return elements[:5] - d[:, 0], np.asarray(np.linalg.solve(jacobian.T, p), float)


def secular_rates(mean: Array, mu: float, bulge: float) -> tuple[float, float]:
    """The drift of the node and of the argument of perigee, in radians an hour."""
    P, e, h = mean[0], math.hypot(*mean[1:3]), math.hypot(*mean[3:5])
    size, cosine = 1.5 * bulge / P**2 * motion(P, e, mu), (1 - h * h) / (1 + h * h)
    return -size * cosine, size * (5 * cosine**2 - 1) / 2


def motion(P: float, e: float, mu: float) -> float:
    """The mean motion."""
    return math.sqrt(mu * ((1 - e * e) / P) ** 3)
