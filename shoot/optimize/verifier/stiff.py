"""Flies the segments on which explicit steps are too short."""

from __future__ import annotations

import warnings

import numpy as np

from ...arrays import Array
from .problem import Returned, UserProblem

_STEPS = 5000  # a flow that needs more slides along a jump, or blows up


def flown_implicitly(
    problem: UserProblem, r: Returned, tolerances: Array, start: Array, end: Array, y: Array
) -> Array:
    """LSODA on these segments as one system, whose Jacobian is block diagonal; NaN if it fails."""
    from scipy.integrate import odeint

    n, inside = problem.n, (np.nextafter(start, end), np.maximum(np.nextafter(end, start), start))
    points = np.tile(r.rows[0, n:], (len(y), 1))

    def rates(flat: Array, fraction: float) -> Array:
        points[:, -1] = np.clip(start + (end - start) * fraction, *inside)
        points[:, : n + problem.m] = r.at(points[:, -1:])[:, n:]
        points[:, :n] = np.clip(flat.reshape(y.shape)[:, :n], *problem.bounds[:n].T)
        return (problem.rates(points) * (end - start)[:, None]).ravel()

    atol, band = np.tile(tolerances, len(y)), y.shape[1] - 1
    options = {"ml": band, "mu": band, "tcrit": [1], "mxstep": _STEPS}
    with warnings.catch_warnings(action="ignore"):
        rows, notes = odeint(
            rates, y.ravel(), [0, 1], atol=atol, rtol=1e-13, full_output=True, **options
        )
    return rows[-1].reshape(y.shape) if notes["tcur"][-1] > 1 - 1e-9 else y * np.nan
