"""`check`: what the input says, in words, and the usual mistakes, found without solving."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ..arrays import Array, norm
from ..defs import BoundaryProblem, Integration, Jacobian, ProblemClass, Settings
from ..errors import counted, warn
from ..integrators import Kind, Rhs
from ..problem import Needs, Problem, PythonProblem, backends
from ..report.summary import listing
from ..run import needs_of
from ..shooting import Shooter, explain_failure, record
from .costates import costate_faults

_SCALES = (0, 0.1, 1, 10, 1000)  # of the costate, between which a switching is looked for
_HALVINGS = 45  # which bring the two sides of a switching within rounding
_JUMP = 1e-6  # relative, in the control across a switching


def _name(s: BoundaryProblem, index: int) -> str:
    return f"x{index + 1}" if index < s.ns else f"p{index - s.ns + 1}"


def in_words(integration: Integration) -> str:
    if integration.adaptive:
        return f"{integration.method.name}, atol {integration.atol:g} and rtol {integration.rtol:g}"
    return f"{integration.method.name}, {integration.steps} steps"


def describe_conditions(s: BoundaryProblem) -> Iterator[str]:
    def values(given: Iterable[tuple[int, float]]) -> str:
        return listing(f"{_name(s, i)} = {value:.10g}" for i, value in given)

    yield f"Dimensions: {s.ns} states, {s.nc} costates, {s.m} controls, {len(s.guess)} unknowns"
    yield f"Time: from {s.times[0]:.10g} to {s.times[-1]:.10g}"
    yield f"Initial values: {values(s.initial.items())}"
    yield f"Terminal values: {values(s.terminal.items())}"
    yield f"Initial unknowns, guessed: {values(zip(s.unknown, s.guess, strict=False))}"
    yield f"Parameters: {listing(f'{value:.10g}' for value in s.par)}"


def _describe(s: Settings) -> Iterator[str]:
    kind = "Multiple" if s.problem_class == ProblemClass.MULTIPLE else "Single"
    yield f"{kind} shooting, homotopy {s.homotop}"
    yield from describe_conditions(s)
    if s.junctions:
        names = (
            f"{'light ' if c < 0 else ''}{'entry' if abs(c) == 2 else 'exit'}" for c in s.junctions
        )
        times = s.guess[-len(s.junctions) :]
        places = (f"{name} near {t:g}" for name, t in zip(names, times, strict=True))
        yield f"Singular arcs: {listing(places)}"
    yield f"Integrator: {in_words(s.integration)}"
    yield f"Switching detection: {f'{s.checks} checks a step' if s.checks else 'off'}"
    yield f"Jacobian: {'variational equations' if s.jacobian else 'finite differences'}"
    yield (
        f"Continuation: lambda from {s.lam0:g} to {s.lam_end:g}, tolerance {s.tolerance:g}, "
        f"at most {s.max_iterations} iterations"
    )


def check_shoot(s: Settings, source: Any, interpret: bool) -> int:
    def findings(problem: Problem, probe: RoutineProbe) -> Iterator[str]:
        held = s.junctions or (s.checks and not probe.is_continuous(s.lam_end))
        if held and not probe.sides_matter(s.lam_end):
            yield (
                f"Control gives the same for both values of switchflag at lambda = {s.lam_end:g}, "
                "so no switching can be detected or held; choose the control by switchflag, not by "
                "the sign of the switching function"
            )
        variational = s.jacobian == Jacobian.VARIATIONAL and not s.checks and not s.junctions
        if variational and probe.sides_matter(s.lam_end):
            yield "Jacobian mode 1 misses the switchings unless switching detection is on"

    def function(problem: Problem) -> Any:
        shooter, _ = Shooter.of(problem, s).side_choices(np.array(s.guess), s.lam0)[0]
        return shooter.function

    return check(_describe(s), s, source, needs_of(s), interpret, function, findings)


def check(
    description: Iterable[str],
    s: BoundaryProblem,
    source: Any,
    needs: Needs,
    interpret: bool,
    maker: Callable[[Problem], Callable[[], Any]],
    findings: Callable[[Problem, RoutineProbe], Iterable[str]],
) -> int:
    """Print the description, then look at the problem along the guess's trajectory."""
    print(*description, sep="\n", flush=True)

    def job(problem: Problem) -> list[str]:
        make, z = maker(problem), np.array(s.guess)
        print(f"Problem file: {problem.file} ({problem.backend})")
        failure = explain_failure(problem, make(), z, s.lam0)
        recording = record(make(), z, s.lam0)
        probe = RoutineProbe(problem, make().driver.rhs, recording.trajectory.few_points())
        if not failure:
            print(f"Norm at the guess: {np.linalg.norm(recording.residual):.10g}")
        found = [f"the guess cannot be integrated: {failure}"] if failure else []
        return [*found, *probe.costate_faults(), *findings(problem, probe)]

    needs = replace(needs, given_control=True)
    found = backends.run(source, s, needs, job, interpret)
    for text in found:
        warn(text)
    print(f"{counted(len(found), 'warning')}." if found else "No mistakes found.")
    return 0


class RoutineProbe:
    """Calls a problem's routines at points of the guess's trajectory, and at points near them."""

    def __init__(self, problem: Problem, rhs: Rhs, points: list[tuple[float, Array]]) -> None:
        self.problem, self.rhs, self.settings = problem, rhs, problem.settings
        self.z, random = np.array(self.settings.guess), np.random.default_rng(0)
        # A guess is often all zeros, where any wrong equation holds.
        self.points = [
            (t, y + np.where(np.abs(y) > 0, 0.01 * y, 0.3) * random.uniform(-1, 1, len(y)))
            for t, y in points
        ]

    def sides_matter(self, lam: float) -> bool:
        self.rhs.set_constants(self.z, lam)
        sides = np.ones(self.rhs.model.switches)
        flows = (
            [self.rhs.value(Kind.FLOW, t, y, k * sides) for k in (-1, 1)] for t, y in self.points
        )
        return any(not np.array_equal(low, high, equal_nan=True) for low, high in flows)

    def is_continuous(self, lam: float) -> bool:
        """Whether the control is seen to cross switchings without a jump: it then needs no side."""
        self.rhs.set_constants(self.z, lam)
        ns, jumps = self.settings.ns, []
        for t, y in self.points:
            for low, high in pairwise(np.append(y[:ns], k * y[ns:]) for k in _SCALES):
                side = self.rhs.value(Kind.SWITCH, t, low) < 0
                if np.array_equal(side, self.rhs.value(Kind.SWITCH, t, high) < 0):
                    continue
                for _ in range(_HALVINGS):
                    middle = (low + high) / 2
                    same = np.array_equal(side, self.rhs.value(Kind.SWITCH, t, middle) < 0)
                    low, high = (middle, high) if same else (low, middle)
                before, after = (self.rhs.value(Kind.CONTROL, t, w).copy() for w in (low, high))
                jumps.append(np.abs(after - before).max(initial=0) > _JUMP * (1 + norm(after)))
        return bool(jumps) and not any(jumps)

    def costate_faults(self) -> Iterator[str]:
        """Compare each written costate rate with -dH/dx."""
        s, python = self.settings, getattr(self.problem, "python", self.problem)
        if s.nc > s.ns or (
            isinstance(python, PythonProblem) and "Dynamics" not in python.source.routines
        ):
            return
        self.rhs.set_constants(self.z, s.lam0)
        wrong = costate_faults(self.rhs, s, self.points)
        if wrong:
            i, (t, written, derived) = min(wrong.items())
            names = listing(f"p{k + 1}" for k in sorted(wrong))
            yield (
                f"the costate equation is not -dH/dx for {names} "
                f"(at t = {t:.6g}, Dynamics gives {written:.6g} for p{i + 1}, and -dH/dx is "
                f"{derived:.6g}); this is as it should be only if the cost has a term in the "
                "state that the first objective lacks, or the states and costates do not pair up"
            )
