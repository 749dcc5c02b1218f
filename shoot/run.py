"""A whole run of Shoot: the first shot, the continuation, and the result."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path as FilePath
from typing import Any

import numpy as np

from .continuation import arclength, discrete
from .continuation.discrete import End, Path
from .defs import CONVERGED_NORM, Jacobian, JunctionConditions, Settings, Status
from .errors import InputError, warn
from .formats import EXTENSIONS, PathLike, read_settings, split_prefix
from .problem import Needs, Problem, backends, load
from .report import Silent
from .result import Initial, Interrupted, Result
from .roots import Shot
from .shooting import (
    Recording,
    Shooter,
    available_threads,
    coarsens,
    doubt_of,
)

# After Ctrl-C, the trajectory is left out if one evaluation takes longer than this.
PROMPT_SECONDS = 0.1
# For more states and costates, compiling tangents that only a coarse grid uses takes seconds.
_QUICK_TANGENTS = 32
INTERRUPTED = "Interrupted: this is the last accepted point, from which a new run can start."


@dataclass(frozen=True)
class Options:
    """What the command line adds to the input files."""

    interpret: bool = False
    threads: int | None = None
    segments: int | None = None
    continuation: str = "discrete"
    # A test of local optimality, which writes its verdict into the result.
    second_order: Callable[[Result, Shooter, Recording], None] | None = None
    nodes: tuple[float, ...] = ()  # a guess for those that `segments` adds

    def __post_init__(self) -> None:
        if self.continuation not in ("discrete", "arclength"):
            raise InputError(
                f"the continuation is discrete or arclength, not {self.continuation!r}"
            )
        if self.threads is not None and self.threads < 1:
            raise InputError(f"the number of threads must be at least 1, not {self.threads}")


def read_inputs(prefix: PathLike | Settings, problem: Any) -> tuple[Settings, Any, FilePath | None]:
    if isinstance(prefix, Settings):
        return prefix, load.find(problem, None), None
    path = split_prefix(prefix, EXTENSIONS)
    return read_settings(path), load.find(problem, path.parent), path


def needs_of(settings: Settings, conjugate: bool = False) -> Needs:
    singular = bool(settings.junctions)
    coarse = coarsens(settings.integration) and not singular and settings.ny <= _QUICK_TANGENTS
    return Needs(
        switch="a singular arc" if singular else "switching detection" if settings.checks else "",
        rate=singular or settings.dimpsi > 1,
        singular=singular,
        tangents=conjugate or coarse or settings.jacobian == Jacobian.VARIATIONAL,
        lam_end=settings.lam_end,
    )


def solve_settings(
    settings: Settings, source: Any, options: Options, log: Silent, prefix: FilePath | None = None
) -> Result:
    start = time.perf_counter()
    both_ends = settings.junction_conditions == JunctionConditions.BOTH_ENDS
    if len(settings.junctions) > 1 and settings.singular_mode and both_ends:
        warn(
            "singular control modes 1 and 2 steer psi to zero, so psi = 0 at the exit cannot fix "
            "a time; psi = psi' = 0 at the entry (singular conditions 2) is used instead"
        )

    def job(problem: Problem) -> Result:
        return Run(problem, settings, options, log).result()

    needs = needs_of(settings, options.second_order is not None)
    result = backends.run(source, settings, needs, job, options.interpret)
    result.seconds, result._prefix = time.perf_counter() - start, prefix
    log.finished(result)
    if result.message == INTERRUPTED:
        raise Interrupted(result)
    return result


class Run:
    def __init__(self, problem: Problem, settings: Settings, options: Options, log: Silent) -> None:
        self.problem, self.settings, self.options, self.log = problem, settings, options, log
        self.shooter = Shooter.of(
            problem, settings, options.threads or available_threads(), log.tick, options.segments
        )
        self.guess = np.array([*settings.guess, *options.nodes])
        self.path = Path()
        self.limit = settings.max_iterations
        if options.continuation == "arclength":
            self.limit = max(self.limit, arclength.LEAST_LIMIT)
        self.guess_norm = math.nan
        self.first: Shot | None = None

    def _tested(self, guess_norm: float) -> None:
        self.guess_norm = guess_norm
        self.log.guess(guess_norm)

    def follow(self) -> End:
        s, shooter, z = self.settings, self.shooter, self.guess
        self.first = shooter.first_shot(z, s.lam0, self._tested)
        accepted = self.first.within(s.tolerance)
        if accepted:
            self.path.add(s.lam0, self.first)
        self.log.first_shot(self.first, continuing=accepted and s.lam0 != s.lam_end)
        if not accepted:
            return End.STALLED
        goal = s.lam_end, s.tolerance, self.limit, self.log.iteration
        if self.options.continuation == "arclength":
            return arclength.follow(self.path, shooter, *goal)
        return discrete.follow(self.path, shooter.shoot, *goal)

    def result(self) -> Result:
        s, shooter, path = self.settings, self.shooter, self.path
        try:
            end = self.follow()
        except KeyboardInterrupt:
            end = End.INTERRUPTED
        finally:
            self.log.close()
        unsolved = Shot(
            np.pad(self.guess, (0, shooter.arcs.size - len(self.guess))), self.guess_norm
        )
        shot = path.shots[-1] if path.shots else self.first or unsolved
        lam = path.lams[-1] if path.lams else s.lam0
        status, message = self._judge(end, shot, lam)
        in_a_hurry = end == End.INTERRUPTED and shooter.system.seconds > PROMPT_SECONDS
        with_rate = s.dimpsi > 1 and self.problem.model.switches > 0
        recording = shooter.record(None if in_a_hurry else shot.z, lam, with_rate)
        doubt = doubt_of(shooter, shot.z, lam, recording)
        if doubt and status in (Status.CONVERGED, Status.APPROXIMATE):
            status, message = Status.FAILED, f"The root at lambda = {lam:g} is in doubt: {doubt}."
        result = Result(
            status=status,
            message=message,
            z=shot.z,
            lam=lam,
            norm=shot.norm,
            initial=Initial(self.guess_norm, self.first.z, self.first.norm) if self.first else None,
            objective=recording.objective,
            switch_times=recording.switchings[:, 0].tolist(),
            junction_times=shooter.junction_times(shot.z, lam),
            evaluations=shooter.evaluations,
            backend=self.problem.backend,
            trajectory=recording.trajectory,
            iterations=path.iterations,
            turning_points=path.turning_points,
            path=np.array(
                [
                    [at, point.norm, *point.z]
                    for at, point in zip(path.lams, path.shots, strict=True)
                ]
            ).reshape(-1, len(shot.z) + 2),
            steps=recording.steps,
            rejected_steps=recording.rejected,
            _checks=np.bincount(
                recording.switchings[:, 2].astype(int), minlength=s.checks
            ).tolist(),
            _labels=self.problem.labels,
        )
        if result.success and s.junctions:
            shooter.check_singular_bounds(recording, shot.z, lam)
        if self.options.second_order:
            self.options.second_order(result, shooter, recording)
        return result

    def _judge(self, end: End, shot: Shot, lam: float) -> tuple[Status, str]:
        s = self.settings
        if end == End.INTERRUPTED:
            return Status.STOPPED, INTERRUPTED
        if not self.path.shots:
            remedy = "try another guess, an easier first lambda, or --segments"
            if shot.norm == math.inf:
                remedy = "change the guess, or the model at that point"
            elif s.junctions:
                remedy = "check the times structure, or let `shoot structure` find it"
            why = self.shooter.why_not(shot, lam)
            return Status.FAILED, f"The first shot, at lambda = {lam:g}, failed: {why}; {remedy}."
        if end == End.REACHED:
            if shot.norm <= CONVERGED_NORM:
                return Status.CONVERGED, f"Converged at lambda = {lam:g}."
            return Status.APPROXIMATE, (
                f"The tolerance {s.tolerance:g} accepts the norm {shot.norm:.3g} at lambda = "
                f"{lam:g}, but this is no root; try a lower tolerance, switching detection, or "
                "`shoot structure` if there may be a singular arc."
            )
        if end == End.NO_ROOTS:
            return Status.STOPPED, (
                f"Stopped at lambda = {lam:.9g}, as the points beyond it are far from any root; if "
                "the control is becoming singular, try `shoot structure`."
            )
        remedy = "the path may turn back or jump here, so try --continuation arclength"
        if self.options.continuation == "arclength":
            remedy = "the path may end or branch here, so try `simplicial` or another homotopy"
        last = ""
        if self.path.rejected is not None:
            at, trial = self.path.rejected
            last = f" (at lambda = {at:.9g}, {self.shooter.why_not(trial, at)})"
        if end == End.LIMIT:
            return Status.STOPPED, (
                f"The limit of {self.limit} iterations was reached at lambda = {lam:.9g}"
                f"{last}; raise it, or if the steps have become tiny, {remedy}."
            )
        return Status.FAILED, f"The continuation stalled at lambda = {lam:.9g}{last}; {remedy}."
