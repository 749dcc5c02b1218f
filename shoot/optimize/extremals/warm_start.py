"""The start of the shooting, from a collocation: nodes, multipliers, and their sizes."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...arrays import Array
from ...integrators import Rhs
from ..collocation.collocate import Level
from ..principle.hamiltonian import Hamiltonian, Limit
from ..principle.junction_conditions import Conditions, Extra
from ..principle.structure import Structure

_LEAST_COSTATE = 1e-2  # in units of the cost over its state's size
_SMEAR = 2  # intervals, over which a collocation spreads a jump


class Seeds:
    def __init__(self, level: Level, h: Hamiltonian, structure: Structure) -> None:
        self.c, self.sizes, self.h, self.structure = level.solution, level.task.sizes, h, structure
        c, s = self.c, self.sizes
        # A corrected structure may have moved the two ends.
        self.stretch = np.ptp(c.knots) / (structure.end - structure.times[0])
        self.t = c.t[:, 1:].ravel()
        self.masses = c.masses.reshape(len(self.t), -1)
        self.size = s.quantities
        x = np.r_[s.x, s.q[h.free]]
        p = np.pad(np.abs(c.p).max(axis=(0, 1)), (0, len(h.free)))
        least = np.r_[np.full(len(s.x), _LEAST_COSTATE), np.ones(len(h.free))]
        self.y_sizes = np.r_[x, np.maximum(p, least * s.cost / x)]

    def _when(self, t: Any) -> Any:
        return self.c.knots[0] + (t - self.structure.times[0]) * self.stretch

    def _measure(self, limit: Limit, first: int, last: int) -> Array:
        """The constraint's multipliers at the points near the stages from `first` up to `last`."""
        stages, times = self.structure.stages, self._when(np.array(self.structure.times))
        others = [
            times[j]
            for j, s in enumerate(stages)
            if limit in s.active | s.touches and not first <= j < max(last, first + 1)
        ]
        index = self.c.locate(times[[first, last]])[0] + [-_SMEAR, _SMEAR]
        near = (np.arange(len(self.t)) // 3 >= index[0]) & (np.arange(len(self.t)) // 3 <= index[1])
        gap = np.abs(self.t - np.clip(self.t, times[first], times[last]))
        for other in others:
            near &= gap <= np.abs(self.t - other)
        return near * limit.side * self.masses[:, limit.quantity]

    def _moments(self, limit: Limit, stage: int, t: Array, whole: bool = False) -> Array:
        """Of the multipliers still to come on this boundary arc: a column for each order."""
        stages, first, last = self.structure.stages, stage, stage
        while first > 0 and limit in stages[first - 1].active:
            first -= 1
        while last < len(stages) and limit in stages[last].active:
            last += 1
        masses, ahead = self._measure(limit, first, last), self.t - t[:, None]
        weights = masses * (whole | (ahead > 0))
        orders = range(self.h.order(limit))
        return np.column_stack(
            [(weights * ahead**k).sum(axis=1) / math.factorial(k) for k in orders]
        )

    def starts(self, stage: int, t: float) -> tuple[float, ...]:
        """w, from the collocation point that is nearest to t within the stage."""
        low, high = sorted(self._when(np.array(self.structure.times[stage : stage + 2])))
        inside = np.flatnonzero((self.t > low) & (self.t < high))
        inside = (
            inside[1:-1] if len(inside) > 2 else inside if len(inside) else np.arange(len(self.t))
        )
        k = inside[np.abs(self.t[inside] - self._when(t)).argmin()]
        w = np.r_[self.c.u[k // 3, k % 3], np.zeros(len(self.size))]
        for cone in self.h.form.cones:
            w[cone.directions] /= np.linalg.norm(w[cone.directions]) or 1
        for limit in self.structure.stages[stage].active:
            density = limit.side * self.masses[k, limit.quantity] / self.c.quadrature.flat[k]
            if self.h.order(limit):
                density = self._moments(limit, stage, self.t[k : k + 1])[0, -1]
            w[self.h.m + limit.quantity] = density
        sides = dict(self.structure.stages[stage].sides)
        return *w.tolist(), *(float(sides.get(k, 0)) for k in range(len(self.h.sides)))

    def nodes(self, conditions: Conditions, rhs: Rhs, stage: int, t: Array) -> Array:
        """y on a stage. On a state constraint, the costates differ from the direct ones."""
        c, h, when = self.c, self.h, self._when(t)
        # The costate is best at the ends of an interval, so its value is taken there and carried.
        index, share = c.locate(when)
        free = np.tile(c.q[h.free], (len(t), 1))
        y = np.hstack([c.interpolate(c.x, when), free, c.interpolate(c.p, when), 0 * free])
        limits = list(filter(h.order, self.structure.stages[stage].active))
        if not limits:
            return y
        index = np.minimum(index + (share > 0.5), len(c.mesh) - 1)
        pair = [
            np.maximum(index - (c.t[index, 0] > when), 0),
            np.minimum(index + (c.t[index, 0] <= when), len(c.mesh) - 1),
        ]
        found = []
        for i in pair:
            at = np.hstack([c.x[i, 0], free, c.p[i, 0], 0 * free])
            normals = conditions.probes.normals(rhs, c.t[i, 0], at, np.zeros((len(i), h.a_size)))
            for limit in limits:
                for k, moment in enumerate(self._moments(limit, stage, c.t[i, 0]).T):
                    at[:, h.ns :] -= moment[:, None] * normals[limit, k]
            found.append(at[:, h.ns :])
        start, end = (c.t[i, 0] for i in pair)
        share = np.nan_to_num((when - start) / (end - start), posinf=0, neginf=0)[:, None]
        y[:, h.ns :] = found[0] + share * (found[1] - found[0])
        return y

    def extra(self, extra: Extra) -> tuple[float, float]:
        """Its value and its size. That of an energy is left for the first step to find."""
        c, s, (kind, j, limit, index) = self.c, self.sizes, extra
        if kind == "crossing":
            return 0.0, np.nan  # its size comes from the surface's gradient
        if limit is None:
            return (
                (0.0, s.cost / s.time)
                if kind == "energy"
                else (c.end_multipliers[index], s.cost / s.ends[index])
            )
        k, size = limit.quantity, s.cost * s.time**index / self.size[limit.quantity]
        if kind == "jump":
            value = self._moments(
                limit, j, self._when(np.array(self.structure.times[j : j + 1])), True
            )[0, index]
        elif 0 < j < len(self.structure.stages):
            value = self._measure(limit, j, j).sum()
        else:
            value = limit.side * (self.masses[-1, k] if j else c.start_masses[k])
        return value, max(size, abs(value))
