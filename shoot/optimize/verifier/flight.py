"""Flies the returned control: each segment from the returned state at its start, all at once.

Restarting on each segment keeps an unstable flow from magnifying the errors of the one before.
"""

from __future__ import annotations

import warnings

import numpy as np

from ...arrays import Array
from .problem import Returned, UserProblem, points_of

_EXPLICIT_STEPS = 40  # on a segment; one that needs more is stiff, or has a jump that no test shows
_IMPLICIT_STEPS = 5000  # a flow that needs more slides along a jump, or blows up
_INSIDE = 1e-9  # of a step; its ends are looked at from inside, where the control may jump
_PLACES = np.array([_INSIDE, 0.25, 0.5, 0.75, 1 - _INSIDE])


class Flight:
    """y is the states, and then what the running cost and the integrands add on a segment."""

    def __init__(self, problem: UserProblem, r: Returned, tolerances: Array) -> None:
        self.problem, self.r, self.tolerances = problem, r, tolerances

    def _rates(self, t: Array, y: Array, u: Array) -> Array:
        """A model need not be defined beyond the states' bounds, which are checked apart."""
        x = np.clip(y[:, : self.problem.n], *self.problem.bounds[: self.problem.n].T)
        return self.problem.rates(t, points_of(x, u, self.r.q))

    def _inside(self, start: Array, end: Array, fractions: Array) -> Array:
        t = start + (end - start) * fractions
        return np.clip(t, np.nextafter(start, end), np.maximum(np.nextafter(end, start), start))

    def _step(self, start: Array, end: Array, y: Array) -> tuple[Array, Array]:
        """The classical Runge-Kutta step, whole and in halves: y, and its error in tolerances."""
        t = self._inside(start, end, _PLACES[:, None])
        u = self.r.at(t.ravel())[2].reshape(*t.shape, self.problem.m)

        def change(y: Array, k1: Array, middle: int, last: int, h: Array) -> Array:
            k2 = self._rates(t[middle], y + h / 2 * k1, u[middle])
            k3 = self._rates(t[middle], y + h / 2 * k2, u[middle])
            k4 = self._rates(t[last], y + h * k3, u[last])
            return h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)

        h, k1 = (end - start)[:, None], self._rates(t[0], y, u[0])
        whole, halves = change(y, k1, 2, 4, h), change(y, k1, 1, 2, h / 2)
        halves += change(y + halves, self._rates(t[2], y + halves, u[2]), 3, 4, h / 2)
        error = (halves - whole) / 15  # Richardson's
        size = np.abs(error / self.tolerances).max(axis=1)
        return y + halves + error, np.nan_to_num(size, nan=np.inf)

    def over(self, start: Array, end: Array, x: Array) -> Array:
        """y at the end of each segment; NaN where it cannot be reached."""
        y, now, h = (
            np.pad(x, ((0, 0), (0, len(self.tolerances) - x.shape[1]))),
            start.copy(),
            end - start,
        )
        for _ in range(_EXPLICIT_STEPS):
            if not len(k := np.flatnonzero(now < end)):
                return y
            steps = np.ceil((end[k] - now[k]) / h[k])
            then = np.where(steps > 1, now[k] + (end[k] - now[k]) / steps, end[k])
            found, error = self._step(now[k], then, y[k])
            h[k] = (then - now[k]) * np.clip(0.8 * error**-0.2, 0.1, 5)
            good = error <= 1
            y[k[good]], now[k[good]] = found[good], then[good]
        if len(k := np.flatnonzero(now < end)):
            y[k] = self._stiff(now[k], end[k], y[k])
        return y

    def _stiff(self, start: Array, end: Array, y: Array) -> Array:
        """LSODA on these segments as one system, whose Jacobian is block diagonal."""
        from scipy.integrate import odeint

        def rates(flat: Array, fraction: float) -> Array:
            t = self._inside(start, end, np.array(fraction))
            found = self._rates(t, flat.reshape(y.shape), self.r.at(t)[2])
            return (found * (end - start)[:, None]).ravel()

        atol, band = np.tile(self.tolerances, len(y)), y.shape[1] - 1
        options = {"ml": band, "mu": band, "tcrit": [1], "mxstep": _IMPLICIT_STEPS}
        with warnings.catch_warnings(action="ignore"):
            rows, notes = odeint(
                rates, y.ravel(), [0, 1], atol=atol, rtol=1e-13, full_output=True, **options
            )
        return rows[-1].reshape(y.shape) if notes["tcur"][-1] > 1 - 1e-9 else y * np.nan
