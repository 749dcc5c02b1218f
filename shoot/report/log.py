"""The log of a run. Its lines and spelling are the Fortran's, since scripts search for them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ..defs import Settings, Status
from ..roots import Shot
from .progress import Progress


def number(value: float) -> str:
    """As Fortran's list-directed output wrote it: 1. and 4.7E-14."""
    text = repr(float(value)).upper()
    return text[:-1] if text.endswith(".0") else text


def column(values: Iterable[float]) -> str:
    return "\n".join(f" {number(value)}" for value in values)


class Silent:
    """The events of a run, ignored."""

    def tick(self) -> None:
        """The shooting function is about to be evaluated."""

    def guess(self, norm: float) -> None:
        """The guess has been evaluated."""

    def first_shot(self, shot: Shot, continuing: bool) -> None:
        """The first shot has ended."""

    def iteration(self, iteration: int, lam: float, shot: Shot, accepted: bool) -> None:
        """A step of the continuation has ended."""

    def remedy(self, text: str) -> None:
        """The continuation has changed its way of shooting."""

    def close(self) -> None:
        """The solving is over, in whatever way."""

    def finished(self, result: Any) -> None:
        """The shoot.Result is complete."""


class Log(Silent):
    def __init__(self, settings: Settings, continuation: str = "discrete") -> None:
        self.settings, self.continuation = settings, continuation
        self.progress = Progress()
        self.print = self.progress.print
        self.lam, self.ticks = settings.lam0, 0

    def tick(self) -> None:
        s = self.settings
        self.ticks += 1
        fraction = (self.lam - s.lam0) / (s.lam_end - s.lam0) if s.lam_end != s.lam0 else 0
        self.progress.show(fraction, f"lambda {self.lam:.6g}, {self.ticks} solver steps")

    def guess(self, norm: float) -> None:
        self.print(f"Testing Initial Shooting point {number(norm)}\nInitial Shoot...")

    def _solver(self, shot: Shot) -> None:
        if self.settings.verbose and shot.evaluations:
            name = "HYBRJ" if self.settings.jacobian else "HYBRD"
            work = f"NFEV: {shot.evaluations} (NJAC: {shot.jacobians} )"
            self.print(f"{name} solver returns: {shot.flag} {work}")

    def first_shot(self, shot: Shot, continuing: bool) -> None:
        self._solver(shot)
        self.print(f"Solution:\n{column([*shot.z, self.settings.lam0])}")
        self.print(f"Shooting function norm at the solution: {number(shot.norm)}")
        if continuing:
            self.print(f"Starting {self.continuation} homotopy...")

    def iteration(self, iteration: int, lam: float, shot: Shot, accepted: bool) -> None:
        s = self.settings
        self.lam = lam if accepted else self.lam
        if s.print_every and iteration % s.print_every == 0:
            self._solver(shot)
            self.print(f"Iteration: {iteration:4d}  lambda: {lam:.6E}  Norm: {shot.norm:.6E}")
            if s.verbose > 1 or s.debug:
                verdict = "accepted" if accepted else f"rejected {shot.refusal}".strip()
                self.print(f"  {verdict}, z = {' '.join(map(number, shot.z))}")

    def remedy(self, text: str) -> None:
        self.print(text)

    def close(self) -> None:
        self.progress.close()

    def finished(self, result: Any) -> None:
        r = result
        for lam in r.turning_points:
            self.print(f"Turning point at lambda= {number(lam)}")
        if r.iterations:
            if r.success:
                self.print(f"{self.continuation.title()} Homotopy successfull...")
            elif r.status == Status.STOPPED and r.iterations >= self.settings.max_iterations:
                self.print(f"Maximum number of iterations reached... {r.iterations}")
            heading = "Final Shoot...\nSolution:" if r.iterations > 1 else "Final point:"
            self.print(f"{heading}\n{column([*r.z, r.lam])}")
            self.print(f"Shooting function norm at the solution: {number(r.norm)}")
        self.print(f"Iterations: {r.iterations} Execution time: {r.seconds:.6f}")
        self.print("Generating solution...")
        if r.junction_times and len(r.t):
            self._junctions(r)
        self.print(f"Homotopy norm at lambda= {number(r.lam)} : {number(r.norm)}")
        if self.settings.integration.adaptive:
            counts = f"Accepted: {r.steps} Rejected: {r.rejected_steps}"
            self.print(f"Integration steps: {r.steps + r.rejected_steps} {counts}")
        if self.settings.checks:
            self.print(f"Switchings detected... {' '.join(map(str, r._checks))}")
        if r.junction_times:
            self.print("Singular shooting objective...")
        self.print(f"Criterion value: {' '.join(map(number, r.objective))}")
        if r.conjugate_times is not None:
            self.print(f"Conjugate times: {' '.join(map(number, r.conjugate_times)) or 'none'}")
        if r.focal_times is not None:
            self.print(f"Focal times: {' '.join(map(number, r.focal_times)) or 'none'}")
        if r.verdict:
            self.print(r.verdict)

    def _junctions(self, r: Any) -> None:
        """The guide scales the times by tf: a constant, unknown last state over [0, 1]."""
        s = self.settings
        normalised = tuple(s.times) == (0, 1) and s.ns - 1 in s.unknown
        tf = r.x[0, -1] if normalised and abs(r.x[0, -1] - r.x[-1, -1]) < 1e-6 else 1
        times = [r.t[0], *r.junction_times, r.t[-1]]
        self.print(f"switchtime*tf {' '.join(number(tf * t) for t in times)}")
        for i, t in enumerate(r.junction_times, 1):
            row = abs(r.t - t).argmin()
            values = " ".join(map(number, [*r.psi[row], *r.trajectory.psi_dot[row]]))
            self.print(f"Switching condition at switch {i} at {number(t)}\n is {values}")
