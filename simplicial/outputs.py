"""The optional output tables of a path, and its solution between the rows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from shoot.arrays import Array, norm
from shoot.defs import Integrator
from shoot.formats.table import Table, numbered
from shoot.integrators import Law
from shoot.shooting import KeptExtremal, Recording

from .classes import Homotopy
from .defs import ProblemClass
from .follower import Follower


def zero_path(follower: Follower) -> Array:
    """The kept zeros, as rows (z, lambda); the last is where the path ended."""
    if follower.zeros is None:
        return np.zeros((0, len(follower.start) + 1))
    rows = follower.zeros.take()
    if follower.refinement_simplices and follower.branch is not None and follower.cell.halving:
        # The refinement takes the place of the main path's last levels.
        main = rows[: follower.main_zeros]
        before = np.flatnonzero((main[:, -1] - follower.branch[0][-1]) * follower.span < 0)
        rows = np.vstack([main[: before.max(initial=-1) + 1], rows[follower.main_zeros :]])
    else:
        rows = rows[: follower.main_zeros]
    return np.vstack([rows, follower.point])


def path_tables(follower: Follower, z: Array, lam: float, hurry: bool) -> dict[str, Table]:
    """The tables that the options ask for, by extension; in a hurry, without evaluating H."""
    a, function, n = follower.algorithm, follower.function, len(z)
    zeros, names, tables = zero_path(follower), numbered("z", n), {}
    if a.keep_path:
        extras = ["norm"] if a.path_norm and not hurry else []
        if not hurry and hasattr(function, "objective"):
            extras += numbered("objective", min(a.path_objectives, len(function.objective)))
        values = np.zeros((len(zeros), len(extras)))
        for row, point in zip(values, zeros if extras else (), strict=False):
            measures = [norm(function(point[:-1], point[-1])), *getattr(function, "objective", ())]
            row[:] = measures[not a.path_norm :][: len(extras)]
        rows = np.hstack([np.roll(zeros, 1, axis=1), values])
        tables[".path"] = Table("path", ["lambda", *names, *extras], rows)
    if follower.corners is not None:
        corners = np.roll(follower.corners.take(), 1, axis=1)
        rows = np.column_stack([np.arange(len(corners)) // (n + 2) + 1, corners])
        tables[".simpath"] = Table("simpath", ["simplex", "lambda", *names], rows)
    if a.keep_valley and not hurry:
        tables[".valley"] = _valley(
            function, zeros, _offsets(a.valley_range, a.valley_step), follower.scale
        )
    if a.keep_plateau and not hurry:
        axes = z[:, None] + _offsets(a.plateau_range, a.plateau_step) / follower.scale[:, None]
        points = np.array(list(product(*axes)))
        values = np.array([function(point, lam) for point in points])
        rows = np.column_stack([points, values, np.linalg.norm(values, axis=1)])
        columns = [*names, *numbered("H", n), "norm"]
        tables[".plateau"] = Table("plateau", columns, rows, {"z": z, "lambda": lam})
    return tables


def _offsets(count: int, step: float) -> Array:
    return step * np.arange(-count, count + 1, dtype=np.float64)


def _valley(function: Callable[..., Any], zeros: Array, offsets: Array, scale: Array) -> Table:
    rows = np.empty((len(zeros), len(scale), len(offsets), 6))
    for (i, point), j, (k, offset) in product(
        enumerate(zeros), range(len(scale)), enumerate(offsets)
    ):
        z = point[:-1].copy()
        z[j] += offset / scale[j]
        rows[i, j, k] = i + 1, point[-1], j + 1, offset, z[j], norm(function(z, point[-1]))
    columns = ["point", "lambda", "component", "offset", "z", "norm"]
    return Table("valley", columns, rows.reshape(-1, len(columns)))


def sampler(
    h: Homotopy, recording: Recording, z: Array, lam: float, averaged: bool
) -> KeptExtremal:
    """An averaged control, like a discretised one, is constant from each row to the next."""
    if h.shooter is not None and not averaged:
        return KeptExtremal.of(h.shooter, recording, z, lam)
    given = averaged or h.settings.problem_class == ProblemClass.DISCRETISED_CONTROL
    method = replace(h.integration, integrator=Integrator.RK4, steps=1) if averaged else None
    law = Law.GIVEN if given else Law.FREE
    return KeptExtremal(h.problem, method or h.integration, recording.trajectory, z, lam, [law])
