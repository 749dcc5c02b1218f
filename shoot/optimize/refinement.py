"""The collocations on ever finer meshes, and what the verifier says of the last."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ..arrays import Array, union
from ..direct import Mesh, Task, graded, jump_of_hamiltonian, pieces_for, with_cuts
from . import solution_tables
from .collocation.collocate import Collocator, with_bounds
from .collocation.first import elsewhere, steadier
from .collocation.iterate import MeshIterate
from .extremals.detection import StructureDetection
from .log import StatedLog
from .moving_junctions import with_moving_junctions
from .principle.control_laws import ControlLaws
from .principle.hamiltonian import Hamiltonian
from .principle.structure import Structure
from .solution_tables import SolutionArrays
from .verifier import COLLOCATION, Report, UserProblem

MESHES = 12  # each cuts its worst intervals up to fivefold, so more would pass rounding
_MOST_INTERVALS = 500  # a collocation then takes seconds
_MOST_TO_VERIFY = 4  # times that, where the choice is between a finer mesh and no solution
_RESOLVED = 1e-5  # a drift between the points that is no longer worth a finer mesh
_POLISHED = 5e-8  # the relative error in the cost that a collocation aims for
_DIFFERENCED = 1e-6  # and one whose every iteration calls Python at every point
_CANDIDATES = 6  # earlier collocations that may be verified in the end; coarser ones fail that
_FINER = 1.05  # fewer new intervals say nothing of what more would change
_JUNCTION_PIECES = 3  # each new mesh places a junction this many times as sharply
_RELAXED = 3e-8  # of a scale: the NLP solver widens each bound by a third of this anyway
_JUMP = 0.2  # of a control's scale, between two points of a fine mesh
_ROUGH = 0.1  # with such an error in the cost, the junctions are not where it comes from
_HELD_OPEN = 1e-4  # of the whole time: enough for the multipliers to outweigh the barrier
_WIDER = 1e-3  # of a state's scale: enough for the NLP solver to tell that a bound is not met


class Refinement:
    """Each list, but that of the iterates, has an item for each phase."""

    def __init__(
        self,
        collocator: Collocator,
        iterate: MeshIterate,
        problems: list[UserProblem],
        log: StatedLog,
    ) -> None:
        self.collocator, self.problems, self.log = collocator, problems, log
        self.iterates, self.tolerances = [iterate], COLLOCATION
        self.laws = [ControlLaws(Hamiltonian(form)) for form in collocator.forms]
        self.moved: list[Structure] = []  # of the last collocation, if its junctions could move
        self.landmarks = np.zeros(0)  # times at which the verifier found what a solve had missed
        self.has_open_end = False  # shooting found an end where a small residual may hide any cost
        self._has_retreated = False  # to small steps: an unsolved mesh takes many iterations
        self._has_left = False  # a solution that leaps, for other guesses
        self._put_aside: list[MeshIterate] = []  # those from before a fresh start
        self._reports: dict[int, tuple[MeshIterate, Report]] = {}
        self._most = max(_MOST_INTERVALS, (2 if len(problems) == 1 else 6) * iterate.intervals)
        self.announce(iterate)

    @property
    def iterate(self) -> MeshIterate:
        return self.iterates[-1]

    def detections(self, least: float = 0.0) -> list[StructureDetection]:
        return [
            StructureDetection(*v, least) for v in zip(self.iterate.phases, self.laws, strict=True)
        ]

    def structures(self) -> list[Structure]:
        """Those of the last collocation."""
        return self.moved or [detection.structure() for detection in self.detections()]

    def arrays(self) -> SolutionArrays:
        return solution_tables.of_collocation(self.iterate, self.laws)

    def report(self) -> Report:
        if id(self.iterate) not in self._reports:
            report = self.arrays().verified(self.problems, self.tolerances)
            self._reports[id(self.iterate)] = self.iterate, report
            if report.fault:
                self.log.say(f"  the verifier refuses the collocation: {report.fault}")
        return self._reports[id(self.iterate)][1]

    def announce(self, iterate: MeshIterate) -> None:
        outcome = f"cost {iterate.cost:.10g} +- {iterate.cost_error:.1e}" if iterate.solved else ""
        self.log.say(f"Collocation on {iterate.intervals} intervals: {outcome or 'not solved'}")

    def _keep(self, iterate: MeshIterate) -> bool:
        self.announce(iterate)
        if iterate.solved:
            self.iterates.append(iterate)
        return iterate.solved

    def _again(self, tasks: list[Task]) -> MeshIterate:
        return self.collocator.finer(self.iterate, self.iterate.meshes, tasks)

    def _intervals(self, t: Array) -> Any:
        """Of these times, counted through all phases."""
        starts = np.concatenate([c.t[:, 0] for c in self.iterate.solutions])
        return (np.searchsorted(starts, t, "right") - 1).clip(0)

    def refine(self, at_junctions: bool, suspects: Sequence[float] = ()) -> bool:
        """By the collocation's own estimates. Returns whether a finer one was found."""
        iterate = self.iterate
        pieces = pieces_for(iterate.errors.state, _RESOLVED, 4)
        if iterate.is_resolved:
            wanted = _POLISHED / 10 * iterate.cost_scale / iterate.intervals
            pieces = np.maximum(pieces, pieces_for(iterate.errors.cost, wanted, 3))
        if at_junctions:
            marks = np.concatenate([v.junction_intervals() for v in self.detections()])
            marks[self._intervals(np.array(suspects))] = True
            pieces = np.maximum(pieces, np.where(marks, _JUNCTION_PIECES, 1))
        return self._split(pieces, self._most)

    def _is_leaping(self, finer: MeshIterate) -> bool:
        """A path that leaps over an obstacle between two points does so faster on each finer mesh.

        Its cost and the error of that then grow, while its states stay as accurate.
        """
        last = [*self.iterates[-2:], finer]
        grows = (b.cost > a.cost and b.cost_error > 2 * a.cost_error for a, b in pairwise(last))
        is_large = finer.cost - last[0].cost > last[0].cost_scale and finer.is_resolved
        return not self._has_left and len(last) == 3 and is_large and all(grows)

    def _split(self, pieces: Array, most: int) -> bool:
        iterate, finer = self.iterate, []
        parts = np.split(pieces, np.cumsum([len(mesh) for mesh in iterate.meshes])[:-1])
        for c, own in zip(iterate.solutions, parts, strict=True):
            fractions = (self.landmarks - c.knots[0]) / np.ptp(c.knots)
            finer.append(Mesh(with_cuts(graded(c.mesh, own).cuts, fractions)))
        if not iterate.intervals < (count := sum(map(len, finer))) <= most:
            return False
        self.log.begin(f"collocation on {count} intervals")
        found = self.collocator.finer(iterate, finer)
        again = None
        if found.solved and self._is_leaping(found):
            self.log.say("The collocation leaps over a constraint, so other guesses are tried")
            self._has_left, again = True, elsewhere(self.collocator)
        elif not found.solved and not iterate.is_resolved:
            again = steadier(self.collocator, None)
        if again is None:
            return self._keep(found)
        self._put_aside, self.iterates = self._put_aside + self.iterates, []
        return self._keep(again)

    def refine_as_verified(self) -> bool:
        """Where the verifier finds the last collocation wrong."""
        report, count = self.report(), self.iterate.intervals
        pieces = np.ones(count, int)
        gaps = np.bincount(self._intervals(report.middles), report.gaps.clip(0, 1), count)
        if report.drift > self.tolerances.drift or not len(report.places):
            wanted = np.clip(report.drift, self.tolerances.step, self.tolerances.drift) / 4
            pieces = pieces_for(gaps.astype(float), wanted / len(gaps), 3)
        # A constraint's overshoot falls with the square of the interval, or faster.
        at_places = self._intervals(report.places)
        pieces[at_places] = np.maximum(pieces[at_places], _JUNCTION_PIECES)
        self.landmarks = union(self.landmarks, report.features)
        if report.violation > self.tolerances.violation:
            tasks = self.collocator.with_stated(self.iterate.tasks, "x", "path")
            self.iterates[-1] = replace(self.iterate, tasks=tasks)
        # A smaller step from the last mesh is easier on the NLP solver.
        worst, most = np.where(gaps >= gaps.max() / 2, 2, 1), _MOST_TO_VERIFY * self._most
        is_smaller = bool((worst < pieces).any())
        if self._has_retreated:
            is_drifting = report.drift > self.tolerances.drift
            return self._split(worst if is_smaller and is_drifting else pieces, most)
        if self._split(pieces, most):
            return True
        self._has_retreated = True
        return is_smaller and self._split(worst, most)

    def hold_open(self) -> None:
        """Give each phase that has shrunk to nothing a short length, so that its control shows."""
        iterate, tasks = self.iterate, list(self.iterate.tasks)
        for k in np.flatnonzero(iterate.empty):
            longest = tasks[k].bounds.duration[1]
            duration = np.array([min(_HELD_OPEN * iterate.span, longest / 2), longest])
            tasks[k] = with_bounds(tasks[k], duration=duration)
        if any(iterate.empty):
            self.log.say("A phase has no length; it is held open to read its control")
            self._keep(self._again(tasks))

    def without_idle_bounds(self) -> bool:
        """Widen the constraints on the state that the solution touches, but does not need.

        Their multipliers are not unique, so only a solve with wider bounds tells them apart.
        """
        tasks = self.iterate.tasks
        limits = np.vstack([task.bounds.quantities for task in tasks])
        room = (
            _WIDER * np.concatenate([task.scales.quantities for task in tasks])[:, None] * [-1, 1]
        )
        cuts = np.cumsum([len(task.scales.quantities) for task in tasks])[:-1]

        def beyond(iterate: MeshIterate) -> Array:
            return (np.vstack([phase.extremes for phase in iterate.phases]) - limits) / room

        def widened(task: Task, bounds: Array) -> Task:
            n, m = len(task.bounds.x), len(task.bounds.u)
            return with_bounds(task, x=bounds[:n], path=bounds[n + m :])

        chosen = np.vstack([phase.met_by_state(_WIDER / 2) for phase in self.iterate.phases])
        for _ in range(2):
            if not chosen.any():
                break
            wider = np.split(np.where(chosen, limits + room, limits), cuts)
            found = self._again(list(map(widened, tasks, wider)))
            needed = chosen & (beyond(found) > _RELAXED / _WIDER)
            if found.solved and not needed.any():
                self.log.say("Some constraints on the state are touched, but not needed")
                return self._keep(found)
            chosen &= ~needed & found.solved
        return False

    def error(self) -> float:
        """Of the last collocation's cost: its own estimate, or what the last finer mesh changed."""
        if self.has_open_end:
            return self.iterate.cost_scale
        costs = [iterate.cost for iterate in self.iterates[-2:]]
        # The change is the error of the mesh before, which refinement cuts several times over.
        return max(self.iterate.cost_error + self._unseen_jumps(), float(np.ptp(costs)) / 3)

    def _unseen_jumps(self) -> float:
        """NLP gradients do not see a state-dependent discontinuity, so this much may be lost."""
        pairs = zip(self.collocator.kernels, self.iterate.solutions, strict=True)
        return sum(jump_of_hamiltonian(kernels, c) for kernels, c in pairs) * self.iterate.span

    def _has_settled(self) -> bool:
        """Whether the last finer mesh has hardly changed the cost, or the estimate of its error."""
        before, last = self.iterates[-2:][0], self.iterate
        is_finer = last.intervals > _FINER * before.intervals
        is_same = abs(last.cost - before.cost) <= _POLISHED * last.cost_scale
        return is_finer and is_same and last.cost_error > before.cost_error / 2

    def polish(self) -> None:
        """Refine the collocation for its own sake, and then let its junction times move."""
        tasks = self.collocator.with_stated(self.iterate.tasks, "duration")
        if any(
            (a.bounds.duration != b.bounds.duration).any()
            for a, b in zip(tasks, self.iterate.tasks, strict=True)
        ):
            self._keep(self._again(tasks))
        self._undo_widening()
        polished = _DIFFERENCED if self.collocator.is_differenced else _POLISHED
        for _ in range(MESHES):
            enough = max(polished * self.iterate.cost_scale, 2 * self._unseen_jumps())
            is_exact = self.error() <= enough or self._has_settled()
            if is_exact or not self.refine(False):
                break
        for _ in range(MESHES):
            if not self.report().fault or not self.refine_as_verified():
                break
        if self.report().drift > self.tolerances.drift:
            return
        if self._overshoots():
            self._back_off()
        is_wanted = not is_exact or self._has_switchings()
        if is_wanted and self.iterate.cost_error < self.iterate.cost_scale * _ROUGH:
            self._move_junctions()

    def _has_switchings(self) -> bool:
        """Whether a control may jump. Only moving junctions show where it does."""
        pairs = zip(self.iterate.solutions, self.iterate.scales, strict=True)
        steps = (np.diff(np.concatenate(c.u), axis=0) / s.u for c, s in pairs)
        return any(self.collocator.stepwise) or any((np.abs(v) > _JUMP).any() for v in steps)

    def choose_best(self) -> bool:
        """Make the last one that the verifier accepts, unless an earlier one that it accepts is
        cheaper beyond both their errors. Returns whether there is one.
        """
        given, best = self.iterates, None
        usable = [v for v in self._put_aside + given if v.solved and v.is_resolved]
        for iterate in [given[-1], *usable[::-1][:_CANDIDATES]]:
            if best and iterate.cost + iterate.cost_error >= best.cost - best.cost_error:
                continue
            self.iterates = [iterate]
            best = iterate if iterate.solved and not self.report().fault else best
        self.iterates = given
        if best and best is not given[-1]:
            place = next((k for k, v in enumerate(given) if v is best), 0)
            self.iterates, self.moved = [*given[:place], best], []
        return best is not None

    def _move_junctions(self) -> None:
        structures, old = self.structures(), self.iterate
        self.log.begin("collocation with moving junctions")
        new = with_moving_junctions(self.collocator, old, structures)
        if new and new.cost <= old.cost + old.cost_error and new.cost_error < old.cost_error:
            self._keep(replace(new, tasks=[replace(task, u_bounds=None) for task in new.tasks]))
            if self.report().fault or self._overshoots():
                self.iterates.pop()
            else:
                pairs = zip(structures, new.solutions, strict=True)
                self.moved = [structure.with_times(c.knots.tolist()) for structure, c in pairs]

    def _excesses(self) -> list[Array]:
        """By how much each path inequality passes each of its bounds."""
        pairs = zip(self.report().path, self.problems, strict=False)
        return [
            excess.clip(0) * (np.diff(problem.bounds[problem.n + problem.m :]) > 0)
            for excess, problem in pairs
        ]

    def _overshoots(self) -> bool:
        """Whether a problem with narrow features breaks a path constraint at all."""
        return len(self.landmarks) > 0 and any(excess.any() for excess in self._excesses())

    def _back_off(self) -> None:
        """Tighten each path constraint by its overshoot: a narrow one may be no deeper."""
        old, tasks = self.iterate, []
        for task, excess in zip(old.tasks, self._excesses(), strict=True):
            path = task.bounds.path.copy()
            path[: len(excess)] += 2 * excess * [1, -1]
            tasks.append(with_bounds(task, path=path))
        if self._keep(self._again(tasks)) and (
            self.report().fault or self.iterate.cost > old.cost + old.cost_error
        ):
            self.iterates.pop()

    def _undo_widening(self) -> None:
        """Tighten each path constraint by what the NLP solver widens it, if the cost shows that."""
        tasks, worth = [], 0.0
        for task, c in zip(self.iterate.tasks, self.iterate.solutions, strict=True):
            path, room = task.bounds.path, _RELAXED / 3 * task.scales.path
            room = np.where(np.ptp(path, axis=1) > 4 * room, room, 0)
            worth += np.abs(c.duals[..., c.duals.shape[2] - len(path) :]).sum(axis=(0, 1)) @ room
            tasks.append(with_bounds(task, path=path + room[:, None] * [1, -1]))
        if worth > 2 * _POLISHED * self.iterate.cost_scale:
            self._keep(self._again(tasks))
