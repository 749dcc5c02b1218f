"""The times at which a family of Jacobi fields becomes dependent in its states.

A Jacobi field (dx, dp) solves the variational equation of the extremal flow y' = F(t, y):

    (dx, dp)' = dF/dy (dx, dp).

With n fields that start from dx = 0, a time at which det(dx_1 ... dx_n) = 0 is conjugate to the
start (Trélat's survey, section 2.3.2). With fields that start from the linearised transversality
conditions, it is a focal time.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ...arrays import Array
from .variation import Variation

# The fields are orthonormal, so their singular values compare with 1.
_ZERO = 1e-6  # one that counts as zero
_CLEAR = 1e-10  # one that has risen clear of rounding after the start
_STILL = 1e-8  # the most that one which never moves shows


class Zeros(NamedTuple):
    times: list[float]
    curve: Array  # rows of t, the determinant and the least singular value


class JacobiFields:
    """The fields, carried from one end to the other, and these rows of them."""

    def __init__(self, variation: Variation, fields: Array, rows: list[int], backward: bool):
        self.variation, self.rows, pieces = variation, rows, variation.pieces
        self.grid = np.array([*(piece.start for piece in pieces), pieces[-1].end])
        self.order = list(range(len(self.grid)))[:: -1 if backward else 1]
        states = [_orthonormal(fields)]
        for piece in pieces[::-1] if backward else pieces:
            matrix = variation.scaled(piece.matrix)
            moved = np.linalg.solve(matrix, states[-1]) if backward else matrix @ states[-1]
            states.append(_orthonormal(moved.astype(float)))
        self.states = np.array(states)[self.order]

    def frame(self, t: float) -> Array:
        i = int(np.clip(np.searchsorted(self.grid, t) - 1, 0, len(self.grid) - 2))
        piece, scale = self.variation.pieces[i], self.variation.scale[:, None]
        fields = piece.arc.carry(piece.start, t, piece.y, self.states[i] * scale) / scale
        return _orthonormal(fields)[self.rows]

    def zeros(self) -> Zeros:
        """Each dip of the least singular value is searched, as a double zero changes no sign.

        A field that never moves a state, such as p itself if H is homogeneous, is left out.
        """
        frames, grid, order = self.states[:, self.rows], self.grid, self.order
        values = np.linalg.svdvals(frames)
        rank = int((values.max(axis=0) > _STILL).sum())
        if not rank:
            return Zeros([], np.zeros((0, 3)))
        least = values[:, rank - 1]
        signed = np.linalg.det(frames) if rank == len(self.rows) else values[:, :rank].prod(axis=1)
        walk, times = order[int(np.argmax(least[order] > _CLEAR)) :], []
        for before, i, after in zip(walk, walk[1:], [*walk[2:], walk[-1]], strict=False):
            if signed[before] * signed[i] < 0:
                times.append(self._crossing(*sorted(grid[[before, i]])))
            elif least[before] > least[i] <= least[after] and signed[i] * signed[after] >= 0:
                low, high = sorted(grid[[before, after]])
                found = minimize_scalar(
                    lambda lag, low=low: np.linalg.svdvals(self.frame(low + lag))[rank - 1] ** 2,
                    bounds=(0, high - low),
                    options={"xatol": 1e-9 * (high - low)},
                )
                if np.sqrt(found.fun) < min(_ZERO, 1e-3 * least[before]):
                    times.append(low + found.x)
        return Zeros(sorted(map(float, times)), np.column_stack([grid, signed, least]))

    def _crossing(self, low: float, high: float) -> float:
        def determinant(t: float) -> float:
            return float(np.linalg.det(self.frame(t)))

        if (at_low := determinant(low)) * (at_high := determinant(high)) >= 0:
            return low if abs(at_low) < abs(at_high) else high
        return float(brentq(determinant, low, high))


def _orthonormal(fields: Array) -> Array:
    q, r = np.linalg.qr(fields)
    return q * np.sign(np.diag(r))
