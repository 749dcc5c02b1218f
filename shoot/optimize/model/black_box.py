"""A function that cannot be traced: called back from compiled code, and differenced.

The graph then cannot show that a control enters linearly, which a bang-bang law rests on. So that
is probed, and the function is put together from calls at fixed values of such controls.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ...arrays import Array
from ...problem import trace_call
from ...symbolic import Calls, external

_PROBES = 48  # random points all over the interval, since a control may act on a part of it alone
_ROUNDING = 1e-12  # relative; a larger gap is curvature
_TIMES = 513  # at which jumps in time are looked for; a shorter pulse is left to the integrator
_LEAST_JUMP = 1e-6  # of a value's range; a smaller one may be the noise of an inner solver


def affine_steps(
    f: Callable[..., Array], span: Array, x: Array, u: Array, q: Array, bounds: Array
) -> dict[int, float]:
    """The controls in which f is jointly affine, each with a step from u; 0 if f ignores it."""
    random = np.random.default_rng(0)
    widths = np.ptp(bounds, axis=1)
    reach = np.minimum(widths, 4 * (np.abs(u) + 1))
    steps = np.where(u + reach / 4 <= bounds[:, 1], reach / 4, -reach / 4)

    def changes(group: list[int]) -> list[Array] | None:
        """Those that the steps make at several points, or None where they do not add up."""
        found = []
        for t in span[0] + np.ptp(span) * (np.arange(_PROBES) + random.random(_PROBES)) / _PROBES:
            state = x + (np.abs(x) / 10 + 0.1) * random.random(len(x))
            trial = np.clip(u + reach * random.uniform(-1, 1, len(u)), *bounds.T)
            base = np.where(np.isin(np.arange(len(u)), group), u, trial)
            start, wanted = f(t, state, base, q), f(t, state, trial, q)
            moved = np.array([f(t, state, base + steps[i] * np.eye(len(u))[i], q) for i in group])
            gap = start + ((trial - u) / steps)[group] @ (moved - start) - wanted
            if not (np.abs(gap) <= _ROUNDING * (np.abs(moved).sum(axis=0) + np.abs(wanted))).all():
                return None
            found.append(moved - start)
        return found

    group: list[int] = []
    effects = np.zeros((1, 0, 1))
    for i in np.flatnonzero(steps).tolist():
        if (found := changes([*group, i])) is not None:
            group, effects = [*group, i], np.array(found)
    return {i: float(steps[i]) if effects[:, k].any() else 0.0 for k, i in enumerate(group)}


def jumps_in_time(
    f: Callable[..., Array], span: Array, x: Array, u: Array, q: Array
) -> list[float]:
    """The last time before each jump of f that stays where it is when the state moves."""
    t = np.linspace(span[0], span[1], _TIMES)
    values = np.nan_to_num([f(time, x, u, q) for time in t])
    changes = np.diff(values, axis=0) / (np.ptp(values, axis=0) + np.finfo(float).tiny)
    near = np.pad(changes, ((1, 1), (0, 0)), "reflect")
    spikes = np.minimum(np.abs(changes - near[2:]), np.abs(changes - near[:-2]))
    is_spike = spikes > np.maximum(np.abs(changes) / 2, _LEAST_JUMP)
    found = []
    for k in np.flatnonzero(is_spike.any(axis=1)):
        i = np.where(is_spike[k], spikes[k], 0).argmax()
        low, high, before, after = t[k], t[k + 1], values[k, i], values[k + 1, i]
        while low < (middle := (low + high) / 2) < high and high - low > _ROUNDING**2 * np.ptp(
            span
        ):
            if abs((value := f(middle, x, u, q)[i]) - before) < abs(after - value):
                low, before = middle, value
            else:
                high, after = middle, value
        other = x + np.abs(x) / 10 + 0.1
        is_jump = abs(after - before) > abs(values[k + 1, i] - values[k, i]) / 4
        if is_jump and (gap := f(high, other, u, q)[i] - f(low, other, u, q)[i]):
            found += [float(low)] if abs(gap) > _LEAST_JUMP * abs(after - before) else []
    return found


def called_back(
    calls: Calls,
    f: Callable[..., Array],
    name: str,
    t: int,
    vectors: list[list[int]],
    size: int,
    origin: Array,
    steps: dict[int, float],
    jumps: list[float],
) -> list[int]:
    """The nodes of f(t, *vectors). The second vector holds the controls that `steps` names.

    Each piece between the jumps in time is continued beyond them, so that no difference sees one.
    """
    g, (x, u, q) = calls.tracer, vectors
    others = [i for i in range(len(u)) if i not in steps]
    firsts, lasts = [-np.inf, *np.nextafter(jumps, np.inf)], [*jumps, np.inf]
    piece = g.zero
    for number, last in enumerate(jumps):
        piece = g.select(g.make("le", t, g.const(last)), piece, g.const(number + 1.0))

    def at(fixed: Array) -> list[int]:
        def with_fixed(time: float, state: Any, rest: Any, parameters: Any, k: Any) -> Array:
            whole, k = fixed.copy(), min(max(int(k[0]), 0), len(jumps))
            whole[others] = rest
            return f(min(max(time, firsts[k]), lasts[k]), state, whole, parameters)

        arguments = [x, [u[i] for i in others], q, [piece]]
        return trace_call(calls, external(with_fixed), name, t, arguments, size)

    origin = origin if steps else np.zeros(len(u))
    total = start = at(origin)
    for i, step in steps.items():
        if step:
            fraction = g.div(g.sub(u[i], g.const(float(origin[i]))), g.const(step))
            moved = at(origin + step * np.eye(len(u))[i])
            changes = (g.mul(fraction, g.sub(a, b)) for a, b in zip(moved, start, strict=True))
            total = list(map(g.add, total, changes))
    return total
