"""Keeps a collocation's control admissible between the points, where its polynomial overshoots."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from .phase import Task

_STEPS = 8  # of Newton's method, each on the constraint that is broken most
_ROUNDING = 1e-12  # of a constraint's scale


def admissible(task: Task, t: Array, x: Array, u: Array, q: Array) -> Array:
    """The nearest controls that keep their bounds, and the path constraints that hold a control."""
    kernels, b, scales, n = task.kernels, task.bounds, task.scales, x.shape[1]
    rows = np.flatnonzero(np.isfinite(b.path).any(axis=1))
    rows = np.array([i for i in rows if i not in kernels.of_state], int)
    u, k = np.clip(u, *b.u.T), np.arange(len(t))
    for _ in range(_STEPS if len(rows) else 0):
        values = kernels.evaluate(t[k], x[k], u[k], q)[2][:, rows]
        excess = (values - np.clip(values, *b.path[rows].T)) / scales.path[rows]
        is_broken = np.abs(excess).max(axis=1) > _ROUNDING
        if not is_broken.any():
            break
        k, excess = k[is_broken], excess[is_broken]
        each, worst = np.arange(len(k)), np.abs(excess).argmax(axis=1)
        jacobians = kernels.point.jacobians(kernels.at(t[k], x[k], u[k], q), np.zeros(len(k)))
        normal = jacobians[each, n + 1 + rows[worst], n : n + len(b.u)] * scales.u
        step = -normal * (excess[each, worst] * scales.path[rows[worst]])[:, None]
        is_free = np.where(step > 0, u[k] < b.u[:, 1], u[k] > b.u[:, 0])
        step *= is_free / (is_free * normal**2).sum(axis=1, keepdims=True)
        u[k] = np.clip(u[k] + np.nan_to_num(step, posinf=0, neginf=0) * scales.u, *b.u.T)
    return u
