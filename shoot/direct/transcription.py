"""A control problem on a mesh as a nonlinear program, and its answer as a solution."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array
from ..records import frozen
from . import nlp
from .kernels import Kernels
from .ocp import Bounds, Scales
from .radau import POINTS, SLOPES, WEIGHTS, Mesh
from .solution import Collocation, Start
from .sparse import OBJECTIVE, UNUSED, Builder, Group, SparseProgram

_SHORTEST = 1e-9  # phase, as a fraction of the time's size


@frozen
class Task:
    kernels: Kernels
    bounds: Bounds
    scales: Scales
    stepwise: list[int]  # the controls that keep one value on each interval
    # If not 0, the end and path conditions may be missed, at this price beside that of the cost.
    penalty: float = 0.0
    u_bounds: Array | None = None  # for each interval, in place of those of `bounds`


def tighter(a: Array, b: Array) -> Array:
    return np.stack([np.maximum(a[..., 0], b[..., 0]), np.minimum(a[..., 1], b[..., 1])], -1)


class Transcription:
    def __init__(self, task: Task, mesh: Mesh, start: Start, knots: Array) -> None:
        self.task, self.mesh, self.built = task, mesh, Builder()
        self._add_variables(start, knots)
        self._add_points()
        self._add_ends()
        # Per interval, the cost then weighs as much as the barrier terms, whatever the mesh.
        self.cost_size = task.scales.cost / len(mesh)
        self.slacks = self._add_slacks() if task.penalty else np.zeros(0, int)
        self.program = SparseProgram(self.built, self.cost_size * max(1, task.penalty))

    def _add_variables(self, start: Start, knots: Array) -> None:
        task, mesh, add = self.task, self.mesh, self.built.add_variables
        b, scales, count = task.bounds, task.scales, len(mesh)
        times = np.append(knots[0], mesh.times(knots, POINTS))
        # A time just inside its interval takes the control from the right side of a jump.
        x, u = start.sample(times)[0], start.sample(mesh.times(knots, POINTS - 1e-9).ravel())[1]
        x_bounds = np.tile(b.x, (len(x), 1, 1))
        x_bounds[0] = tighter(b.x, b.x0)
        x_bounds[-1] = b.x if task.penalty else tighter(b.x, b.xf)
        states = add(x, x_bounds, (x.min(axis=0) + x.max(axis=0)) / 2, scales.x)
        self.x = states[3 * np.arange(count)[:, None] + np.arange(4)]
        u = u.reshape(count, 3, len(b.u))
        u_bounds = b.u[None] if task.u_bounds is None else task.u_bounds
        self.u = np.zeros(u.shape, int)
        for i in range(len(b.u)):
            values = (u[:, :, i] @ WEIGHTS)[:, None] if i in task.stepwise else u[:, :, i]
            self.u[:, :, i] = add(values, u_bounds[:, None, i], 0, scales.u[i])
        self.q = add(start.q, b.q, 0, scales.q)
        knot_bounds = np.tile([-np.inf, np.inf], (len(knots), 1))
        knot_bounds[[0, -1]] = b.times
        # A bound keeps every trial in order, which a row would do only in the end.
        knot_bounds[1:, 0] = np.maximum(knot_bounds[1:, 0], b.times[0, 0] + _SHORTEST * scales.time)
        knot_bounds[-1] = b.times[1] if np.ptp(b.times[1]) == 0 else knot_bounds[-1]
        self.knots = add(knots, knot_bounds, knots[0], scales.time)
        if len(knots) > 2 or np.ptp(b.times[0]) > 0:
            order = self.built.add_rows(
                (len(knots) - 1,), (_SHORTEST * scales.time, np.inf), scales.time
            )
            self.built.add_terms(order, self.knots[1:], 1.0)
            self.built.add_terms(order, self.knots[:-1], -1.0)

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

        phase = self.knots[mesh.phases[:, None, None] + np.arange(2)]
        widths = mesh.widths[:, None, None]
        built.groups.append(
            Group(
                task.kernels.point,
                per_point(self.x[:, 1:], self.u, self.q, phase),
                mesh.fractions(POINTS).ravel(),
                per_point(self.defects, [OBJECTIVE], self.path),
                per_point(-widths * np.ones(n), widths * WEIGHTS[:, None], np.ones(len(f.path))),
            )
        )

    def _add_ends(self) -> None:
        task, built = self.task, self.built
        of_state, scales = task.kernels.of_state, task.scales
        self.ends = built.add_rows((len(scales.ends),), task.bounds.ends, scales.ends)
        self.first_path = built.add_rows(
            (len(of_state),), task.bounds.path[of_state], scales.path[of_state]
        )
        variables = np.concatenate([self.x[0, 0], self.x[-1, -1], self.q, self.knots[[0, -1]]])
        rows = np.concatenate([[OBJECTIVE], self.ends, self.first_path])[None]
        built.groups.append(
            Group(task.kernels.ends, variables[None], np.zeros(1), rows, np.ones(rows.shape))
        )
        self.targets = np.zeros(0, int)
        if task.penalty:
            self.targets = built.add_rows((len(scales.x),), task.bounds.xf, scales.x)
            built.add_terms(self.targets, self.x[-1, -1], 1.0)

    def _add_slacks(self) -> Any:
        """Missing one condition at an end costs as much as missing a path condition throughout."""
        built, price, slacks = self.built, self.task.penalty * self.task.scales.cost, []
        path = self.path[:, :, self.task.kernels.of_state]
        for group, fraction in (
            (np.r_[self.ends, self.targets], 1),
            (path[path >= 0], 1 / len(path)),
        ):
            for side in (0, 1):
                rows = group[np.isfinite(built.row_bounds[group, side])]
                scales = built.row_bounds[rows, 2]
                slacks.append(built.add_variables(scales, np.array([0, np.inf]), 0, scales))
                built.add_terms(rows, slacks[-1], 1 - 2 * side)
                built.add_terms(OBJECTIVE, slacks[-1], price * fraction / scales)
        return np.concatenate(slacks)

    def solve(
        self, tolerance: float, limit: int, warm: bool, tick: Callable[[], None]
    ) -> Collocation:
        program, kernels = self.program, self.task.kernels
        answer = nlp.solve(program, tolerance, limit, warm, tick)
        point = program.unscaled(answer.v)
        point[self.slacks] = 0
        values = program.all_values(point)
        rows, bounds = program.multipliers(answer.row_multipliers, answer.bound_multipliers)
        defects, n = rows[self.defects], self.x.shape[2]
        p = np.concatenate([(SLOPES[:, 0] @ defects)[:, None], -defects / WEIGHTS[:, None]], axis=1)
        of_u, of_path, path = bounds[self.u], rows[self.path], values[self.path]
        of_u[:, :, self.task.stepwise] *= WEIGHTS[:, None]
        of_path[:, :, self.repeated] = of_path[:, 2:, self.repeated] * WEIGHTS[:, None]
        path[:, :, self.repeated] = path[:, 2:, self.repeated]
        duals = np.concatenate([bounds[self.x[:, 1:]], of_u, of_path], axis=2)
        start_duals = np.zeros(duals.shape[2])
        start_duals[:n] = bounds[self.x[0, 0]]
        start_duals[n + of_u.shape[2] + np.array(kernels.of_state, int)] = rows[self.first_path]
        return Collocation(
            answer.status,
            answer.iterations,
            self.mesh,
            point[self.knots],
            point[self.q],
            float(values[-1]),
            point[self.x],
            point[self.u],
            p,
            path,
            duals,
            start_duals,
            bounds[self.knots[[0, -1]]],
            bounds[self.q],
            rows[self.ends],
            *self._worst(values[:-1], point[self.knots]),
        )

    def _worst(self, values: Array, knots: Array) -> tuple[float, tuple[str, int, float, float]]:
        low, high, scales = self.built.row_bounds.T
        gaps = np.append(np.nan_to_num(values - np.clip(values, low, high), nan=np.inf), [0, 0])
        relative, times = np.abs(gaps) / np.append(scales, [1, 1]), self.mesh.times(knots, POINTS)
        first = np.full(self.path.shape[2], UNUSED)
        first[self.task.kernels.of_state] = self.first_path
        found: list[Any] = []
        for kind, rows, t in (
            ("path", first[None], knots[:1]),
            ("xf", self.targets[None], knots[-1:]),
            ("ends", self.ends[None], knots[-1:]),
            ("path", self.path.reshape(times.size, -1), times.ravel()),
            ("dynamics", self.defects.reshape(times.size, -1), times.ravel()),
        ):
            if rows.size:
                k, i = np.unravel_index(relative[rows].argmax(), rows.shape)
                found.append((float(relative[rows[k, i]]), (kind, int(i), t[k], gaps[rows[k, i]])))
        return max(found, key=lambda item: item[0])
