"""The layout of the end values (x0, free q, xf, t0, tf), in which transversality is stated."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...arrays import Array
from ...direct import Bounds, Scales, tighter

START, END = 0, 1


class EndValues:
    """Places in that vector. A free parameter is a state that does not move, so it follows x0."""

    def __init__(self, bounds: Bounds) -> None:
        self.free = np.flatnonzero(np.ptp(bounds.q, axis=1) > 0).tolist()  # which parameters
        self.n, self.ns = len(bounds.x), len(bounds.x) + len(self.free)
        self.t0, self.tf = self.ns + self.n, self.ns + self.n + 1
        self.size, self.times = self.tf + 1, slice(self.t0, self.tf + 1)
        x0, xf = tighter(bounds.x, bounds.x0), tighter(bounds.x, bounds.xf)
        self.bounds = self.join(x0, bounds.q, xf, bounds.times)  # a row (low, high) for each

    def join(self, x0: Array, q: Array, xf: Array, times: Any) -> Array:
        """From all the parameters, and (t0, tf)."""
        return np.concatenate([x0, q[self.free], xf, times])

    def scales(self, scales: Scales) -> Array:
        return self.join(scales.x, scales.q, scales.x, [scales.time] * 2)

    def state(self, end: int, i: int) -> int:
        """Of component i of the state at START or END. A parameter has one place for both."""
        return self.ns + i if end == END and i < self.n else i

    def time(self, end: int) -> int:
        return self.tf if end == END else self.t0

    def name(self, place: int) -> str:
        states = range(1, self.n + 1)
        starts = [*(f"x{i}(t0)" for i in states), *(f"q{i + 1}" for i in self.free)]
        return [*starts, *(f"x{i}(tf)" for i in states), "t0", "tf"][place]
