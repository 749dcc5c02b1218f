"""Solutions of the least-energy problem, from one guess after another.

Each is solved at a fixed time and without the throttles' limits, where every target is in reach.
Then the time is set free, and the limits are brought back.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from ...arrays import Array
from ...continuation import End, Path, discrete
from ...direct import Bounds, Mesh, Start, Task, Transcription, between, evened, graded, pieces_for
from ...roots import Shot
from ..collocation.collocate import Collocator
from ..collocation.first_mesh import usual_intervals
from ..collocation.initial_guesses import InitialGuess
from ..collocation.iterate import MeshIterate
from ..log import StatedLog
from .free_motion import free_motion, patches, ranges_of
from .paced import Paced

_TOLERANCE = 1e-7  # of the NLP, which only gives shooting its start
_ITERATIONS = 150
_LONGER = 4  # a free time may be this multiple of its guess
_LINE = 2000  # rows, for a few hundred swings along a straight line
_MOST_INTERVALS = 400
_FIRST_PATCHES = 5  # that are tried before the target is moved, which takes many collocations
_STEPS = 8  # collocations, in which bounds are moved
RESOLVED = 1e-3  # a drift between the points, from which shooting starts well


class LeastEnergy:
    def __init__(self, c: Collocator, log: StatedLog) -> None:
        self.collocator, self.log, (self.line,) = c, log, c.starts
        self.costs: list[float] = []  # of the solutions so far, none of which is given twice
        self.paced = Paced(c.forms[0], c.scales[0], self.line)

    def _solve(self, task: Task, mesh: Mesh, start: Start, warm: bool = True) -> MeshIterate:
        program = Transcription([task], [mesh], [start], [start.knots])
        found = program.solve(_TOLERANCE, _ITERATIONS, warm, self.log.tick)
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
        for _ in range(3):
            (c,), errors = found.solutions, found.errors.state
            mesh = graded(c.mesh, pieces_for(errors, RESOLVED, 4))
            if errors.max() < 2 * RESOLVED or len(mesh) > 2 * _MOST_INTERVALS:
                break
            if not (finer := self._solve(found.tasks[0], mesh, c)).solved:
                break
            if finer.errors.state.max() > errors.max() / 2:
                return None  # it dives into a singularity, as deep as each mesh lets it
            found = finer
        return found if found.is_resolved else None

    def from_start(self, start: InitialGuess, moves_target: bool = False) -> MeshIterate | None:
        """If it `moves_target`, the start is a motion, whose own end is the first target."""
        stated, count = self.paced.task(start), self.paced.intervals(start)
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

    def starts(self) -> Iterator[tuple[str, InitialGuess, bool]]:
        """Each with its name, and whether the target is to be moved."""
        paced, line, (t0, tf) = self.paced, self.line, self.line.knots
        scales = self.collocator.scales[0].x
        durations = (self.collocator.time_bounds[1] - t0).clip(
            (tf - t0) / _LONGER**2, _LONGER * (tf - t0)
        )
        ahead = free_motion(paced, t0, line.x[0], durations[1], self.log.tick)
        back = free_motion(paced, tf, line.x[-1], -durations[1], self.log.tick)
        ranges, t = ranges_of([ahead.x, back.x], scales), np.linspace(t0, tf, _LINE)
        is_given = self.collocator.guesses[0].has_states
        first = [("the guess", paced.start(t, line.sample(t)[0], ranges, is_given), False)]
        joined = (
            ("a forward and a backward arc", paced.start(t0 + v.t, v.x, ranges), False)
            for v in patches(ahead, back, ranges, durations)
        )
        first += islice(joined, _FIRST_PATCHES)
        # The fewer intervals one needs, the sooner it is solved or given up.
        yield from first if is_given else sorted(first, key=lambda v: paced.intervals(v[1]))
        if len(own := np.flatnonzero(ahead.t <= tf - t0)) > 2:
            yield "the free motion", paced.start(t0 + ahead.t[own], ahead.x[own], ranges), True
        yield from joined
