"""The zero path of any Python function."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from shoot.arrays import Array, norm
from shoot.errors import InputError, warn
from shoot.problem import is_domain_error
from shoot.result import Initial, Interrupted
from shoot.roots import Shot, find_root
from shoot.shooting import Evaluator, Trajectory

from .defs import MAX_UNKNOWNS, Algorithm, reconciled
from .follower import Ending, Events, Follower
from .homotopy import PythonFunction
from .outputs import path_tables
from .result import Result
from .run import judge
from .walk import Stop


def follow(
    H: Callable[[Array, float], Any],
    z0: Any,
    mesh: float = 0.1,
    triangulation: int | str = "K1",
    **options: Any,
) -> Result:
    """Follow the zeros of H(z, lam) from near z0 at lam = 0, to lam = 1.

    H need not be smooth. `mesh` is the size of the simplices, in lambda too unless `lam_mesh` is
    given. The other options are the .cfg fields of `Settings`; no solver is called by default.
    """
    began, z = time.perf_counter(), np.array(z0, float).ravel()
    if not 0 < len(z) <= MAX_UNKNOWNS or not np.isfinite(z).all():
        raise InputError(f"z0 must hold from 1 to {MAX_UNKNOWNS} finite numbers")
    defaults: dict[str, Any] = {"lam_mesh": mesh, "initial_shot": False, "final_shot": False}
    a, notes = reconciled(
        Algorithm(mesh=mesh, triangulation=triangulation, **defaults | options), len(z)
    )
    for text in notes:
        warn(text)

    def values(point: Array, lam: float) -> Array:
        try:
            returned = H(point, lam)
        except Exception as error:
            if not is_domain_error(error):
                raise
            return np.full(len(point), np.nan)
        if returned is None:
            raise InputError("H returns nothing; it must return its values")
        result = np.array(returned, float).ravel()
        if len(result) != len(point):
            raise InputError(f"H returns {len(result)} values for {len(point)} unknowns")
        return result

    function = PythonFunction(values, len(z))
    system, initial = Evaluator(lambda: function), None
    ending: Ending | None
    with np.errstate(all="ignore"):
        if a.initial_shot:
            shot = find_root(system, z, a.lam_lower)
            z, initial = shot.z, Initial(norm(function(z, a.lam_lower)), shot.z, shot.norm)
        follower = Follower(function, a, np.ones(len(z)), z, a.lam_lower, Events())
        try:
            ending = follower.follow()
            if ending.stop == Stop.LEVEL:
                follower.refine()
        except KeyboardInterrupt:
            ending = None
        reached = ending is not None and ending.stop == Stop.LEVEL
        end, lam = follower.point[:-1], a.lam_upper if reached else float(follower.point[-1])
        z = find_root(system, end, lam).z if reached and a.final_shot else end
        last = function(z, lam)
        residual = norm(last)
        status, message = judge(
            follower, ending, system, Shot(z, residual, values=last), lambda z, lam: ""
        )
        result = Result(
            status=status,
            message=message,
            z=z,
            lam=lam,
            norm=residual,
            initial=initial,
            objective=[],
            switch_times=[],
            junction_times=[],
            evaluations=function.evaluations,
            seconds=time.perf_counter() - began,
            backend="interpreted",
            trajectory=Trajectory(np.zeros(0), *[np.zeros((0, 0))] * 6, np.zeros(0)),  # type: ignore[call-arg]
            path_end=end,
            _outputs=path_tables(follower, z, lam, hurry=ending is None),
            **follower.counts,
        )
    if ending is None:
        raise Interrupted(result)
    return result
