"""A solution of the least-energy problem from a guess.

It is solved at a fixed time and without the throttles' limits, where every target is in reach.
Then the time is set free, and the limits are brought back.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...continuation import End, Path, discrete
from ...direct import Bounds, Mesh, Start, Task, Transcription, between
from ...roots import Shot
from ..collocation.first_mesh import usual_intervals
from ..collocation.iterate import MeshIterate
from .paced import Paced
from .starts import Try

_TOLERANCE = 1e-7  # of the NLP, which only gives shooting its start
_ITERATIONS = 150
_NEARBY = 40  # iterations on a finer mesh; a solution that is real is nearly met by then
_REACH = 0.5  # of the scales, in one step: an unstable flow is far from linear by then
_MOST_INTERVALS = 800  # an iteration then takes a tenth of a second
_STEPS = 8  # collocations, in which bounds are moved
_RESOLVED = 1e-3  # a drift between the points, from which shooting starts well
_SAME = 1e-4  # of the energy: what the mesh changes in it


def _suited(found: MeshIterate) -> int:
    """How many intervals would resolve it."""
    return round(found.intervals * (2 * found.errors.state.max() / _RESOLVED) ** (1 / 4))


class LeastEnergy:
    def __init__(self, paced: Paced, tick: Callable[[], None]) -> None:
        self.paced, self.tick, self.iterations = paced, tick, 0
        self._known: list[Array] = []  # the cost and tf of each solution so far

    def _solve(self, task: Task, count: int, start: Start, limit: int = _ITERATIONS) -> MeshIterate:
        """The mesh is always uniform, since the solution slides along it."""
        program = Transcription([task], [Mesh.uniform(count)], [start], [start.knots])
        found = program.solve(_TOLERANCE, limit, True, self.tick, _REACH)
        self.iterations += found.iterations
        return MeshIterate([task], found)

    def _towards(self, found: MeshIterate, first: Bounds, last: Bounds) -> MeshIterate | None:
        """By discrete continuation from a solution within the first bounds."""
        path, points = Path(), [found]
        path.add(0.0, Shot(np.zeros(0), 0.0))

        def solve(z: Array, lam: float, persist: bool) -> Shot:
            task = replace(found.tasks[0], bounds=between(first, last, lam))
            if (new := self._solve(task, found.intervals, points[-1].solutions[0])).solved:
                points.append(new)
            return Shot(z, 0.0 if new.solved else np.inf)

        end = discrete.follow(path, solve, 1.0, 0.0, _STEPS, min_step=1 / _STEPS)
        return points[-1] if end == End.REACHED else None

    def _without_limits(self, stated: Task, attempt: Try) -> MeshIterate | None:
        start, wide = attempt.start, self.paced.widened(stated.bounds)
        held = wide._replace(xf=np.vstack([wide.xf[:-1], start.x[-1, [-1, -1]]]))
        own = held._replace(xf=np.where(np.isfinite(held.xf), start.x[-1, :, None], held.xf))
        task = replace(stated, bounds=own if attempt.moves_target else held)
        first = self._solve(task, max(attempt.intervals, usual_intervals(1)), start)
        found = self._towards(first, own, held) if first.solved and attempt.moves_target else first
        if not found or not found.solved or np.ptp(wide.xf[-1]) == 0:
            return found
        count = min(found.intervals, max(2 * _suited(found), usual_intervals(1)))
        return self._solve(replace(stated, bounds=wide), count, found.solutions[0])

    def _within_limits(self, stated: Task, found: MeshIterate) -> MeshIterate | None:
        (c,), b, limits = found.solutions, stated.bounds, stated.bounds.quantities
        values = np.concatenate([c.x[:, 1:], c.u, c.path], axis=2)
        is_beyond = np.abs(values - values.clip(*limits.T)) > 1e-6 * stated.scales.quantities
        if not is_beyond.any():
            return replace(found, tasks=[stated])
        # If it passes the limits most of the time, even full thrust has less than the least energy.
        if is_beyond.any(axis=2).mean() > 2 / 3:
            return None
        reached = found.phases[0].extremes
        reached = np.where(reached * [-1, 1] > limits * [-1, 1], reached, limits)
        _, u, path = np.split(reached, [len(b.x), len(b.x) + len(b.u)])
        return self._towards(found, b._replace(u=u, path=path), b)

    def _resolved(self, found: MeshIterate) -> MeshIterate | None:
        while (error := found.errors.state.max()) > 2 * _RESOLVED:
            if (count := min(_suited(found), 2 * found.intervals)) > _MOST_INTERVALS:
                break
            finer = self._solve(found.tasks[0], count, found.solutions[0], _NEARBY)
            if not finer.solved and finer.miss < 10 * _RESOLVED:
                finer = self._solve(found.tasks[0], count, finer.solutions[0])
            if not finer.solved:
                break
            found = finer
            if found.errors.state.max() > error / 2:
                break  # it dives into a singularity, as deep as each mesh lets it
        return found if found.is_resolved else None

    def solution(self, attempt: Try) -> MeshIterate | None:
        """None too if an earlier guess has led to the same."""
        if attempt.intervals > _MOST_INTERVALS:
            return None
        stated = self.paced.task(attempt.start)
        wide = self._without_limits(stated, attempt)
        if not wide or not wide.solved:
            return None
        (c,) = wide.solutions
        marks = np.array([wide.cost, c.x[-1, -1, -1]])
        if any(np.allclose(marks, known, _SAME, 0) for known in self._known):
            return None
        self._known.append(marks)
        found = self._within_limits(stated, wide)
        return found and self._resolved(found)
