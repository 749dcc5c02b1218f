"""Reads the arcs of a collocation from its active constraints and their multipliers."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import compress, filterfalse, groupby
from typing import Any

import numpy as np

from ...arrays import Array, runs_of
from ...direct import Task
from ...symbolic import Evaluation
from ..collocation.iterate import PhaseIterate
from ..principle.boundary import END, START
from ..principle.control_laws import Active, ControlLaws
from ..principle.hamiltonian import Constraint
from ..principle.structure import Structure, Subarc
from .active_sets import (
    collapsed,
    constraints_of,
    implied_limits,
    one_event_each,
    without_implied_ends,
)

# In the solver's units, a slack times its multiplier is the barrier's 1e-9 or less.
_ACTIVE_RATIO = 1e-2  # so an active constraint has a multiplier above this times its slack
_IDLE_DUAL = 1e-3  # and one whose multiplier is below this is only weakly active
_GRAZING = 1e-4  # the barrier keeps a state this far from a bound that it rests on without force
_CLOCK_SAMPLES = 4001  # of a test on the time; cheap, and finer than any mesh
_LEAST_PULSE = 1e-2  # of the way to a bound; the barrier alone moves a control by less
_POINTS = 3  # in an interval
_BLUR = 2 * _POINTS  # a junction disturbs the control at up to this many points
_BLUR_TIME = 2e-3  # on a fine mesh, the barrier spreads a switching over this fraction of the time


@dataclass(eq=False, repr=False)
class _Span:
    active: Active
    first: int
    stop: int
    start: float

    def __len__(self) -> int:
        return self.stop - self.first


class StructureDetection:
    def __init__(self, iterate: PhaseIterate, laws: ControlLaws, least: float = 0.0) -> None:
        """A control's constraint is active only on arcs where its multiplier passes `least`."""
        self.least, self.iterate = least, iterate
        self.c, self.laws, self.h, self.form = iterate.solution, laws, laws.h, laws.h.form
        c, self.scales = self.c, iterate.task.scales
        self.t = c.t[:, 1:].ravel()
        # Each point stands for a cell of time.
        self.edges = c.knots[0] + np.append(0, np.cumsum(c.quadrature))
        self.values = np.concatenate([c.x[:, 1:], c.u, c.path], axis=2).reshape(len(self.t), -1)
        self.duals = c.duals.reshape(len(self.t), -1)
        # In the task, a constraint that is not needed may be wider.
        self.size, self.limits = self.scales.quantities, iterate.task.bounds.quantities
        self.unit = c.intervals / self.scales.cost
        self.fixed_ends = self._end_bounds(iterate.task)
        self.touches: list[tuple[Constraint, float]] = []
        self.end_touches: set[tuple[int, Constraint]] = set()
        self.flags = {constraint: self._activity(constraint) for constraint in constraints_of(laws)}
        self._drop_resting_states()
        self._rest_on_kinks()

    def _end_bounds(self, task: Task) -> Array:
        c, ends = self.c, self.h.ends
        (low, high), scales = ends.bounds.T, ends.scales(self.scales)
        conditions = task.kernels.at_ends(c.x[0, 0], c.x[-1, -1], c.q, c.knots)[1]
        # A phase that is held open counts as one on its true bound.
        duration = np.ptp(c.knots) - np.nan_to_num(task.bounds.duration[0] - low[ends.duration])
        values = ends.join(c.x[0, 0], c.q, c.x[-1, -1], [*c.knots[[0, -1]], duration], conditions)
        at_start, at_end = c.start_duals[: ends.n], c.duals[-1, -1, : ends.n]
        of_times = [*c.time_multipliers, c.duration_multiplier]
        duals = ends.join(at_start, c.q_multipliers, at_end, of_times, c.end_multipliers)
        bound, strength = np.where(duals > 0, high, low), np.abs(duals) * scales * self.unit
        active = (strength > np.abs(values - bound) / scales) & (strength > _IDLE_DUAL)
        return np.where(low == high, low, np.where(active, bound, np.nan))

    def _activity(self, constraint: Constraint) -> Any:
        k, side = constraint
        low, high = self.limits[k]
        slack = np.abs((high if side > 0 else low) - self.values[:, k]) / self.size[k]
        strength = side * self.duals[:, k] * self.size[k] * self.unit
        flags = strength > _ACTIVE_RATIO * slack
        if self.form.is_equality(k):
            return flags | True
        if not self.h.is_state(constraint):
            for first, stop in runs_of(flags):
                flags[first:stop] = strength[first:stop].max() > self.least
            return flags
        for first, stop in runs_of(~flags):
            inside = first > 0 and stop < len(flags)
            is_gap = inside or stop - first > _POINTS or stop == len(flags)
            grazes = is_gap and slack[first:stop].max() < _GRAZING
            flags[first:stop] = flags.any() and (grazes or (inside and stop - first <= _POINTS))
        for first, stop in runs_of(flags):
            idle = strength[first:stop].clip(0).sum() < _IDLE_DUAL
            if idle or (stop - first <= _POINTS and self._at_point(constraint, first, stop)):
                flags[first:stop] = False
        strength = side * self.c.start_duals[k] * self.size[k] * self.unit
        if k >= self.form.first_row and strength > _IDLE_DUAL:
            self.end_touches.add((START, constraint))
        return flags

    def _state_limits(self, constraints: Iterable[Constraint]) -> list[Constraint]:
        """The inequalities on the state alone."""
        return sorted(
            v for v in constraints if self.h.is_state(v) and not self.form.is_equality(v.quantity)
        )

    def _drop_resting_states(self) -> None:
        """A state that rests on its bound, because a control rests on its own, makes no arc."""
        for constraint in self._state_limits(self.flags):
            for first, stop in runs_of(self.flags[constraint]):
                resting = 0
                for run in (run for run in self._runs() if first <= run.first < stop):
                    alone = frozenset(filterfalse(self.h.is_state, run.active)) | {constraint}
                    if self.laws[run.active].singular is None and self.laws[alone].singular is None:
                        resting += len(run)
                if (
                    2 * resting <= stop - first
                    or stop - first <= _BLUR
                    or self.h.order(constraint) > 2
                ):
                    continue
                self.flags[constraint][first:stop] = False
                k, side = constraint
                if stop == len(self.t) and k < len(self.scales.x):
                    self.fixed_ends[self.h.ends.state(END, k)] = self.form.bound(k, side)
                elif stop == len(self.t):
                    self.end_touches.add((END, constraint))
                elif first > 0:
                    self.touches.append((constraint, self.edges[[first, stop]].mean()))

    def _rest_on_kinks(self) -> None:
        """Where both sides of a kink of the state are active for long, the arc rests on it."""
        for k, sides in self.form.kinks.items():
            above, below = (self.flags[Constraint(side, 1)] for side in sides)
            resting = above & below
            for first, stop in runs_of(resting):
                if stop - first <= _POINTS:
                    resting[first:stop] = False
                    above[first:stop] = self.values[first:stop, k] > 0
            below &= ~above
            self.flags[Constraint(k, -1)] = resting

    def _at_point(self, constraint: Constraint, first: int, stop: int) -> bool:
        """Note a contact at one time, if that is what these points show."""
        weights = np.abs(self.duals[first:stop, constraint.quantity])
        if stop == len(self.t):
            if constraint.quantity >= self.form.first_row:
                self.end_touches.add((END, constraint))
            return True
        if self.h.order(constraint) > 1:
            self.touches.append((constraint, weights @ self.t[first:stop] / weights.sum()))
        return self.h.order(constraint) > 1

    def _runs(self) -> list[_Span]:
        limits = list(self.flags)
        table = np.array(list(self.flags.values()), bool).reshape(len(limits), len(self.t)).T
        runs, first = [], 0
        for _, group in groupby(table, bytes):
            stop = first + len(list(group))
            active = frozenset(compress(limits, table[first]))
            runs.append(_Span(active, first, stop, self.edges[first]))
            first = stop
        return runs

    def _remove(self, runs: list[_Span], i: int) -> None:
        """Its neighbours meet where a held control's mean puts the switching, or else halfway."""
        run = runs.pop(i)
        if i == 0:
            runs[0].first, runs[0].start = 0, run.start
        elif i == len(runs):
            runs[-1].stop = run.stop
        else:
            fraction, before, after = 0.5, runs[i - 1], runs[i]
            controls = self.values[:, len(self.scales.x) + np.array(self.form.stepwise, int)]
            controls = controls / self.scales.u[self.form.stepwise]
            gap = controls[before.stop - 1] - controls[after.first]
            widths = np.diff(self.edges[run.first : run.stop + 1])
            if gap @ gap > _GRAZING:
                mean = widths @ controls[run.first : run.stop] / widths.sum()
                fraction = np.clip((mean - controls[after.first]) @ gap / (gap @ gap), 0, 1)
            after.start = run.start + fraction * widths.sum()
            before.stop = after.first = (run.first + run.stop) // 2
            if before.active == after.active:
                before.stop = runs.pop(i).stop

    def _as_pulse(self, runs: list[_Span], i: int) -> bool:
        """A bang shorter than an interval shows as a small rise of a stepwise control."""
        run, sides = runs[i], [runs[k] for k in (i - 1, i + 1) if 0 <= k < len(runs)]
        if sides[0].active != sides[-1].active or not self.laws.is_regular(sides[0].active):
            return False
        widths = np.diff(self.edges[run.first : run.stop + 1])
        beside = self.values[run.first - 1 if i else run.stop]
        rises = widths @ self.values[run.first : run.stop] / widths.sum() - beside
        for bound in filterfalse(self.h.is_state, sorted(self.flags.keys() - sides[0].active)):
            fraction = rises[bound.quantity] / (self.form.bound(*bound) - beside[bound.quantity])
            if _LEAST_PULSE < fraction <= 1 and self.laws.is_regular(run.active | {bound}):
                length, spare = fraction * widths.sum(), (1 - fraction) * widths.sum()
                run.active |= {bound}
                run.start += spare / len(sides) if i else 0
                for later in runs[i + 1 : i + 2]:
                    later.start = run.start + length
                return True
        return False

    def structure(self) -> Structure:
        laws = self.laws
        # A state nears a bound of order 2 so flatly that it seems to be on it while the control
        # is still at its own.
        for run in self._runs():
            states = self._state_limits(run.active)
            if len(run) > _BLUR and laws[run.active].singular is None:
                for constraint in (v for v in states if self.h.order(v) <= 2):
                    if laws[run.active - {constraint}].singular is not None:
                        self.flags[constraint][run.first : run.stop] = False
                        break
        for run in self._runs():
            for constraint in implied_limits(
                self.iterate, laws, run.active, points := slice(run.first, run.stop)
            ):
                self.flags[constraint][points] = False
        runs = self._runs()

        def rings(i: int) -> bool:
            """A control that is found inside its bounds overshoots to one for an interval."""
            sides = [runs[k].active for k in (i - 1, i + 1) if 0 <= k < len(runs)]
            inner = [laws[s].singular or any(map(self.h.is_state, s)) for s in sides]
            of_controls = set(filterfalse(self.h.is_state, runs[i].active))
            extra = all(of_controls - s for s in sides) and bool(self.form.stepwise)
            alike = len(sides) == 2 and sides[0] == sides[1]
            return len(runs[i]) <= _POINTS and alike and all(inner) and extra

        def blurred(i: int) -> bool:
            time = self.edges[runs[i].stop] - self.edges[runs[i].first]
            short = len(runs[i]) <= _BLUR or time < _BLUR_TIME * self.iterate.span
            return short and not laws.is_regular(runs[i].active)

        for is_spurious in (rings, blurred):
            while len(runs) > 1 and (found := list(filter(is_spurious, range(len(runs))))):
                i = min(found, key=lambda i: len(runs[i]))
                if not self._as_pulse(runs, i):
                    self._remove(runs, i)
        if len(runs) == 1 and np.ptp(self.edges) < _BLUR_TIME * self.iterate.span:
            runs[0].active = self._nearest_regular(runs[0].active)
        subarcs = tuple(Subarc(run.start, run.active) for run in runs)
        structure = Structure(subarcs, self.edges[-1], self.fixed_ends, frozenset(self.end_touches))
        structure = one_event_each(structure.with_subarcs(subarcs), laws, np.diff(self.edges).min())
        for constraint, t in self.touches:
            structure = structure.touching(constraint, t)
        return without_implied_ends(collapsed(self._with_clocks(structure), self.h), laws)

    def _nearest_regular(self, active: Active) -> Active:
        """A phase that lies within the blur of a switching is taken to be on one side of it."""
        means = self.values.mean(axis=0)

        def gap(v: Constraint) -> float:
            return abs(self.form.bound(*v) - means[v.quantity]) / self.size[v.quantity]

        for bound in sorted(filterfalse(self.h.is_state, self.flags.keys() - active), key=gap):
            now, then = (self.laws[v].singular for v in (active, active | {bound}))
            if now and then is not None and len(then) < len(now):
                active |= {bound}
        return active

    def _with_clocks(self, structure: Structure) -> Structure:
        """A branch on the time is a junction, and any other that is beside it is the same one."""
        h, clocks = self.h, list(filter(self.h.is_clock, range(len(self.h.events))))
        t = np.linspace(self.edges[0], self.edges[-1], _CLOCK_SAMPLES)
        inputs = {"t": [t], "a": np.zeros(h.a_size), "c": h.constants(self.scales, self.fixed_ends)}
        found = Evaluation(h.graph, [h.events[k] for k in clocks])(inputs)
        events = {k: found[h.events[k]] for k in clocks}
        events = {k: v for k, v in events.items() if np.diff(v[1:-1] < 0).any()}
        flips = {
            t[i] + (t[i + 1] - t[i]) * v[i] / (v[i] - v[i + 1])
            for v in events.values()
            for i in np.flatnonzero(np.diff(v < 0))
        }
        for flip in sorted(flips - {t[0], t[-1]}):
            times, reach = structure.times, np.ptp(self.c.t[self.c.locate(np.array([flip]))[0]])
            free = [j for j in range(1, len(times) - 1) if times[j] not in flips]
            nearest = min(free, key=lambda j: abs(times[j] - flip), default=0)
            if (
                nearest
                and abs(times[nearest] - flip) < reach
                and times[nearest - 1] < flip < times[nearest + 1]
            ):
                structure = structure.with_times([*times[:nearest], flip, *times[nearest + 1 :]])
            structure = replace(structure, subarcs=tuple(structure.split(flip)))
        return structure.holding(t, events)

    def junction_intervals(self) -> Any:
        """Those in or beside which the active set changes."""
        marks = np.zeros(len(self.c.mesh), bool)
        places = [k for run in self._runs()[1:] for k in (run.first - 1, run.first)]
        marks[np.array(places, int) // _POINTS] = True
        marks[self.c.locate(np.array([t for _, t in self.touches]))[0]] = True
        return marks | np.append(marks[1:], False) | np.append(False, marks[:-1])
