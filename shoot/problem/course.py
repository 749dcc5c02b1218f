"""The points that a solution passes through, and which of them are worth a check."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array


@dataclass(frozen=True)
class Course:
    """A row for each time, and two at a switching, a junction or a located jump."""

    t: Array
    y: Array
    u: Array

    @functools.cached_property
    def steps(self) -> Any:
        """The rows from which time moves on to the next."""
        return np.flatnonzero(np.diff(self.t))

    @functools.cached_property
    def inner(self) -> Any:
        """The rows away from the ends and the switchings, where rounding would pick the side."""
        rows = self.steps[1:][np.diff(self.steps) == 1]
        return rows if len(rows) else np.arange(len(self.t))

    def spread(self, count: int) -> Any:
        return evenly(self.inner, count)

    def extremes(self, columns: int) -> Any:
        """The rows at which each of the first components is least and greatest."""
        y = self.y[self.inner, :columns]
        return self.inner[np.unique([y.argmin(axis=0), y.argmax(axis=0)])]

    def points(self, rows: Iterable[int]) -> list[tuple[float, Array]]:
        return [(self.t[i], self.y[i]) for i in rows]

    def at(self, places: Array) -> tuple[Array, Array]:
        """t and y on the chords between the rows, which are numbered by whole places."""
        rows = np.minimum(places.astype(int), len(self.t) - 2)
        share = places - rows
        t, y = self.t[rows], self.y[rows]
        return t + share * (self.t[rows + 1] - t), y + share[:, None] * (self.y[rows + 1] - y)


def evenly(rows: Any, count: int) -> Any:
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), count), dtype=int)]
