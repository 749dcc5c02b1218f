"""The times at which the phases begin and end."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array
from ...direct import tighter
from .entries import Entries

_ROUNDING = 1e-12  # of a time: durations that add up to it within this do meet it


def schedule(model: Entries, phases: list[Entries]) -> tuple[Array, Array]:
    """The bounds on t0 and on each phase's end, and those on each duration.

    A time is fixed if the others leave it one value.
    """
    durations = tighter(np.array([own.interval("duration") for own in phases]), np.r_[0, math.inf])
    times = np.array([model.interval("t0"), *(own.interval("tf") for own in phases)])
    reach, rounding = times.copy(), _ROUNDING * durations[:, 0].sum()

    def meet(k: int, window: Array, entries: Entries, key: str, cause: str) -> None:
        low, high = reach[k] = tighter(reach[k], window)
        slack = max(rounding, _ROUNDING * abs(np.clip(0, *sorted((low, high)))))
        if low - high > slack:
            raise entries.refuse(cause, key)
        if high - low <= slack:
            reach[k] = np.clip(low, *times[k])

    for k, (own, duration) in enumerate(zip(phases, durations, strict=True)):
        if own.has("tf") and own.has("duration"):
            raise own.refuse("it has both tf and duration; give one of them", "duration")
        if duration[1] <= 0:
            raise own.refuse(f"duration must be above 0, not {duration[1]:g}", "duration")
        before = f"the end of phase {k} at {reach[k, 0]:g}" if k else f"t0 = {reach[k, 0]:g}"
        if times[k + 1, 1] <= reach[k, 0]:
            raise own.refuse(f"tf must come after {before}", "tf")
        meet(k + 1, reach[k] + duration, own, "tf", "")
    end, (low, high) = model.interval("tf"), reach[-1]
    if end[1] <= reach[-2, 0]:
        raise model.refuse(f"tf must come after {before}", "tf")
    times[-1] = tighter(times[-1], end)
    span = f"at {low:g}" if low == high else f"between {low:g} and {high:g}"
    meet(len(phases), end, model, "tf", f"tf does not agree with the phases, which end {span}")
    for k in reversed(range(len(phases))):
        meet(k, reach[k + 1] - durations[k, ::-1], model, "tf", "tf does not agree with the phases")
        if reach[k + 1, 1] <= reach[k, 0]:
            raise phases[k].refuse("the other phases leave it no time", "duration")
    is_fixed = reach[:, 0] >= reach[:, 1]
    times[is_fixed] = reach[is_fixed, :1]
    durations[is_fixed[1:] & is_fixed[:-1]] = 0, math.inf
    return times, durations
