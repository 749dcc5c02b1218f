"""Piecewise polynomials and B-splines at one point, with their coefficients kept in tables.

Only the search is a special operation. The rest is arithmetic, and so has every derivative.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...arrays import Array
from ..tracers.array import objects
from ..tracers.scalar import Symbol, choose
from .tables import LookupTable, count

_SAME = 1e-11  # two pieces meet if they differ by this fraction of their terms


def ends(x: Any, low: float, high: float) -> list[Any]:
    """The ends of a range as data, so that other values need no new code."""
    return (
        LookupTable([[low, high]]).read(x.graph, x.graph.zero) if type(x) is Symbol else [low, high]
    )


def clamped(x: Any, low: float, high: float) -> Any:
    low, high = ends(x, low, high)
    x = choose(x < low, low, x)
    return choose(high < x, high, x)


def wrapped(x: Any, low: float, high: float) -> Any:
    low, high = ends(x, low, high)
    return low + (x - low) % (high - low)


def filled(values: Any, x: Any, low: float, high: float, below: Any, above: Any) -> Any:
    """The values, or others outside the range."""
    low, high = ends(x, low, high)
    fill = np.frompyfunc(lambda v, b, a: choose(x < low, b, choose(high < x, a, v)), 3, 1)
    return objects(fill(objects(values), below, above))


def _pieces_meet(breaks: Array, c: Array) -> bool:
    gaps = np.abs(np.diff(breaks))[:-1].reshape(-1, *[1] * (c.ndim - 2))
    signs = 1 if breaks[-1] >= breaks[0] else -1
    terms = [c[k, :-1] * (signs * gaps) ** (len(c) - 1 - k) for k in range(len(c))]
    allowed = _SAME * sum(map(np.abs, terms)) + 1e-14 * np.abs(c[-1]).max(axis=0)
    return bool((np.abs(sum(terms) - c[-1, 1:]) <= allowed).all())


def polynomial(breaks: Array, c: Array, x: Any) -> Any:
    """`c` has the powers, falling, on its first axis, and the pieces on its second."""
    sign = 1 if breaks[-1] >= breaks[0] else -1
    piece = count(sign * breaks[1:-1], x if sign > 0 else -x, continuous=_pieces_meet(breaks, c))
    rows = np.moveaxis(c, 1, 0).reshape(c.shape[1], -1)
    start, *numbers = LookupTable(np.column_stack([breaks[:-1], rows]))[piece]
    offset, values = x - start, []
    for first, *others in objects(numbers).reshape(len(c), -1).T:
        for coefficient in others:
            first = first * offset + coefficient
        values.append(first if others else choose(x == x, first, math.nan))
    return objects(values).reshape(c.shape[2:])


def _basis(t: Array, k: int, x: Any, nu: int) -> tuple[Any, list[Any]]:
    """The number of the first B-spline that is not zero at x, and the k + 1 values from there.

    This is the recurrence of Cox and de Boor, whose last `nu` rounds differentiate.
    """
    n = len(t) - k - 1
    inner = t[k + 1 : n]
    repeats = np.unique(inner, return_counts=True)[1].max(initial=0)
    first = count(inner, x, continuous=repeats + nu <= k)
    values: list[Any] = [choose(x == x, float(nu <= k), math.nan) if nu >= k else 1.0]
    for degree in range(1, k + 1):
        places = np.arange(k, n)[:, None] + np.arange(1, degree + 1)
        lows, highs = t[places - degree], t[places]
        inverses = np.divide(1, highs - lows, out=np.zeros(lows.shape), where=highs > lows)
        row = LookupTable(np.stack([lows, highs, inverses], axis=-1))[first]
        new: list[Any] = [0.0]
        for j, value in enumerate(values):
            low, high, inverse = row[3 * j : 3 * j + 3]
            fall, rise = (-degree, degree) if degree > k - nu else (high - x, x - low)
            fraction = value * inverse
            new[-1:] = new[-1] + fraction * fall, fraction * rise
        values = new
    return first, values


def tensor(
    knots: Sequence[Array], c: Array, degrees: Sequence[int], point: Sequence[Any], nu: Any
) -> Any:
    """A product of B-splines. `c` has an axis for each variable, and then those of the result."""
    shape, rest = c.shape[: len(knots)], c.shape[len(knots) :]
    table = LookupTable(c.reshape(math.prod(shape), -1))
    firsts, bases = zip(*map(_basis, knots, degrees, point, nu), strict=True)
    corner: Any = 0
    for first, size in zip(firsts, shape, strict=True):
        corner = corner * size + first
    offsets = itertools.product(*(range(k + 1) for k in degrees))
    values = objects([table[corner + int(np.ravel_multi_index(o, shape))] for o in offsets])
    for basis in bases:
        slabs = values.reshape(len(basis), -1)
        values = objects([sum(b * v for b, v in zip(basis, s, strict=True)) for s in slabs.T])
    return values.reshape(rest)
