"""Discrete continuation: shots at a sequence of lambdas, with step halving."""

from __future__ import annotations

from typing import Protocol

from ..arrays import Array
from ..defs import CONVERGED_NORM
from ..roots import Shot
from .path import MIN_STEP, End, Hopeless, Listener, Path

_SUCCESSES_TO_GROW = 3
# A point with a larger norm may be far from the path, and would lead the predictor astray. A path
# that starts on a root accepts one only at its end, once steps of this share have failed.
_DOUBTFUL = 1e-3


class Solver(Protocol):
    def __call__(self, z: Array, lam: float, persist: bool) -> Shot: ...


def follow(
    path: Path,
    solve: Solver,
    lam_end: float,
    tolerance: float,
    limit: int,
    listen: Listener = lambda *_: None,
    min_step: float = MIN_STEP,
    hopeless: Hopeless = lambda: False,
) -> End:
    """Extend the path to `lam_end`. The first step tries to get there at once."""
    whole = step = lam_end - path.lams[-1]
    successes = 0
    strict = tolerance > _DOUBTFUL >= path.shots[-1].norm
    while (start := path.lams[-1]) != lam_end:
        if path.iterations >= limit:
            return End.LIMIT
        last_resort = strict and (
            abs(step) < _DOUBTFUL * abs(whole) or path.iterations == limit - 1
        )
        if last_resort:
            step = lam_end - start
        lam = lam_end if abs(step) >= abs(lam_end - start) * (1 - 1e-9) else start + step
        if abs(step) < min_step * abs(whole) or lam == start:
            return End.STALLED
        z = path.shots[-1].z
        if len(path.lams) > 1:
            z = z + (z - path.shots[-2].z) * ((lam - start) / (start - path.lams[-2]))
        path.iterations += 1
        # A shorter step is the better retry, as long as there are iterations left for it.
        shot = solve(z, lam, persist=path.iterations == limit)
        wanted = _DOUBTFUL if strict and not last_resort else tolerance
        if CONVERGED_NORM < shot.norm <= wanted and path.iterations < limit:
            shot = solve(z, lam, persist=True)
        accepted = shot.within(wanted)
        if accepted:
            path.add(lam, shot)
            successes += 1
            if successes == _SUCCESSES_TO_GROW:
                step, successes = 2 * step, 0
        else:
            path.rejected = lam, shot
            step, successes = (lam - start) / 2, 0
        listen(path.iterations, lam, shot, accepted)
        if last_resort and not accepted and path.iterations < limit:
            return End.NO_ROOTS
        if not accepted and hopeless():
            return End.STALLED
    return End.REACHED
