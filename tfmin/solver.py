"""The general solver: single shooting on ffun, ufun and b2fun."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from shoot.arrays import Array, norm
from shoot.defs import CONVERGED_NORM, BoundaryProblem, Integration, Integrator, Scaling, Status
from shoot.errors import InputError, SettingError
from shoot.formats import PathLike
from shoot.problem import Needs, Problem
from shoot.result import Initial, Interrupted
from shoot.roots import Shot
from shoot.run import INTERRUPTED
from shoot.shooting import (
    KeptExtremal,
    Shooter,
    available_threads,
    certify,
    ends_of,
    plain_arcs,
    record,
    run_sampled,
    verify_root,
    with_fault,
)

from . import formats
from .defs import Settings, Transfer
from .problem import Source, control_size, find
from .result import Result

ATOL, RTOL, STEPS = 1e-14, 1e-11, 1000  # the defaults of the arguments of these names
_TANGENT_SLACK = 1e3  # times the tolerances, for a Jacobian, which needs fewer digits
_QUICK_NORM = 1e-8  # rounding alone comes near this over hundreds of revolutions


def solve(
    prefix: PathLike | Settings = "in.dat",
    problem: Any = None,
    *,
    integrator: Integrator | int | str = Integrator.RKF45,
    steps: int = STEPS,
    atol: float = ATOL,
    rtol: float = RTOL,
    interpret: bool = False,
    threads: int | None = None,
) -> Result:
    """Make one shot on a problem in TfMin's form. The costate equations are derived from p . f.

    Parameters
    ----------
    prefix : path or Settings
        An in.dat, or its contents.
    problem : path, module or object, optional
        It has ``ffun(t, x, u, par)``, ``ufun(t, x, p, par)`` and ``b2fun(y, par)``; or is a folder
        of Fortran. By default, such a *Funs.py beside the input, or else the least-time transfer.
    integrator : shoot.Integrator
    steps : int
    atol, rtol : float
        The method, its number of fixed steps, and its tolerances if it chooses the steps.
    interpret, threads
        Those of `shoot.solve`.

    Returns
    -------
    Result

    Examples
    --------
    In the folder that ``shoot examples DIR`` writes:

    >>> print(f"{tfmin.solve('tfmin/in.dat').tf:.5f} h")
    14.80036 h
    """
    if threads is not None and threads < 1:
        raise InputError(f"the number of threads must be at least 1, not {threads}")
    path = None if isinstance(prefix, Settings) else input_path(prefix)
    source = find(problem, path and path.parent)
    check = Transfer.of if source.is_transfer else lambda settings: None
    if isinstance(prefix, Settings):
        check(settings := prefix)
    else:
        settings = formats.read_input(input_path(prefix), source.n, source.parameters, check)
    integration = Integration(integrator=integrator, steps=steps, atol=atol, rtol=rtol)
    result = solve_settings(settings, source, integration, interpret=interpret, threads=threads)
    result._prefix = path and path.parent
    return result


def input_path(file: PathLike, name: str = "in.dat") -> Path:
    """A folder stands for the file of this name in it, and .dat may be left out."""
    path = Path(file)
    if path.is_dir():
        return path / name
    return path if path.exists() or path.suffix else path.with_suffix(".dat")


def make_shooter(problem: Problem, integration: Integration, threads: int | None) -> Shooter:
    s, variational = problem.settings, problem.needs.tangents
    shooter = Shooter(
        problem, integration, plain_arcs(s, integration.steps), ends_of(s), variational
    )
    return replace(shooter, threads=threads or available_threads(), tangent_slack=_TANGENT_SLACK)


def solve_settings(
    settings: Settings,
    source: Source,
    integration: Integration,
    *,
    quick: bool = False,
    shoot: bool = True,
    interpret: bool = False,
    threads: int | None = None,
) -> Result:
    """`quick` suits a guess next to the root. With `shoot` off, the guess is only integrated."""
    start = time.perf_counter()
    for stated, given, name in (
        (source.n, settings.guess, "guess"),
        (source.parameters, settings.par, "par"),
    ):
        if stated not in (None, len(given)):
            raise SettingError(f"the problem takes {stated} values, not {len(given)}", name)
    conditions = BoundaryProblem(
        ns=len(settings.guess),
        m=control_size(source, settings),
        objectives=0,
        initial={i: value for i, value in enumerate(settings.y0) if i not in settings.free},
        unknown=settings.free,
        times=(settings.t0, settings.tf),
        guess=settings.guess,
        par=settings.par,
        scaling=Scaling.NONE,
    )
    integration = replace(integration, scales=tuple(settings.scale))
    transfer = Transfer.of(settings) if source.is_transfer else None

    def job(problem: Problem) -> Result:
        shooter = make_shooter(problem, integration, threads)
        shooter = replace(shooter, enough=_QUICK_NORM) if quick else shooter
        return _shoot(shooter, settings, transfer, shoot)

    routines = source.given(settings)
    result = run_sampled(routines, conditions, Needs(tangents=quick), job, interpret)
    result.seconds = time.perf_counter() - start
    if result.message == INTERRUPTED:
        raise Interrupted(result)
    return result


def _shoot(shooter: Shooter, settings: Settings, transfer: Transfer | None, shoot: bool) -> Result:
    def refusal(z: Array) -> str:
        if transfer is None or tuple(settings.free)[:1] != (6,):
            return ""
        if z[0] <= 0:
            return "its transfer time is negative"
        return "the fuel runs out before its end" if transfer.mass_after(z[0]) <= 0 else ""

    shooter = replace(shooter, refuse=refusal)
    z, norms, fault = np.array(settings.guess), [math.nan], ""
    try:
        shot = shooter.first_shot(z, 1.0, norms.append) if shoot else Shot(z, math.inf)
        status, message = Status.CONVERGED, "Converged."
        if not shot.within(CONVERGED_NORM):
            remedy = "`tfmin transfer`, which needs no guess" if transfer else "another guess"
            status = Status.FAILED
            message = f"The shot failed: {shooter.why_not(shot, 1.0)}; try {remedy}."
        elif shooter.enough != _QUICK_NORM:  # else the search has found this root with other steps
            shooter, shot, _, fault = certify(shooter, shot, 1.0)
    except KeyboardInterrupt:
        shot, status, message = Shot(z, norms[-1]), Status.STOPPED, INTERRUPTED
    function, point = shooter.function(), None if status == Status.STOPPED else shot.z
    function.driver.grid = settings.intervals
    recording = record(function, point, 1.0)
    path, residual = recording.trajectory, recording.residual
    # The output's grid may be too coarse to show every branch.
    steps = shooter.record(point, 1.0) if shooter.problem.may_branch else recording
    fault = verify_root(shooter, shot.z, 1.0, steps) or fault
    status, message = with_fault(status, message, fault)
    result = Result(
        status=status,
        message=message,
        z=shot.z,
        lam=1.0,
        norm=shot.norm if point is None else norm(residual),
        initial=Initial(norms[-1], shot.z, shot.norm),
        objective=[],
        switch_times=[],
        junction_times=[],
        evaluations=shooter.evaluations,
        backend=shooter.problem.backend,
        trajectory=path,
        residual=residual,
        _settings=settings,
        _integrator=shooter.integration.method.name,
        _labels=shooter.problem.labels,
        _sample=KeptExtremal.of(shooter, recording, shot.z, 1.0, grid=True),
    )
    if transfer is not None:
        result.thrust = transfer.thrust
        if len(path.t):
            result.tf = float(path.x[0, 6])
            result.revolutions = float(path.x[-1, 5] - path.x[0, 5]) / (2 * math.pi)
            result.objective = [result.tf]
    return result
