"""`continue_to` of a problem that input files state: from one root to that of other numbers."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .arrays import Array, norm
from .continuation import End, Path, discrete
from .defs import Settings, Status
from .errors import InputError
from .records import frozen
from .report import Silent
from .result import Result
from .roots import Shot
from .run import Options, solve_settings
from .shooting import NOT_KEPT, KeptExtremal

_NUMBERS = ("par", "initial", "terminal", "times")
_STEPS = 60  # of a path; one that needs more is dearer than the input's own homotopy
_LEAST_STEP = 2e-3  # of the way; the path has then met a fold
_NEAR = 0.2  # of z: no other branch is expected within this of the prediction


@frozen
class _Point(Shot):
    result: Result | None = None


def _values(numbers: Any) -> Array:
    return np.array(list(numbers.values() if isinstance(numbers, Mapping) else numbers), float)


def _like(old: Any, values: Any) -> Any:
    return dict(zip(old, values, strict=True)) if isinstance(old, Mapping) else tuple(values)


def _changed(name: str, old: Any, given: Any) -> Any:
    """`given` has all the values, or maps some places to theirs."""
    whole = dict(old if isinstance(old, Mapping) else enumerate(old))
    if not isinstance(given, Mapping):
        values = np.ravel(np.array(given, object)).tolist()
        if len(values) != len(old):
            raise InputError(f"{name} has {len(old)} values, not {len(values)}")
        return _like(old, values)
    for place in (place for place in given if place not in whole):
        raise InputError(f"{name} has no value at {place!r}; its places are {list(whole)}")
    return _like(old, (whole | dict(given)).values())


def _between(first: Settings, last: Settings, fraction: float) -> dict[str, Any]:
    found = {}
    for name in _NUMBERS if fraction < 1 else ():
        a, b = _values(getattr(first, name)), _values(own := getattr(last, name))
        found[name] = _like(own, (a + fraction * (b - a)).tolist())
    return found


def continued(old: Settings, z: Array, new: Settings, source: Any, options: Options) -> Result:
    """z is a root of the old numbers. They go in a straight line to the new ones, at the last
    lambda. If that path ends early, the input's own guess and homotopy are tried.
    """
    path, size, evaluations = Path(), len(new.guess), 0
    path.add(0.0, Shot(z, 0.0))

    def solve(z: Array, lam: float, persist: bool) -> Shot:
        nonlocal evaluations
        own = replace(options, nodes=tuple(z[size:]), again=True)
        own = own if lam == 1 else replace(own, second_order=None)
        try:
            warm = replace(
                new, guess=z[:size].tolist(), lam0=new.lam_end, **_between(old, new, lam)
            )
            found = solve_settings(warm, source, own, Silent())
        except InputError:  # the predicted junction times may not fit these numbers
            return Shot(z, np.inf)
        evaluations += found.evaluations
        is_near = norm(found.z - z) <= _NEAR * max(norm(z), norm(found.z))
        # A root that the shortest step does not bring nearer is one from zero, or past a jump.
        is_near |= lam - path.lams[-1] < 2 * _LEAST_STEP
        is_good = is_near and found.status == Status.CONVERGED
        return _Point(found.z, 0.0 if is_good else np.inf, result=found)

    end = discrete.follow(path, solve, 1.0, 0.0, _STEPS, min_step=_LEAST_STEP)
    if end == End.REACHED and isinstance(point := path.shots[-1], _Point) and point.result:
        point.result.iterations, point.result.evaluations = path.iterations, evaluations
        return point.result
    return solve_settings(new, source, options, Silent())


def continue_to(r: Result, changes: dict[str, Any]) -> Result:
    start, kept = time.perf_counter(), r._sample
    if not isinstance(kept, KeptExtremal) or not isinstance(kept.settings, Settings):
        raise InputError(NOT_KEPT)
    old, options = r._origin or (kept.settings, Options())
    given = {name: value for name, value in changes.items() if value is not None}
    new = replace(old, **{name: _changed(name, getattr(old, name), v) for name, v in given.items()})
    if r.success:
        result = continued(old, r.z, new, kept.source(), options)
    else:
        result = solve_settings(new, kept.source(), options, Silent())
    result.seconds, result._prefix = time.perf_counter() - start, r._prefix
    result._origin = new, options
    return result
