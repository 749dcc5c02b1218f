"""Radau's collocation of three points, on a mesh whose spans may stretch."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array, union
from ..records import frozen

POINTS = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1.0])
WEIGHTS = np.array([(16 - 6**0.5) / 36, (16 + 6**0.5) / 36, 1 / 9])
NODES = np.array([0.0, *POINTS])  # of the states: an interval's start, then its points
_SHORTEST = 1e-7  # interval, as a fraction of its span; a shorter one is lost in the tolerances


def basis(nodes: Array, at: Array, slope: bool = False) -> Array:
    """Lagrange's polynomials of these nodes, or their derivatives: a row for each place."""
    powers = np.arange(len(nodes))
    terms = np.power.outer(at, np.maximum(powers - slope, 0)) * (powers if slope else 1)
    return terms @ np.linalg.inv(np.vander(nodes, increasing=True))


SLOPES = basis(NODES, POINTS, slope=True)


@frozen
class Mesh:
    """Span k runs from k to k + 1, between two knots in time."""

    cuts: Array  # the ends of the intervals; the whole numbers are among them

    @classmethod
    def uniform(cls, intervals: int) -> Mesh:
        return cls(np.linspace(0, 1, intervals + 1))

    def __len__(self) -> int:
        return len(self.cuts) - 1

    @property
    def spans(self) -> Any:
        """That of each interval."""
        return np.floor(self.cuts[:-1]).astype(int)

    @property
    def widths(self) -> Array:
        return np.diff(self.cuts)

    def fractions(self, places: Array = NODES) -> Array:
        """How far these places of each interval are through its span."""
        return (self.cuts[:-1] - self.spans)[:, None] + np.outer(self.widths, places)

    def times(self, knots: Array, places: Array = NODES) -> Array:
        start, end = knots[self.spans, None], knots[self.spans + 1, None]
        return start + (end - start) * self.fractions(places)

    def split(self, pieces: Array) -> Mesh:
        """Each interval in its number of equal pieces."""
        ends = np.concatenate([[0], np.cumsum(pieces)])
        return Mesh(np.interp(np.arange(ends[-1] + 1), ends, self.cuts))


def with_cuts(cuts: Array, more: Array) -> Array:
    """The rising cuts, and those of the others that lie clear of them and of each other."""
    more = np.sort(more[(more > cuts[0]) & (more < cuts[-1])])
    after = np.searchsorted(cuts, more)
    is_clear = np.minimum(more - cuts[after - 1], cuts[after] - more) > _SHORTEST
    return union(cuts, more[is_clear & (np.diff(more, prepend=-np.inf) > _SHORTEST)])
