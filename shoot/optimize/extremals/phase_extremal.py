"""One phase of a root of the shooting, integrated once more on other steps, in the user's terms."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array, runs_of
from ...integrators import Rhs
from ...shooting import Arc, Arcs, Junction
from ..principle.hamiltonian import Constraint
from ..principle.junction_conditions import Multiplier, is_fixed_by_ends
from .recording import Recording, Sampler
from .segments import Segments

_PIECES = 100  # of the interval, which no step spans, so that no feature falls between rows
_LEAST_PIECES = 8  # of a phase, however short
_SLOWED = 1e-2  # of a piece: rows this close show a feature that a long step may miss
NO_LENGTH = 1e-9  # a subarc with this fraction of the interval is two events at one time


class Jump(NamedTuple):
    """The costate falls by `size` times the gradient of a derivative of the constraint."""

    junction: int
    constraint: Constraint
    derivative: int  # only the constraint itself, 0, may have a jump
    size: float


class PhaseExtremal:
    """The arcs, z, the linked routines and their constants, and the trajectory that they give.

    Each array has a row for each time. A junction has two rows: before and after.
    """

    def __init__(self, shooting: Segments, z: Array, span: float) -> None:
        """`span` is the length of all phases together."""
        self.z, self.shooting, self.h, self.span = z, shooting, shooting.h, span
        self.conditions, self.laws, self.scales = (
            shooting.conditions,
            shooting.laws,
            shooting.scales,
        )
        self.structure = shooting.structure.with_times(shooting.times(z))
        duration = self.structure.end - self.structure.times[0]
        self.is_empty = duration <= NO_LENGTH * span
        # What counts as long or short in this phase is measured against this.
        self.length = span if self.is_empty else min(duration * _PIECES / _LEAST_PIECES, span)
        self._integrate()
        ns, call, p = self.h.ns, self.conditions.ends, self.found["p"]
        self.last_point = np.concatenate([self.y[-1], z.take(call.reads)])  # for the last junction
        found = shooting.rhs.value(call.routine, self.t[-1], self.last_point, self.w[-1])
        self.end_values, self.sensitivities = found[1:].reshape(2, -1)  # and dJ/d(end value)
        if not math.isnan(self.structure.fixed_ends[self.h.ends.t0]):  # H(t0) was then no unknown
            self.sensitivities[self.h.ends.t0] -= self.found["hamiltonian"][0, 0]
        self.cost, self.x = float(self.running[-1] + found[0]), self.y[:, : self.h.ends.n]
        self.direct = np.concatenate([self.y[:, :ns], p], axis=1)  # y with the direct costates
        columns = self.direct.T.copy()
        moved = np.abs(columns[ns:, 1:] * (columns[:ns, 1:] - columns[:ns, :-1])).sum(axis=1)
        gained = np.abs(self.running[1:] - self.running[:-1]).sum()
        self.stake = max(moved.max(), gained)  # its own measure of the cost
        self.q = self.h.form.bounds.q[:, 0].copy()
        self.q[self.h.free] = z[self.h.ends.n : ns]
        self.jumps = self._jumps()

    def _integrate(self) -> None:
        s, ny, m = self.shooting, self.shooting.ny, self.h.a_size
        longest = self.length / (_PIECES // 4 if s.differenced else _PIECES)
        driver, times = s.system.function.driver, s.arcs.times(self.z, ())
        self.recording = Recording(driver, self.z, times, s.layout, s.starts, longest)
        rows, gaps = self.recording.rows, self.recording.gaps
        self.t, self.y, self.w = rows[:, 0].copy(), rows[:, 1 : 1 + ny], rows[:, ny + 3 :][:, :m]
        self.running, self.drift = (
            rows[:, ny + 1],
            rows[:, ny + 2],
        )  # integrals of the cost and of H_t
        self.subarc = rows[:, ny + 3 + m].astype(int)
        self.firsts = self.subarc.searchsorted(np.arange(len(self.structure.times)))  # and the stop
        self.found = self.conditions.probes.of_law.named(rows[:, ny + 4 + m :])
        self.gaps, self.gap_costates = gaps[:, :ny], gaps[:, ny:]
        lengths = [b - a > NO_LENGTH * self.length for a, b in pairwise(self.structure.times)]
        # Which subarcs have a length. A phase that has none keeps its one subarc.
        self.lasting = np.array(lengths) | self.is_empty

    @cached_property
    def model(self) -> dict[Any, Array]:
        """What the user's own functions give at each row."""
        a = np.zeros((len(self.t), self.h.a_size))
        a[:, : self.found["u"].shape[1]] = self.found["u"]
        return self.conditions.probes.of_model(self.shooting.rhs, self.t, self.direct, a)

    @property
    def events(self) -> Array:
        """Of each surface; negative where its test holds."""
        return self.model["events"]

    def short_steps(self) -> Array:
        """The time of the shortest in each stretch on which the integrator has slowed down."""
        h = np.diff(self.t)
        h = np.where(h > 0, h, np.inf)
        runs = runs_of(h < _SLOWED * self.length / _PIECES)
        return np.array([self.t[first + h[first:stop].argmin()] for first, stop in runs])

    def crossings(self) -> list[tuple[int, float]]:
        """The row before each, and its time. Surfaces that are crossed together count once."""
        rows, surfaces = np.nonzero(np.diff(self.events < 0, axis=0))
        before, after = self.events[rows, surfaces], self.events[rows + 1, surfaces]
        times = self.t[rows] + (self.t[rows + 1] - self.t[rows]) * before / (before - after)
        order = np.argsort(times)
        apart = order[np.diff(times[order], prepend=-np.inf) > NO_LENGTH * self.length]
        return list(zip(rows[apart].tolist(), times[apart].tolist(), strict=True))

    def _jumps(self) -> list[Jump]:
        """Those that the problem determines. At an end, one that is pinned there is not."""
        h, structure, multipliers, found = self.h, self.structure, self.conditions.multipliers, []
        last = len(structure.subarcs)
        for j in range(last + 1 if self.conditions.has_jumps else 0):
            near = [s.active for s in structure.subarcs[max(j - 1, 0) : j + 1]]
            here = [nu for nu in multipliers if nu.junction == j]
            touches = {nu.constraint for nu in here if nu.kind == "touch" and nu.constraint}
            for constraint in sorted(touches.union(*near)):
                for k, node in enumerate(h.chain(constraint)[: 1 if constraint in touches else -1]):
                    if j in (0, last) and is_fixed_by_ends(h, structure, node, int(j > 0)):
                        continue
                    own = (Multiplier(kind, j, constraint, k) for kind in ("jump", "touch"))
                    size = sum(self.z[multipliers[e]] for e in own if e in multipliers)
                    m, row = self.found.get((constraint, k)), self.firsts[j]
                    if m is not None:
                        size += (m[row - 1, 0] if j else 0) - (m[row, 0] if j < last else 0)
                    found.append(Jump(j, constraint, k, float(size)))
        return found

    def restarted(self, t0: float) -> tuple[Array, Arcs]:
        """z and the arcs, with each node and each law's input where this trajectory is.

        t0 lies within the first subarc.
        """
        z, arcs, ny = self.z.copy(), self.shooting.arcs, self.shooting.ny
        z[ny] = t0
        times = np.array(arcs.times(z, ()))
        y, w, _ = self.look(times[:-1])
        for (place, *_, subarc), node in zip(self.shooting.layout.tolist(), y, strict=True):
            z[place : place + ny] = z[place : place + ny] if subarc or t0 == self.t[0] else node
        junctions, subarcs = (
            list(arcs.junctions),
            [-1, *self.shooting.subarcs, len(self.firsts) - 1],
        )
        for k, (junction, (old, new)) in enumerate(
            zip(arcs.junctions, pairwise(subarcs), strict=True)
        ):
            if old != new:
                if 0 < k < len(w):
                    w[k] = self.w[self.firsts[new]]
                before, after = tuple(self.w[self.firsts[new] - 1]), tuple(w[min(k, len(w) - 1)])
                groups = (
                    (junction.arriving, before),
                    (junction.jumps, before),
                    (junction.leaving, after),
                )
                arriving, jumps, leaving = (
                    tuple(replace(call, a=a) for call in calls) for calls, a in groups
                )
                junctions[k] = Junction(junction.time, arriving, jumps, junction.node, leaving)
        parts = tuple(
            Arc(arc.law, a=tuple(a)) for arc, a in zip(arcs.arcs, w.tolist(), strict=True)
        )
        return z, Arcs(parts, tuple(junctions), arcs.size)

    def sampler(self, rhs: Rhs | None = None, is_whole: bool = False) -> Sampler:
        """Of the user's own states. Without a work space, it gets a new one, for any thread."""
        if rhs is None:
            (rhs := Rhs(self.shooting.model)).hold_constants(self.shooting.constants)
        form = self.h.form
        turning = form.turning(self.found["u"])
        return Sampler(self.recording, rhs, len(form.plain.stated.x), turning, is_whole)

    def sample(self, t: Array) -> tuple[Array, Array, Array]:
        """(x, p, u) at times between the rows."""
        values, n = self.sampler()(t[:, None]), len(self.h.form.plain.stated.x)
        return values[:, n : 2 * n], values[:, :n], values[:, 2 * n :]

    def look(self, t: Array) -> tuple[Array, Array, dict[Any, Array]]:
        """y, w, and what the law's probe finds, at times between the rows."""
        values, ny, m = self.sampler(is_whole=True)(t[:, None]), self.shooting.ny, self.h.a_size
        y, w, found = np.split(values, [ny, ny + m], axis=1)
        return y, w, self.conditions.probes.of_law.named(found)
