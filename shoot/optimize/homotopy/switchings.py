"""Switching detection: the arcs that an extremal of the smoothed problem is about to have."""

from __future__ import annotations

from bisect import bisect
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from ...arrays import Array, runs_of, union
from ...symbolic import Evaluation
from ..extremals.active_sets import constraints_of, one_event_each
from ..extremals.phase_extremal import PhaseExtremal
from ..model.reformulation import Throttle
from ..model.smoothing import ROUNDING
from ..principle.control_laws import ControlLaws
from ..principle.structure import Structure

_ON_LIMIT = 1e-7  # of a quantity's scale
_LASTING = 0.7  # a ramp shrinks with the smoothing; a singular arc keeps this part of its length
_SHORTEST = 1e-6  # of the time, for an arc


class Steps(NamedTuple):
    """A function of time that is 0 or 1, or a half on a singular arc."""

    times: Array  # from which each value holds
    values: Array

    def __call__(self, t: Array) -> Array:
        return self.values[(np.searchsorted(self.times, t, "right") - 1).clip(0)]


def as_steps(t: Array, part: Array) -> Steps:
    """Between 0 and 1, with the same integral between each two turning points of `part`.

    So a weak pulse becomes a short one at full throttle, and does not vanish.
    """
    area = np.append(0, np.cumsum(np.diff(t) * (part[1:] + part[:-1]) / 2))
    moves = np.flatnonzero(np.diff(part))
    if not len(moves):
        return Steps(t[:1], part[:1].round())
    rises = part[moves + 1] > part[moves]
    turns = np.append(0, np.flatnonzero(np.diff(rises)) + 1)
    rises, ends = rises[turns], np.r_[0, moves[turns[1:]], len(t) - 1]
    areas = np.diff(area[ends])
    times = np.where(rises, t[ends[1:]] - areas, t[ends[:-1]] + areas)
    return Steps(np.append(t[0], times), np.append(not rises[0], rises).astype(float))


class Switchings:
    """A throttle's levels are its limits, and its kink. `parts` says how far it is up each step."""

    def __init__(self, e: PhaseExtremal) -> None:
        self.e, self.form, self.parts = e, e.h.form, list[Array]()
        u = e.w[:, : e.h.m]
        for v in self.form.saturated:
            levels = self._levels(v, e.t, e.x, u)
            parts = np.nan_to_num((u[:, [v.control]] - levels[:, :-1]) / np.diff(levels, axis=1))
            self.parts += list(((parts - ROUNDING) / (1 - 2 * ROUNDING)).clip(0, 1).T)

    def _values(self, nodes: list[int], t: Array, x: Array, u: Array) -> Array:
        inputs = {"t": t[None], "y": np.vstack([x.T, x.T, u.T]), "c": np.append(0, self.e.q)}
        return Evaluation(self.form.functions.graph, nodes).table(inputs, len(t))

    def _levels(self, v: Throttle, t: Array, x: Array, u: Array) -> Array:
        levels = self._values([k for k in (v.low, v.kink, v.high) if k is not None], t, x, u)
        low, high = (-np.inf if v.low is None else levels[:, :1]), levels[:, -1:]
        return levels.clip(low, np.inf if v.high is None else high)

    def blur(self) -> float:
        """How much of its way a throttle goes in ramps, for the one that does so most."""
        t, found = self.e.t, [0.0]
        for part in self.parts:
            off, on = np.trapezoid([np.minimum(part, 1 - part), part], t)
            found.append(off and off / min(on, np.ptp(t) - on))
        return max(found)

    def _ramps(self, k: int) -> list[tuple[float, float]]:
        t, part = self.e.t, self.parts[k]
        return [(t[first], t[stop - 1]) for first, stop in runs_of((part > 0) & (part < 1))]

    def _steps(self, k: int, before: Switchings | None) -> Steps:
        steps = as_steps(self.e.t, self.parts[k])
        for start, end in self._ramps(k) if before else ():
            assert before
            old = sum(b - a for a, b in before._ramps(k) if a < end and b > start)
            if end - start > _LASTING * old > 0:
                times = union(steps.times, np.array([start, end]))
                steps = Steps(times, np.where((times >= start) & (times < end), 0.5, steps(times)))
        return steps

    def structure(self, laws: ControlLaws, before: Switchings | None = None) -> Structure:
        """For the stated problem. A ramp that was hardly longer `before` is a singular arc."""
        e, form, old = self.e, laws.h.form, self.e.structure
        steps = [self._steps(k, before) for k in range(len(self.parts))]
        times = np.sort(np.concatenate([old.times, *(v.times for v in steps)]))
        lengths = np.diff(times)
        is_kept = lengths >= min(_SHORTEST * e.length, lengths.max())
        starts, t = times[:-1][is_kept], (times[:-1] + lengths / 2)[is_kept]
        y, w, _ = e.look(t)
        x, u, parts = y[:, : e.h.ends.n], w[:, : e.h.m].copy(), (v(t) for v in steps)
        own = {k for v in self.form.saturated for k, _ in v.limits}
        for v in self.form.saturated:
            levels = self._levels(v, t, x, u)
            value = levels[:, 0] + sum(rise * next(parts) for rise in np.diff(levels, axis=1).T)
            # Beyond its last level, a throttle without a limit there stays as it is.
            near, given = ROUNDING * e.scales.u[v.control], u[:, v.control]
            is_beyond = (v.low is None) & (given < levels[:, 0] - near)
            is_beyond |= (v.high is None) & (given > levels[:, -1] + near)
            u[:, v.control] = np.where(is_beyond, given, value)
            if v.slack:
                u[:, v.slack.control] = np.abs(self._values([v.e], t, x, u)[:, 0])
                own.update(form.sides_of(v))
        limits = [v for v in constraints_of(laws) if v.quantity in own]
        values = self._values([form.quantities[v.quantity] for v in limits], t, x, u)
        gaps = np.abs(values - [form.bound(*v) for v in limits])
        flags = gaps <= _ON_LIMIT * e.scales.quantities[[v.quantity for v in limits]]
        subarcs, last = [], -1
        for start, row, middle in zip(starts, flags, t, strict=True):
            k = bisect(old.times[1:-1], middle)
            held, touches = frozenset(compress(limits, row)), old.subarcs[k].touches
            subarcs.append(
                old.subarcs[k]._replace(
                    start=float(start),
                    active=old.subarcs[k].active | held,
                    touches=touches if k != last else frozenset(),
                )
            )
            last = k
        structure = replace(old, subarcs=tuple(subarcs)).with_subarcs(subarcs)
        return one_event_each(structure, laws, _SHORTEST * e.length)
