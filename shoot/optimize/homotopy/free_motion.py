"""Guesses from the motion without thrust: forwards from the start, backwards from the target."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from .paced import Paced

_TOLERANCE = 1e-7  # its steps are then short enough to be joined by straight lines
_STEPS = 3000  # some sixty revolutions
_RUNAWAY = 1e3  # times the largest state that is given
_MOVES = 1e-3  # of its scale: a state that moves less keeps that scale
_SPACING = 0.05  # of the ranges, between the points that are compared
_MOST_POINTS = 1000  # on each arc
_BOWS = 24
_APART = 7  # points; two patches that are nearer lead to the same solution


class Motion(NamedTuple):
    t: Array  # from 0, in either direction
    x: Array


def free_motion(
    paced: Paced, t0: float, x0: Array, duration: float, tick: Callable[[], None]
) -> Motion:
    """For this time, which may be negative, or until it fails or runs away."""
    from scipy.integrate import RK45

    def rates(t: float, x: Array) -> Array:
        return paced.drift(np.array([t0 + t]), x[None])[0]

    sizes = np.maximum(paced.scales.x, np.abs(x0))
    atol, rows = _TOLERANCE * sizes.clip(1e-3 * np.median(sizes)), [(0.0, x0)]
    if np.isfinite(rates(0, x0)).all():
        flight = RK45(rates, 0, x0, duration, abs(duration) / 50, _TOLERANCE, atol)
        while flight.status == "running" and len(rows) < _STEPS and not flight.step():
            tick()
            if not np.abs(flight.y).max() < _RUNAWAY * sizes.max():
                break
            rows.append((flight.t, flight.y))
    return Motion(*map(np.array, zip(*rows, strict=True)))


def ranges_of(paths: list[Array], scales: Array) -> Array:
    ranges = np.ptp(np.vstack(paths), axis=0)
    return np.where(ranges > _MOVES * scales, ranges, scales)


def _even(motion: Motion, ranges: Array, horizon: float) -> Motion:
    """With its points evenly spaced along its path."""
    rows = np.c_[motion.t, motion.x]
    steps = np.linalg.norm(np.diff(rows, axis=0) / np.append(horizon, ranges), axis=1)
    s = np.append(0, np.cumsum(steps))
    at = np.arange(0, s[-1] + _SPACING / 2, _SPACING)[:_MOST_POINTS]
    t, *x = (np.interp(at, s, column) for column in rows.T)
    return Motion(t, np.transpose(x))


def patches(ahead: Motion, back: Motion, ranges: Array, durations: Array) -> Iterator[Motion]:
    """The first arc until it is nearest to the second, and then that; the most promising first.

    One whose time is not within the `durations` is stretched, and that counts as a distance too.
    """
    from scipy.ndimage import minimum_filter
    from scipy.spatial.distance import cdist

    a, b = (_even(motion, ranges, durations[1]) for motion in (ahead, back))
    times = np.subtract.outer(a.t, b.t).clip(np.finfo(float).tiny)
    lengths = _SPACING * np.add.outer(np.arange(len(a.t)), np.arange(len(b.t))) + 1
    stretch = np.abs(times.clip(*durations) - times) / times.clip(*durations)
    gaps = np.hypot(cdist(a.x / ranges, b.x / ranges), stretch * (lengths + 2) / 2)
    places = np.argwhere(
        (gaps == minimum_filter(gaps, 2 * _APART + 1, mode="nearest")) & (stretch < 0.5)
    )
    # A gap is closed with less thrust in a longer time, but a longer path is harder to solve on.
    for i, j in sorted(places.tolist(), key=lambda k: (gaps * np.sqrt(lengths / times))[*k]):
        first, second, time = ahead.t <= a.t[i], back.t > b.t[j], times[i, j]
        t = np.append(ahead.t[first], time + back.t[second][::-1])
        if len(t) > 2:
            yield Motion(
                t * np.clip(time, *durations) / t[-1],
                np.vstack([ahead.x[first], back.x[second][::-1]]),
            )


def bowed(line: Motion, ranges: Array, durations: Array, seed: int) -> Iterator[Motion]:
    """The line, bent aside at random by up to half of the ranges, and with a random duration."""
    random, fractions = np.random.default_rng(seed), line.t / line.t[-1]
    for _ in range(_BOWS):
        aside = np.outer(np.sin(np.pi * fractions), random.uniform(-0.5, 0.5, len(ranges)) * ranges)
        yield Motion(fractions * random.uniform(*durations), line.x + aside)
