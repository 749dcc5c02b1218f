"""A control problem on its meshes as a nonlinear program, and its answer as a solution."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Array
from . import nlp
from .phase import PhaseProgram, Task
from .radau import Mesh
from .solution import Collocation, Start
from .sparse import Builder, SparseProgram

_USUAL = 500  # intervals; the multiplier of a jump grows with their number


class Transcription:
    """Each sequence has an item for each phase.

    With a penalty, the end and path conditions may be missed, at that price beside the cost's.
    """

    def __init__(
        self,
        tasks: Sequence[Task],
        meshes: Sequence[Mesh],
        starts: Sequence[Start],
        knots: Sequence[Array],
        penalty: float = 0.0,
    ) -> None:
        built, self.phases = Builder(), list[PhaseProgram]()
        for task, mesh, start, times in zip(tasks, meshes, starts, knots, strict=True):
            before = self.phases[-1] if self.phases else None
            self.phases.append(PhaseProgram(built, task, mesh, start, times, before, penalty > 0))
        for phase, following in zip(self.phases, [*self.phases[1:], None], strict=True):
            phase.add_conditions(following)
        cost, self.intervals = tasks[0].scales.cost, sum(map(len, meshes))
        slacks = [
            phase.add_slacks(penalty * cost, self.intervals) for phase in self.phases if penalty
        ]
        self.slacks = np.concatenate([np.zeros(0, int), *slacks])
        # Per interval, the cost then weighs as much as the barrier terms, whatever the mesh.
        self.program = SparseProgram(built, cost / self.intervals * max(1, penalty))

    def solve(
        self,
        tolerance: float,
        limit: int,
        warm: bool,
        tick: Callable[[], None],
        reach: float = np.inf,
        noise: float = 0.0,
    ) -> Collocation:
        settings = nlp.Settings(
            tolerance, limit, warm, reach, max(1, self.intervals / _USUAL), noise
        )
        return self._read(nlp.solve(self.program, settings, tick))

    def at_start(self) -> Collocation:
        v, rows = self.program.start, np.zeros(len(self.program.row_bounds))
        return self._read(nlp.NlpSolution(nlp.NlpStatus.STUCK, v, rows, 0 * v, 0))

    def _read(self, answer: nlp.NlpSolution) -> Collocation:
        program = self.program
        point = program.unscaled(answer.v)
        point[self.slacks] = 0
        values = program.all_values(point)
        multipliers = program.multipliers(answer.row_multipliers, answer.bound_multipliers)
        slopes = program.slopes(point, multipliers[0])
        low, high, sizes = program.stated_rows.T
        gaps = np.nan_to_num(values[:-1] - np.clip(values[:-1], low, high), nan=np.inf)
        gaps = np.append(gaps, [0, 0])  # for the outputs that have no row
        relative = np.abs(gaps) / np.append(sizes, [1, 1])
        misses = (miss for phase in self.phases for miss in phase.misses(point, gaps, relative))
        return Collocation(
            answer.status,
            answer.iterations,
            float(values[-1]),
            max(misses, key=lambda miss: miss.relative),
            [
                phase.solution(point, values, *multipliers, slopes, self.intervals)
                for phase in self.phases
            ],
        )
