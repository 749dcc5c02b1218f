"""An extremal as arcs, and its transition matrices over short pieces of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...arrays import Array

_PIECES = 150  # at first; those on which the fields turn far are halved
_MOST_PIECES = 20_000  # a flow that needs more is too stiff to judge in reasonable time
# A piece whose eigenvalues are this near 1 is too short to hold a focal point of its own.
_SHORT = 0.5
_SUSPECTS = 4  # pieces that are searched for a jump in the rates, the most uneven first
_HALVINGS = 16  # a change that survives these is a jump


class DoesNotApply(Exception):
    """A clause on why there is no verdict."""


@dataclass(frozen=True)
class SmoothArc:
    """An arc with one smooth control law. y is (x, p), and H = cost + p . f is minimised.

    y is continuous from one arc to the next. Where its rate is not, the control switches.
    """

    start: float
    end: float
    at: Callable[[float], Array]  # y at a time of this arc, its ends included
    carry: Callable[[float, float, Array, Array], Array]  # (t0, t1, y, fields): the fields at t1
    rate: Callable[[float, Array], Array]  # of y at (t, y), under this arc's law
    h_t_jump: float = 0.0  # at the start: the partial derivative of H in t, less the last arc's


class Piece(NamedTuple):
    arc: SmoothArc
    start: float
    end: float
    y: Array  # at the start
    matrix: Array


def pieces_of(arcs: Sequence[SmoothArc]) -> list[list[Piece]]:
    """Those of each arc."""
    whole, found = arcs[-1].end - arcs[0].start, []
    if not all(arc.end > arc.start for arc in arcs):
        raise DoesNotApply("time runs backwards, or an arc has no length")
    for arc in arcs:
        count = max(3, math.ceil(_PIECES * (arc.end - arc.start) / whole))
        fractions = np.linspace(0, 1, count + 1)
        fractions += np.sin(2 * np.pi * fractions) / 30  # equal pieces could hold whole periods
        grid = [arc.start, *(arc.start + (arc.end - arc.start) * fractions[1:-1]), arc.end]
        pieces: list[Piece] = []
        for piece in (piece for span in pairwise(grid) for piece in _short(arc, *span)):
            pieces.append(piece)
            if len(pieces) > _MOST_PIECES or piece.end - piece.start < 1e-10 * whole:
                raise DoesNotApply("the Jacobi fields change too fast to be followed")
        _refuse_jumps(pieces)
        found.append(pieces)
    return found


def _short(arc: SmoothArc, start: float, end: float, depth: int = 0) -> Iterator[Piece]:
    y = arc.at(start)
    matrix = arc.carry(start, end, y, np.eye(len(y)))
    parts = matrix, matrix[len(y) // 2 :, len(y) // 2 :]
    finite = np.isfinite(matrix).all()
    if finite and all(np.abs(np.linalg.eigvals(part) - 1).max() < _SHORT for part in parts):
        yield Piece(arc, start, end, y, matrix)
    elif depth == _HALVINGS:
        raise DoesNotApply(f"the Jacobi fields jump near t = {start:.6g}")
    else:
        yield from _short(arc, start, (start + end) / 2, depth + 1)
        yield from _short(arc, (start + end) / 2, end, depth + 1)


def _refuse_jumps(pieces: list[Piece]) -> None:
    """Halve the pieces over which the rates change most unevenly: only a jump keeps its size."""
    arc = pieces[0].arc
    times = np.array([*(piece.start for piece in pieces), arc.end])
    rates = np.array(
        [arc.rate(t, y) for _, t, _, y, _ in pieces] + [arc.rate(arc.end, arc.at(arc.end))]
    )
    size = np.abs(rates).max(axis=0) + 1e-9 * np.abs(rates).max() + 1e-6 / np.ptp(times)
    slopes = np.diff(rates, axis=0) / np.diff(times)[:, None] / size
    around = np.pad(slopes, ((1, 1), (0, 0)), "reflect")
    uneven = np.abs(2 * slopes - around[:-2] - around[2:]).max(axis=1)
    for i in np.argsort(-uneven)[:_SUSPECTS]:
        (low, high), (at_low, at_high) = times[i : i + 2], rates[i : i + 2] / size
        first = np.abs(at_high - at_low).max()
        for _ in range(_HALVINGS if first > 1e-4 else 0):
            middle = (low + high) / 2
            value = arc.rate(middle, arc.at(middle)) / size
            if np.abs(value - at_low).max() > np.abs(at_high - value).max():
                high, at_high = middle, value
            else:
                low, at_low = middle, value
        if first > 1e-4 and np.abs(at_high - at_low).max() > max(first / 100, 1e-4):
            raise DoesNotApply(f"the rates jump near t = {low:.6g}, where no switching was located")
