"""The guesses for the least-energy problem, which come from the statement's form alone."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...direct import PhaseSolution
from ..collocation.collocate import Collocator
from ..collocation.initial_guesses import InitialGuess
from ..collocation.scaling import inferred, largest_slopes
from .arcs import Fan, Motion, free_motion, patches
from .paced import Paced

_LONGER = 4  # a free time may be this multiple of its guess
_ROWS = 2000  # of a line, for a few hundred swings along it
_MOVES = 1e-3  # of its scale: a state that moves less keeps that scale
_ASIDE = 0.01  # of its size, for a control that moves no such state: enough to leave a saddle
_FIRST_PATCHES = 4  # that are tried before the target is moved, which takes many collocations
_BOWS, _BOWED = 24, 3  # lines; the shortest are tried, as they keep furthest from any singularity


class Try(NamedTuple):
    name: str
    start: InitialGuess
    intervals: int
    moves_target: bool = False  # the start is a motion, whose own end is the first target


class Starts:
    def __init__(
        self, c: Collocator, paced: Paced, seed: tuple[int, int], tick: Callable[[], None]
    ) -> None:
        self.paced, self.random, (guess,) = paced, np.random.default_rng(seed), c.starts
        self.t0, self.tf = t0, tf = guess.knots
        self.durations = (c.time_bounds[1] - t0).clip((tf - t0) / _LONGER**2, _LONGER * (tf - t0))
        self.ahead = free_motion(paced, t0, guess.x[0], self.durations[1], tick)
        self.back = free_motion(paced, tf, guess.x[-1], -self.durations[1], tick)
        # Each has half of the way to go. An unstable one may leave the region of interest later.
        halves = [v.x[np.abs(v.t) <= (tf - t0) / 2] for v in (self.ahead, self.back)]
        ranges = np.ptp(np.vstack(halves), axis=0)
        self.moves = ranges > _MOVES * paced.scales.x
        # The others are as large as the controls make them in the time of a swing.
        s, swings = paced.scales, np.abs(np.diff(self.ahead.x[:, self.moves], axis=0)).sum(axis=0)
        time = abs(self.ahead.t[-1]) / (swings / ranges[self.moves]).max(initial=1) or tf - t0
        known = np.r_[np.where(self.moves, ranges, np.nan), s.u, s.q]
        along = replace(guess, x=np.tile(guess.x[0], (len(guess.t), 1)))
        driven = inferred(
            *largest_slopes(c.kernels[0], along),
            known,
            np.inf + 0 * np.r_[s.x, s.u, s.q],
            paced.n,
            time,
        )
        self.ranges = np.where(self.moves, ranges, np.maximum(s.x, driven[: paced.n]))
        self.is_guessed = c.guesses[0].has_states
        self.is_given = np.isfinite(np.diff(c.forms[0].bounds.xf))[:, 0]
        t = np.linspace(t0, tf, _ROWS)
        self.line = Motion(t - t0, guess.sample(t)[0])
        if not self.is_guessed:  # a state with a free end, such as a longitude, drifts as it would
            drifts = [
                np.sign(v.t[-1]) * (v.x[np.abs(v.t) <= tf - t0][-1] - v.x[0])
                for v in (self.ahead, self.back)
            ]
            self.line.x[:] += np.outer(
                self.line.t / (tf - t0), np.mean(drifts, axis=0) * ~self.is_given
            )

    def _named(self, name: str, motion: Motion, is_timed: bool = True) -> Try:
        start = self.paced.start(self.t0 + motion.t, motion.x, self.ranges, is_timed)
        start.u[:] = start.u if motion.u is None else motion.u
        return Try(name, start, self.paced.intervals(start))

    def of_collocation(self, c: PhaseSolution) -> Try:
        t = c.t[:, 1:].ravel()
        x, u = c.sample(t := np.append(c.knots[0], t))
        for cone in self.paced.form.cones:
            u[:, cone.directions] *= u[:, [cone.length]]
        return self._named("the collocation", Motion(t - self.t0, x, u))

    @cached_property
    def _patches(self) -> Iterator[Try]:
        paced, (t, x, _), longest = self.paced, self.back, self.durations[1]
        if min(len(t), len(self.ahead.t)) < 3:
            return
        ahead = paced.start(self.t0 + self.ahead.t, self.ahead.x, self.ranges)
        back = paced.start(self.tf + t[::-1], x[::-1], self.ranges)
        acts = np.abs(paced.effects(ahead)[:, self.moves]).any(axis=(0, 1))
        sizes = paced.sizes() * np.where(acts, 1, _ASIDE)
        fans = (Fan(paced, *v, sizes, self.random) for v in ((ahead, longest), (back, -longest)))
        for motion in patches(next(fans), next(fans), self.ranges, self.is_given, self.durations):
            yield self._named("a forward and a backward arc", motion)

    def _bowed(self) -> Try:
        """The line, bent aside at random by up to half of the ranges, with a random duration."""
        fractions = self.line.t / self.line.t[-1]
        aside = self.random.uniform(-0.5, 0.5, len(self.ranges)) * self.ranges * self.moves
        x = self.line.x + np.outer(np.sin(np.pi * fractions), aside)
        return self._named(
            "a bowed line", Motion(fractions * self.random.uniform(*self.durations), x)
        )

    def __iter__(self) -> Iterator[Try]:
        """The most promising first."""
        guess = self._named("the guess", self.line, self.is_guessed)
        # A line on which the dynamics swing more often than on its length has a fast angle, as in
        # orbital elements. It then holds the revolutions, as a line between two positions does not.
        is_first = self.is_guessed or guess.intervals > 2 * self.paced.intervals_for(
            guess.start.t[-1]
        )
        yield from [guess] if is_first else []
        yield from islice(self._patches, _FIRST_PATCHES)
        bowed = sorted((self._bowed() for _ in range(_BOWS)), key=lambda v: v.start.t[-1])[:_BOWED]
        yield from sorted(bowed + ([] if is_first else [guess]), key=lambda v: v.start.t[-1])
        if (own := self.ahead.t <= self.tf - self.t0).sum() > 2:
            motion = Motion(self.ahead.t[own], self.ahead.x[own])
            yield self._named("the free motion, with its end moved", motion)._replace(
                moves_target=True
            )
        yield from self._patches
