"""One phase's part of the nonlinear program. It shares q, and a time, with the phase before it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..arrays import Array
from ..records import frozen
from .kernels import Kernels
from .ocp import Bounds, Scales, tighter
from .radau import POINTS, SLOPES, WEIGHTS, Mesh
from .solution import Miss, PhaseSolution, Start
from .sparse import OBJECTIVE, UNUSED, Builder, Group

_SHORTEST_SPAN = 1e-9  # as a fraction of the time's size
_SHORTEST_PHASE = 1e-7  # likewise; it stays positive when the NLP solver widens its bound by 1e-8
_NO_ROWS = np.zeros(0, int)


@frozen
class Task:
    kernels: Kernels
    bounds: Bounds
    scales: Scales
    stepwise: list[int]  # the controls that keep one value on each interval
    u_bounds: Array | None = None  # for each interval, in place of those of `bounds`


class PhaseProgram:
    """Its arrays hold the numbers of variables and of rows."""

    def __init__(
        self,
        built: Builder,
        task: Task,
        mesh: Mesh,
        start: Start,
        knots: Array,
        before: PhaseProgram | None,
        is_elastic: bool,
    ) -> None:
        self.built, self.task, self.mesh, self.is_elastic = built, task, mesh, is_elastic
        self.number: int = before.number + 1 if before else 0
        self._add_trajectory(start, knots)
        shared = before.q[: task.kernels.functions.shared] if before else _NO_ROWS
        q, bounds, sizes = (v[len(shared) :] for v in (start.q, task.bounds.q, task.scales.q))
        self.q: Any = np.r_[shared, built.add_variables(q, bounds, 0, sizes)]
        self.knots: Any = self._add_knots(knots, before.knots[-1:] if before else _NO_ROWS)

    def _add_trajectory(self, start: Start, knots: Array) -> None:
        task, mesh, add = self.task, self.mesh, self.built.add_variables
        b, scales, count = task.bounds, task.scales, len(mesh)
        times = np.append(knots[0], mesh.times(knots, POINTS))
        # A time just inside its interval takes the control from the right side of a jump.
        x, u = start.sample(times)[0], start.sample(mesh.times(knots, POINTS - 1e-9).ravel())[1]
        x_bounds = np.tile(b.x, (len(x), 1, 1))
        x_bounds[0] = tighter(b.x, b.x0)
        x_bounds[-1] = b.x if self.is_elastic else tighter(b.x, b.xf)
        states = add(x, x_bounds, (x.min(axis=0) + x.max(axis=0)) / 2, scales.x)
        self.x = states[3 * np.arange(count)[:, None] + np.arange(4)]

        u = u.reshape(count, 3, len(b.u))
        u_bounds = b.u[None] if task.u_bounds is None else task.u_bounds
        self.u = np.zeros(u.shape, int)
        for i in range(len(b.u)):
            values = (u[:, :, i] @ WEIGHTS)[:, None] if i in task.stepwise else u[:, :, i]
            self.u[:, :, i] = add(values, u_bounds[:, None, i], 0, scales.u[i])

    def _add_knots(self, knots: Array, shared: Any) -> Any:
        b, size = self.task.bounds, self.task.scales.time
        bounds = np.tile([-np.inf, np.inf], (len(knots), 1))
        bounds[[0, -1]] = b.times
        # A bound keeps every trial in order, which a row would do only in the end.
        bounds[1:, 0] = np.maximum(bounds[1:, 0], b.times[0, 0] + _SHORTEST_SPAN * size)
        bounds[-1] = b.times[1] if np.ptp(b.times[1]) == 0 else bounds[-1]
        own = self.built.add_variables(knots[len(shared) :], bounds[len(shared) :], knots[0], size)
        return np.r_[shared, own]

    def add_conditions(self, following: PhaseProgram | None) -> None:
        self._add_order()
        self._add_points()
        self._add_ends(following)

    def _add_order(self) -> None:
        b, size, knots = self.task.bounds, self.task.scales.time, self.knots

        def apart(earlier: Any, later: Any, bounds: Any) -> Any:
            rows = self.built.add_rows((len(later),), bounds, size)
            self.built.add_terms(rows, later, 1.0)
            self.built.add_terms(rows, earlier, -1.0)
            return rows

        self.duration = _NO_ROWS
        if np.isfinite(b.duration).any():
            least = np.clip(_SHORTEST_PHASE * size, *b.duration)
            self.duration = apart(knots[:1], knots[-1:], (least, b.duration[1]))
        if len(knots) > 2 or (np.ptp(b.times[0]) > 0 and not len(self.duration)):
            apart(knots[:-1], knots[1:], (_SHORTEST_SPAN * size, np.inf))

    def _add_points(self) -> None:
        task, mesh, built = self.task, self.mesh, self.built
        f, (count, _, n) = task.kernels.functions, self.x.shape
        self.defects = built.add_rows((count, 3, n), (0, 0), task.scales.x)
        built.add_terms(self.defects[:, :, None], self.x[:, None], SLOPES[:, :, None])
        self.path = built.add_rows((count, 3, len(f.path)), task.bounds.path, task.scales.path)
        varying = [f.t, *f.x, *(node for i, node in enumerate(f.u) if i not in task.stepwise)]
        self.repeated = [i for i, node in enumerate(f.path) if not f.reads(node, varying)]
        self.path[:, :2, self.repeated] = UNUSED

        def per_point(*parts: Any) -> Any:
            wide = [np.broadcast_to(part, (count, 3, np.shape(part)[-1])) for part in parts]
            return np.concatenate(wide, axis=2).reshape(3 * count, -1)

        span = self.knots[mesh.spans[:, None, None] + np.arange(2)]
        widths = mesh.widths[:, None, None]
        built.add_group(
            Group(
                task.kernels.point,
                per_point(self.x[:, 1:], self.u, self.q, span),
                mesh.fractions(POINTS).ravel(),
                per_point(self.defects, [OBJECTIVE], self.path),
                per_point(-widths * np.ones(n), widths * WEIGHTS[:, None], np.ones(len(f.path))),
            )
        )

    def _add_ends(self, following: PhaseProgram | None) -> None:
        task, built = self.task, self.built
        of_state, scales = task.kernels.of_state, task.scales
        self.ends = built.add_rows((len(scales.ends),), task.bounds.ends, scales.ends)
        self.first_path = built.add_rows(
            (len(of_state),), task.bounds.path[of_state], scales.path[of_state]
        )
        self.jump = self.targets = _NO_ROWS
        if following:  # jump(tf, xf, q) - x0 = 0
            self.jump = built.add_rows(following.x.shape[2:], (0, 0), following.task.scales.x)
            built.add_terms(self.jump, following.x[0, 0], -1.0)
        self.end_values = np.concatenate(
            [self.x[0, 0], self.x[-1, -1], self.q, self.knots[[0, -1]]]
        )
        rows = np.concatenate([[OBJECTIVE], self.ends, self.first_path, self.jump])[None]
        built.add_group(
            Group(task.kernels.ends, self.end_values[None], np.zeros(1), rows, np.ones(rows.shape))
        )
        if self.is_elastic:
            self.targets = built.add_rows((len(scales.x),), task.bounds.xf, scales.x)
            built.add_terms(self.targets, self.x[-1, -1], 1.0)

    def add_slacks(self, price: float, intervals: int) -> Any:
        """Missing one condition at an end costs as much as missing a path condition throughout."""
        built, b, s, slacks = self.built, self.task.bounds, self.task.scales, []
        of_state = self.task.kernels.of_state
        path = self.path[:, :, of_state]
        places = np.broadcast_to(np.array(of_state, int), path.shape)[path >= 0]
        for group, bounds, sizes, fraction in (
            (np.r_[self.ends, self.targets], np.r_[b.ends, b.xf], np.r_[s.ends, s.x], 1),
            (path[path >= 0], b.path[places], s.path[places], 1 / intervals),
        ):
            for side in (0, 1):
                rows, scales = (v[np.isfinite(bounds[:, side])] for v in (group, sizes))
                slacks.append(built.add_variables(scales, np.array([0, np.inf]), 0, scales))
                built.add_terms(rows, slacks[-1], 1 - 2 * side)
                built.add_terms(OBJECTIVE, slacks[-1], price * fraction / scales)
        return np.concatenate(slacks)

    def solution(
        self, point: Array, values: Array, rows: Array, bounds: Array, slopes: Array, intervals: int
    ) -> PhaseSolution:
        """From the variables, the rows' values, the two kinds of multipliers, and the slopes."""
        defects, n = rows[self.defects], self.x.shape[2]
        p = np.concatenate([(SLOPES[:, 0] @ defects)[:, None], -defects / WEIGHTS[:, None]], axis=1)
        of_u, of_path, path = bounds[self.u], rows[self.path], values[self.path]
        of_u[:, :, self.task.stepwise] *= WEIGHTS[:, None]
        of_path[:, :, self.repeated] = of_path[:, 2:, self.repeated] * WEIGHTS[:, None]
        path[:, :, self.repeated] = path[:, 2:, self.repeated]
        duals = np.concatenate([bounds[self.x[:, 1:]], of_u, of_path], axis=2)
        start_duals, of_state = np.zeros(duals.shape[2]), np.array(self.task.kernels.of_state, int)
        start_duals[:n] = bounds[self.x[0, 0]]
        start_duals[n + of_u.shape[2] + of_state] = rows[self.first_path]
        return PhaseSolution(
            mesh=self.mesh,
            knots=point[self.knots],
            q=point[self.q],
            x=point[self.x],
            u=point[self.u],
            p=p,
            path=path,
            duals=duals,
            start_duals=start_duals,
            time_multipliers=bounds[self.knots[[0, -1]]],
            q_multipliers=bounds[self.q],
            end_multipliers=rows[self.ends],
            duration_multiplier=float(rows[self.duration].sum()),
            jump_multipliers=rows[self.jump],
            intervals=intervals,
            slopes=slopes[self.end_values],
        )

    def misses(self, point: Array, gaps: Array, relative: Array) -> Iterator[Miss]:
        """The largest of each kind, from those of all rows."""
        knots = point[self.knots]
        times, first = self.mesh.times(knots, POINTS), np.full(self.path.shape[2], UNUSED)
        first[self.task.kernels.of_state] = self.first_path
        for kind, rows, t in (
            ("path", first[None], knots[:1]),
            ("xf", self.targets[None], knots[-1:]),
            ("ends", self.ends[None], knots[-1:]),
            ("duration", self.duration[None], knots[-1:]),
            ("jump", self.jump[None], knots[-1:]),
            ("path", self.path.reshape(times.size, -1), times.ravel()),
            ("dynamics", self.defects.reshape(times.size, -1), times.ravel()),
        ):
            if rows.size:
                k, i = np.unravel_index(relative[rows].argmax(), rows.shape)
                row = rows[k, i]
                yield Miss(
                    float(relative[row]), kind, self.number, int(i), float(t[k]), float(gaps[row])
                )
