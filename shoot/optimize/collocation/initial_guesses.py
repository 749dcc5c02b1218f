"""Trajectories for the collocation to start from."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...direct import Kernels, Scales, tighter
from ...records import frozen
from ..model.guess import Guess, open_values
from ..model.reformulation import Reformulation

_SAMPLES = 61  # of a guess: about two on each interval of the first mesh
_STEPS = 30  # of its integration, which need only be as good as that mesh
_INSIDE = 0.9  # the length of a direction at the start
_ASIDE = 3  # scales, by which a random guess may differ from the first; for an angle, half a turn
_RUNAWAY = 10  # an integrated state that moves by this many scales has left the region of interest


@frozen
class InitialGuess:
    """Of one phase: a row of x and u for each time."""

    t: Array
    x: Array
    u: Array
    q: Array

    @property
    def knots(self) -> Array:
        return self.t[[0, -1]]

    def sample(self, t: Array) -> tuple[Array, Array]:
        x, u = (np.array([np.interp(t, self.t, v) for v in block.T]) for block in (self.x, self.u))
        return x.T, u.T.reshape(len(t), -1)


def initial_guess(
    form: Reformulation, kernels: Kernels, guess: Guess, scales: Scales
) -> InitialGuess:
    """The guess, with what it leaves open filled in at these scales."""
    b, (t0, tf) = form.bounds, guess.times
    if np.isnan(t0):
        t0 = np.clip(0 if np.isnan(tf) else tf - scales.time, *b.times[0])
    if np.isnan(tf):
        tf = np.clip(t0 + np.clip(scales.time, *b.duration), *b.times[1])
    fractions = np.linspace(0, 1, _SAMPLES)
    fractions = fractions if guess.fractions is None else np.unique(guess.fractions)
    t = t0 + (tf - t0) * fractions
    x = np.tile(open_values(b.x, scales.x), (len(t), 1))
    u = np.tile(open_values(b.u, scales.u), (len(t), 1))
    for block, curves in ((x, guess.x), (u, guess.u)):
        for i, curve in enumerate(curves):
            block[:, i] = block[:, i] if curve is None else curve(t, fractions)
    u[:, form.angles] = np.unwrap(u[:, form.angles], axis=0)
    q = open_values(b.q, scales.q)
    q[: len(guess.q)] = np.where(np.isnan(guess.q), q[: len(guess.q)], guess.q)
    x, u = np.clip(x, *b.x.T), np.clip(u, *b.u.T)
    if not form.plain.stated.number:
        q[len(form.plain.stated.q) :][: len(form.plain.carried)] = x[0, form.plain.carried]
    for cone in form.cones:
        given, e = u[:, cone.directions], u[:, cone.directions] / np.sqrt(len(cone.directions))
        u[:, cone.directions] = e
        if any(guess.u[i] for i in cone.directions):
            u[:, [cone.length, *cone.directions]] = 1
            rows = slice(cone.row + 1, cone.row + 1 + len(cone.directions))
            e = given / kernels.evaluate(t, x, u, q)[2][:, rows]
            length = np.linalg.norm(e, axis=1)
            u[:, cone.length] = length
            u[:, cone.directions] = _INSIDE * e / np.where(length > 0, length, 1)[:, None]
    for slack in form.slacks:
        u[:, slack.control] = 0
        u[:, slack.control] = np.abs(kernels.evaluate(t, x, u, q)[2][:, slack.row])
    for a, row in form.end_slacks:
        q[a : a + 2] = 0
        e = kernels.at_ends(x[0], x[-1], q, t)[1][row]
        q[a : a + 2] = max(e, 0), max(-e, 0)
    return InitialGuess(t, x, u, q)


def after(before: InitialGuess | None, form: Reformulation, guess: Guess) -> Guess:
    """The guess of a phase, with the time and the parameters that the one before it has settled."""
    if before is None:
        return guess
    t0, shared = before.t[-1], form.functions.shared
    tf = guess.times[1] if guess.times[1] > t0 else t0 + guess.duration
    tf = tf if (tf := np.clip(tf, *form.bounds.times[1])) > t0 else np.nan
    return replace(guess, times=np.array([t0, tf]), q=np.r_[before.q[:shared], guess.q[shared:]])


def integrated(
    form: Reformulation, kernels: Kernels, start: InitialGuess, scales: Scales, x0: Array
) -> InitialGuess:
    """The states that the start's controls lead to, for as long as they stay within reach."""
    t = np.linspace(start.t[0], start.t[-1], _STEPS + 1)
    x, u = start.sample(t)
    x[0] = np.clip(np.where(np.isfinite(x0), x0, x[0]), *form.bounds.x.T)
    h, points, n = t[1] - t[0], kernels.at(t, x, u, start.q), x.shape[1]

    def rate(k: int, fraction: float, state: Array) -> Array:
        points[k, :n] = state
        return kernels.point.values(points[k : k + 1], np.array([fraction * h]))[0, :n]

    k1 = rate(0, 0, x[0])
    for k in range(_STEPS):
        k2 = rate(k, 0.5, x[k] + h / 2 * k1)
        k3 = rate(k, 0.5, x[k] + h / 2 * k2)
        k4 = rate(k, 1, x[k] + h * k3)
        x[k + 1] = np.clip(x[k] + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4), *form.bounds.x.T)
        k1 = rate(k + 1, 0, x[k + 1])
        if not ((np.abs(x[k + 1] - x[0]) < _RUNAWAY * scales.x) & np.isfinite(k1)).all():
            x[k + 1 :] = x[k]
            break
    return InitialGuess(t, x, u, start.q)


def infeasibility(
    form: Reformulation, kernels: Kernels, start: InitialGuess, scales: Scales
) -> float:
    """The dynamics' defects plus the miss at the end, relative to the states' scales."""
    middle = (start.t[1:] + start.t[:-1]) / 2
    rates = kernels.evaluate(middle, *start.sample(middle), start.q)[0]
    defects = np.abs(np.diff(start.x, axis=0) - np.diff(start.t)[:, None] * rates).sum(axis=0)
    miss = np.abs(start.x[-1] - np.clip(start.x[-1], *form.bounds.xf.T))
    return float(np.nan_to_num((defects + miss) @ (1 / scales.x), nan=np.inf))


def shaken(form: Reformulation, start: InitialGuess, scales: Scales, seed: int) -> InitialGuess:
    """The start with slow waves added to its controls, which break any symmetry."""
    random, fractions = np.random.default_rng(seed), np.linspace(0, 1, len(start.t))[:, None]
    turns, phases = random.uniform(0.5, 3, (2, len(scales.u)))
    waves = np.sin(2 * np.pi * (turns * fractions + phases)) * scales.u / 2
    return replace(start, u=np.clip(start.u + waves, *form.bounds.u.T))


def scattered(
    forms: list[Reformulation],
    starts: list[InitialGuess],
    scales: list[Scales],
    random: np.random.Generator,
) -> list[InitialGuess]:
    """With the states bent aside, their free ends moved, and other parameters and mean controls."""

    def anywhere(values: Array, bounds: Array, sizes: Array) -> Array:
        near = tighter(bounds, values[:, None] + _ASIDE * np.outer(sizes, [-1, 1]))
        return near[:, 0] + random.random(len(values)) * np.diff(near)[:, 0].clip(0)

    found: list[InitialGuess] = []
    for form, start, s in zip(forms, starts, scales, strict=True):
        b, along = form.bounds, np.linspace(0, 1, len(start.t))[:, None]
        first, last = (
            anywhere(x, tighter(b.x, ends), s.x) - x
            for x, ends in ((start.x[0], b.x0), (start.x[-1], b.xf))
        )
        bows = np.sin(np.pi * along * [1, 2]) @ (
            random.uniform(-1, 1, (2, len(s.x))) * s.x / [[1], [2]]
        )
        x = start.x + (1 - along) * first + along * last + bows
        mean, q = start.u.mean(axis=0), anywhere(start.q, b.q, s.q)
        u = start.u + anywhere(mean, b.u, s.u) - mean
        for before in found[-1:]:
            q[: form.functions.shared] = before.q[: form.functions.shared]
        found.append(InitialGuess(start.t, x.clip(*b.x.T), u.clip(*b.u.T), q))
    return found
