"""The first scales, from the statement and the guess alone."""

from __future__ import annotations

import bisect
from dataclasses import replace
from functools import partial

import numpy as np

from ...arrays import Array
from ...direct import Kernels, Scales, tighter
from ..model.guess import LOOSE, Guess
from ..model.reformulation import Reformulation
from .initial_guesses import InitialGuess, after, initial_guess
from .scaling import (
    horizon_of,
    in_common,
    inferred,
    largest,
    largest_slopes,
    pooled,
    with_cost,
    with_outputs,
)

_POWERS = 10.0 ** np.arange(-9, 12.1, 0.25)  # that are tried where nothing gives a size
_ROUNDED = 1e-10  # of its motion: a smaller value of a state is a zero that was computed


def first_scales(
    forms: list[Reformulation], kernels: list[Kernels], guesses: list[Guess]
) -> tuple[list[Scales], list[InitialGuess]]:
    """With the guess of each phase, filled in at these scales."""
    total, count = guesses[-1].times[1] - guesses[0].times[0], len(forms)
    said = pooled(
        forms,
        [_said(*phase)[: len(phase[2].x)] for phase in zip(forms, kernels, guesses, strict=True)],
    )
    found, starts = list[Scales](), list[InitialGuess]()
    for form, own, guess, states in zip(forms, kernels, guesses, said, strict=True):
        guess = after(starts[-1] if starts else None, form, guess)
        horizon = horizon_of(np.ptp(guess.times), total, count)
        found.append(_first_scales(form, own, guess, states, horizon))
        starts.append(initial_guess(form, own, guess, found[-1]))
    total, found = starts[-1].t[-1] - starts[0].t[0], in_common(forms, found)
    times = [start.knots for start in starts]
    for k, (form, own, guess) in enumerate(zip(forms, kernels, guesses, strict=True)):
        if count > 1:
            guess = after(starts[k - 1] if k else None, form, replace(guess, times=times[k]))
            starts[k] = initial_guess(form, own, guess, found[k])
            found[k] = found[k]._replace(time=horizon_of(np.ptp(times[k]), total, count))
    # The cost may be flat at the guess, as a product of final states is where one of them is zero.
    beside = [
        replace(start, x=np.clip(start.x + s.x / 10, *form.bounds.x.T))
        for form, start, s in zip(forms, starts, found, strict=True)
    ]
    found, other = (with_outputs(forms, kernels, v, found) for v in (starts, beside))
    return with_cost(found, max(found[0].cost, other[0].cost / 10)), starts


def _unit_scales(form: Reformulation) -> Scales:
    b = form.bounds
    x, u, q = (np.ones(len(v)) for v in (b.x, b.u, b.q))
    return Scales(1.0, 1.0, x, u, q, np.ones(0), np.ones(0))


def _said(form: Reformulation, kernels: Kernels, guess: Guess) -> Array:
    """The size of each state, control and parameter that has a guess; NaN for the others."""
    b, start = form.bounds, initial_guess(form, kernels, guess, _unit_scales(form))
    said = [v is not None for v in (*guess.x, *guess.u)] + [False] * (len(b.u) - len(guess.u))
    known = np.where(said, largest(np.hstack([start.x, start.u])), np.nan)
    return np.r_[known, largest(guess.q[None]), np.full(len(b.q) - len(guess.q), np.nan)]


def _first_scales(
    form: Reformulation, kernels: Kernels, guess: Guess, states: Array, horizon: float
) -> Scales:
    """Of one phase's variables. `states` has the sizes that are known."""
    b, n, m = form.bounds, len(form.bounds.x), len(form.bounds.u)
    time, scales = float(horizon), _unit_scales(form)
    start = initial_guess(form, kernels, guess, scales)
    known = np.r_[states, _said(form, kernels, guess)[n:]]
    limits = np.vstack([b.x, b.u, b.q])
    bounded = np.where(np.isfinite(limits).all(axis=1), largest(limits.T), np.nan)
    said_scales = known.copy()
    known[n:] = np.fmax(known, bounded)[n:]
    known[[n + i for i in form.unitless]] = 1
    for i in range(m):
        limit = _control_limit(form, kernels, start, i, is_free=not time > 0)
        if i not in form.unitless and limit > 0:
            known[n + i] = np.fmax(np.fmin(limit, bounded[n + i]), said_scales[n + i])
    for _ in range(2):  # the slopes depend on the values that the scales fill in
        values, slopes = largest_slopes(kernels, start)
        least = np.fmin(known, bounded)
        span = time if time > 0 else _time_needed(form, values, slopes, least, start)
        # A lower bound on the time is where it starts to be free; an upper one is only a limit.
        shortest, longest = tighter(b.times[1] - b.times[0, ::-1], b.duration)
        span = time if time > 0 else min(max(shortest, 0) + span, longest)
        for i in _rounded_zeros(values, slopes, known, n, span):
            known[i] = said_scales[i] = np.nan
        unbounded = np.where(known == bounded, said_scales, known)
        natural = inferred(values, slopes, unbounded, bounded, n, span)
        loose = LOOSE**2 * natural < known
        found = inferred(values, slopes, np.where(loose, np.nan, known), bounded, n, span)
        found = np.fmax(found, np.abs(np.clip(0, *limits.T)))
        scales = scales._replace(time=span, x=found[:n], u=found[n : n + m], q=found[n + m :])
        start = initial_guess(form, kernels, guess, scales)
    for slack in form.slacks:
        slopes = largest_slopes(kernels, start)[1][n + 1 + slack.row]
        slopes[n + slack.control] = 0
        scales.u[slack.control] = slopes @ np.r_[scales.x, scales.u, scales.q] or 1
    return scales


def _rounded_zeros(values: Array, slopes: Array, known: Array, n: int, time: float) -> list[int]:
    """The states whose given size, such as 1e-17, is nothing to how far the others drive them."""
    sizes, own = np.nan_to_num(known), np.diag(slopes[:n, :n])
    for _ in range(n):
        driven = (values[:n] + slopes[:n] @ sizes - own * sizes[:n]) / np.maximum(1 / time, own)
        if not (is_zero := (sizes[:n] > 0) & (sizes[:n] < _ROUNDED * driven)).any():
            break
        sizes[:n][is_zero] = driven[is_zero]
    return np.flatnonzero(sizes > known).tolist()


def _control_limit(
    form: Reformulation, kernels: Kernels, start: InitialGuess, control: int, is_free: bool
) -> float:
    """Where a control breaks a path constraint or, if tf is free, costs as much as time; or NaN."""
    u = np.zeros((len(_POWERS), start.u.shape[1]))
    u[:, control] = _POWERS
    t, x = np.full(len(u), start.t[0]), np.tile(start.x[0], (len(u), 1))
    _, cost, path = kernels.evaluate(t, x, u, start.q)
    rows = len(form.original.path)
    low, high = form.bounds.path[:rows].T
    broken = np.c_[path[:, :rows] > high, path[:, :rows] < low]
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
    if not distances.any() and form.functions.jump:  # on its way to a later phase's target
        distances = np.abs(start.x[-1] - start.x[0])
    if not distances.any():
        # With no target, the time in which the fastest state changes by its own size.
        distances, enough = known[:n], np.any
    else:
        enough = np.all
    reach = partial(_reach, values, slopes, scales, n)
    first = bisect.bisect(_POWERS, False, key=lambda t: bool(enough(reach(t) >= distances)))
    return 2 * _POWERS[first] if first < len(_POWERS) else 1.0


def _reach(values: Array, slopes: Array, scales: Array, n: int, time: float) -> Array:
    """How far each state could move in this time, if no term opposed another."""
    moves = np.nan_to_num(scales)
    moves[:n], limit = 0, np.where(np.isnan(scales[:n]), np.inf, scales[:n])
    reach = moves[:n]
    for _ in range(min(n, 6)):
        reach = time * (values[:n] + slopes[:n] @ moves - np.diag(slopes[:n, :n]) * moves[:n])
        moves[:n] = np.minimum(reach, limit)
    return reach
