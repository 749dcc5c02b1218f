"""Dense output: a solution between its rows, by integration from the row before."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..integrators import Flow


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
