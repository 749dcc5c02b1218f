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
from shoot.shooting import KeptExtremal, Recording, steps_header

from .classes import Homotopy
from .defs import ProblemClass
from .follower import Follower

_DRAWN_ZEROS = 2000  # in the header of the simplices' table


def zero_path(follower: Follower) -> tuple[Array, int]:
    """The kept zeros, as rows (z, lambda); and how many of them precede a refinement.

    The last is where the path ended.
    """
    if follower.zeros is None:
        return np.zeros((0, len(follower.start) + 1)), 0
    rows = follower.zeros.take()
    main, refined = rows[: follower.main_zeros], rows[:0]
    if follower.refinement_simplices and follower.branch is not None and follower.cell.halving:
        # The refinement takes the place of the main path's last levels.
        before = np.flatnonzero((main[:, -1] - follower.branch[0][-1]) * follower.span < 0)
        main, refined = main[: before.max(initial=-1) + 1], rows[follower.main_zeros :]
    return np.vstack([main, refined, follower.point]), len(main)


def path_tables(follower: Follower, z: Array, lam: float, hurry: bool) -> dict[str, Table]:
    """The tables that the options ask for, by extension; in a hurry, without evaluating H."""
    a, function, n = follower.algorithm, follower.function, len(z)
    (zeros, main), names, tables = zero_path(follower), numbered("z", n), {}
    if a.keep_path:
        extras = ["norm"] if a.path_norm and not hurry else []
        if not hurry and hasattr(function, "objective"):
            extras += numbered("objective", min(a.path_objectives, len(function.objective)))
        values = np.zeros((len(zeros), len(extras)))
        for row, point in zip(values, zeros if extras else (), strict=False):
            measures = [norm(function(point[:-1], point[-1])), *getattr(function, "objective", ())]
            row[:] = measures[not a.path_norm :][: len(extras)]
        rows = np.hstack([np.roll(zeros, 1, axis=1), values])
        header = {"ratios": [max(a.ratio, 1), max(a.refinement_ratio, 1)], "main_rows": main}
        tables[".path"] = Table("path", ["lambda", *names, *extras], rows, header)
    if follower.corners is not None:
        corners = np.roll(follower.corners.take(), 1, axis=1)
        rows = np.column_stack([np.arange(len(corners)) // (n + 2) + 1, corners])
        drawn = np.vstack([zeros[:: 1 + len(zeros) // _DRAWN_ZEROS], zeros[-1]])
        header = {"zeros": np.roll(drawn, 1, axis=1)[:, :3].tolist()}
        tables[".simpath"] = Table("simpath", ["simplex", "lambda", *names], rows, header)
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


def solution_notes(h: Homotopy, recording: Recording, averaged: bool) -> dict[str, Any]:
    """What the solution's plots need beyond its rows."""
    s, t = h.settings, recording.trajectory.t
    if averaged or s.problem_class == ProblemClass.DISCRETISED_CONTROL:
        return {"held_control": True}
    if s.problem_class != ProblemClass.DISCRETISED_BVP or not len(t):
        return steps_header(h.integration)
    errors = recording.residual[: s.nodes * s.ny].reshape(s.nodes, s.ny)
    intervals = s.nodes + (h.integration.method == Integrator.EULER)
    times = np.linspace(t[0], t[-1], intervals + 1)[1 : s.nodes + 1]
    return {"matching": np.column_stack([times, errors / h.ends.matching_weights])}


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
