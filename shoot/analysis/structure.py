"""Finds the bang and singular arcs from a regularised solution, and solves the structured problem.

A solution control lies strictly between the two sides' controls near each switching, and all
along a singular arc. As the regularisation vanishes, only the second kind of stretch stays long.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from ..arrays import Array, runs_of
from ..continuation import End, RootCurve, discrete
from ..continuation.discrete import Path
from ..defs import (
    CONVERGED_NORM,
    Jacobian,
    JunctionConditions,
    ProblemClass,
    Settings,
    Status,
    TimeKind,
)
from ..errors import InputError
from ..formats import PathLike, input_files, write_text
from ..problem import Problem, backends
from ..report import Log, Silent
from ..result import Result, unlisted
from ..roots import Shot
from ..run import Options, needs_of, solve_settings
from ..shooting import Shooter, Trajectory, available_threads, control_fractions

# The homotopy is followed to each of these fractions of its range in turn, for as long as it
# converges: single shooting is unstable near a singular arc.
_STAGES = 0.5, 0.75, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99
_MIN_STEP = 2e-3  # of a stage; a need for shorter steps shows that instability
_SHOTS = 100  # on a stage, since the earlier ones may already show the structure
_READINGS = 4  # how many of the last stages are tried as a source of the structure
_INSIDE = 1e-3  # a control this far from both sides', as a fraction of their gap, is not bang
_SHORTEST = 0.02  # fraction of the interval below which a stretch is a switching
_MAX_STRETCHES = 4  # the longest; their subsets are tried, so each one more doubles the work
_RESTARTS = 16  # guesses around one that lies where the control is saturated
_CHECKS = 10  # of psi's sign in a step, if the file asks for none: the solution is bang-bang


@dataclass(kw_only=True, eq=False)
class StructureResult(Result):
    """What `shoot.structure` returns: a `shoot.Result` of the problem with its arcs.

    Its ``save`` writes that problem's input files too, by default as PREFIX-arcs.

    Attributes
    ----------
    structure : list of int
        The times structure: between two zeros, 2 for the entry of a singular arc, 3 for its exit.

    Examples
    --------
    In the folder that ``shoot examples DIR`` writes:

    >>> shoot.structure("regulator/regulator-reg").structure
    [0, 2, 0]
    """

    structure: list[int]
    _settings: Settings | None = unlisted(default=None)

    def save(self, prefix: PathLike | None = None) -> list[str]:
        files = input_files(self._target(prefix), self._settings) if self._settings else {}
        written = [str(write_text(path, data.decode())) for path, data in files.items()]
        return self._noted(written + super().save(prefix))


@dataclass(frozen=True)
class Regularised:
    """A regularised solution, with the times of the stretches where its control is not bang."""

    lam: float
    z: Array
    path: Trajectory
    stretches: list[tuple[float, float]]


def _start(shooter: Shooter, s: Settings) -> Shot:
    """A guess in a saturated region has no slope to follow, so others around it are tried too."""
    z, random = np.array(s.guess), np.random.default_rng(0)
    shot = shooter.shoot(z, s.lam0)
    for attempt in range(_RESTARTS):
        if shot.within(CONVERGED_NORM):
            break
        size = np.where(z == 0, 0.1, np.abs(z)) * (1 + attempt / 4)
        shot = shooter.shoot(
            z + size * random.normal(size=len(z)) if attempt else -z, s.lam0, False
        )
    return shot


def _readings(problem: Problem, s: Settings, threads: int) -> list[Regularised]:
    shooter = Shooter.of(problem, s, threads=threads)
    shot = _start(shooter, s)
    if not shot.within(CONVERGED_NORM):
        return []
    path, stages = Path([s.lam0], [shot]), [(s.lam0, shot.z)]
    branch = RootCurve(shooter, s.lam_end - s.lam0)
    for fraction in _STAGES:
        lam, limit = s.lam0 + fraction * (s.lam_end - s.lam0), path.iterations + _SHOTS
        end = discrete.follow(
            path,
            branch.shoot,
            lam,
            CONVERGED_NORM,
            limit,
            on_branch=branch.holds,
            min_step=_MIN_STEP,
        )
        if path.lams[-1] != stages[-1][0]:
            stages.append((path.lams[-1], path.shots[-1].z))
        if end != End.REACHED:
            break
    return [_read(shooter, s, *stage) for stage in stages[-_READINGS:][::-1]]


def _read(shooter: Shooter, s: Settings, lam: float, z: Array) -> Regularised:
    path, rhs = shooter.record(z, lam).trajectory, shooter.function().driver.rhs
    rhs.set_constants(z, s.lam_end)
    fractions = control_fractions(rhs, path, np.arange(len(path.t)))
    if not np.isfinite(fractions).any():
        raise InputError(
            f"Control gives the same for both values of switchflag at lambda = {s.lam_end:g}; the "
            "homotopy must end on the unregularised problem",
            shooter.problem.file,
        )
    inside = np.abs(fractions - 0.5) < 0.5 - _INSIDE
    stretches = []
    for first, stop in runs_of(inside):
        t, fraction = path.t[first:stop], fractions[first:stop]
        if abs(t[-1] - t[0]) < _SHORTEST * np.ptp(path.t):
            continue
        # The control ramps between a bang arc and the singular one: the junction is halfway up.
        ends = []
        for way, at_end in ((1, first == 0), (-1, stop == len(inside))):
            ramp = fraction[::way] - fraction[::way][0]
            level = np.abs(ramp[: len(ramp) // 3 + 1]).max()
            ends.append(t[::way][0 if at_end else np.argmax(np.abs(ramp) >= level / 2)])
        stretches.append((float(ends[0]), float(ends[1])))
    return Regularised(
        lam, z, path, sorted(stretches, key=lambda s: -abs(s[1] - s[0]))[:_MAX_STRETCHES]
    )


def _structured(
    s: Settings, solution: Regularised, arcs: tuple[tuple[float, float], ...]
) -> Settings:
    """The settings that start from this regularised solution, with these singular arcs."""
    final: dict[str, Any] = {"lam0": s.lam_end, "tolerance": min(s.tolerance, CONVERGED_NORM)}
    if not arcs:
        return replace(s, guess=solution.z.tolist(), checks=s.checks or _CHECKS, **final)
    path, forward = solution.path, solution.path.t[-1] > solution.path.t[0]
    junctions = [
        (code, t)
        for arc in sorted(arcs, reverse=not forward)
        for code, t in zip((TimeKind.ENTRY, TimeKind.EXIT), arc, strict=True)
        if t not in (path.t[0], path.t[-1])
    ]
    y = np.hstack([path.x, path.p])
    nodes = [value for _, t in junctions for value in y[np.abs(path.t - t).argmin()]]
    return replace(
        s,
        structure=(0, *(code for code, _ in junctions), 0),
        guess=[*solution.z, *nodes, *(t for _, t in junctions)],
        junction_conditions=JunctionConditions.TANGENT_ENTRY,
        checks=0,
        **final,
    )


def _candidates(s: Settings, readings: list[Regularised]) -> Iterator[tuple[Regularised, Settings]]:
    """From the last solution back, and from the most singular arcs down to none."""
    for solution in readings:
        for count in range(len(solution.stretches), -1, -1):
            for arcs in combinations(solution.stretches, count):
                try:
                    yield solution, _structured(s, solution, arcs)
                except InputError:
                    continue


def _in_words(result: Result) -> str:
    side = result.trajectory.side
    names = {-1: "bang (psi < 0)", 0: "singular", 1: "bang (psi > 0)"}
    arcs = [names[int(k)] for k in side[np.flatnonzero(np.diff(side, prepend=2))]]
    return ", ".join(arcs) if len(arcs) < 10 else f"{len(arcs)} bang arcs"


def detect_structure(s: Settings, source: Any, options: Options, shown: bool) -> StructureResult:
    start = time.perf_counter()
    if s.junctions or s.problem_class != ProblemClass.SINGLE or s.lam0 == s.lam_end:
        raise InputError(
            "`shoot structure` starts from a single shooting problem without singular arcs, whose "
            "homotopy leads from a regularised cost to the true one"
        )
    if 0 <= s.lam0 < s.lam_end < 1:
        s = replace(s, lam_end=1)  # a file that stops short of the singular problem
    say = print if shown else lambda text: None
    smooth = replace(s, tolerance=CONVERGED_NORM, jacobian=Jacobian.VARIATIONAL)
    needs = replace(needs_of(smooth), switch="`shoot structure`", singular=True, rate=True)
    threads = options.threads or available_threads()
    readings = backends.run(
        source, smooth, needs, lambda p: _readings(p, smooth, threads), options.interpret
    )
    for solution, candidate in _candidates(s, readings):
        structure = " ".join(f"{code:d}" for code in candidate.structure)
        say(f"From the solution at lambda = {solution.lam:.6g}, trying the structure {structure}")
        result = solve_settings(candidate, source, options, Silent())
        if result.status == Status.CONVERGED:
            solved = replace(candidate, guess=result.z.tolist())
            result.message = f"Converged with the arcs: {_in_words(result)}."
            if shown:
                Log(solved).finished(result)
            say(result.message)
            found = StructureResult(
                **vars(result), structure=list(map(int, solved.structure)), _settings=solved
            )
            found.seconds = time.perf_counter() - start
            return found
    last = replace(s, lam_end=s.lam0)
    if readings:
        last = replace(
            s, guess=readings[0].z.tolist(), lam0=readings[0].lam, lam_end=readings[0].lam
        )
    result = solve_settings(last, source, options, Silent())
    if readings or result.success:
        result.status = Status.FAILED
        result.message = (
            f"No arc structure that was read from the homotopy converged; this is its solution at "
            f"lambda = {result.lam:.6g}, so plot it and write the times structure by hand."
        )
    return StructureResult(**vars(result), structure=[])
