"""Dense output: a solution between its rows, by integration from the row before."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..defs import Integrator
from ..errors import InputError
from ..integrators import Flow, tableau

_INSIDE = 1e-9  # of a gap


class DenseOutput:
    """`flow_from` gives the flow that leads from a row to the next."""

    def __init__(self, t: Array, y: Array, flow_from: Callable[[int], Flow]) -> None:
        self.t, self.y, self.flow_from = t, y, flow_from
        self.sign = np.sign(t[-1] - t[0])
        self.rising = self.sign * t

    def row_before(self, time: float) -> int:
        return max(0, int(np.searchsorted(self.rising, self.sign * time, "right")) - 1)

    def state(self, time: float) -> Array:
        """(x, p). It may raise IntegrationFailed."""
        row = self.row_before(time)
        if time == self.t[row]:
            return self.y[row].copy()
        return self.flow_from(row).advance(self.t[row], time, self.y[row])

    def rows(self, times: Array, steps_a_time: float = 0, chained: bool = False) -> Array:
        """(x, p, u) at distinct times that lie strictly between two rows.

        Rows that are more than a step apart need `steps_a_time` for a fixed grid. With variable
        steps they are `chained`: each time is then reached from the one before it.
        """
        t, ny, found, last = self.t, self.y.shape[1], {}, -1
        for k in np.argsort(self.sign * times):
            row, time = self.row_before(times[k]), times[k]
            if row != last:
                start, y, last = t[row], self.y[row], row
            flow = self.flow_from(row)
            flow.steps = max(1, math.ceil((time - start) * steps_a_time))
            made, is_whole = flow.record(start, time, y)
            if not is_whole:
                raise InputError(f"the solution cannot be integrated to t = {time:g}")
            # An event near the next row is the one that is recorded there, met a little early.
            late = (made[1:, 0] - t[row : row + 2].mean()) * self.sign > 0
            events = np.flatnonzero(late & (made[1:, 0] == made[:-1, 0]))
            found[k] = made[events[0] if len(events) else -1, 1 : 1 + ny + flow.driver.rhs.model.m]
            if chained and not len(events):
                start, y = time, found[k][:ny]
        return np.array([found[k] for k in range(len(times))])


# Hermite's quintic in s from -1 to 1: its coefficients from y and dy/ds at -1, 0 and 1.
_S, _POWERS = np.array([[-1.0], [0], [1]]), np.arange(6)
_QUINTIC = np.linalg.inv(np.vstack([_S**_POWERS, _POWERS * _S ** np.maximum(_POWERS - 1, 0)]))


def quintics(
    rates: Callable[[Array, Array], Array], t: Array, y: Array, integrator: Integrator
) -> Array:
    """For many times at once: a polynomial in each gap, whose rows are a fraction of a step apart.

    `rates` takes a time and a state for each gap. One step of the integrator gives the middles.
    """
    method, half = tableau(integrator), np.diff(t)[:, None] / 2
    slopes = np.zeros((method.stages + 1, *y[1:].shape))
    for i, (c, *weights) in enumerate(method.square()):
        middle = y[:-1] + half * np.tensordot(weights, slopes[:-1], 1)
        # The ends are looked at from inside, since the rates may jump there.
        slopes[i] = rates(t[:-1] + max(c, _INSIDE) * half[:, 0], middle)
    last = rates(t[1:] - _INSIDE * half[:, 0], y[1:])
    values = [y[:-1], middle, y[1:], half * slopes[0], half * slopes[-1], half * last]
    return np.tensordot(_QUINTIC, values, 1)
