"""A transfer over time, as another tool would want it: Cartesian, and at any instant."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from shoot.arrays import Array
from shoot.elements import axes, radius
from shoot.errors import InputError

from ..orbit import gauss
from .bodies import KM, SECOND
from .dips import dips

_NODES = 6  # of the polynomial between rows
_DIPS = 8  # of the path that are looked at closely: the lowest by a parabola through their rows
_OVERRUN = 1e-6  # of the duration: a time this far outside is taken for the end


@dataclass(frozen=True)
class Flight:
    """Two rows have the same time wherever the thrust jumps, or has a corner."""

    hours: Array
    elements: Array  # P, ex, ey, hx, hy, L
    costates: Array  # theirs
    mass: Array
    newtons: Array
    mu: float

    @cached_property
    def arcs(self) -> Array:
        """The first row of each smooth arc, and then the number of rows."""
        return np.array([0, *np.flatnonzero(np.diff(self.hours) <= 0) + 1, len(self.hours)])

    @cached_property
    def _columns(self) -> Array:
        """The primer vector is smooth even where the thrust's direction flips."""
        B = gauss(self.elements.T, self.mu)[2]
        vector = np.einsum("ki,ijk->jk", self.costates, B)
        return np.column_stack([self.elements, self.mass, self.newtons, *vector])

    def between(self, t: Array, columns: Array) -> Array:
        """Columns at these times, from the nearest rows of the same arc."""
        row = np.maximum(np.searchsorted(self.hours, t, "right") - 1, 0)
        arc = np.searchsorted(self.arcs, row, "right")
        first, end = self.arcs[arc - 1], self.arcs[arc]
        rows = np.maximum(np.minimum(row - _NODES // 2 + 1, end - _NODES), first)
        rows = rows[:, None] + np.arange(_NODES)
        used = rows < end[:, None]
        rows = np.where(used, rows, row[:, None])
        nodes = self.hours[rows]
        pairs = used[:, :, None] & used[:, None, :] & ~np.eye(_NODES, dtype=bool)
        gaps = np.where(pairs, nodes[:, :, None] - nodes[:, None, :], 1)
        weights = used * np.where(pairs, (t[:, None] - nodes)[:, None, :] / gaps, 1).prod(axis=2)
        base = columns[row]
        return base + np.einsum("ij,ijk->ik", weights, columns[rows] - base[:, None])

    def cartesian(self, t: Any) -> Array:
        times, end = np.asarray(t, float), self.hours[-1]
        if not (abs(times - end / 2) <= (0.5 + _OVERRUN) * end).all():
            raise InputError(f"the time must be from 0 to {end:.6f} hours")
        columns = self.between(np.clip(times.ravel(), 0, end), self._columns).T
        (P, ex, ey, _, _, L, mass, newtons), vector = columns[:8], columns[8:]
        frame, c, s = axes(columns), np.cos(L), np.sin(L)
        position = radius(columns) * frame[0] / KM
        velocity = (ex * s - ey * c) * frame[0] + (1 + ex * c + ey * s) * frame[1]
        velocity *= np.sqrt(self.mu / P) * SECOND / KM
        thrust = -np.maximum(newtons, 0) * vector / np.linalg.norm(vector, axis=0)
        rows = np.vstack([position, velocity, mass, (thrust[:, None] * frame).sum(axis=0)])
        return rows.T.reshape(*times.shape, len(rows))

    @property
    def thrust(self) -> Array:
        """In newtons, radial, transverse and normal, at each row."""
        vector = self._columns[:, 8:]
        return -self.newtons[:, None] * vector / np.linalg.norm(vector, axis=1, keepdims=True)

    def lowest(self) -> tuple[float, float]:
        """The least radius, and its time."""
        radii = radius(self.elements.T)
        found = dips(self.elements[:, 5], -1 / radii)
        rows = [radii.argmin(), *found.row[found.value.argsort()[:_DIPS]]]
        near = [self.hours[max(row - 2, 0) : row + 3] for row in rows]
        t = np.concatenate([np.linspace(hours[0], hours[-1], 1001) for hours in near])
        radii = radius(self.between(t, self.elements).T)
        return float(radii.min()), float(t[radii.argmin()])
