"""Partial derivatives of a vector function, from few values on plain numbers.

Each variable gets five points. Their third and fourth differences tell whether the step is too
long, and the rounding of the values whether it is too short, so no unit needs to be known.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array

_EPS = float(np.finfo(float).eps)
_FIRST_STEP = 5e-4  # relative; near the best for a stencil of order 4
_LEAST_SIZE = 0.5  # a smaller variable starts as if it had this size
_FACTOR = 2.0**4  # between steps; those that give ten digits span a factor of several hundred
_MAX_SHRINKS = 14  # by that factor, these span all the digits of a double
_MAX_GROWTHS = 8  # and these reach a scale that is 1e9 times the value
_SHORTEST = 1e-11  # relative
_MOST_STEPS = 1e8  # in x, as far as its rounding counts; with more, a jump would pass for rounding
_FAR = 1e6  # in steps; a variable that changes nothing even there is not read
# A step is good if these are small beside the first two differences:
_THIRD = 2e-5  # the third difference
_FOURTH = 2e-8  # the fourth
_ROUNDING = 1e-11  # and the rounding of the values
_NOISY = 1e4  # a roughness below this that grows as the step shrinks is noise, and no feature

_OFFSETS = {0: (-2, -1, 0, 1, 2), 1: (0, 1, 2, 3, 4), -1: (0, -1, -2, -3, -4)}
# For each side, a row of weights for each order of derivative, from 0 to 4.
_WEIGHTS = {
    side: np.linalg.inv(np.vander(offsets, increasing=True)) * [[1], [1], [2], [6], [24]]
    for side, offsets in _OFFSETS.items()
}
# Shorter rules, as (offset, weight), for the factors of a mixed derivative.
_SHORT = {
    (0, 1): ((-1, -0.5), (1, 0.5)),
    (0, 2): ((-1, 1.0), (0, -2.0), (1, 1.0)),
    **{(s, 1): ((0, -1.5 * s), (s, 2.0 * s), (2 * s, -0.5 * s)) for s in (1, -1)},
}


class _Trial(NamedTuple):
    step: float
    side: int
    slope: Array
    roughness: Array  # up to 1 where the step is short enough
    blurred: Any  # where rounding asks for a longer one


class _Axis(NamedTuple):
    step: float  # one that suits every value
    side: int
    slope: Array


class Stencil:
    """`f` near `x`, where it has the value `centre`. It gives NaN where it is not defined."""

    def __init__(self, f: Callable[[Array], Array], x: Array, centre: Array) -> None:
        self.f, self.x, self.centre = f, x, centre
        self.known: dict[tuple[tuple[int, float], ...], Array] = {(): np.zeros(len(centre))}
        self.axes: dict[int, _Axis] = {}
        self.defined = np.isfinite(centre)
        self.whole = bool(self.defined.all())

    def _change(self, *moves: tuple[int, float]) -> Array:
        key = tuple(move for move in moves if move[1])
        if key not in self.known:
            point = self.x.copy()
            for i, step in key:
                point[i] += step
            change = self.f(point) - self.centre
            self.known[key] = change if self.whole else np.where(self.defined, change, 0.0)
        return self.known[key]

    def _try(self, i: int, step: float, sides: Iterable[int] = _OFFSETS) -> _Trial:
        for side in sides:
            changes = np.array([self._change((i, k * step)) for k in _OFFSETS[side]])
            if math.isfinite(changes.sum()):
                break
        differences = _WEIGHTS[side] @ changes
        _, first, second, third, fourth = np.abs(differences)
        size = first + second
        rounding = (
            _EPS * (np.abs(self.centre) + min(abs(self.x[i]) / step, _MOST_STEPS) * first) + 1e-300
        )
        limit = 32 * rounding + _FOURTH * size
        roughness = np.fmin(np.maximum(third / (limit + _THIRD * size), fourth / limit), np.inf)
        roughness[~self.defined] = 0
        blurred = (rounding > _ROUNDING * size) & ((size > 0) | (not size.any()))
        return _Trial(step, side, differences[1] / step, roughness, blurred)

    def _axis(self, i: int) -> _Axis:
        if i not in self.axes:
            self.axes[i] = self._search(i)
        return self.axes[i]

    def _search(self, i: int) -> _Axis:
        size = abs(float(self.x[i]))
        # A power of two, so that the points are spaced exactly.
        step = 2.0 ** math.frexp(_FIRST_STEP * max(size, _LEAST_SIZE))[1]
        if not any(self._change((i, k * step)).any() for k in (1, -1, _FAR)):
            return _Axis(step, 0, self.known[()])
        chosen = first = self._try(i, step)
        slope, roughness = first.slope.copy(), first.roughness.copy()
        trial, wanting = first, first.blurred & (roughness <= 1)
        for _ in range(_MAX_GROWTHS):
            if not wanting.any():
                break
            trial = self._try(i, trial.step * _FACTOR)
            wanting &= trial.roughness <= 1
            slope[wanting] = trial.slope[wanting]
            wanting &= trial.blurred
            chosen = trial if (trial.roughness <= 1).all() else chosen
        wanting = roughness > 1
        for _ in range(_MAX_SHRINKS):
            if not wanting.any() or step < _SHORTEST * size:
                break
            step /= _FACTOR if roughness.max() > _FACTOR else math.sqrt(_FACTOR)
            trial = self._try(i, step)
            better = wanting & (trial.roughness < roughness / 2)
            noisy = (roughness < _NOISY) & (trial.roughness > 2 * roughness)
            slope[better], roughness[better] = trial.slope[better], trial.roughness[better]
            chosen = trial if better.any() else chosen
            wanting &= (roughness > 1) & ~noisy
        for side in (1, -1):  # on a jump or a kink, the slope is that of the piece that x is on
            if (roughness > _NOISY).any():
                trial = self._try(i, first.step, [side])
                better = (roughness > _NOISY) & (trial.roughness <= _NOISY)
                slope[better], roughness[better] = trial.slope[better], trial.roughness[better]
                chosen = trial if better.any() else chosen
        return _Axis(chosen.step, chosen.side, slope)

    def derivative(self, variables: tuple[int, ...]) -> Array:
        """First derivatives have about ten digits, second ones six, and later ones fewer."""
        if not variables:
            return self.centre
        if not (self.whole or self.defined.any()) or not math.isfinite(
            sum(self.x[i] for i in variables)
        ):
            return np.where(self.defined, 0.0, np.nan)
        with np.errstate(all="ignore"):
            found = self._axis(variables[0]).slope if len(variables) == 1 else self._high(variables)
        return found if self.whole else np.where(self.defined, found, np.nan)

    def _high(self, variables: tuple[int, ...]) -> Array:
        orders, rules, scale = Counter(variables), [], 1.0
        if max(orders.values()) >= len(_OFFSETS[0]):
            return np.full(len(self.centre), np.nan)
        for i, order in orders.items():
            step, side, _ = self._axis(i)
            rule = tuple(zip(_OFFSETS[side], _WEIGHTS[side][order].tolist(), strict=True))
            if len(orders) > 1:
                rule = _SHORT.get((side, order), rule)
            rules.append([((i, offset * step), weight) for offset, weight in rule])
            scale *= step**order
        total = np.zeros(len(self.centre))
        if len(variables) == len(rules) == len(rules[0]) == len(rules[1]) == 2:
            # Two corners do for four, with the points that the axes have already.
            for (a, _), (b, _) in zip(*rules, strict=True):
                total += self._change(a, b) - self._change(a) - self._change(b)
            return total / (2 * scale)
        for corner in itertools.product(*rules):
            moves, weights = zip(*corner, strict=True)
            total += math.prod(weights) * self._change(*moves)
        return total / scale
