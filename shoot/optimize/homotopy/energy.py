"""Solutions of the least-energy problem, from one guess after another.

Each is solved at a fixed time and without the throttles' limits, where every target is in reach.
Then the time is set free, and the limits are brought back.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...continuation import End, Path, discrete
from ...direct import Bounds, Mesh, Start, Task, Transcription, between, evened
from ...roots import Shot
from ..collocation.collocate import Collocator
from ..collocation.first_mesh import usual_intervals
from ..collocation.initial_guesses import InitialGuess
from ..collocation.iterate import MeshIterate
from ..log import StatedLog
from .free_motion import Motion, bowed, free_motion, patches, ranges_of
from .paced import Paced

_TOLERANCE = 1e-7  # of the NLP, which only gives shooting its start
_ITERATIONS = 150
_NEARBY = 40  # iterations on a finer mesh; a solution that is real needs about five
_REACH = 0.2  # of the scales, in one step: an unstable flow is not linear any further
_LONGER = 4  # a free time may be this multiple of its guess
_LINE = 2000  # rows, for a few hundred swings along a straight line
_MOST_INTERVALS = 400
_FIRST_PATCHES = 5  # that are tried before the target is moved, which takes many collocations
_BOWED = 3  # the shortest lines, which keep furthest from any singularity
_JOINED = "a forward and a backward arc"
_STEPS = 8  # collocations, in which bounds are moved
RESOLVED = 1e-3  # a drift between the points, from which shooting starts well


class Try(NamedTuple):
    name: str
    start: InitialGuess
    intervals: int
    moves_target: bool = False  # the start is a motion, whose own end is the first target


class LeastEnergy:
    def __init__(self, c: Collocator, log: StatedLog) -> None:
        self.collocator, self.log, (self.line,) = c, log, c.starts
        self.costs: list[float] = []  # of the solutions so far, none of which is given twice
        self.paced = Paced(c.forms[0], c.scales[0], self.line)

    def _solve(self, task: Task, mesh: Mesh, start: Start, limit: int = _ITERATIONS) -> MeshIterate:
        program = Transcription([task], [mesh], [start], [start.knots])
        found = program.solve(_TOLERANCE, limit, True, self.log.tick, _REACH)
        self.collocator.iterations += found.iterations
        return MeshIterate([task], found)

    def _towards(self, found: MeshIterate, first: Bounds, last: Bounds) -> MeshIterate | None:
        """By discrete continuation from a solution within the first bounds."""
        path, points = Path(), [found]
        path.add(0.0, Shot(np.zeros(0), 0.0))

        def solve(z: Array, lam: float, persist: bool) -> Shot:
            task, (c,) = (
                replace(found.tasks[0], bounds=between(first, last, lam)),
                points[-1].solutions,
            )
            if (new := self._solve(task, c.mesh, c)).solved:
                points.append(new)
            return Shot(z, 0.0 if new.solved else np.inf)

        end = discrete.follow(path, solve, 1.0, 0.0, _STEPS, min_step=1 / _STEPS)
        return points[-1] if end == End.REACHED else None

    def _resolved(self, found: MeshIterate) -> MeshIterate | None:
        """The mesh stays uniform, since the solution slides along it."""
        while (error := found.errors.state.max()) > 2 * RESOLVED:
            count = round(found.intervals * min((2 * error / RESOLVED) ** (1 / 4), 2))
            if count > 2 * _MOST_INTERVALS:
                break
            if not (
                finer := self._solve(
                    found.tasks[0], Mesh.uniform(count), found.solutions[0], _NEARBY
                )
            ).solved:
                break
            if finer.errors.state.max() > error / 2:
                return None  # it dives into a singularity, as deep as each mesh lets it
            found = finer
        return found if found.is_resolved else None

    def solution(self, attempt: Try) -> MeshIterate | None:
        _, start, count, moves_target = attempt
        stated = self.paced.task(start)
        if count > _MOST_INTERVALS:
            return None
        mesh, wide = Mesh.uniform(max(count, usual_intervals(1))), self.paced.widened(stated.bounds)
        held = wide._replace(xf=np.vstack([wide.xf[:-1], start.x[-1, [-1, -1]]]))
        own = held._replace(xf=np.where(np.isfinite(held.xf), start.x[-1, :, None], held.xf))
        found: MeshIterate | None
        found = self._solve(replace(stated, bounds=own if moves_target else held), mesh, start)
        if found.solved and moves_target:
            found = self._towards(found, own, held)
        if not found or not found.solved:
            return None
        fewer = evened(mesh, found.errors.state, RESOLVED / 10, usual_intervals(1))
        if len(fewer) < len(mesh) / 2:  # the guess passed a singularity that the solution does not
            mesh = Mesh.uniform(len(fewer))
        if np.ptp(wide.xf[-1]) > 0:
            freed = self._solve(replace(stated, bounds=wide), mesh, found.solutions[0])
            if not freed.solved:
                return None
            found = freed
        # The least energy is more than full throttle has, if it passes the limits most of the time.
        (c,), limits = found.solutions, stated.bounds.quantities
        values = np.concatenate([c.x[:, 1:], c.u, c.path], axis=2)
        is_beyond = np.abs(values - values.clip(*limits.T)) > 1e-6 * stated.scales.quantities
        if is_beyond.any(axis=2).mean() > 1 / 2:
            return None
        n, m, reached = len(wide.x), len(wide.u), found.phases[0].extremes
        reached = np.where(reached * [-1, 1] > limits * [-1, 1], reached, limits)
        first = stated.bounds._replace(u=reached[n : n + m], path=reached[n + m :])
        found = (
            self._towards(found, first, stated.bounds)
            if is_beyond.any()
            else replace(found, tasks=[stated])
        )
        if not found or any(
            abs(found.cost - v) < _TOLERANCE**0.5 * found.cost_scale / 10 for v in self.costs
        ):
            return None
        self.costs.append(found.cost)
        return self._resolved(found)

    def starts(self, seed: int) -> Iterator[Try]:
        """The most promising first. The seed is that of the bowed lines."""
        paced, line, (t0, tf) = self.paced, self.line, self.line.knots
        durations = self.collocator.time_bounds[1] - t0
        durations = durations.clip((tf - t0) / _LONGER**2, _LONGER * (tf - t0))
        ahead = free_motion(paced, t0, line.x[0], durations[1], self.log.tick)
        back = free_motion(paced, tf, line.x[-1], -durations[1], self.log.tick)
        ranges, t = ranges_of([ahead.x, back.x], paced.scales.x), np.linspace(t0, tf, _LINE)
        is_given, straight = (
            self.collocator.guesses[0].has_states,
            Motion(t - t0, line.sample(t)[0]),
        )

        def named(name: str, motion: Motion, is_timed: bool = True) -> Try:
            start = paced.start(t0 + motion.t, motion.x, ranges, is_timed)
            return Try(name, start, paced.intervals(start))

        def cheapest(tries: Iterable[Try]) -> list[Try]:
            return sorted(tries, key=lambda v: v.intervals)

        joined = (named(_JOINED, v) for v in patches(ahead, back, ranges, durations))
        guess, first = named("the guess", straight, is_given), list(islice(joined, _FIRST_PATCHES))
        # A line that needs more intervals than the true motions passes a singularity.
        is_clear = is_given or guess.intervals <= max((v.intervals for v in first), default=np.inf)
        yield from [guess, *first] if is_given else cheapest([guess] * is_clear + first)
        moving = np.where(ranges == paced.scales.x, 0, ranges)
        lines = (named("a bowed line", v) for v in bowed(straight, moving, durations, seed))
        yield from sorted(lines, key=lambda v: v.start.t[-1])[:_BOWED]
        if (own := ahead.t <= tf - t0).sum() > 2:
            motion = Motion(ahead.t[own], ahead.x[own])
            yield named("the free motion, with its end moved", motion)._replace(moves_target=True)
        yield from [] if is_clear else [guess]
        yield from joined
