"""The start of the shooting, from a collocation: nodes, multipliers, and their scales."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...arrays import Array
from ...integrators import Rhs
from ..collocation.iterate import PhaseIterate
from ..principle.hamiltonian import Constraint, Hamiltonian
from ..principle.junction_conditions import Conditions, Multiplier
from ..principle.structure import Structure

_LEAST_COSTATE = 1e-2  # in units of the cost over its state's size
_RESTING = 1e-4  # on a kink, both sides have at least this part of the multiplier
_KNOWN = 1e-5  # where the cost's weight is less, the NLP solver's barrier decides the solution
_SMEAR = 2  # intervals, over which a collocation spreads a jump


class WarmStart:
    def __init__(self, iterate: PhaseIterate, h: Hamiltonian, structure: Structure) -> None:
        self.c, self.scales = iterate.solution, iterate.task.scales
        self.h, self.structure = h, structure
        c, s = self.c, self.scales
        # A corrected structure may have moved the two ends.
        self.stretch = np.ptp(c.knots) / (structure.end - structure.times[0])
        self.t = c.t[:, 1:].ravel()
        self.duals = c.duals.reshape(len(self.t), -1)
        self.size, self.duals = s.quantities, self.duals.copy()
        for k, (above, below) in h.form.kinks.items():
            shared = np.minimum(self.duals[:, above], self.duals[:, below])
            resting = np.where(shared > _RESTING * self.duals[:, below], self.duals[:, below], 0)
            self.duals[:, k], self.duals[:, above] = -2 * resting, self.duals[:, above] + resting
        x = np.r_[s.x, s.q[h.free]]
        p = np.pad(iterate.costates, (0, len(h.free)))
        least = np.r_[np.full(len(s.x), _LEAST_COSTATE), np.ones(len(h.free))]
        self.y_scales = np.r_[x, np.maximum(p, least * s.cost / x)]
        self._log_weights = self._discount(iterate)

    def _discount(self, iterate: PhaseIterate) -> Array:
        """At each point, the log of how much is left at stake, beside the most that ever is."""
        c, kernels, s = self.c, iterate.task.kernels, self.scales
        x, u, p = (v.reshape(len(self.t), -1) for v in (c.x[:, 1:], c.u, c.p[:, 1:]))
        stake = np.abs(p) @ s.x
        if stake[-1] > _KNOWN * stake.max():
            return np.zeros(len(self.t))
        # Where the NLP solver sees no cost, x and u are arbitrary. So those of t0 are used.
        points = kernels.at(self.t, x[:1].repeat(len(x), 0), u[:1].repeat(len(x), 0), c.q)
        slopes = kernels.point.jacobians(points, np.zeros(len(x)))[
            :, len(s.x), : len(s.x) + len(s.u)
        ]
        weights = np.maximum.accumulate((np.abs(slopes) @ np.r_[s.x, s.u])[::-1])[::-1]
        logs = np.log(weights / weights[0])
        return logs if np.isfinite(logs).all() else np.zeros(len(self.t))

    def weight(self, t: Any) -> Any:
        """Of the cost from t on: 1, unless it is discounted to nothing."""
        return np.exp(np.interp(self._when(t), self.t, self._log_weights))

    def while_known(self, t: Array) -> Array:
        """Each time, or the last at which the weight lets the collocation tell the solution."""
        known = self._log_weights > math.log(_KNOWN)
        last = self.structure.times[0] + (self.t[known][-1] - self.c.knots[0]) / self.stretch
        return t if known.all() else np.minimum(t, last)

    def _when(self, t: Any) -> Any:
        return self.c.knots[0] + (t - self.structure.times[0]) * self.stretch

    def _measure(self, constraint: Constraint, first: int, last: int) -> Array:
        """The constraint's multipliers at the points near the subarcs from `first` up to `last`."""
        subarcs, times = self.structure.subarcs, self._when(np.array(self.structure.times))
        others = [
            times[j]
            for j, s in enumerate(subarcs)
            if constraint in s.active | s.touches and not first <= j < max(last, first + 1)
        ]
        index = self.c.locate(times[[first, last]])[0] + [-_SMEAR, _SMEAR]
        near = (np.arange(len(self.t)) // 3 >= index[0]) & (np.arange(len(self.t)) // 3 <= index[1])
        gap = np.abs(self.t - np.clip(self.t, times[first], times[last]))
        for other in others:
            near &= gap <= np.abs(self.t - other)
        return near * constraint.side * self.duals[:, constraint.quantity]

    def _moments(self, constraint: Constraint, subarc: int, t: Array, whole: bool = False) -> Array:
        """Of the multipliers still to come on this boundary arc: a column for each order."""
        subarcs, first, last = self.structure.subarcs, subarc, subarc
        while first > 0 and constraint in subarcs[first - 1].active:
            first -= 1
        while last < len(subarcs) and constraint in subarcs[last].active:
            last += 1
        duals, ahead = self._measure(constraint, first, last), self.t - t[:, None]
        weights = duals * (whole | (ahead > 0))
        orders = range(self.h.order(constraint))
        return np.transpose([(weights * ahead**k).sum(axis=1) / math.factorial(k) for k in orders])

    def starts(self, subarc: int, t: float) -> tuple[float, ...]:
        """w, from the collocation point that is nearest to t within the subarc."""
        low, high = sorted(self._when(np.array(self.structure.times[subarc : subarc + 2])))
        inside = np.flatnonzero((self.t > low) & (self.t < high))
        inside = inside[1:-1] if len(inside) > 2 else inside
        inside = inside if len(inside) else np.arange(len(self.t))
        k = inside[np.abs(self.t[inside] - self._when(t)).argmin()]
        w = np.r_[self.c.u[k // 3, k % 3], np.zeros(len(self.size))]
        for cone in self.h.form.cones:
            w[cone.directions] /= np.linalg.norm(w[cone.directions]) or 1
        for constraint in self.structure.subarcs[subarc].active:
            dual = constraint.side * self.duals[k, constraint.quantity]
            density = dual / self.c.quadrature.flat[k]
            if self.h.order(constraint):
                density = self._moments(constraint, subarc, self.t[k : k + 1])[0, -1]
            w[self.h.m + constraint.quantity] = density
        sides = dict(self.structure.subarcs[subarc].sides)
        return *w.tolist(), *(float(sides.get(k, 0)) for k in range(len(self.h.sides)))

    def nodes(self, conditions: Conditions, rhs: Rhs, subarc: int, t: Array) -> Array:
        """y on a subarc. On a state constraint, the costates differ from the direct ones."""
        c, h, when = self.c, self.h, self._when(t)
        # The costate is best at the ends of an interval, so its value is taken there and carried.
        index, fraction = c.locate(when)
        free = np.tile(c.q[h.free], (len(t), 1))
        y = np.hstack([c.interpolate(c.x, when), free, c.interpolate(c.p, when), 0 * free])
        limits = list(filter(h.order, self.structure.subarcs[subarc].active))
        if not limits:
            return y
        index = np.minimum(index + (fraction > 0.5), len(c.mesh) - 1)
        pair = [
            np.maximum(index - (c.t[index, 0] > when), 0),
            np.minimum(index + (c.t[index, 0] <= when), len(c.mesh) - 1),
        ]
        found = []
        for i in pair:
            at = np.hstack([c.x[i, 0], free, c.p[i, 0], 0 * free])
            normals = conditions.probes.normals(rhs, c.t[i, 0], at, np.zeros((len(i), h.a_size)))
            for constraint in limits:
                for k, moment in enumerate(self._moments(constraint, subarc, c.t[i, 0]).T):
                    at[:, h.ns :] -= moment[:, None] * normals[constraint, k]
            found.append(at[:, h.ns :])
        start, end = (c.t[i, 0] for i in pair)
        fraction = np.nan_to_num((when - start) / (end - start), posinf=0, neginf=0)[:, None]
        y[:, h.ns :] = found[0] + fraction * (found[1] - found[0])
        return y

    def multiplier(self, multiplier: Multiplier) -> tuple[float, float]:
        """Its value and its size. That of H is left for the first step to find."""
        c, s, (kind, j, constraint, index) = self.c, self.scales, multiplier
        if kind == "crossing":
            return 0.0, np.nan  # its size comes from the surface's gradient
        if kind == "hamiltonian":
            return 0.0, s.cost / s.time
        if kind == "duration":
            return c.duration_multiplier, s.cost / s.time
        if kind in ("handed", "taken"):  # only the two phases together know these
            prices = self.y_scales[self.h.ns :][: self.h.ends.n + self.h.ends.shared]
            return 0.0, prices[index] if index < len(prices) else s.cost / s.time
        if constraint is None:
            return c.end_multipliers[index], s.cost / s.ends[index]
        k, size = constraint.quantity, s.cost * s.time**index / self.size[constraint.quantity]
        if kind == "jump":
            t = self._when(np.array(self.structure.times[j : j + 1]))
            value = self._moments(constraint, j, t, True)[0, index]
        elif 0 < j < len(self.structure.subarcs):
            value = self._measure(constraint, j, j).sum()
        else:
            value = constraint.side * (self.duals[-1, k] if j else c.start_duals[k])
        return value, max(size, abs(value))
