"""What `--conjugate` does: it describes a kept extremal to the second-order tests."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.linalg import null_space

from ..arrays import Array
from ..defs import Integrator, Status
from ..integrators import Flow, IntegrationFailed, Kind, Law
from ..problem import Problem
from ..result import Result
from ..shooting import DenseOutput, KeptExtremal
from .optimality import DoesNotApply, SmoothArc, Verdict, judge

_SAMPLES = 150  # points at which the control law is examined
_TOLERANCE = 1e-11  # of the integration of the fields
_INSIDE = 1e-9  # an integration starts this fraction of the interval away from a switching
_SMALL = 1e-6  # relative: a switching function, or a gap between two times, that counts as zero


def add_verdict(result: Result) -> None:
    verdict = Verdict("No verdict: the second-order tests need a converged solution.")
    try:
        if result.status == Status.CONVERGED and isinstance(result._sample, KeptExtremal):
            verdict = _Root(result._sample).verdict()
    except IntegrationFailed:
        verdict = Verdict("No verdict: the Jacobi fields cannot be integrated.")
    except DoesNotApply as why:
        verdict = Verdict.none(why)
    verdict.write(result)


class _Root:
    """The tests see the states that have costates, which are `kept`, with those costates."""

    def __init__(self, extremal: KeptExtremal) -> None:
        self.s = s = extremal.settings
        problem, z, lam = extremal.problem, extremal.z, extremal.lam
        assert isinstance(problem, Problem)
        if Law.SINGULAR in extremal.laws:
            raise DoesNotApply("the solution has a singular arc")
        if not 0 < s.nc <= s.ns:
            raise DoesNotApply("each state needs a costate")
        self.path, self.switchings = extremal.path, extremal.switchings
        self.t, self.y = self.path.t, np.hstack([self.path.x, self.path.p])
        self.span, self.kept = self.t[-1] - self.t[0], [*range(s.nc), *range(s.ns, s.ny)]
        if self.span < 0:
            raise DoesNotApply("time runs backwards")
        tight = replace(
            extremal.integration, integrator=Integrator.DOP853, rtol=_TOLERANCE, atol=_TOLERANCE
        )
        self.driver, self.plain = (extremal.driver(problem, tight, n) for n in (s.ny, 0))
        self.rhs = rhs = self.driver.rhs
        moved = rhs.set_constants(z + 1e-6 * (1 + np.abs(z)), lam)
        constants = rhs.set_constants(z, lam)
        changed = set(np.flatnonzero(~np.isclose(moved, constants, 0, 0, equal_nan=True)))
        last_time = len(s.initial) + len(s.terminal) + len(s.times)
        self.time_is_unknown = last_time in changed
        if (changed - {last_time}) & set(range(last_time)) or (
            changed and not self.time_is_unknown
        ):
            raise DoesNotApply("InitPar makes the problem depend on the unknowns")
        self.detects, self.strict = self.driver.detects(), ""
        self.rows = np.unique(np.linspace(0, len(self.t) - 1, _SAMPLES, dtype=int))

    def verdict(self) -> Verdict:
        times = [self.t[0], *self.switchings[:, 0], self.t[-1]]
        if np.diff(times)[1:-1].min(initial=np.inf) < _SMALL * self.span:
            raise DoesNotApply("two controls switch at the same time")
        if np.diff(times).min() < _SMALL * self.span:
            raise DoesNotApply("a switching lies at an end of the interval")
        arcs = [_Arc(self, *span) for span in pairwise(times)]
        for arc in arcs:
            arc.examine()
        jumps = [0.0, *(self._h_t_jump(*pair) for pair in pairwise(arcs))]
        smooth_arcs = [
            SmoothArc(arc.start, arc.end, arc.at, arc.carry, arc.rate, jump)
            for arc, jump in zip(arcs, jumps, strict=True)
        ]
        last, free_time = self._final_conditions(arcs[-1])
        first = np.eye(self.s.ny)[[i for i in self.kept if i in self.s.initial]][:, self.kept]
        verdict = judge(smooth_arcs, (first, last), free_time, self.strict)
        if not verdict.minimises and self._maximises():
            raise DoesNotApply("the costates have the sign of a maximised Hamiltonian")
        return verdict

    def _maximises(self) -> bool:
        """Whether a change of p moves the first objective's rate with p . f, not against it."""
        s, total = self.s, 0.0
        for i in self.rows[:: len(self.rows) // 10 + 1] if s.objectives else ():
            t, y = float(self.t[i]), self.y[i]
            rates = [
                self.rhs.value(Kind.FLOW, t, y * np.where(np.arange(s.ny) < s.ns, 1, k))
                for k in (0.5, 2)
            ]
            change = rates[1] - rates[0]
            total += change[s.ny] * (y[s.ns :] @ change[: s.nc])
        return total > 0

    def _h_t_jump(self, before: _Arc, after: _Arc) -> float:
        """The jump of H must be a multiple of the switching function."""
        t, y = after.start, after.y[0]
        if (before.sides != after.sides).sum() != 1:
            raise DoesNotApply(f"the rates jump at t = {t:.6g}, where no single control switches")
        which = int(np.argmax(before.sides != after.sides))
        slopes = self.rhs.tangent(
            Kind.SWITCH, t, y, (), np.eye(len(y), len(y) + 1), np.eye(len(y) + 1)[-1]
        )[which]
        df, dp_dot = np.split(after.rate(t, y[self.kept]) - before.rate(t, y[self.kept]), 2)
        wanted, psi = np.concatenate([-dp_dot, df]), slopes[self.kept]
        ratio = wanted @ psi / (psi @ psi) if psi.any() else 0
        if np.abs(wanted - ratio * psi).max() > 1e-4 * np.abs(wanted).max():
            raise DoesNotApply(
                f"the rates do not jump at t = {t:.6g} as those of a Hamiltonian system would"
            )
        others = np.delete(np.arange(len(y)), self.kept)  # a clock without a costate is time too
        return float(ratio * (slopes[-1] + slopes[others] @ after.whole_rate(t, y)[others]))

    def _final_conditions(self, arc: _Arc) -> tuple[Array, bool]:
        """Their Jacobian, with a free final time eliminated; and whether there was one."""
        s, rhs, t, y = self.s, self.rhs, self.t[-1], self.y[-1]
        rows = np.eye(s.ny + 1)[list(s.terminal)]
        if rhs.model.boundaries:
            rows = rhs.tangent(
                Kind.BOUNDARY, t, y, (), np.eye(s.ny, s.ny + 1), np.eye(s.ny + 1)[-1]
            )
        rate = arc.whole_rate(t, y)
        delays = [rows @ np.append(rate, 1)] if self.time_is_unknown else []
        points = [(float(self.t[i]), self.y[i]) for i in self.rows]
        for k in range(s.nc, s.ns):
            slopes = np.array([rhs.tangent(Kind.FLOW, *at, (), np.eye(s.ny)) for at in points])
            if k in s.initial and not slopes[:, k, self.kept].any():
                continue
            if k in s.initial and not (slopes[:, self.kept, k].any() or rows[:, k].any()):
                continue
            rates = np.array([rhs.value(Kind.FLOW, *at)[: s.ny] for at in points])
            if (
                self.time_is_unknown
                and y[k] == t
                and not (slopes[:, :, k].any() or rates[:, k].any())
            ):
                delays[0] = delays[0] + rows[:, k]  # InitPar takes the final time from this state
                continue
            if k in s.initial or not np.allclose(
                slopes[:, :, k] * y[k], rates, _SMALL, 1e-8 * np.abs(rates).max()
            ):
                raise DoesNotApply(f"state {k + 1} has no costate, and is not a final time")
            delays.append(rows[:, :-1] @ rate + rows[:, k] * y[k] / self.span)
        rows = rows[:, self.kept]
        if not delays:
            return rows, False
        # The time must be fixed by where the target is, or its own curvature would be unknown.
        sizes = np.linalg.norm(np.column_stack([rows, delays[0]]), axis=1).clip(1e-300)
        rows, delay = rows / sizes[:, None], delays[0] / sizes
        on_states = null_space(rows[:, s.nc :].T, 1e-9).T
        crossing = np.linalg.norm(on_states @ rows[:, : s.nc] @ rate[: s.nc])
        if len(delays) > 1 or crossing <= _SMALL * np.linalg.norm(rate[: s.nc]):
            raise DoesNotApply("the free final time needs a costate: make it a state that has one")
        return null_space(delay[None]).T @ rows, True


class _Arc:
    """The rows between two switchings, on which each switching function keeps its side."""

    def __init__(self, root: _Root, start: float, end: float) -> None:
        self.root, self.rhs, self.kept, self.start, self.end = root, root.rhs, root.kept, start, end
        first = int(np.searchsorted(root.t, start, "right")) - 1
        self.rows = np.arange(first, np.searchsorted(root.t, end) + 1)
        self.t, self.y, self.sides = root.t[self.rows], root.y[self.rows], np.zeros(0)
        self.inside = _INSIDE * root.span if len(root.switchings) else 0.0
        if root.detects:
            middle = (start + end) / 2
            psi = root.path.psi[self.rows].sum(axis=0)
            if len(self.rows) < 3:  # an arc within one step has rows at its ends alone
                psi = self.rhs.value(Kind.SWITCH, middle, self._between())
            self.sides = np.where(psi < 0, -1.0, 1.0)

    def _between(self) -> Array:
        """y halfway, by an integration that finds the sides itself."""
        return Flow(self.root.plain).advance(self.start, (self.start + self.end) / 2, self.y[0])

    def whole_rate(self, t: float, y: Array) -> Array:
        return self.rhs.value(Kind.FLOW, t, y, self.sides)[: len(y)]

    def _whole(self, t: float, y: Array) -> Array:
        whole = self._at(t) if len(y) < self.y.shape[1] else y.copy()
        whole[self.kept] = y
        return whole

    def rate(self, t: float, y: Array) -> Array:
        return self.whole_rate(t, self._whole(t, y))[self.kept]

    def _inside(self, t: float, y: Array) -> tuple[float, Array]:
        """A start within the arc, so that detection holds this arc's sides."""
        inner = min(max(t, self.start + self.inside), self.end - self.inside)
        return inner, y if inner == t else y + (inner - t) * self.whole_rate(t, y)

    def _move(self, t0: float, t1: float, y: Array, fields: Array) -> Array:
        t0, y = self._inside(t0, y)
        return Flow(self.root.driver).propagate(t0, t1, y, fields)[1][self.kept]

    @cached_property
    def _at(self) -> Callable[[float], Array]:
        t, y = self.t.copy(), self.y.copy()
        t[0], y[0] = self._inside(t[0], y[0])
        dense = DenseOutput(t, y, lambda row: Flow(self.root.plain))
        return lambda time: self.y[0].copy() if time <= t[0] else dense.state(time)

    def at(self, t: float) -> Array:
        return self._at(t)[self.kept]

    def carry(self, t0: float, t1: float, y: Array, fields: Array) -> Array:
        """Up to a switching it integrates backwards, as an error could take it past one."""
        identity = np.eye(self.y.shape[1])[:, self.kept]
        if self.inside and t1 == self.end:
            back = self._move(t1, t0, self.y[-1], identity)
            return np.linalg.solve(back, fields).astype(float)
        return self._move(t0, t1, self._whole(t0, y), identity @ fields)

    def examine(self) -> None:
        """Refuse a control that meets a limit with no switching, and note a weak side."""
        root, s, rhs = self.root, self.root.s, self.rhs
        costates, ranks = np.eye(s.ny)[:, s.ns :], set()
        count = max(3, round(_SAMPLES * (self.end - self.start) / root.span))
        has_sides = False
        for t in np.linspace(self.start, self.end, 2 * count + 1)[1::2]:
            y = self._at(t)
            answer = rhs.tangent(Kind.FLOW, t, y, self.sides, costates)[: s.nc]
            sizes = np.sqrt(np.abs(answer.diagonal()) + 1e-5 * np.abs(answer).max() + 1e-300)
            ranks.add(int(np.linalg.matrix_rank(answer / np.outer(sizes, sizes), 1e-4)))
            for which in range(len(self.sides)):
                has_sides |= self._holds(which, t, y, costates)
        if len(ranks) > 1 or (not has_sides and (0 in ranks or self._has_stuck_control())):
            raise DoesNotApply("the control is saturated, or bang-bang without switching detection")

    def _holds(self, which: int, t: float, y: Array, costates: Array) -> bool:
        """Whether this switching function chooses between two controls; it must choose the best."""
        root, other = self.root, self.sides.copy()
        other[which] *= -1
        df = (self.rhs.value(Kind.FLOW, t, y, other)[: len(y)] - self.whole_rate(t, y))[: root.s.nc]
        if not df.any():
            return False
        slope = self.rhs.tangent(Kind.SWITCH, t, y, (), costates)[which]
        if df @ slope * self.sides[which] < 0 and which not in root.switchings[:, 1]:
            raise DoesNotApply("the side that the switching function picks does not minimise H")
        psi, own = np.abs(root.path.psi[:, which]), root.switchings[:, 1] == which
        gaps = np.abs(np.subtract.outer(self.t, root.switchings[own, 0])).min(
            axis=1, initial=np.inf
        )
        if (low := (psi[self.rows] <= _SMALL * psi.max()) & (gaps > 1e-3 * root.span)).any():
            root.strict = f"the switching function vanishes at t = {self.t[low][0]:.6g} too"
        return True

    def _has_stuck_control(self) -> bool:
        """Whether a component keeps one value, not zero, that a finite change of p leaves alone."""
        s, u, y = self.root.s, self.root.path.u, self.y[0].copy()
        y[s.ns :] += 1e-4 * np.abs(y[s.ns :]).max() * np.cos(np.arange(s.nc))
        moved = self.rhs.value(Kind.CONTROL, self.start, y)
        return bool(((np.ptp(u, axis=0) == 0) & (u[0] != 0) & (moved == u[0])).any())
