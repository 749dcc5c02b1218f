"""A whole run of Shoot: the first shot, the continuation, and the result."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path as FilePath
from typing import Any

import numpy as np

from .arrays import padded
from .continuation import End, Follower, judge
from .defs import Jacobian, JunctionConditions, Settings, Status
from .errors import InputError, warn
from .formats import EXTENSIONS, PathLike, read_settings, split_prefix
from .problem import Needs, Problem, backends, load
from .records import frozen
from .report import Silent
from .result import Initial, Interrupted, Result
from .roots import Shot
from .shooting import (
    KeptExtremal,
    Shooter,
    available_threads,
    certify,
    coarsens,
    is_long,
    run_sampled,
    steps_header,
    verify_root,
    with_fault,
)

# After Ctrl-C, the trajectory is left out if one evaluation takes longer than this.
PROMPT_SECONDS = 0.1
# For more states and costates, compiling tangents that only a coarse grid uses takes seconds.
_QUICK_TANGENTS = 32
INTERRUPTED = "Interrupted: this is the last accepted point, from which a new run can start."


@frozen
class Options:
    """What the command line adds to the input files."""

    interpret: bool = False
    threads: int | None = None
    segments: int | None = None
    continuation: str = "discrete"
    # A test of local optimality, which writes its verdict into the result.
    second_order: Callable[[Result], None] | None = None
    nodes: tuple[float, ...] = ()  # a guess for those that `segments` adds
    again: bool = False  # the guess is a verified root of other numbers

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


def needs_of(settings: Settings, conjugate: bool = False, again: bool = False) -> Needs:
    singular = bool(settings.junctions)
    coarse = coarsens(settings.integration) and not singular and settings.ny <= _QUICK_TANGENTS
    return Needs(
        switch="a singular arc" if singular else "switching detection" if settings.checks else "",
        rate=singular or settings.dimpsi > 1,
        singular=singular,
        tangents=conjugate or coarse or settings.jacobian == Jacobian.VARIATIONAL,
        abreast=coarse and is_long(settings.integration),
        lam_end=settings.lam_end,
        again=again,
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

    def with_tangents() -> Problem:
        return backends.run(source, settings, replace(needs, tangents=True), lambda bound: bound)

    def job(problem: Problem) -> Result:
        return Run(problem, settings, options, log, with_tangents).result()

    needs = needs_of(settings, options.second_order is not None, options.again)
    result = run_sampled(source, settings, needs, job, options.interpret)
    result.seconds, result._prefix = time.perf_counter() - start, prefix
    result._origin = settings, options
    log.finished(result)
    if result.message == INTERRUPTED:
        raise Interrupted(result)
    return result


class Run:
    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        options: Options,
        log: Silent,
        with_tangents: Callable[[], Problem],
    ) -> None:
        self.problem, self.settings, self.options, self.log = problem, settings, options, log
        self.with_rate = settings.dimpsi > 1 and problem.model.switches > 0
        threads, wanted = options.threads or available_threads(), (settings.lam_end, self.with_rate)
        shooter = Shooter.of(
            problem, settings, options.segments, threads=threads, tick=log.tick, wanted=wanted
        )
        self.guess = np.array([*settings.guess, *options.nodes])
        self.follower = Follower(
            shooter, settings, options.continuation, log.iteration, log.remedy, with_tangents
        )
        self.path, self.size = self.follower.path, self.follower.size
        self.guess_norm = math.nan
        self.first: Shot | None = None

    def _tested(self, guess_norm: float) -> None:
        self.guess_norm = guess_norm
        self.log.guess(guess_norm)

    def follow(self) -> End:
        s = self.settings
        self.first = self.follower.first_shot(self.guess, self._tested)
        accepted = self.first.within(s.tolerance)
        shown = replace(self.first, z=self.first.z[: self.size])
        self.log.first_shot(shown, continuing=accepted and s.lam0 != s.lam_end)
        return self.follower.follow() if accepted else End.STALLED

    def result(self) -> Result:
        s, path, size = self.settings, self.path, self.size
        try:
            end = self.follow()
        except KeyboardInterrupt:
            end = End.INTERRUPTED
        finally:
            self.log.close()
        shooter = self.follower.shooter
        unsolved = Shot(padded(self.guess, shooter.arcs.size), self.guess_norm)
        first = self.first
        shot = path.shots[-1] if path.shots else first or unsolved
        lam = path.lams[-1] if path.lams else s.lam0
        status, message = Status.STOPPED, INTERRUPTED
        if end != End.INTERRUPTED:
            status, message = judge(self.follower, end, shot, lam)
        in_a_hurry = end == End.INTERRUPTED and shooter.system.seconds > PROMPT_SECONDS
        if status in (Status.CONVERGED, Status.APPROXIMATE):
            shooter, shot, recording, fault = certify(shooter, shot, lam, self.with_rate)
            path.shots[-1] = shot
        else:
            recording = shooter.record(None if in_a_hurry else shot.z, lam, self.with_rate)
            fault = ""
        fault = verify_root(shooter, shot.z, lam, recording) or fault
        status, message = with_fault(status, message, fault, f"The root at lambda = {lam:g}")
        points = [[at, v.norm, *v.z[:size]] for at, v in zip(path.lams, path.shots, strict=True)]
        checks = np.bincount(recording.switchings[:, 2].astype(int), minlength=s.checks)
        result = Result(
            status=status,
            message=message,
            z=shot.z[:size],
            lam=lam,
            norm=shot.norm,
            initial=Initial(self.guess_norm, first.z[:size], first.norm) if first else None,
            objective=recording.objective,
            switch_times=recording.switchings[:, 0].tolist(),
            junction_times=shooter.junction_times(shot.z, lam),
            evaluations=shooter.evaluations,
            backend=self.problem.backend,
            trajectory=recording.trajectory,
            iterations=path.iterations,
            turning_points=path.turning_points,
            path=np.array(points).reshape(-1, size + 2),
            steps=recording.steps,
            rejected_steps=recording.rejected,
            _checks=checks.tolist(),
            _labels=self.problem.labels,
            _header=steps_header(shooter.integration),
            _sample=KeptExtremal.of(shooter, recording, shot.z, lam),
        )
        if self.options.second_order:
            self.options.second_order(result)
        return result
