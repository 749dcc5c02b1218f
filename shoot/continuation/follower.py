"""A continuation that tries the safe remedies before it gives up."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array
from ..defs import MAX_VALUES, Settings
from ..problem import Problem
from ..roots import Shot
from ..shooting import Shooter
from . import arclength, discrete
from .branch import RootCurve
from .path import End, Listener, Path

# A growth that turns the step of a difference into a change as large as the solution.
UNSTABLE = 1e6
_WORTH_CUTTING = 1e3  # a growth that may explain a stall
_SEGMENT_GROWTH = 3.0  # what new segments aim at, which leaves room for the rest of the path
_MOST_CUTS = 3  # if these do not help, instability is not the cause
TINY_STEP = 1e-3  # of the range of lambda
_PROBE = 1e-4  # a remedy is kept if it makes a step of this fraction of the range


def segments_for(growth: float) -> int:
    """How many segments tame this growth."""
    return max(1, math.ceil(math.log(growth, _SEGMENT_GROWTH))) if growth > 1 else 1


@dataclass(eq=False, repr=False)
class Follower:
    start: Shooter  # as the first shot, and then the remedies, have left it
    settings: Settings
    method: str
    listen: Listener
    tell: Callable[[str], None]
    with_tangents: Callable[[], Problem]  # the problem again, with its derivatives compiled
    path: Path = field(default_factory=Path)
    remedies: dict[str, str] = field(default_factory=dict)  # those kept, with their reasons
    tried: list[str] = field(default_factory=list)  # those that did not pass the last stall
    folds: bool = False  # the tangent shows a fold where the path ends
    cuts: int = 0
    early: bool = False  # the last stall was only foreseen

    def __post_init__(self) -> None:
        self.size = self.start.arcs.size  # of the user's z, which added nodes follow

    @property
    def shooter(self) -> Shooter:
        """That of the path's last point."""
        return self.start.on(self.path.shots[-1]) if self.path.shots else self.start

    def first_shot(self, z: Array, tested: Callable[[float], None]) -> Shot:
        shot = self.start.first_shot(z, self.settings.lam0, tested)
        self.start = self.start.on(shot)
        if shot.within(self.settings.tolerance):
            self.path.add(self.settings.lam0, shot)
        return shot

    @property
    def limit(self) -> int:
        least = arclength.LEAST_LIMIT if self.method == "arclength" else 0
        return max(self.settings.max_iterations, least)

    @property
    def span(self) -> float:
        return self.settings.lam_end - self.settings.lam0

    def growth(self) -> float:
        """The most that an error grows between two nodes, at the end of the path."""
        return float(np.fmax.reduce(self.shooter.growth(self.path.shots[-1].z, self.path.lams[-1])))

    def crawls(self) -> bool:
        """Whether a tiny step has just failed."""
        rejected = self.path.rejected
        gap = abs(rejected[0] - self.path.lams[-1]) if rejected else math.inf
        return gap < TINY_STEP * abs(self.span)

    def follow(self) -> End:
        """Extend the path, which holds the first shot, to the last lambda."""
        s, path = self.settings, self.path
        goal = s.lam_end, s.tolerance, self.limit, self.listen
        while True:
            shooter = self.start = self.shooter
            if self.method == "arclength":
                end = arclength.follow(path, shooter, *goal, hopeless=self._hopeless)
            else:
                branch = RootCurve(shooter, self.span)
                end = discrete.follow(path, branch.shoot, *goal, self._hopeless, branch.holds)
            if end == End.REACHED:
                return end
            stalled, self.tried = end == End.STALLED, []
            growth = self.growth() if stalled or self.crawls() or end == End.NO_ROOTS else 1
            least, early, self.early = _WORTH_CUTTING if stalled else UNSTABLE, self.early, False
            if (end != End.LIMIT and self._cut(growth, least)) or early:
                continue
            if self.method == "discrete" and (stalled or self.crawls()) and not growth > UNSTABLE:
                self.folds = arclength.folds_ahead(path, shooter, self.span)
            if not stalled or self.folds or not self._use_exact_jacobian():
                return end

    def _hopeless(self) -> bool:
        """An unstable flow can crawl up to the limit, so half of it is kept for the segments."""
        late = self.limit / 2 <= self.path.iterations < self.limit
        self.early = late and not self.cuts and self.crawls() and self.growth() > UNSTABLE
        return self.early

    def _cut(self, growth: float, least: float) -> bool:
        shooter, path = self.shooter, self.path
        if not growth > least or self.cuts == _MOST_CUTS:
            return False
        pieces = [segments_for(g) for g in shooter.growth(path.shots[-1].z, path.lams[-1])]
        self.cuts += 1
        if sum(pieces) * self.settings.ny > MAX_VALUES:
            return False
        if not self._passes("more segments", shooter, pieces):
            return False
        reason = f"an error grew {growth:.1e} times at lambda = {path.lams[-2]:.6g}"
        count = len(self.shooter.arcs.arcs)
        self._keep("segments", f"{count} segments, as the flow is unstable ({reason})")
        return True

    def _use_exact_jacobian(self) -> bool:
        shooter = self.shooter
        if shooter.variational:
            return False
        if shooter.problem.backend == "compiled" and not shooter.problem.needs.tangents:
            shooter = replace(shooter, problem=self.with_tangents())
        exact = replace(shooter, variational=True)
        if not self._passes("the exact Jacobian", exact, [1] * len(exact.arcs.arcs)):
            return False
        reason = f"differences stalled at lambda = {self.path.lams[-2]:.6g}"
        self._keep("jacobian", f"the exact Jacobian (mode 1), as {reason}")
        return True

    def _keep(self, kind: str, remedy: str) -> None:
        self.remedies[kind] = remedy
        self.tell(f"Going on with {remedy}")
        self.listen(self.path.iterations, self.path.lams[-1], self.path.shots[-1], True)

    def _passes(self, name: str, shooter: Shooter, pieces: list[int]) -> bool:
        """Whether this way of shooting takes the path a step further. If so, it is kept."""
        path, lam_end, start = self.path, self.settings.lam_end, self.path.lams[-1]
        step = _PROBE * abs(self.span) * path.heading(lam_end)
        lam = lam_end if 0 < (lam_end - start) / step <= 1 else start + step
        if path.iterations >= self.limit:
            return False
        shooter, z = shooter.refine(pieces, path.shots[-1].z, start)
        here = shooter.shoot(z, start)
        ahead = shooter.on(here).shoot(here.z, lam)
        if not (here.within(shooter.goal) and ahead.within(shooter.goal)):
            self.tried.append(name)
            return False
        path.shots, path.lams = [*path.shots[:-1], here, ahead], [*path.lams, lam]
        self.start, path.iterations, path.rejected = shooter, path.iterations + 1, None
        return True
