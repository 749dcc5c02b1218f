"""One phase of a root of the shooting, integrated once more on other steps, in the user's terms."""

from __future__ import annotations

import math
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array, Mask, runs_of
from ...defs import Integrator
from ...integrators import Flow, IntegrationFailed
from ...shooting import Trajectory, quintics
from ..principle.hamiltonian import Constraint
from ..principle.junction_conditions import Multiplier, is_fixed_by_ends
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
        self.conditions, self.scales = shooting.conditions, shooting.scales
        self.structure = shooting.structure.with_times(shooting.times(z))
        duration = self.structure.end - self.structure.times[0]
        self.is_empty = duration <= NO_LENGTH * span
        # What counts as long or short in this phase is measured against this.
        self.length = span if self.is_empty else min(duration * _PIECES / _LEAST_PIECES, span)
        self.t, self.y, self.w, self.subarc, gains = self._integrate()
        self.running, self.drift = np.cumsum(gains, axis=0).T  # integrals of the cost and of H_t
        self.found = self.look(self.t, self.y, self.w, self.subarc)
        call = self.conditions.ends
        self.last_point = np.r_[self.y[-1], z[list(call.reads)]]  # as the last junction sees it
        terminal, *rest = shooting.rhs.value(call.routine, self.t[-1], self.last_point, self.w[-1])
        self.end_values, self.sensitivities = np.reshape(rest, (2, -1))  # and dJ/d(end value)
        if not np.isnan(self.structure.fixed_ends[self.h.ends.t0]):  # H(t0) was then no unknown
            self.sensitivities[self.h.ends.t0] -= self.found["hamiltonian"][0, 0]
        self.cost = float(self.running[-1] + terminal)
        self.x = self.y[:, : len(self.h.form.bounds.x)]
        moved = np.abs(self.found["p"][1:] * np.diff(self.y[:, : self.h.ns], axis=0)).sum(axis=0)
        self.stake = max(moved.max(), np.abs(gains[:, 0]).sum())  # its own measure of the cost
        self.q = self.h.form.bounds.q[:, 0].copy()
        self.q[self.h.free] = z[self.x.shape[1] : self.h.ns]
        self.jumps = self._jumps()

    @cached_property
    def lasting(self) -> Mask:
        """The rows on subarcs that have a length. A phase that has none keeps its one subarc."""
        return (np.diff(self.structure.times) > NO_LENGTH * self.length)[
            self.subarc
        ] | self.is_empty

    def _integrate(self) -> tuple[Array, Array, Array, Any, Array]:
        shooting, ny, z = self.shooting, self.shooting.ny, self.z
        driver, times = shooting.driver(), shooting.arcs.times(z, ())
        pieces = _PIECES // 4 if shooting.differenced else _PIECES
        blocks, firsts, ends = [], [], []
        subarcs: list[int] = []
        for arc, junction, subarc, start, end in zip(
            shooting.arcs.arcs,
            shooting.arcs.junctions,
            shooting.subarcs,
            times,
            times[1:],
            strict=False,
        ):
            place = junction.node.place if junction.node else 0
            flow, state = Flow(driver, arc.law, arc.a), z[place : place + ny]
            edges = np.linspace(start, end, 2 + math.floor(pieces * abs(end - start) / self.length))
            for piece in pairwise(edges):
                block, is_whole = flow.record(*piece, state)
                if not is_whole:
                    raise IntegrationFailed
                block = block if len(block) > 1 else block[[0, 0]]
                blocks.append(block)
                firsts.append(len(subarcs))
                subarcs += [subarc] * len(block)
                state = block[-1, 1 : 1 + ny]
            ends.append(len(subarcs) - 1)
        rows = Trajectory.from_rows(np.vstack(blocks), shooting.model, False)
        numbers = np.array(subarcs)
        y, gains = np.hstack([rows.x, rows.p]), np.diff(rows.objectives, axis=0, prepend=0)
        gains[firsts] = 0
        # These steps are not those of the solve, so the gaps at the nodes measure its error.
        inner = np.array([k for k in ends[:-1] if subarcs[k] == subarcs[k + 1]], int)
        self.gaps, self.gap_costates = y[inner + 1] - y[inner], rows.p[inner]
        kept = np.ones(len(y), bool)
        kept[[k for k in firsts[1:] if subarcs[k] == subarcs[k - 1]]] = False
        return rows.t[kept], y[kept], rows.u[kept], numbers[kept], gains[kept]

    def look(self, t: Array, y: Array, w: Array, subarc: Any) -> dict[Any, Array]:
        """What the probes find at these rows; zero where a law has no such value."""
        found: dict[Any, Array] = {}
        for active, probe in self.conditions.probes.of_law.items():
            rows = np.array([s.active == active for s in self.structure.subarcs])[subarc]
            for name, values in probe(self.shooting.rhs, t[rows], y[rows], w[rows]).items():
                key = (name, active) if name in ("switching", "curvature") else name
                found.setdefault(key, np.zeros((len(t), values.shape[1])))[rows] = values
        return found

    def model(self, rows: Any, u: Array | None = None) -> dict[Any, Array]:
        """The user's functions at these rows with the direct costates, or at other controls."""
        y = np.hstack([self.y[rows, : self.h.ns], self.found["p"][rows]])
        u = self.found["u"][rows] if u is None else u
        a = np.pad(u, ((0, 0), (0, self.h.a_size - u.shape[1])))
        return self.conditions.probes.of_model(self.shooting.rhs, self.t[rows], y, a)

    @cached_property
    def events(self) -> Array:
        """Of each surface; negative where its test holds."""
        return self.model(np.arange(len(self.t)))["events"]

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
        for j in range(last + 1):
            near = [s.active for s in structure.subarcs[max(j - 1, 0) : j + 1]]
            here = [nu for nu in multipliers if nu.junction == j]
            touches = {nu.constraint for nu in here if nu.kind == "touch" and nu.constraint}
            for constraint in sorted(touches.union(*near)):
                for k, node in enumerate(h.chain(constraint)[: 1 if constraint in touches else -1]):
                    if j in (0, last) and is_fixed_by_ends(h, structure, node, int(j > 0)):
                        continue
                    own = (Multiplier(kind, j, constraint, k) for kind in ("jump", "touch"))
                    size = sum(self.z[multipliers[e]] for e in own if e in multipliers)
                    m, row = self.found.get((constraint, k)), np.searchsorted(self.subarc, j)
                    if m is not None:
                        size += (m[row - 1, 0] if j else 0) - (m[row, 0] if j < last else 0)
                    found.append(Jump(j, constraint, k, float(size)))
        return found

    @cached_property
    def polynomials(self) -> Array:
        """Of y, in each gap between two rows."""
        laws = np.array([arc.law for arc in self.conditions.arcs.arcs])[self.subarc[:-1]]
        groups = [(law, np.flatnonzero(laws == law)) for law in set(laws.tolist())]

        def rates(t: Array, y: Array) -> Array:
            found = np.empty_like(y)
            for law, k in groups:
                found[k] = self.shooting.rhs.values(law, t[k], y[k], self.w[k])[:, : y.shape[1]]
            return found

        # Differences leave ten digits, for which the cheaper method is enough.
        method = Integrator.DOPRI5 if self.shooting.differenced else Integrator.DOP853
        return quintics(rates, self.t, self.y, method)

    def sample(self, t: Array) -> tuple[Array, Array, Array]:
        """(x, p, u) at times between the rows."""
        rows, n = np.searchsorted(np.maximum.accumulate(self.t[1:-1]), t, "right"), self.x.shape[1]
        s = np.nan_to_num(2 * (t - self.t[rows]) / (self.t[rows + 1] - self.t[rows]) - 1)
        y = np.einsum("ki,ikj->kj", np.vander(s.clip(-1, 1), 6, True), self.polynomials[:, rows])
        found = self.look(t, y, self.w[rows], self.subarc[rows])
        return y[:, :n], found["p"][:, :n], self.h.form.turned(found["u"], self.found["u"])
