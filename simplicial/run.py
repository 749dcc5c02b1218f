"""A whole run of Simplicial: start, follow, refine, solve."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from shoot.arrays import Array, norm
from shoot.defs import CONVERGED_NORM, Status
from shoot.errors import InputError, warn
from shoot.formats import PathLike, find, read_lines, split_prefix
from shoot.problem import Problem, load
from shoot.report import number
from shoot.result import Initial, Interrupted
from shoot.roots import Shot, Units, is_small
from shoot.run import INTERRUPTED, PROMPT_SECONDS
from shoot.shooting import (
    Evaluator,
    available_threads,
    certify,
    explain_failure,
    run_sampled,
    verify_solution,
    with_fault,
)

from . import formats
from .classes import Homotopy, needs_of
from .defs import Settings, reconciled
from .follower import Ending, Follower
from .log import Log
from .outputs import path_tables, sampler, solution_notes
from .result import Result
from .scaling import scaling
from .walk import Stop


def solve(
    prefix: PathLike | Settings,
    problem: Any = None,
    *,
    interpret: bool = False,
    threads: int | None = None,
    log: bool = False,
) -> Result:
    """Follow the zeros of a shooting homotopy through a triangulation.

    Parameters
    ----------
    prefix : path or Settings
        Of the files PREFIX.in and PREFIX.cfg; or their contents.
    problem, interpret, threads, log
        Those of `shoot.solve`.

    Returns
    -------
    Result

    Examples
    --------
    In the folder that ``shoot examples DIR`` writes:

    >>> result = simplicial.solve("demo/demo")
    >>> print(result.status, result.simplices, result.z.round(2))
    approximate 30 [-1.41 -1.41]
    """
    settings, source, path = read_inputs(prefix, problem)
    return solve_settings(settings, source, path, interpret, threads, log)


def read_inputs(prefix: PathLike | Settings, problem: Any) -> tuple[Settings, Any, Path | None]:
    if isinstance(prefix, Settings):
        return prefix, load.find(problem, None), None
    path = split_prefix(prefix, formats.EXTENSIONS)
    return formats.read_settings(path), load.find(problem, path.parent), path


def solve_settings(
    given: Settings,
    source: Any,
    prefix: Path | None,
    interpret: bool,
    threads: int | None,
    shown: bool,
) -> Result:
    start = time.perf_counter()
    if threads is not None and threads < 1:
        raise InputError(f"the number of threads must be at least 1, not {threads}")
    copies = _copies(given, prefix)
    settings, notes = reconciled(given, len(given.guess))
    settings = replace(settings, lam0=settings.lam_start)
    for text in notes:
        warn(text)

    def job(problem: Problem) -> Result:
        log = Log(settings, shown)
        log.lines += [f"Warning: {text}" for text in notes]
        result = _Run(problem, settings, threads or available_threads(), log).result()
        log.finished(result)
        log.note(f"Execution time: {time.perf_counter() - start:.6f}")
        status = f"Status: {result.status}. {result.message}"
        result._debriefing = "\n".join([*log.lines, status, *copies])
        return result

    result = run_sampled(source, settings, needs_of(settings), job, interpret)
    result.seconds, result._prefix = time.perf_counter() - start, prefix
    if result.message == INTERRUPTED:
        raise Interrupted(result)
    return result


def _copies(s: Settings, prefix: Path | None) -> list[str]:
    """The input files, for the end of the .out file."""
    if prefix is None:
        configuration = formats.configuration_text(s, s.homotop, int(s.problem_class))
        return ["\n--- .cfg ---", configuration, "--- .in ---", formats.problem_text(s)]
    files = (find(prefix, extension) for extension in (".cfg", ".in"))
    return [line for file in files for line in (f"\n--- {file.name} ---", *read_lines(file))]


def judge(
    follower: Follower,
    ending: Ending | None,
    system: Evaluator,
    end: Shot,
    why: Callable[[Array, float], str],
    may_be_singular: bool = False,
) -> tuple[Status, str]:
    """The status and message of a path; `ending` is None after Ctrl-C."""
    a, residual = follower.algorithm, end.norm
    lam = a.lam_upper
    if ending is None:
        return Status.STOPPED, INTERRUPTED
    if ending.stop != Stop.LEVEL:
        status = Status.STOPPED if ending.stop == Stop.COUNT else Status.FAILED
        return status, follower.explain(ending, why)
    # The mesh applies to the scaled unknowns, so none of those counts as smaller than 1.
    units = Units(0 * end.z, lambda z: np.maximum(np.abs(z), 1 / follower.scale))
    if residual <= CONVERGED_NORM and is_small(system, end, lam, units):
        return Status.CONVERGED, f"Converged at lambda = {lam:g}."
    if residual == math.inf:
        cause = why(follower.point[:-1], lam) or "H is not finite"
        return Status.FAILED, f"At lambda = {lam:g}, {cause}; try another start or a finer mesh."
    remedies = [] if a.final_shot else ["a final solver call"]
    if follower.cell is None:
        return Status.FAILED, (
            f"There is no path to follow, and the norm at lambda = {lam:g} is {residual:.3g}; "
            f"try {', or '.join([*remedies, 'a better starting point'])}."
        )
    remedies.append("a finer mesh" if a.refinement else "a refinement")
    if may_be_singular:
        remedies.append("structured shooting if there is a singular arc")
    stalled = ", where the final solver call stalls" if a.final_shot else ""
    return Status.APPROXIMATE, (
        f"The path reached lambda = {lam:g} with the norm {residual:.3g}{stalled}; for a precise "
        f"solution, try {', or '.join(remedies)}."
    )


class _Run:
    def __init__(self, problem: Problem, s: Settings, threads: int, log: Log) -> None:
        self.problem, self.settings, self.log = problem, s, log
        self.path, self.solution = (
            Homotopy(problem, s, s.integration(i), threads) for i in range(2)
        )
        self.initial: Initial | None = None
        self.final: Shot | None = None
        self.follower = self._follower(np.array(s.guess))

    def _follower(self, z: Array) -> Follower:
        s = self.settings
        return Follower(self.path.function(), s, scaling(s)[0], z, s.lam_start, self.log)

    def _follow(self) -> Ending:
        s, log, z = self.settings, self.log, self.follower.start
        guess_norm = self.path.guess_norm(z, s.lam_start)
        log.note(f"Testing Initial Shooting point {number(guess_norm)}")
        self.path.hold_sides(z, s.lam_start)
        if s.initial_shot:
            log.note("Initial Shoot...")
            shot = self.path.shoot(z, s.lam_start, first=True)
            log.shot(shot, s.lam_start)
            z, self.initial = shot.z, Initial(guess_norm, shot.z, shot.norm)
        self.follower = follower = self._follower(z)
        ending = follower.follow()
        if ending.stop != Stop.LEVEL:
            return ending
        if follower.cell is not None:
            log.note(
                f"Path followed to lambda= {number(s.lam_upper)} in {follower.simplices} simplices"
            )
            follower.refine()
        self.solution.hold_sides(follower.point[:-1], s.lam_upper, like=self.path)
        if s.final_shot:
            log.note("Final Shoot...")
            shot = self.solution.shoot(follower.point[:-1], s.lam_upper, first=False)
            log.shot(shot, s.lam_upper)
            self.final = None if shot.refusal and follower.cell is not None else shot
        return ending

    def result(self) -> Result:
        s, solution = self.settings, self.solution
        try:
            ending: Ending | None = self._follow()
        except KeyboardInterrupt:
            ending = None
        finally:
            self.log.progress.close()
        follower = self.follower
        reached = ending is not None and ending.stop == Stop.LEVEL
        end, lam = follower.point[:-1], s.lam_upper if reached else float(follower.point[-1])
        z = end if self.final is None else self.final.z
        if not reached:
            solution = self.path
        hurry = ending is None and follower.pace > PROMPT_SECONDS / 10
        recording = solution.record(None if hurry else z, lam)
        residual = norm(recording.residual)
        evaluations = (
            self.path.evaluations + self.solution.evaluations + follower.function.evaluations
        )
        fault = verify_solution(self.problem, z, lam, recording, evaluations)
        status, message = judge(
            follower,
            ending,
            solution.system,
            Shot(z, residual, values=recording.residual),
            lambda z, lam: explain_failure(self.problem, self.path.function(), z, lam),
            may_be_singular=bool(self.problem.model.switches) and not s.structured,
        )
        if status == Status.CONVERGED and solution.shooter and not fault:
            root = Shot(z, residual, values=recording.residual)
            solution.shooter, root, recording, fault = certify(
                solution.shooter, root, lam, solution.with_rate, recording
            )
            z, residual, solution.integration = root.z, root.norm, solution.shooter.integration
        refusal = solution.refusal(z, lam, exact=status == Status.CONVERGED) if reached else ""
        if refusal:
            status = Status.FAILED
            message = f"The path's end is no solution: {refusal}; try another start."
        else:
            status, message = with_fault(status, message, fault, f"The root at lambda = {lam:g}")
        outputs = path_tables(follower, z, lam, hurry=ending is None)
        averaged = False
        if reached and follower.cell is not None and (s.vertex_solutions or s.barycentric):
            points = follower.cell.points[:-1]
            corners = [solution.record(point[:-1], point[-1]) for point in points]
            for i, (point, corner) in enumerate(zip(points, corners, strict=True), 1):
                header = {"lambda": point[-1], "z": point[:-1], "labels": self.problem.labels}
                if s.vertex_solutions:
                    outputs[f".vert{i:02d}.sol"] = corner.trajectory.table(header)
            if averaged := s.barycentric:
                recording = solution.with_mean_control(
                    end, lam, corners, follower.cell.labels.weights()
                )
        junctions = solution.shooter.boundaries(z, lam)[1:-1] if solution.shooter else []
        return Result(
            status=status,
            message=message,
            z=z,
            lam=lam,
            norm=residual,
            initial=self.initial,
            objective=recording.objective,
            switch_times=solution.switch_times(recording.trajectory, z, lam),
            junction_times=junctions,
            evaluations=evaluations,
            backend=self.problem.backend,
            trajectory=recording.trajectory,
            path_end=end,
            _header=solution_notes(solution, recording, averaged),
            _outputs=outputs,
            _labels=self.problem.labels,
            _sample=sampler(solution, recording, end if averaged else z, lam, averaged),
            **follower.counts,
        )
