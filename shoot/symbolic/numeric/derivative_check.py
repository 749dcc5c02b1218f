"""Judges derivatives, and finds jumps, from a function's values on plain floats alone."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array

Line = Callable[[float], float]

_EPS = float(np.finfo(float).eps)
_LEAST_SIZE = 0.1  # a smaller variable is first stepped as if it had this size
_FIRST_STEP = 0.02  # relative; long, since extrapolation removes its error
_LAST_STEP = 1e-13  # relative; some hundred roundings of x
_SUSPECT_STEP = 1e-5  # a slope that needed a shorter one may have followed rounding
_SHRINK = 1 + math.e  # irrational, so that the steps do not keep time with a table or a bisection
_ORDERS = 5  # of Richardson's table; higher ones only magnify rounding
_EXACT = 1e-11  # a relative error that is not worth improving
_SETTLED = 1e-8  # one that may be the function's own noise
_MARGIN = 16  # on estimates of error and noise, which are single draws
_AGREEMENT = 1e-6  # relative; a wrong derivative misses by far more
_LONG_PROBE = 3e-6  # of each variable's scale: a step that rises above the noise
_LONG_AGREEMENT = 1e-4  # allows for the curvature over that step
_SHORT_PROBE = 1e-8  # of each value: a step that stays short of a nearby kink
# Variables whose effects on f differ by more than this are probed apart, or one would hide another.
_ALIKE = 1e3
# Relative spacings at which rounding is measured. A flat term shows its own only at a long one.
_SPACINGS = (1.1e-7, 1.3e-5, 3.7e-4, 7e-3)
_HALVINGS = 36  # a change that survives these is a jump
_MAX_SPLITS = 2000  # bounds the search on a fine staircase


class Slope(NamedTuple):
    value: float
    error: float
    step: float

    @property
    def noise(self) -> float:
        """The most noise in the function's values that would go with this error."""
        return _MARGIN * self.error * self.step


_UNKNOWN = Slope(math.nan, math.inf, 0.0)


@functools.cache
def uneven(count: int) -> Array:
    """Weights between 0.5 and 1, under which errors are unlikely to cancel."""
    return 0.5 + 0.5 * (0.6180339887 * np.arange(1, count + 1) % 1)


class Differences:
    """The scalar function `f` near the vector `x`. Where it raises, it counts as undefined."""

    def __init__(self, f: Callable[[Array], Any], x: Array) -> None:
        self.f, self.x = f, x
        self.sizes = np.maximum(np.abs(x), _LEAST_SIZE)
        self.centre = self._at(x.copy())

    def _at(self, point: Array) -> float:
        try:
            value = self.f(point)
            return float(value if isinstance(value, float) else np.asarray(value).item())
        except Exception:
            return math.nan

    def _line(self, i: int) -> Line:
        def line(value: float) -> float:
            moved = self.x.copy()
            moved[i] = value
            return self._at(moved)

        return line

    @functools.cached_property
    def hidden(self) -> float:
        """The size of terms that cancel in f, as in 1 - cos(x) near 0, judged by their rounding.

        Roughness is taken for rounding only if a term with the curvature of f could have left it.
        """
        curvatures = [0.0]
        for i, (x, size) in enumerate(zip(self.x.tolist(), self.sizes.tolist(), strict=True)):
            line, step = self._line(i), _FIRST_STEP * size
            curvature = abs(line(x + step) - 2 * self.centre + line(x - step))
            curvatures.append(curvature * (max(size, 1) / step) ** 2)
        most = _MARGIN**2 * max(filter(math.isfinite, curvatures))
        found = [0.0]
        for spacing in _SPACINGS if most > abs(self.centre) else ():
            step = spacing * uneven(len(self.x)) * self.sizes
            values = [self._at(self.x + k * step) for k in range(1, 11)]
            found.append(float(np.abs(np.diff(values, 6)).max()) / (_MARGIN * _EPS))
        return max(size for size in found if size <= most)

    @functools.cached_property
    def quick(self) -> list[Slope]:
        """The gradient, from the longest steps that agree. They may have skipped a feature."""
        return [self._slope(i, thorough=False) for i in range(len(self.x))]

    @functools.cached_property
    def sure(self) -> list[Slope]:
        """The gradient, such that no shorter steps contradict it."""
        slopes = self.quick
        if self.confirm(np.array([s.value for s in slopes]), np.array([s.noise for s in slopes])):
            return slopes
        return [self._slope(i, thorough=True) for i in range(len(self.x))]

    def _slope(self, i: int, thorough: bool) -> Slope:
        if not math.isfinite(self.centre):
            return _UNKNOWN
        place = self._line(i), float(self.x[i]), self.centre
        hidden = self.hidden if thorough else 0.0
        best, settled = _descend(*place, 0, thorough, hidden)
        if not thorough and best.step < _SUSPECT_STEP * self.sizes[i] and (hidden := self.hidden):
            best, settled = _descend(*place, 0, thorough, hidden)
        if not settled and not best.error < 1e-3 * abs(best.value):  # at an edge or a jump
            sides = [_descend(*place, side, thorough, hidden)[0] for side in (1, -1)]
            best = min(best, *sides, key=lambda slope: slope.error)
        return best

    def confirm(self, claim: Array, noise: Array | None = None) -> bool:
        """A cheap test at two short steps. A right gradient fails it too, at a kink or an edge."""
        effects = (np.abs(claim) * self.sizes).tolist()
        total, top = sum(effects), max(effects, default=0)
        if not math.isfinite(total):
            return False
        rounding = _MARGIN * _EPS * (abs(self.centre) + total)
        ranks = [(effect * _ALIKE < top) + (effect * _ALIKE**2 < top) for effect in effects]
        for rank in set(ranks):
            weights = uneven(len(ranks)) * [r == rank for r in ranks]
            allowed = rounding if noise is None else rounding + noise @ weights
            for step, fraction in (
                (_LONG_PROBE * weights * self.sizes, _LONG_AGREEMENT),
                (_SHORT_PROBE * weights * np.abs(self.x), _AGREEMENT),
            ):
                terms = (claim * step).tolist()
                gap = self._at(self.x + step) - self._at(self.x - step) - 2 * sum(terms)
                if not abs(gap) <= 2 * fraction * sum(map(abs, terms)) + allowed:
                    return False
        return True

    def leeway(self, i: int, slope: Slope) -> float:
        """How far a right derivative may be from this slope: at a kink, as far as either side's."""
        if not math.isfinite(slope.error):
            return math.inf
        line, x = self._line(i), float(self.x[i])
        curvatures = [
            abs(line(x + step) - 2 * self.centre + line(x - step)) / step
            for step in (slope.step, 1e-2 * slope.step, 1e-4 * slope.step)
            if x + step != x
        ]
        curvature = min(filter(math.isfinite, curvatures), default=math.inf)
        error = max(slope.error, _EPS * self.hidden / slope.step)
        return _AGREEMENT * abs(slope.value) + _MARGIN * error + 1.5 * curvature

    def allows(self, i: int, slope: Slope, claim: float) -> bool:
        gap = abs(claim - slope.value)
        if gap <= _AGREEMENT * abs(slope.value) + slope.error:
            return True
        leeway = self.leeway(i, slope)
        return leeway == math.inf or gap <= leeway

    def refute(self, claim: Array) -> list[int]:
        """The components of a claimed gradient that are wrong beyond kinks and noise."""
        if self.confirm(claim):
            return []
        doubted = (i for i, slope in enumerate(self.sure) if not self.allows(i, slope, claim[i]))
        return [i for i in doubted if not self._holds_up_close(i, claim[i])]

    def _holds_up_close(self, i: int, claim: float) -> bool:
        """Whether f has this slope over the steps that the slope itself makes small.

        A variable in tiny units may be at zero, where nothing else tells its size.
        """
        line, x = self._line(i), float(self.x[i])
        reach = abs(self.centre / claim) if claim else 0.0
        return 0 < reach < _LEAST_SIZE and all(
            abs((line(x + step) - line(x - step)) / (2 * step * claim) - 1) <= _AGREEMENT
            for step in (_LONG_PROBE * reach, _SHORT_PROBE * reach)
        )


def _levels(
    line: Line, x: float, centre: float, side: int, hidden: float
) -> Iterator[tuple[Slope, float, float]]:
    """For each shorter step: Richardson's best slope, its rounding, and the steeper chord."""
    step, last = _FIRST_STEP * max(abs(x), _LEAST_SIZE), _LAST_STEP * max(abs(x), 1e-3)
    factor = _SHRINK if side else _SHRINK**2
    above: list[float] = []
    while step > last:
        high, low = x + step if side >= 0 else x, x - step if side <= 0 else x
        ahead, behind = (centre if end == x else line(end) for end in (high, low))
        row = [(ahead - behind) / (high - low)]
        if math.isfinite(row[0]):
            value, least = math.nan, math.inf
            for order, previous in enumerate(above[:_ORDERS], 1):
                row.append(row[-1] + (row[-1] - previous) / (factor**order - 1))
                if abs(row[-1] - previous) < least:
                    value, least = row[-1], abs(row[-1] - previous)
            if above:
                rounding = _EPS * (abs(ahead) + abs(behind) + abs(x * row[0]) + 2 * hidden) / step
                chord = max(abs(ahead - centre), abs(behind - centre)) / step
                yield Slope(value, least + rounding, step), rounding, chord
        above, step = row if math.isfinite(row[0]) else [], step / _SHRINK


def _descend(
    line: Line, x: float, centre: float, side: int, thorough: bool, hidden: float
) -> tuple[Slope, bool]:
    """The slope, central or from one side, and whether it has settled.

    Where long and short steps each agree among themselves, but not with the others, the short ones
    see a narrow feature and are right, unless they only see one tread of a fine staircase, as a
    value found to a tolerance is.
    """
    best, settled = _UNKNOWN, False
    for slope, rounding, chord in _levels(line, x, centre, side, hidden):
        gap = abs(slope.value - best.value)
        noise = best.noise / slope.step if settled else 0.0
        if not gap > _MARGIN * (slope.error + best.error) + noise:
            better = slope.error < best.error and not (settled and gap > _MARGIN * best.error)
        else:
            better = slope.error < 1e-2 * gap
            if better and best.error < 1e-3 * gap and _is_staircase(line, x, best, slope):
                break
        if better:
            best, settled = slope, slope.error <= _SETTLED * chord + 4 * rounding
        exact = best.error <= _EXACT * chord + 4 * rounding
        if settled and (noise > chord if thorough else exact or not better):
            break
    return best, settled


def _is_staircase(line: Line, x: float, coarse: Slope, fine: Slope) -> bool:
    """Whether, on both sides of x, the function makes up for the fine slope by jumps."""
    least = 0.1 * abs(coarse.value - fine.value) * fine.step

    def has_riser(low: float) -> bool:
        high = low + min(coarse.step, 1e4 * fine.step)
        at_low, at_high = line(low), line(high)
        tread = (line(low + fine.step) - at_low) / fine.step
        if not abs(tread - fine.value) < abs(coarse.value - fine.value):
            tread = fine.value
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            at_middle = line(middle)
            left = abs(at_middle - at_low - tread * (middle - low))
            right = abs(at_high - at_middle - tread * (high - middle))
            if not max(left, right) > least:
                return False
            if left > right:
                high, at_high = middle, at_middle
            else:
                low, at_low = middle, at_middle
        return True

    return has_riser(x + coarse.step) and has_riser(x - 2 * coarse.step)


class Discontinuity(NamedTuple):
    before: float
    after: float
    size: float


def _roughness(v: Sequence[float]) -> float:
    """The fourth difference. Halving cuts it by 16 if smooth, by 2 at a kink, and not at a jump."""
    value = abs(v[0] - 4 * v[1] + 6 * v[2] - 4 * v[3] + v[4])
    return value if math.isfinite(value) else 0.0


def jumps(line: Line, start: float, end: float, least: float) -> Iterator[Discontinuity]:
    """The jumps of more than `least` that a function of one variable makes in an interval."""
    places = [start + (end - start) * k / 4 for k in range(5)]
    stack: list[tuple[list[float], list[float], tuple[float, ...]]]
    stack = [(places, [line(place) for place in places], ())]
    for _ in range(_MAX_SPLITS):
        if not stack:
            return
        places, values, past = stack.pop()
        rough = _roughness(values)
        if rough <= least:
            continue
        if len(past) == _HALVINGS:
            changes = np.diff(values)
            k = int(np.abs(changes).argmax())
            if 4 * rough > past[_HALVINGS // 2]:  # a cusp's has shrunk by far more
                yield Discontinuity(places[k], places[k + 1], float(changes[k]))
            continue
        for k in (4, 3, 2, 1):
            places.insert(k, (places[k - 1] + places[k]) / 2)
            values.insert(k, line(places[k]))
        halves = [(places[k : k + 5], values[k : k + 5], (*past, rough)) for k in (0, 4)]
        stack += sorted(halves, key=lambda half: _roughness(half[1]))
