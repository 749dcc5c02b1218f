"""The size of each quantity, from the statement at first, and later from a solution.

Every rule here is dimensional, so a change of units changes the scales and nothing else.
"""

from __future__ import annotations

import bisect
from dataclasses import replace
from functools import partial

import numpy as np

from ...arrays import Array
from ...direct import Collocation, Kernels, Scales
from ..model.guess import LOOSE, Guess
from ..model.reformulation import Reformulation
from .initial_guesses import InitialGuess, initial_guess

_POWERS = 10.0 ** np.arange(-9, 12.1, 0.25)  # that are tried where nothing gives a size
_LEAST_FRACTION = 1e-2  # a state that hardly moves is still measured by this fraction of its value
_SPREAD = 10  # a state that swings to and fro may be this much larger than its net effect shows
_NO_BOUND = 1e6  # where nothing else gives a size, a larger bound is taken to mean none
_NO_COST = (
    1e-9  # the fraction of what leaving the solution would cost, below which a cost is rounding
)
_NOISE = 1e-6  # of its former scale: a smaller quantity is zero, and is scaled by the others


def _largest(values: Array) -> Array:
    """Along the first axis, of the finite magnitudes; NaN if there is none but zero."""
    size = np.abs(np.where(np.isfinite(values), values, 0)).max(axis=0, initial=0)
    return np.where(size > 0, size, np.nan)


def _slopes(kernels: Kernels, start: InitialGuess) -> tuple[Array, Array]:
    """The largest value of each output of a point, and of each derivative in (x, u, q)."""
    rows = np.linspace(0, len(start.t) - 1, 13, dtype=int)
    y, zeros = kernels.at(start.t[rows], start.x[rows], start.u[rows], start.q), np.zeros(len(rows))
    values, slopes = kernels.point.values(y, zeros), kernels.point.jacobians(y, zeros)[:, :, :-2]
    return np.nan_to_num(_largest(values)), np.nan_to_num(_largest(slopes))


def _reach(values: Array, slopes: Array, scales: Array, n: int, time: float) -> Array:
    """How far each state could move in this time, if no term opposed another."""
    moves = np.nan_to_num(scales)
    moves[:n], limit = 0, np.where(np.isnan(scales[:n]), np.inf, scales[:n])
    reach = moves[:n]
    for _ in range(min(n, 6)):
        reach = time * (values[:n] + slopes[:n] @ moves - np.diag(slopes[:n, :n]) * moves[:n])
        moves[:n] = np.minimum(reach, limit)
    return reach


def first_scales(form: Reformulation, kernels: Kernels, guess: Guess) -> Scales:
    b, n, m = form.bounds, len(form.bounds.x), len(form.bounds.u)
    time = float(guess.times[1] - guess.times[0])
    scales = Scales(1.0, 1.0, np.ones(n), np.ones(m), np.ones(len(b.q)), np.ones(0), np.ones(0))
    start = initial_guess(form, kernels, guess, scales)
    said = [curve is not None for curve in (*guess.x, *guess.u)] + [False] * (m - len(guess.u))
    known = np.where(said, _largest(np.hstack([start.x, start.u])), np.nan)
    known = np.r_[known, _largest(guess.q[None]), np.full(len(b.q) - len(guess.q), np.nan)]
    limits = np.vstack([b.x, b.u, b.q])
    bounded = np.where(np.isfinite(limits).all(axis=1), _largest(limits.T), np.nan)
    said_scales = known.copy()
    known[n:] = np.fmax(known, bounded)[n:]
    known[[n + i for i in form.unitless]] = 1
    for i in range(m):
        limit = _control_limit(form, kernels, start, i, is_free=not time > 0)
        if i not in form.unitless and limit > 0:
            known[n + i] = np.fmax(np.fmin(limit, bounded[n + i]), said_scales[n + i])
    for _ in range(2):  # the slopes depend on the values that the scales fill in
        values, slopes = _slopes(kernels, start)
        least = np.fmin(known, bounded)
        span = time if time > 0 else _time_needed(form, values, slopes, least, start)
        # A lower bound on the time is where it starts to be free; an upper one is only a limit.
        shortest, longest = b.times[1] - b.times[0, ::-1]
        span = time if time > 0 else min(max(shortest, 0) + span, longest)
        unbounded = np.where(known == bounded, said_scales, known)
        natural = _inferred(values, slopes, unbounded, bounded, n, span)
        loose = LOOSE**2 * natural < known
        found = _inferred(values, slopes, np.where(loose, np.nan, known), bounded, n, span)
        found = np.fmax(found, np.abs(np.clip(0, *limits.T)))
        scales = scales._replace(time=span, x=found[:n], u=found[n : n + m], q=found[n + m :])
        start = initial_guess(form, kernels, guess, scales)
    for slack in form.slacks:
        slopes = _slopes(kernels, start)[1][n + 1 + slack.row]
        slopes[n + slack.control] = 0
        scales.u[slack.control] = slopes @ np.r_[scales.x, scales.u, scales.q] or 1
    # The cost may be flat at the guess, as a product of final states is where one of them is zero.
    beside = replace(start, x=np.clip(start.x + scales.x / 10, *b.x.T))
    scales, other = (_with_outputs(form, kernels, v, scales) for v in (start, beside))
    return scales._replace(cost=max(scales.cost, other.cost / 10))


def _control_limit(
    form: Reformulation, kernels: Kernels, start: InitialGuess, control: int, is_free: bool
) -> float:
    """Where a control breaks a path constraint or, if tf is free, costs as much as time; or NaN."""
    u = np.zeros((len(_POWERS), start.u.shape[1]))
    u[:, control] = _POWERS
    t, x = np.full(len(u), start.t[0]), np.tile(start.x[0], (len(u), 1))
    _, cost, path = kernels.evaluate(t, x, u, start.q)
    broken = path[:, : len(form.original.path)] > 0
    crossed = (broken & ~broken[0]).any(axis=1)
    if is_free and control not in form.linear and cost[0] > LOOSE * (cost[1] - cost[0]) >= 0:
        crossed |= cost > 2 * cost[0]
    return float(_POWERS[crossed.argmax()]) if crossed.any() else np.nan


def _time_needed(
    form: Reformulation, values: Array, slopes: Array, known: Array, start: InitialGuess
) -> float:
    """Twice the least time in which the states could cover their distances."""
    n, b = len(form.bounds.x), form.bounds
    distances = np.abs(start.x[0] - np.clip(start.x[0], *b.xf.T))
    scales = np.r_[known[:n], np.nan_to_num(known[n:], nan=1.0)]
    if not distances.any():
        # With no target, the time in which the fastest state changes by its own size.
        distances, enough = known[:n], np.any
    else:
        enough = np.all
    reach = partial(_reach, values, slopes, scales, n)
    first = bisect.bisect(_POWERS, False, key=lambda t: bool(enough(reach(t) >= distances)))
    return 2 * _POWERS[first] if first < len(_POWERS) else 1.0


def _inferred(
    values: Array, slopes: Array, known: Array, most: Array, n: int, time: float
) -> Array:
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


def _with_outputs(
    form: Reformulation, kernels: Kernels, start: InitialGuess, scales: Scales
) -> Scales:
    """The cost and the constraints are as large as the change that the other scales make."""
    n = len(scales.x)
    values, slopes = _slopes(kernels, start)
    inside = slopes @ np.r_[scales.x, scales.u, scales.q]
    y = np.r_[start.x[0], start.x[-1], start.q, start.knots][None]
    slopes = np.nan_to_num(np.abs(kernels.ends.jacobians(y, np.zeros(1))[0]), posinf=0)
    for a, row in form.end_slacks:
        scales.q[a : a + 2] = 0
        scales.q[a : a + 2] = (
            slopes[1 + row] @ np.r_[scales.x, scales.x, scales.q, 0, scales.time] or 1
        )
    ends = slopes @ np.r_[scales.x, scales.x, scales.q, 0, scales.time]
    cost = ends[0] + scales.time * max(inside[n], values[n])
    path, ends = np.maximum(inside, values)[n + 1 :], ends[1 : 1 + len(kernels.functions.ends)]
    path, ends = np.where(path > 0, path, 1), np.where(ends > 0, ends, 1)
    return scales._replace(cost=cost or 1.0, path=path, ends=ends)


def scales_of(form: Reformulation, kernels: Kernels, c: Collocation, old: Scales) -> Scales:
    t = c.t[:, 1:].ravel()
    x, u = (block.reshape(len(t), -1) for block in (c.x[:, 1:], c.u))
    ranges = np.ptp(c.x, axis=(0, 1))
    n, m, path, time = x.shape[1], u.shape[1], InitialGuess(t, x, u, c.q), float(np.ptp(c.knots))
    ranges = np.maximum(ranges, _LEAST_FRACTION * np.abs(x).max(axis=0))
    seen = np.r_[ranges, np.abs(u).max(axis=0), np.abs(c.q)]
    seen[[n + i for i in form.unitless]] = 1
    former = np.r_[old.x, old.u, old.q]
    known = np.where(seen > _NOISE * former, seen, np.nan)
    found = np.fmax(seen, _inferred(*_slopes(kernels, path), known, former, n, time))
    found = np.where(found > _NOISE**2 * former, found, np.fmin(former, 1))
    scales = old._replace(time=time, x=found[:n], u=found[n : n + m], q=found[n + m :])
    scales = _with_outputs(form, kernels, path, scales)
    running = np.abs(kernels.evaluate(t, x, u, c.q)[1]) @ c.quadrature.ravel()
    # The costates weigh each state's motion. Their mean leaves out peaks at the constraints.
    moved = np.abs(c.p[:, 1:] * np.diff(c.x, axis=1)).sum(axis=(0, 1)).max()
    cost = float(max(running, moved))
    # A solution at rest, or a fit with no residual, costs nothing: the scale is that of leaving it.
    beside = InitialGuess(t, x + scales.x / 10, u + scales.u / 10, c.q)
    leaving = _with_outputs(form, kernels, beside, scales).cost
    return scales._replace(cost=leaving if cost <= _NO_COST * leaving else cost)


def outgrown(form: Reformulation, kernels: Kernels, c: Collocation, old: Scales) -> Scales | None:
    """Larger scales, if an unsolved collocation has left those of the guess far behind."""
    seen = np.ptp(c.x, axis=(0, 1))
    if not np.isfinite(c.x).all() or not (is_outgrown := seen > LOOSE * old.x).any():
        return None
    t = c.t[:, 1:].ravel()
    path = InitialGuess(t, c.x[:, 1:].reshape(len(t), -1), c.u.reshape(len(t), -1), c.q)
    rates = np.nan_to_num(_largest(kernels.evaluate(t, path.x, path.u, c.q)[0]))
    x = np.where(is_outgrown, np.maximum(seen, old.time * rates), old.x)
    return _with_outputs(form, kernels, path, old._replace(x=x))
