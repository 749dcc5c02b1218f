"""Conjugate times of a smooth extremal, from its Jacobi fields.

The fields start along the IVP unknowns. A time is conjugate when their state parts become
dependent. With a free final time they keep H = 0, and the velocity joins them.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from ..arrays import Array
from ..defs import Status
from ..integrators import Kind
from ..result import Result
from ..shooting import IntegrationFailed, Recording, Shooter, make_driver, propagate

_INTERVALS = 400
_SAMPLES = 200  # points at which the control is tested for saturation
# The frame is orthonormal, so these compare with 1: a singular value that counts as zero, and
# one that has risen clear of rounding after the start.
_ZERO, _CLEAR = 1e-6, 1e-10


@dataclass(frozen=True)
class Conjugacy:
    verdict: str
    times: list[float] | None = None  # None where the test does not apply
    locally_optimal: bool | None = None
    curve: Array = field(default_factory=lambda: np.zeros((0, 3)))  # t, determinant, least value


class _DoesNotApply(Exception):
    pass


def add_verdict(result: Result, shooter: Shooter, z: Array, recording: Recording) -> None:
    if result.status != Status.CONVERGED:
        result.verdict = "No verdict: the conjugate point test needs a converged solution."
        return
    test = _conjugate_test(shooter, z, result.lam, recording)
    result.conjugate_times, result.locally_optimal = test.times, test.locally_optimal
    result.verdict, result._determinant = test.verdict, test.curve


def _conjugate_test(shooter: Shooter, z: Array, lam: float, recording: Recording) -> Conjugacy:
    try:
        if shooter.arcs.free_junctions:
            raise _DoesNotApply("the solution has a singular arc")
        if len(recording.switchings):
            raise _DoesNotApply("the control has switchings")
        return _Fields(shooter, z, lam, recording).test()
    except IntegrationFailed:
        return Conjugacy("No verdict: the Jacobi fields cannot be integrated.")
    except _DoesNotApply as why:
        return Conjugacy(f"No verdict: the conjugate point test does not apply, as {why}.")


class _Fields:
    def __init__(self, shooter: Shooter, z: Array, lam: float, recording: Recording) -> None:
        self.settings = s = shooter.settings
        self.path = recording.trajectory
        self.y = np.hstack([self.path.x, self.path.p])
        integration = replace(shooter.integration, checks=0)
        if integration.adaptive:
            integration = replace(integration, rtol=min(integration.rtol, 1e-10), atol=1e-12)
        self.steps = -(-integration.steps // _INTERVALS) or 1
        self.driver = make_driver(shooter.problem, integration, s.ny)
        self.rhs = self.driver.rhs
        moved = self.rhs.set_constants(z * (1 + 1e-6), lam)
        times = slice(start := 1 + len(s.initial) + len(s.terminal), start + len(s.times))
        self.free_time = bool((moved[times] != self.rhs.set_constants(z, lam)[times]).any())
        boundaries = shooter.boundaries(z, lam)
        self.nodes = {
            boundaries[i]: z[n.place : n.place + s.ny] for i, n in shooter.arcs.nodes.items()
        }
        self.grid = np.union1d(
            np.linspace(boundaries[0], boundaries[-1], _INTERVALS + 1), boundaries
        )
        if boundaries[-1] < boundaries[0]:
            raise _DoesNotApply("time runs backwards")

    def _classify(self) -> bool:
        """Sort the states into moving ones and parameters. Returns Legendre's condition."""
        s, rhs = self.settings, self.rhs
        rows = np.linspace(0, len(self.y) - 1, min(_SAMPLES, len(self.y)), dtype=int)
        identity, moves = np.eye(s.ny), np.zeros(s.ns, bool)
        ranks, legendre = set(), True
        for t, y in zip(self.path.t[rows], self.y[rows], strict=True):
            jacobian = rhs.tangent(Kind.FLOW, t, y, (), identity)
            moves |= jacobian[: s.ns].any(axis=1) | (rhs.value(Kind.FLOW, t, y)[: s.ns] != 0)
            answer = rhs.tangent(Kind.CONTROL, t, y, (), identity[:, s.ns :])
            curvature = jacobian[: s.nc, s.ns :]  # the Hessian of the minimised H in p
            values = np.linalg.eigvalsh(curvature + curvature.T) if s.nc <= s.ns else np.zeros(0)
            size = np.abs(values).max(initial=0)
            ranks.add(np.linalg.matrix_rank(answer, rtol=1e-7) if answer.any() and size else 0)
            legendre &= values.max(initial=0) <= 1e-6 * size
        if len(ranks) > 1 or 0 in ranks or self._has_stuck_control():
            raise _DoesNotApply("the control is saturated or bang-bang")
        self.moving = [i for i in range(s.ns) if moves[i]]
        free = [i for i in range(s.ns) if not moves[i] and i not in s.initial]
        if max(self.moving) >= s.nc or any(
            (i in s.initial) == (s.ns + i in s.initial) for i in self.moving
        ):
            raise _DoesNotApply("each state needs a costate, and one of the two an initial value")
        # A free parameter, such as tf, keeps its costate at zero; without one, it must keep H.
        self.parameters = [i for i in free if s.ns + i in s.initial]
        self.free_time |= len(free) > len(self.parameters)
        return legendre

    def _has_stuck_control(self) -> bool:
        """Whether a component keeps one value, not zero, that a finite change of p leaves alone."""
        s, u, y = self.settings, self.path.u, self.y[0].copy()
        y[s.ns :] += 1e-4 * np.abs(y[s.ns :]).max() * np.cos(np.arange(s.nc))
        moved = self.rhs.value(Kind.CONTROL, self.path.t[0], y)
        return bool(((np.ptp(u, axis=0) == 0) & (u[0] != 0) & (moved == u[0])).any())

    def _frame(self, t: float, y: Array, fields: Array) -> Array:
        """The square matrix that is singular at a conjugate time."""
        s = self.settings
        matrix = (fields / self.scale)[[*self.moving, *(s.ns + i for i in self.parameters)]]
        if self.free_time:
            velocity = (self.rhs.value(Kind.FLOW, t, y)[: s.ny] / self.scale[:, 0])[self.moving]
            column = np.pad(velocity / np.linalg.norm(velocity), (0, len(self.parameters)))
            matrix = np.column_stack([matrix, column])
        return matrix

    def _first_fields(self) -> Array:
        s = self.settings
        columns = [i if i not in s.initial else s.ns + i for i in self.moving] + self.parameters
        fields = np.eye(s.ny)[:, columns]
        if self.free_time:
            rates = self.rhs.value(Kind.FLOW, self.grid[0], self.y[0])
            dh = (
                np.concatenate([-rates[s.ns : s.ny], np.zeros(s.ns - s.nc), rates[: s.nc]]) @ fields
            )
            fields = fields @ np.linalg.svd(dh[None])[2][1:].T
        return fields

    def _orthonormal(self, fields: Array) -> Array:
        q, r = np.linalg.qr(fields / self.scale)
        return q * np.sign(np.diag(r)) * self.scale

    def test(self) -> Conjugacy:
        if not self._classify():
            return Conjugacy(
                "Not optimal: the control does not minimise the Hamiltonian (Legendre's test).",
                [],
                False,
            )
        s = self.settings
        size = np.abs(self.y).max(axis=0)
        self.scale = np.clip(size, 1, None)[:, None]
        used = np.zeros((s.ny, 1))
        used[[j for i in self.moving + self.parameters for j in (i, s.ns + i)]] = 1
        states = [(self.y[0], self._orthonormal(self._first_fields()))]
        for start, end in pairwise(self.grid):
            y, fields = propagate(self.driver, (start, end), *states[-1], self.steps, 0)
            states.append((self.nodes.get(end, y), self._orthonormal(fields * used)))
        self._require_hamiltonian(states[-1][1])
        frames = np.array(
            [self._frame(t, *state) for t, state in zip(self.grid, states, strict=True)]
        )
        least, determinants = np.linalg.svdvals(frames)[:, -1], np.linalg.det(frames)
        if least.max() < _CLEAR:
            raise _DoesNotApply("the determinant vanishes all along (is the final time free?)")
        times = self._zeros(states, least, determinants)
        curve = np.column_stack([self.grid, determinants, least])
        if times and times[0] < self.grid[-1] - _ZERO * np.ptp(self.grid):
            verdict = f"Not locally optimal: there is a conjugate time at t = {times[0]:.9g}."
            return Conjugacy(verdict, times, False, curve)
        if times:
            return Conjugacy("No verdict: the final time is itself conjugate.", times, None, curve)
        optimal, verdict = self._at_the_end(*states[-1])
        return Conjugacy(verdict, times, optimal, curve)

    def _require_hamiltonian(self, fields: Array) -> None:
        s = self.settings
        dx, dp = fields[: s.nc], fields[s.ns :]
        size = (self.scale[: s.nc] * self.scale[s.ns :]).max()
        if not self.free_time and np.abs(dx.T @ dp - dp.T @ dx).max() > 1e-2 * size:
            raise _DoesNotApply(
                "the costates are not those of a Hamiltonian system in these states"
            )

    def _zeros(self, states: list[Any], least: Array, determinants: Array) -> list[float]:
        """Each dip of the least singular value is searched, as a double zero changes no sign."""
        from scipy.optimize import brentq, minimize_scalar

        times, last = [], len(least) - 1
        for i in range(int(np.argmax(least > _CLEAR)) + 1, last + 1):
            after = min(i + 1, last)
            crossing = determinants[i - 1] * determinants[i] < 0
            crosses_next = determinants[i] * determinants[after] < 0
            dips = least[i] < least[i - 1] and least[i] <= least[after] and not crosses_next
            if not crossing and not dips:
                continue
            start = self.grid[i - 1]

            def frame(lag: float, start: float = start, state: Any = states[i - 1]) -> Array:
                end = start + lag
                return self._frame(
                    end, *propagate(self.driver, (start, end), state[0], state[1], self.steps, 0)
                )

            if crossing:
                times.append(
                    start + brentq(lambda lag: np.linalg.det(frame(lag)), 0, self.grid[i] - start)
                )
                continue
            span = self.grid[after] - start
            found = minimize_scalar(
                lambda lag: np.linalg.svdvals(frame(lag))[-1] ** 2,
                bounds=(0, span * (1 + 1e-3 * (i == last))),
                options={"xatol": 1e-9 * span},
            )
            if np.sqrt(found.fun) < min(_ZERO, 1e-3 * least[i - 1]):
                times.append(min(start + found.x, self.grid[-1]))
        return [float(t) for t in times]

    def _at_the_end(self, y: Array, fields: Array) -> tuple[bool | None, str]:
        """Where the final state is free, the cost of reaching it must be convex as well."""
        s, t = self.settings, self.grid[-1]
        clear = "there is no conjugate time up to the final time"
        free = [k for k, i in enumerate(self.moving) if i not in s.terminal]
        if self.rhs.model.boundaries:
            on_costates = self.rhs.tangent(Kind.BOUNDARY, t, y, (), np.eye(s.ny)[:, s.ns :])
            if on_costates.any(axis=1).sum() > self.free_time + len(self.parameters):
                return (
                    None,
                    f"No verdict: {clear}, but Boundary leaves the final state partly free.",
                )
            free = []
        if free:
            if self.free_time:
                rates = self.rhs.value(Kind.FLOW, t, y)[: s.ny]
                fields = np.column_stack([fields, rates])
            rows = [*self.moving, *(s.ns + i for i in self.parameters)]
            hessian = -fields[[s.ns + i for i in self.moving]] @ np.linalg.inv(fields[rows])
            hessian = hessian[np.ix_(free, free)]
            if np.linalg.eigvalsh(hessian + hessian.T)[0] <= 0:
                return (
                    False,
                    f"Not locally optimal: {clear}, but the free end lies past a focal point.",
                )
        return True, f"Locally optimal: {clear}."
