"""A guess of the times at which the phases begin and end, from what is known of some of them."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from ...arrays import Array
from ..statement import Phase

_NARROW = 20  # bounds of one sign with up to this ratio are a hint; others are only limits
_ROUNDS = 20  # of fitting durations to their sum and their bounds in turn


def middles(bounds: Array) -> Array:
    """NaN where a side is open."""
    return np.where(np.isfinite(bounds).all(axis=1), np.nan_to_num(bounds / 2).sum(axis=1), np.nan)


def narrow_middles(bounds: Array) -> Array:
    """NaN too where the bounds leave even the order of magnitude open."""
    nearest = np.abs(np.clip(0, *bounds.T))
    return np.where(np.abs(bounds).max(axis=1) <= _NARROW * nearest, middles(bounds), np.nan)


def shared_out(total: float, durations: Array, bounds: Array) -> Array:
    """Durations with this sum. Those that are NaN share what the others leave."""
    is_open, rest = np.isnan(durations), total - np.nansum(durations)
    each = rest / max(is_open.sum(), 1) if rest > 0 else total / len(durations)
    durations = np.where(is_open, each, durations)
    for _ in range(_ROUNDS):
        durations = np.clip(durations, *bounds.T)
        durations *= total / durations.sum()
    return durations


def timetable(phases: list[Phase], times: Array, durations: Array) -> tuple[Array, Array]:
    """From the guesses of t0 and each end, and of each duration, with NaN for the unknown.

    The times stay NaN from the first phase on whose length nothing is known.
    """
    bounds = np.array([phases[0].times[0], *(phase.times[1] for phase in phases)])
    limits, is_said = np.array([phase.duration for phase in phases]), ~np.isnan(durations)
    origin = np.nan_to_num(bounds[0, 0], neginf=0)
    hints = narrow_middles(bounds - origin) + origin
    is_fixed = np.ptp(bounds, axis=1) == 0
    # A time that follows from durations that were guessed needs no hint.
    follows = np.append(False, is_said) & ~is_fixed
    times = np.clip(np.where(np.isnan(times) & ~follows, hints, times), *bounds.T)
    durations = np.clip(np.where(is_said, durations, narrow_middles(limits)), *limits.T)
    if len(phases) > 1 and math.isnan(times[0]):
        k = int(np.isfinite(times).argmax())
        times[0] = np.clip(
            np.nan_to_num(times[k] - np.nan_to_num(durations[:k], nan=1).sum()), *bounds[0]
        )
    for k in np.flatnonzero(~is_fixed)[::-1]:  # a guess that is out of order gives way
        later = np.fmin.reduce(np.where(is_fixed, times, np.inf)[k + 1 :], initial=np.inf)
        if times[k] >= later or times[k] <= np.fmax.reduce(times[:k], initial=-np.inf):
            times[k] = math.nan
    known = np.flatnonzero(np.isfinite(times)).tolist()
    for i, j in pairwise(known):
        lengths = shared_out(times[j] - times[i], durations[i:j], limits[i:j])
        times[i + 1 : j] = times[i] + lengths[:-1].cumsum()
    for k in range(max(known, default=len(phases)), len(phases)):
        end = np.clip(times[k] + durations[k], *bounds[k + 1])
        times[k + 1] = end if end > times[k] else math.nan
    return times, durations
