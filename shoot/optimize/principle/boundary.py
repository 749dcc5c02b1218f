"""The layout of a phase's end values, in which transversality is stated.

They are (x0, free q, xf, t0, tf, the duration, the end conditions), and each has bounds.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...arrays import Array
from ...direct import Bounds, Scales, tighter
from ..model.plain import FREE
from ..model.reformulation import Reformulation

START, END = 0, 1


class EndValues:
    """Places in that vector. A free parameter is a state that does not move, so it follows x0."""

    def __init__(self, form: Reformulation) -> None:
        b, self.plain = form.bounds, form.plain
        self.free = [
            i for i, (low, high) in enumerate(b.q.tolist()) if low < high
        ]  # which parameters
        self.shared = sum(i < form.functions.shared for i in self.free)  # how many of those
        self.n, self.ns = len(b.x), len(b.x) + len(self.free)
        self.t0, self.tf, self.duration, first = range(self.ns + self.n, self.ns + self.n + 4)
        self.size, self.times = first + len(b.ends), slice(self.t0, self.tf + 1)
        self.conditions = slice(first, self.size)
        self.bounds = self.of_bounds(b)

    def of_bounds(self, b: Bounds) -> Array:
        """A row (low, high) for each. A later phase is handed its t0 and the shared parameters."""
        x0, xf = tighter(b.x, b.x0), tighter(b.x, b.xf)
        bounds = self.join(x0, b.q, xf, [*b.times, b.duration], b.ends)
        if self.plain.stated.number:
            bounds[self.n : self.n + self.shared] = FREE
            bounds[self.t0] = FREE if np.ptp(b.times[0]) else b.times[0]
        return bounds

    def join(self, x0: Array, q: Array, xf: Array, times: Any, ends: Array) -> Array:
        """From all the parameters, and (t0, tf, the duration)."""
        return np.concatenate([x0, q[self.free], xf, times, ends])

    def scales(self, scales: Scales) -> Array:
        return self.join(scales.x, scales.q, scales.x, [scales.time] * 3, scales.ends)

    def state(self, end: int, i: int) -> int:
        """Of component i of the state at START or END. A parameter has one place for both."""
        return self.ns + i if end == END and i < self.n else i

    def time(self, end: int) -> int:
        return self.tf if end == END else self.t0

    def name(self, place: int) -> str:
        states = list(map(self.plain.state_name, range(self.n)))
        names = [*(f"{x}(t0)" for x in states), *(f"q{i + 1}" for i in self.free)]
        names += [*(f"{x}(tf)" for x in states), "t0", "tf", "the duration"]
        names += [f"{name}{i + 1}" for name, i in self.plain.end_names]
        return names[place] if place < len(names) else "an end condition"
