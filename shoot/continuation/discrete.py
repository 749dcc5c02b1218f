"""Discrete continuation: shots at a sequence of lambdas, with step halving."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

from ..arrays import Array
from ..defs import CONVERGED_NORM
from ..roots import Shot
from .path import MIN_STEP, End, Hopeless, Listener, Path
from .steps import StepControl, StepPolicy, secant_prediction

_POLICY = StepPolicy(shrink=1 / 2, growth=2, every=3)
# A point with a larger norm may be far from the path, and would lead the predictor astray. A path
# that starts on a root accepts one only at its end, once steps of this fraction have failed.
_DOUBTFUL = 1e-3
_CONFIRMATIONS = 100  # shots; enough to halve down to a jump of the equations, and to pass it
_OFF_BRANCH = "it lies on another branch than the path"

OnBranch = Callable[[Path, float, Shot], bool]


class Solver(Protocol):
    def __call__(self, z: Array, lam: float, persist: bool) -> Shot: ...


def follow(
    path: Path,
    solve: Solver,
    lam_end: float,
    tolerance: float,
    limit: int,
    listen: Listener = lambda *_: None,
    hopeless: Hopeless = lambda: False,
    on_branch: OnBranch = lambda *_: True,
    min_step: float = MIN_STEP,
    confirming: bool = False,
    first: float = 1.0,
) -> End:
    """Extend the path to `lam_end`. The first step tries the fraction `first` of the way.

    A root that is not `on_branch` is sought again by smaller steps, which count as no iterations.
    Those are `confirming`: they begin at half the way, and reject such a root.
    """
    whole = lam_end - path.lams[-1]
    steps = StepControl(_POLICY, whole * (0.5 if confirming else first))
    may_confirm = not confirming
    strict = tolerance > _DOUBTFUL >= path.shots[-1].norm
    while (start := path.lams[-1]) != lam_end:
        if path.iterations >= limit:
            return End.LIMIT
        last_resort = strict and (
            steps.size < _DOUBTFUL * abs(whole) or path.iterations == limit - 1
        )
        if last_resort:
            steps.size = abs(lam_end - start)
        lam = steps.target(start, lam_end)
        if steps.size < min_step * abs(whole) or lam == start:
            return End.STALLED
        z = secant_prediction(path.lams, [shot.z for shot in path.shots[-2:]], lam)
        path.iterations += 1
        # A shorter step is the better retry, as long as there are iterations left for it.
        shot = solve(z, lam, persist=path.iterations == limit)
        wanted = _DOUBTFUL if strict and not last_resort else tolerance
        if CONVERGED_NORM < shot.norm <= wanted and path.iterations < limit:
            shot = solve(z, lam, persist=True)
        if shot.within(wanted) and not on_branch(path, lam, shot):
            found = None
            if may_confirm:
                found = _by_smaller_steps(path, solve, lam, wanted, on_branch)
            may_confirm = found is not None  # a second attempt would meet the same obstacle
            shot = found or replace(shot, refusal=_OFF_BRANCH)
        accepted = shot.within(wanted)
        if accepted:
            path.add(lam, shot)
            steps.accept()
        else:
            path.rejected = lam, shot
            steps.reject(lam - path.lams[-1])
        listen(path.iterations, lam, shot, accepted)
        if last_resort and not accepted and path.iterations < limit:
            return End.NO_ROOTS
        if not accepted and hopeless():
            return End.STALLED
    return End.REACHED


def _by_smaller_steps(
    path: Path, solve: Solver, lam: float, tolerance: float, on_branch: OnBranch
) -> Shot | None:
    """The branch's own root at `lam`, if it gets there. The path takes the points on the way."""
    way = Path(path.lams, path.shots)
    end = follow(way, solve, lam, tolerance, _CONFIRMATIONS, on_branch=on_branch, confirming=True)
    count = len(way.lams) - (end == End.REACHED)
    path.lams, path.shots = way.lams[:count], way.shots[:count]
    return way.shots[-1] if end == End.REACHED else None
