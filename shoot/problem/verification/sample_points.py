"""The points that a solution passes through, and which of them are worth a check."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...arrays import Array
from ...records import frozen

_SEARCHED = 1000  # rows


@frozen
class Samples:
    """A row for each time, and two at a switching, a junction or a located jump."""

    t: Array
    y: Array
    u: Array

    @functools.cached_property
    def lasts(self) -> Any:
        """Whether time moves on from each row to the next."""
        return np.append(self.t[1:] != self.t[:-1], False)

    @functools.cached_property
    def steps(self) -> Any:
        return self.lasts.nonzero()[0]

    @functools.cached_property
    def inner(self) -> Any:
        """The rows away from the ends and the switchings, where rounding would pick the side."""
        rows = self.steps[1:][np.diff(self.steps) == 1]
        return rows if len(rows) else np.arange(len(self.t))

    def spread(self, count: int) -> Any:
        return evenly(self.inner, count)

    def extremes(self, columns: int, count: int) -> Any:
        """Some of the rows near which one of the first components is least or greatest."""
        rows = self.spread(_SEARCHED if count else 1)
        y = self.y[rows, :columns]
        return evenly(rows[sorted({*y.argmin(axis=0), *y.argmax(axis=0)})], count)

    def points(self, rows: Iterable[int]) -> list[tuple[float, Array]]:
        return [(self.t[i], self.y[i]) for i in rows]

    def at(self, places: Array) -> tuple[Array, Array]:
        """t and y on the chords between the rows, which are numbered by whole places."""
        rows = np.minimum(places.astype(int), len(self.t) - 2)
        fraction = places - rows
        t, y, later = self.t[rows], self.y.take(rows, axis=0), self.y.take(rows + 1, axis=0)
        later -= y
        later *= fraction[:, None]
        later += y
        return t + fraction * (self.t[rows + 1] - t), later


def evenly(rows: Any, count: int) -> Any:
    if len(rows) <= count:
        return rows
    return rows[np.arange(count) * (len(rows) - 1) // max(count - 1, 1)]
