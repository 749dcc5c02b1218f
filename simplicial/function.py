"""The zero path of any Python function."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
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
    *,
    labelling: int | str = Algorithm.labelling,
    follow_mode: int | str = Algorithm.follow_mode,
    initial_shot: bool = False,
    final_shot: bool = False,
    refinement: int | str = Algorithm.refinement,
    refinements: int = Algorithm.refinements,
    deviation: float = Algorithm.deviation,
    thresholds: Sequence[float] = Algorithm.thresholds,
    max_simplices: int = Algorithm.max_simplices,
    max_junction_simplices: int = Algorithm.max_junction_simplices,
    check_every: int = Algorithm.check_every,
    lam_mesh: float | None = None,
    lam_lower: float = Algorithm.lam_lower,
    lam_refine: float = Algorithm.lam_refine,
    lam_upper: float = Algorithm.lam_upper,
    keep_path: bool = Algorithm.keep_path,
    keep_simplices: bool = Algorithm.keep_simplices,
    keep_valley: bool = Algorithm.keep_valley,
    keep_plateau: bool = Algorithm.keep_plateau,
    ratio: int = Algorithm.ratio,
    refinement_ratio: int = Algorithm.refinement_ratio,
    path_norm: bool = Algorithm.path_norm,
    path_objectives: int = Algorithm.path_objectives,
    valley_range: int = Algorithm.valley_range,
    valley_step: float = Algorithm.valley_step,
    plateau_range: int = Algorithm.plateau_range,
    plateau_step: float = Algorithm.plateau_step,
    vertex_solutions: bool = Algorithm.vertex_solutions,
    barycentric: bool = Algorithm.barycentric,
    junction_form: int | str = Algorithm.junction_form,
    junction_step: float | None = Algorithm.junction_step,
) -> Result:
    """Follow the zeros of any function of z and lambda. It need not be smooth.

    Parameters
    ----------
    H : callable
        ``H(z, lam)`` returns a value for each unknown.
    z0 : array
        Near a zero at the first lambda.
    mesh, lam_mesh : float
        The size of the simplices in z; and in lambda, if that differs.
    triangulation : {"K1", "J1", "J3", "J4", "D1"}
    initial_shot, final_shot : bool
        Call a solver before and after the path.
    labelling, follow_mode, refinement, refinements, deviation, thresholds, max_simplices
        Those of `Settings`.
    max_junction_simplices, check_every, lam_lower, lam_refine, lam_upper, keep_path
        Likewise.
    keep_simplices, keep_valley, keep_plateau, ratio, refinement_ratio, path_norm
        Likewise.
    path_objectives, valley_range, valley_step, plateau_range, plateau_step, vertex_solutions
        Likewise.
    barycentric, junction_form, junction_step
        Likewise.

    Returns
    -------
    Result
        Without a final shot, its ``z`` is as precise as the mesh.

    Examples
    --------
    This path turns back twice on its way from lambda = 0 to 1:

    >>> result = simplicial.follow(lambda z, lam: z**3 - 3 * z + 3 - 6 * lam, [-2.1], mesh=0.01)
    >>> print(result.z.round(3))
    [2.104]
    """
    options = {name: value for name, value in locals().items() if name not in ("H", "z0")}
    began, z = time.perf_counter(), np.array(z0, float).ravel()
    if not 0 < len(z) <= MAX_UNKNOWNS or not np.isfinite(z).all():
        raise InputError(f"z0 must hold from 1 to {MAX_UNKNOWNS} finite numbers")
    options["lam_mesh"] = mesh if lam_mesh is None else lam_mesh
    a, notes = reconciled(Algorithm(**options), len(z))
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
