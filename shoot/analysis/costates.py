"""Whether costate equations that a user wrote are -dH/dx, judged by differences of the rates.

A problem file does not state its cost. The first objective stands for it, unless the control is
seen not to minimise that Hamiltonian: the two may then differ by a factor that the control sets.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..defs import BoundaryProblem
from ..integrators import Kind, Rhs

_MISMATCH = 1e-5  # relative, between a costate rate and the differences of H
_STEP = 1e-6  # relative; near the best for a central difference
_ROUNDING = 1e-12  # of the terms of H, with room for a long formula
# The controls of these multiples of the costate are admissible rivals of the control.
_RIVALS = (-1, 0, 0.5, 0.9, 1.1, 2, 10)

Mask = NDArray[np.bool_]
Faults = dict[int, tuple[float, float, float]]  # by costate: the time, its rate, and -dH/dx


@dataclass(frozen=True)
class _Slopes:
    """At one point and one control, for each costate."""

    written: Array
    motion: Array  # of p . f
    cost: Array
    allowed: Array
    unit: float  # turns these into rates in the file's own variable

    def wrong(self, factor: float = 1.0) -> Mask:
        error = np.abs(self.written + self.motion + factor * self.cost)
        return error > self.allowed + _MISMATCH * np.abs(factor * self.cost)

    def best_factor(self) -> float:
        i = np.argmax(np.nan_to_num(np.abs(self.cost) / self.allowed))
        factor = -(self.written[i] + self.motion[i]) / self.cost[i]
        return float(factor) if abs(factor) > _MISMATCH else 1.0


class _System:
    """The equations in true time.

    With a `clock`, that state is the time, and its costate belongs to the independent variable,
    as in a transfer that is integrated over the longitude.
    """

    def __init__(self, rhs: Rhs, s: BoundaryProblem, clock: int | None) -> None:
        self.rhs, self.s, self.clock = rhs, s, clock

    def rates(self, t: float, y: Array, u: Array) -> tuple[Array, Array, float, float]:
        """Those of the states, the costates and the first objective; and that of the clock."""
        s, values = self.s, self.rhs.value(Kind.DYNAMICS, t, y, u).copy()
        unit = 1.0 if self.clock is None else values[self.clock]
        if self.clock is not None:
            values[self.clock] = 1
        values /= unit
        return values[: s.nc], values[s.ns : s.ny], values[s.ny] if s.objectives else 0.0, unit

    def slopes(self, t: float, y: Array, u: Array) -> _Slopes:
        p, (_, written, _, unit) = y[self.s.ns :], self.rates(t, y, u)
        motion, cost, allowed = np.zeros((3, len(p)))
        for i in range(len(p)):
            point = np.append(y, t)
            place = -1 if i == self.clock else i
            h = _STEP * (1 if i == self.clock else max(abs(y[i]), 0.1))
            step = h * np.eye(len(point))[place]
            ahead, behind = (self.rates(w[-1], w[:-1], u) for w in (point + step, point - step))
            terms = p * (ahead[0] - behind[0]) / (2 * h)
            motion[i], cost[i] = terms.sum(), (ahead[2] - behind[2]) / (2 * h)
            noise = _ROUNDING * (np.abs(p * ahead[0]).sum() + abs(ahead[2])) / h
            allowed[i] = _MISMATCH * np.abs(terms).sum() + noise
        return _Slopes(written, motion, cost, allowed, unit)

    def minimises(self, points: list[tuple[float, Array]], sign: float) -> bool:
        """Whether no rival lowers the Hamiltonian that has this multiple of the objective."""
        ns = self.s.ns
        for t, y in points:
            terms = []
            for k in (1, *_RIVALS):
                u = self.rhs.value(Kind.CONTROL, t, np.concatenate([y[:ns], k * y[ns:]]))
                f, _, cost, _ = self.rates(t, y, u)
                terms.append(np.append(y[ns:] * f, sign * cost))
            gains = terms[0] - np.array(terms[1:])
            noise = _ROUNDING * np.abs(terms[0]).sum()
            if (gains.sum(axis=1) > _MISMATCH * np.abs(gains).sum(axis=1) + noise).any():
                return False
        return True

    def _with_another_cost(self, t: float, y: Array, u: Array, at: _Slopes, sign: float) -> Mask:
        """What must hold even so: the terms in p, those without u, and one factor for the rest."""
        unpriced = self.rates(t, np.concatenate([y[: self.s.ns], 0 * y[self.s.ns :]]), u)[1]
        error = np.abs(at.written - unpriced + at.motion)
        in_p = error > at.allowed + _ROUNDING * np.abs(unpriced)
        return in_p | self.slopes(t, y, 0 * u).wrong(sign) | at.wrong(at.best_factor())

    def faults(self, points: list[tuple[float, Array]]) -> Faults:
        controls = [self.rhs.value(Kind.CONTROL, t, y).copy() for t, y in points]
        slopes = [self.slopes(t, y, u) for (t, y), u in zip(points, controls, strict=True)]
        wrong = [at.wrong() for at in slopes]
        if np.any(wrong) and not self.minimises(points, 1):
            sign = -1 if self.minimises(points, -1) else 1
            wrong = [
                flags & self._with_another_cost(t, y, u, at, sign)
                for (t, y), u, at, flags in zip(points, controls, slopes, wrong, strict=True)
            ]
        found: Faults = {}
        for (t, _), at, flags in zip(points, slopes, wrong, strict=True):
            for i in np.flatnonzero(flags).tolist():
                derived = -at.motion[i] - at.cost[i]
                found.setdefault(i, (t, at.unit * at.written[i], at.unit * derived))
        return found


def _clocks(rhs: Rhs, s: BoundaryProblem, points: list[tuple[float, Array]]) -> Iterator[int]:
    """The states that always advance, and on which no rate depends."""
    flows = np.array([rhs.value(Kind.FLOW, t, y).copy() for t, y in points])
    for k in range(s.nc):
        if (flows[:, k] > 0).all():
            t, y = points[0]
            moved = rhs.value(Kind.FLOW, t, y + np.eye(len(y))[k])
            if np.array_equal(moved, flows[0]):
                yield k


def costate_faults(rhs: Rhs, s: BoundaryProblem, points: list[tuple[float, Array]]) -> Faults:
    """The faults under the reading of the equations that has the fewest."""
    found = _System(rhs, s, None).faults(points)
    for clock in _clocks(rhs, s, points) if found else ():
        found = min(found, _System(rhs, s, clock).faults(points), key=len)
    return found
