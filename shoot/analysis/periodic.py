"""A periodic orbit: its period, its monodromy matrix, and the directions that leave it."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from ..arrays import Array
from ..integrators import Flow, IntegrationFailed, Kind
from ..shooting import Shooter, make_driver

# A symmetric orbit is shot for over a part of its period, which is at least this fraction.
_MOST_PARTS = 8
_CLOSED = 1e-5  # the gap after a period, as a fraction of the orbit's size
# A multiplier nearer to the unit circle may be a double 1 that rounding has split.
_HYPERBOLIC = 1e-3


class NotPeriodic(Exception):
    pass


class Orbit:
    """It is cut at `count` phases. The components that never move are parameters, and left out."""

    def __init__(self, shooter: Shooter, z: Array, lam: float, count: int) -> None:
        path = shooter.record(z, lam).trajectory
        rows = np.hstack([path.x, path.p])
        self.driver = make_driver(shooter.problem, shooter.integration, rows.shape[1])
        self.driver.rhs.set_constants(z, lam)
        self.t0, self.y0, self.size = path.t[0], rows[0], np.ptp(rows, axis=0).max()
        if not self.size > _CLOSED * np.abs(rows).max():
            raise NotPeriodic("it is a point at rest")
        self.span = self._period(path.t[-1] - self.t0)
        self.times = self.t0 + np.linspace(0, self.span, count + 1)
        self.points, matrices, identity = [self.y0], [], np.eye(len(self.y0))
        for span in pairwise(self.times):
            y, matrix = Flow(self.driver).propagate(*span, self.points[-1], identity)
            self.points.append(y)
            matrices.append(matrix)
        self.gap = float(np.abs(self.points[-1] - self.y0).max())
        moves = (np.array(matrices) != identity).any(axis=(0, 2)) | (np.ptp(rows, axis=0) > 0)
        self.moving = np.flatnonzero(moves)
        self.matrices = [matrix[np.ix_(moves, moves)] for matrix in matrices]
        self.monodromy = np.linalg.multi_dot([np.eye(moves.sum()), *self.matrices[::-1]])
        values, vectors = np.linalg.eig(self.monodromy)
        order = np.lexsort((-values.imag, -np.abs(values)))
        self.eigenvalues, self.vectors = values[order].astype(complex), vectors[:, order]
        self.time_unit = self._time_unit(np.flatnonzero(~moves).tolist())

    def _period(self, part: float) -> float:
        y = self.y0
        try:
            for k in range(_MOST_PARTS):
                span = self.t0 + k * part, self.t0 + (k + 1) * part
                y = Flow(self.driver).advance(*span, y)
                if np.abs(y - self.y0).max() < _CLOSED * self.size:
                    return (k + 1) * part
        except IntegrationFailed:
            pass
        raise NotPeriodic(
            f"it does not return to its start within {_MOST_PARTS} times its interval"
        )

    def _time_unit(self, parameters: list[int]) -> float:
        """The unknown parameter that multiplies every rate, as a free period does; or 1."""
        value, count = self.driver.rhs.value, len(self.y0)
        for k in parameters:
            doubled = 1 + (np.arange(count) == k)
            if all(
                np.allclose(
                    value(Kind.FLOW, t, y * doubled)[:count],
                    2 * value(Kind.FLOW, t, y)[:count],
                    1e-9,
                    1e-12 * self.size,
                )
                for t, y in zip(self.times, self.points, strict=True)
            ):
                return float(self.y0[k])
        return 1.0

    def multiplier(self, unstable: bool) -> complex | None:
        """The strongest of this kind, if there is one."""
        value = self.eigenvalues[0 if unstable else -1]
        clear = abs(value) > 1 + _HYPERBOLIC if unstable else abs(value) < 1 - _HYPERBOLIC
        return complex(value) if clear else None

    def directions(self, unstable: bool) -> Array:
        """The unit eigenvector at each phase. It is carried the way in which it grows."""
        first = self.vectors[:, 0 if unstable else -1].real
        first = first * np.sign(first[np.abs(first) > 1e-8][0]) / np.linalg.norm(first)
        found = [first]
        for matrix in self.matrices[:-1] if unstable else self.matrices[:0:-1]:
            moved = matrix @ found[-1] if unstable else np.linalg.solve(matrix, found[-1])
            found.append(moved / np.linalg.norm(moved))
        whole = np.zeros((len(found), len(self.y0)))
        whole[:, self.moving] = found if unstable else [first, *found[:0:-1]]
        return whole
