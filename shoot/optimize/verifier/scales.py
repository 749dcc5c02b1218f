"""What the verifier measures against: how much each variable varies on the returned trajectory.

A variable that the solution leaves at zero varies by rounding alone. Its scale is then the change
that would matter: to the cost, to a state that the statement moves, or to a constraint.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from .problem import Returned, UserProblem, end_values, points_of

_ROWS = 5  # at which the functions are probed; a scale need only have the right order
_POWERS = 10.0 ** np.arange(-15, 16)  # the changes that are tried
_OF_VALUE = 1e-2  # a state that hardly moves is still measured by this fraction of its value
_AT_REST = 1e-4  # a variable that varies by less of the change that would matter is at rest
_OF_EFFECT = 1e-3  # a cost near zero is measured by this fraction of what the variables do to it


def scales_of(problem: UserProblem, r: Returned) -> tuple[Array, float]:
    """Of (x, u, q), and of the cost."""
    n, span, ends = problem.n, r.t[-1] - r.t[0], end_values(r)
    every = points_of(r.x, r.u, r.q)
    rows = np.searchsorted(r.t, r.t[0] + span * (np.arange(_ROWS) + 0.5) / _ROWS)
    own = np.abs(every).max(axis=0)
    own[:n] = np.maximum(np.ptp(r.x, axis=0), _OF_VALUE * own[:n])

    def outputs(steps: Array) -> Array:
        """For each step and row: what it gives over the whole time to x, the cost and the path."""
        t = np.tile(r.t[rows], len(steps))
        points = (every[rows] + steps[:, None]).reshape(len(t), -1)
        found = np.hstack([span * problem.rates(t, points), problem.path(t, points)])
        moved = ends + np.pad(np.delete(steps, slice(n, n + problem.m), 1), ((0, 0), (n, 2)))
        found = found.reshape(len(steps), _ROWS, -1)
        found[:, :, n] += problem.ends(moved)[:, :1]
        return found

    def effects(steps: Array) -> Array:
        changes = np.abs(outputs(steps) - base)
        return np.where(np.isfinite(changes), changes, 0).max(axis=1)

    base = outputs(np.zeros((1, len(own))))
    of_own = effects(np.diag(own)).max(axis=0)
    values = np.nan_to_num(np.abs(base[0]), posinf=0).max(axis=0)
    cost = max(abs(r.cost), values[n], _OF_EFFECT * of_own[n])
    # A state with an end that the statement keeps away from zero is not at rest.
    is_stated = np.clip(0, *problem.end_bounds[: 2 * n].T).reshape(2, n).any(axis=0)
    matters = np.r_[np.where(is_stated, own[:n], 0), cost, np.maximum(values, of_own)[n + 1 :]]
    unknown = np.flatnonzero(~np.pad(is_stated, (0, len(own) - n)))
    steps = (np.eye(len(own))[unknown, None] * _POWERS[:, None]).reshape(-1, len(own))
    unit = np.zeros(len(own))
    if len(unknown):
        reached = (effects(steps) >= matters) & (matters > 0)
        reached = reached.reshape(len(unknown), len(_POWERS), -1)
        reached[unknown < n, :, n + 1 :] = False  # a constraint on a state at rest is at rest too
        unit[unknown] = np.where(reached.any(axis=2), _POWERS, np.inf).min(axis=1)
    limits = np.abs(problem.bounds[n:]).max(axis=1)
    unit[n : n + problem.m] = np.minimum(unit[n : n + problem.m], limits)
    scales = np.where((own < _AT_REST * unit) & (unit < np.inf), unit, own)
    # What nothing reads is measured by how far the others could drive it.
    unread = np.isinf(unit[:n])
    for _ in range(unread.sum()):
        driven = effects(np.diag(scales))[:, :n]
        driven = (driven - np.eye(len(own), n) * driven).max(axis=0)
        if not (raised := unread & (scales[:n] < _AT_REST * driven)).any():
            break
        scales[:n][raised] = driven[raised]
    # States that would stay at zero have nothing but their own unit.
    while unread.any():
        at_zero = every[rows] * ~np.pad(unread, (0, len(own) - n))
        stays = unread & (problem.rates(r.t[rows], at_zero)[:, :n] == 0).all(axis=0)
        if (stays == unread).all():
            scales[:n][unread] = np.maximum(scales[:n][unread], 1)
            break
        unread = stays
    scales = np.where(scales > 0, scales, 1)
    return scales, max(cost, _OF_EFFECT * effects(np.diag(scales))[:, n].max()) or 1.0
