"""The size of each quantity, and how a solution shows it.

Every rule here is dimensional, so a change of units changes the scales and nothing else. Phases
that no jump parts have their states' scales in common, and all share those of the cost and of q.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...arrays import Array
from ...direct import Kernels, PhaseSolution, Scales
from ..model.guess import LOOSE
from ..model.reformulation import Reformulation
from .initial_guesses import InitialGuess

_LEAST_FRACTION = 1e-2  # a state that hardly moves is still measured by this fraction of its value
_SPREAD = 10  # a state that swings to and fro may be this much larger than its net effect shows
_NO_BOUND = 1e6  # where nothing else gives a size, a larger bound is taken to mean none
_NO_COST = (
    1e-9  # the fraction of what leaving the solution would cost, below which a cost is rounding
)
_LEAST_HORIZON = 1e-3  # of the whole time: the scale of a phase that has next to no length
_NOISE = 1e-6  # of its former scale: a smaller quantity is zero, and is scaled by the others


def largest(values: Array) -> Array:
    """Along the first axis, of the finite magnitudes; NaN if there is none but zero."""
    size = np.abs(np.where(np.isfinite(values), values, 0)).max(axis=0, initial=0)
    return np.where(size > 0, size, np.nan)


def largest_slopes(kernels: Kernels, start: InitialGuess) -> tuple[Array, Array]:
    """The largest value of each output of a point, and of each derivative in (x, u, q)."""
    rows = np.linspace(0, len(start.t) - 1, 13, dtype=int)
    y, zeros = kernels.at(start.t[rows], start.x[rows], start.u[rows], start.q), np.zeros(len(rows))
    values, slopes = kernels.point.values(y, zeros), kernels.point.jacobians(y, zeros)[:, :, :-2]
    return np.nan_to_num(largest(values)), np.nan_to_num(largest(slopes))


def horizon_of(duration: float, total: float, phases: int) -> float:
    """A phase's scale of time. For equal parts it is the whole time, as if they were one."""
    return (
        float(np.clip(phases * duration, _LEAST_HORIZON * total, total)) if total > 0 else duration
    )


def pooled(forms: list[Reformulation], sizes: list[Array]) -> list[Array]:
    """For each phase, the largest among those that no jump parts from it."""
    jumps = [k for k, form in enumerate(forms, 1) if "jump" in form.plain.stated.functions]
    runs = pairwise([0, *jumps, len(forms)])
    return [size for i, j in runs for size in [np.fmax.reduce(sizes[i:j])] * (j - i)]


def in_common(forms: list[Reformulation], scales: list[Scales]) -> list[Scales]:
    """A parameter is as large as it is in the phase on which it has the most effect."""
    first, shared = forms[0].plain, forms[0].functions.shared
    states = pooled(forms, [s.x for s in scales])
    sizes = np.array([s.q[:shared] for s in scales])
    is_read = np.zeros(sizes.shape, bool)
    for row, f in zip(is_read, (form.functions for form in forms), strict=True):
        needed = set(f.graph.needed([*f.rates, *f.path]))
        row[:] = [q in needed for q in f.q[:shared]]
    q = np.where(is_read | ~is_read.any(axis=0), sizes, np.inf).min(axis=0)
    q[len(first.stated.q) :] = states[0][first.carried]
    return [s._replace(x=x, q=np.r_[q, s.q[shared:]]) for s, x in zip(scales, states, strict=True)]


def with_cost(scales: list[Scales], cost: float) -> list[Scales]:
    return [s._replace(cost=cost or 1.0) for s in scales]


def inferred(values: Array, slopes: Array, known: Array, most: Array, n: int, time: float) -> Array:
    """A size is how far the known ones drive a state, or what moves a known state by its own."""
    # A state that acts on itself forgets its past sooner.
    memory = time / np.maximum(1, time * np.diag(slopes[:n, :n]))
    scales, effects = known.copy(), memory[:, None] * np.where(slopes[:n] > 0, slopes[:n], np.nan)
    while np.isnan(scales).any():
        found = np.fmin.reduce(scales[:n, None] / effects)
        driven = memory * values[:n] + np.nansum(effects * scales, axis=1)
        ready = ~(slopes[:n, n:] > 0)[:, np.isnan(scales[n:])].any(axis=1) & (driven > 0)
        found[:n] = np.where(ready, np.fmin(driven, _SPREAD * found[:n]), found[:n])
        fresh = np.isnan(scales) & np.isfinite(found)
        if not fresh.any():
            fresh[np.flatnonzero(np.isnan(scales))[-1]] = True
            found[:] = np.where(most < _NO_BOUND, most, 1.0)
        scales[fresh] = np.fmin(found, most)[fresh]
    return scales


def with_outputs(
    forms: list[Reformulation],
    kernels: list[Kernels],
    starts: list[InitialGuess],
    scales: list[Scales],
) -> list[Scales]:
    """The cost and the constraints are as large as the change that the other scales make."""
    found = [
        _with_outputs(*phase, len(forms))
        for phase in zip(forms, kernels, starts, scales, strict=True)
    ]
    return with_cost(found, sum(s.cost for s in found))


def _with_outputs(
    form: Reformulation, kernels: Kernels, start: InitialGuess, scales: Scales, phases: int
) -> Scales:
    n = len(scales.x)
    values, slopes = largest_slopes(kernels, start)
    inside = slopes @ np.r_[scales.x, scales.u, scales.q]
    y = np.r_[start.x[0], start.x[-1], start.q, start.knots][None]
    slopes = np.nan_to_num(np.abs(kernels.ends.jacobians(y, np.zeros(1))[0]), posinf=0)
    for a, row in form.end_slacks:
        scales.q[a : a + 2] = 0
        scales.q[a : a + 2] = (
            slopes[1 + row] @ np.r_[scales.x, scales.x, scales.q, 0, scales.time] or 1
        )
    ends = slopes @ np.r_[scales.x, scales.x, scales.q, 0, scales.time]
    cost = ends[0] + scales.time / phases * max(inside[n], values[n])
    path, ends = np.maximum(inside, values)[n + 1 :], ends[1 : 1 + len(kernels.functions.ends)]
    path, ends = np.where(path > 0, path, 1), np.where(ends > 0, ends, 1)
    return scales._replace(cost=cost, path=path, ends=ends)


def at_points(c: PhaseSolution) -> InitialGuess:
    t = c.t[:, 1:].ravel()
    return InitialGuess(t, c.x[:, 1:].reshape(len(t), -1), c.u.reshape(len(t), -1), c.q)


def _seen(
    form: Reformulation, kernels: Kernels, path: InitialGuess, states: Array, old: Scales
) -> Scales:
    n, m = len(old.x), len(old.u)
    seen = np.r_[states, np.abs(path.u).max(axis=0), np.abs(path.q)]
    seen[[n + i for i in form.unitless]] = 1
    former = np.r_[old.x, old.u, old.q]
    known = np.where(seen > _NOISE * former, seen, np.nan)
    values, slopes = largest_slopes(kernels, path)
    found = np.fmax(seen, inferred(values, slopes, known, former, n, old.time))
    is_zero = ~(found > _NOISE**2 * former)
    # Down a chain, a state that one of those drives would be swamped in a scale of its own.
    while (more := np.isnan(known[:n]) & ~is_zero[:n] & (slopes[:n, :n] @ is_zero[:n] > 0)).any():
        is_zero[:n] |= more
    found = np.where(is_zero, np.fmin(former, 1), found)
    return old._replace(x=found[:n], u=found[n : n + m], q=found[n + m :])


def _ranges(forms: list[Reformulation], solutions: list[PhaseSolution]) -> tuple[list[Array], ...]:
    """How far each state moves, and how large it gets."""
    highs, lows = (pooled(forms, [(s * c.x).max(axis=(0, 1)) for c in solutions]) for s in (1, -1))
    return list(map(np.add, highs, lows)), list(map(np.maximum, highs, lows))


def scales_of(
    forms: list[Reformulation],
    kernels: list[Kernels],
    solutions: list[PhaseSolution],
    old: list[Scales],
) -> list[Scales]:
    total, paths = solutions[-1].knots[-1] - solutions[0].knots[0], list(map(at_points, solutions))
    states = [
        np.maximum(a, _LEAST_FRACTION * b) for a, b in zip(*_ranges(forms, solutions), strict=True)
    ]
    old = [
        s._replace(time=horizon_of(np.ptp(c.knots), total, len(old)))
        for s, c in zip(old, solutions, strict=True)
    ]
    found = in_common(forms, list(map(_seen, forms, kernels, paths, states, old)))
    found, running, moved = with_outputs(forms, kernels, paths, found), 0.0, 0.0
    for own, c, path, s in zip(kernels, solutions, paths, found, strict=True):
        running += float(
            np.abs(own.evaluate(path.t, path.x, path.u, c.q)[1]) @ c.quadrature.ravel()
        )
        # The costates weigh each state's motion. Their mean leaves out peaks at the constraints.
        moves = np.diff(c.x, axis=1) * (np.ptp(c.x, axis=(0, 1)) > _NOISE * s.x)
        moved += np.abs(c.p[:, 1:] * moves).sum(axis=(0, 1)).max()
    cost = float(max(running, moved))
    # A solution at rest, or a fit with no residual, costs nothing: the scale is that of leaving it.
    beside = [
        replace(v, x=v.x + s.x / 10, u=v.u + s.u / 10) for v, s in zip(paths, found, strict=True)
    ]
    leaving = with_outputs(forms, kernels, beside, found)[0].cost
    return with_cost(found, leaving if cost <= _NO_COST * leaving else cost)


def outgrown(
    forms: list[Reformulation],
    kernels: list[Kernels],
    solutions: list[PhaseSolution],
    old: list[Scales],
) -> list[Scales] | None:
    """Larger scales, if an unsolved collocation has left those of the guess far behind."""
    paths, sizes = list(map(at_points, solutions)), []
    for own, path, seen, s in zip(kernels, paths, _ranges(forms, solutions)[0], old, strict=True):
        rates = np.nan_to_num(largest(own.evaluate(path.t, path.x, path.u, path.q)[0]))
        sizes.append(np.where(seen > LOOSE * s.x, np.maximum(seen, s.time * rates), s.x))
    is_finite = all(np.isfinite(c.x).all() for c in solutions)
    if not is_finite or all((x == s.x).all() for x, s in zip(sizes, old, strict=True)):
        return None
    larger = [s._replace(x=x) for s, x in zip(old, pooled(forms, sizes), strict=True)]
    return with_outputs(forms, kernels, paths, larger)
