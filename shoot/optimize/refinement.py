"""The collocations on ever finer meshes, and what the verifier says of the last."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array, union
from ..direct import Mesh, graded, jump_of_hamiltonian, pieces_for, with_cuts
from . import solution_tables
from .collocation.collocate import Collocator, MeshIterate
from .collocation.first import steadier
from .extremals.detection import StructureDetection
from .log import StatedLog
from .principle.control_laws import ControlLaws
from .principle.hamiltonian import Hamiltonian
from .principle.structure import Structure
from .solution_tables import SolutionArrays
from .verifier import COLLOCATION, Report, UserProblem, verify

MESHES = 12  # each cuts its worst intervals up to fivefold, so more would pass rounding
MOST_SUBARCS = 200  # more are too many to shoot on, or to give a phase each
_MOST_INTERVALS = 500  # a collocation then takes seconds
_MOST_TO_VERIFY = 4  # times that, where the choice is between a finer mesh and no solution
_RESOLVED = 1e-5  # a drift between the points that is no longer worth a finer mesh
_POLISHED = 5e-8  # the relative error in the cost that a collocation aims for
_JUNCTION_PIECES = 3  # each new mesh places a junction this many times as sharply
_RELAXED = 3e-8  # of a scale: the NLP solver widens each bound by a third of this anyway
_ROUGH = 0.1  # with such an error in the cost, the junctions are not where it comes from
_WIDER = 1e-3  # of a state's scale: enough for the NLP solver to tell that a bound is not met


class Refinement:
    def __init__(
        self, collocator: Collocator, iterate: MeshIterate, problem: UserProblem, log: StatedLog
    ) -> None:
        self.collocator, self.problem, self.log = collocator, problem, log
        self.iterates, self.tolerances = [iterate], COLLOCATION
        self.laws = ControlLaws(Hamiltonian(collocator.form))
        self.phases: Structure | None = None  # of the last collocation, if its junctions could move
        self.landmarks = np.zeros(0)  # times at which the verifier found what a solve had missed
        self.has_open_end = False  # shooting found an end where a small residual may hide any cost
        self._has_retreated = False  # once only, as each unsolved mesh costs hundreds of iterations
        self._reports: dict[int, tuple[MeshIterate, Report]] = {}
        self._most = max(_MOST_INTERVALS, 2 * len(iterate.solution.mesh))
        self.announce(iterate)

    @property
    def iterate(self) -> MeshIterate:
        return self.iterates[-1]

    def structure(self) -> Structure:
        """That of the last collocation."""
        return self.phases or StructureDetection(self.iterate, self.laws).structure()

    def arrays(self) -> SolutionArrays:
        return solution_tables.of_collocation(self.iterate, self.laws)

    def report(self) -> Report:
        if id(self.iterate) not in self._reports:
            report = verify(self.problem, self.arrays().returned, self.tolerances)
            self._reports[id(self.iterate)] = self.iterate, report
            if report.fault:
                self.log.say(f"  the verifier refuses the collocation: {report.fault}")
        return self._reports[id(self.iterate)][1]

    def announce(self, iterate: MeshIterate) -> None:
        c = iterate.solution
        outcome = f"cost {c.cost:.10g} +- {iterate.cost_error:.1e}" if iterate.solved else ""
        self.log.say(f"Collocation on {len(c.mesh)} intervals: {outcome or 'not solved'}")

    def _keep(self, iterate: MeshIterate) -> bool:
        self.announce(iterate)
        if iterate.solved:
            self.iterates.append(iterate)
        return iterate.solved

    def refine(self, at_junctions: bool, suspects: Sequence[float] = ()) -> bool:
        """By the collocation's own estimates. Returns whether a finer one was found."""
        iterate, mesh = self.iterate, self.iterate.solution.mesh
        pieces = pieces_for(iterate.errors.state, _RESOLVED, 4)
        if iterate.is_resolved:
            wanted = _POLISHED / 10 * iterate.task.scales.cost / len(mesh)
            pieces = np.maximum(pieces, pieces_for(iterate.errors.cost, wanted, 3))
        if at_junctions:
            marks = StructureDetection(iterate, self.laws).junction_intervals()
            marks[iterate.solution.locate(np.array(suspects))[0]] = True
            pieces = np.maximum(pieces, np.where(marks, _JUNCTION_PIECES, 1))
        return self._split(pieces, self._most)

    def _split(self, pieces: Array, most: int) -> bool:
        iterate, c = self.iterate, self.iterate.solution
        fractions = (self.landmarks - c.knots[0]) / np.ptp(c.knots)
        finer = Mesh(with_cuts(graded(c.mesh, pieces).cuts, fractions))
        if not len(c.mesh) < len(finer) <= most:
            return False
        self.log.begin(f"collocation on {len(finer)} intervals")
        found = self.collocator.finer(iterate, finer)
        if found.solved or iterate.is_resolved or not (again := steadier(self.collocator, None)):
            return self._keep(found)
        self.iterates = []
        return self._keep(again)

    def refine_as_verified(self) -> bool:
        """Where the verifier finds the last collocation wrong."""
        report, c = self.report(), self.iterate.solution
        pieces = np.ones(len(c.mesh), int)
        gaps = np.bincount(c.locate(report.middles)[0], report.gaps.clip(0, 1), len(c.mesh))
        if report.drift > self.tolerances.drift or not len(report.places):
            wanted = np.clip(report.drift, self.tolerances.step, self.tolerances.drift) / 4
            pieces = pieces_for(gaps.astype(float), wanted / len(gaps), 3)
        # A constraint's overshoot falls with the square of the interval, or faster.
        at_places = c.locate(report.places)[0]
        pieces[at_places] = np.maximum(pieces[at_places], _JUNCTION_PIECES)
        self.landmarks = union(self.landmarks, report.features)
        if report.violation > self.tolerances.violation:
            task = self.collocator.with_stated_limits(self.iterate.task)
            self.iterates[-1] = replace(self.iterate, task=task)
        if self._split(pieces, _MOST_TO_VERIFY * self._most):
            return True
        if self._has_retreated:
            return False
        self._has_retreated = True
        # A smaller step from the last mesh is easier on the NLP solver.
        worst = np.where(gaps >= gaps.max() / 2, 2, 1)
        return bool((worst < pieces).any()) and self._split(worst, _MOST_TO_VERIFY * self._most)

    def without_idle_bounds(self) -> bool:
        """Widen the constraints on the state that the solution touches, but does not need.

        Their multipliers are not unique, so only a solve with wider bounds tells them apart.
        """
        iterate, kernels = self.iterate, self.collocator.kernels
        b, n, m = iterate.task.bounds, len(iterate.task.bounds.x), len(iterate.task.bounds.u)
        limits = np.vstack([b.x, b.u, b.path])
        room = _WIDER * iterate.task.scales.quantities[:, None] * [-1, 1]
        of_state = np.array([k < n or k - n - m in kernels.of_state for k in range(len(limits))])
        chosen = of_state[:, None] & ((iterate.extremes - limits) / room > -0.5)
        for _ in range(2):
            if not chosen.any():
                break
            wider = np.where(chosen, limits + room, limits)
            task = replace(iterate.task, bounds=b._replace(x=wider[:n], path=wider[n + m :]))
            found = self.collocator.finer(replace(iterate, task=task), iterate.solution.mesh)
            needed = chosen & ((found.extremes - limits) / room > _RELAXED / _WIDER)
            if found.solved and not needed.any():
                self.log.say("Some constraints on the state are touched, but not needed")
                return self._keep(found)
            chosen &= ~needed & found.solved
        return False

    def error(self) -> float:
        """Of the last collocation's cost: its own estimate, or what the last finer mesh changed."""
        if self.has_open_end:
            return self.iterate.task.scales.cost
        costs = [iterate.solution.cost for iterate in self.iterates[-2:]]
        # The change is the error of the mesh before, which refinement cuts several times over.
        return max(self.iterate.cost_error + self._unseen_jumps(), float(np.ptp(costs)) / 3)

    def _unseen_jumps(self) -> float:
        """NLP gradients do not see a state-dependent discontinuity, so this much may be lost."""
        c, kernels = self.iterate.solution, self.collocator.kernels
        return jump_of_hamiltonian(kernels, c) * float(np.ptp(c.knots))

    def polish(self) -> None:
        """Refine the collocation for its own sake, and then let its junction times move."""
        for _ in range(MESHES):
            enough = max(_POLISHED * self.iterate.task.scales.cost, 2 * self._unseen_jumps())
            if self.error() <= enough or not self.refine(False):
                break
        for _ in range(MESHES):
            if not self.report().fault or not self.refine_as_verified():
                break
        if self.report().drift > self.tolerances.drift:
            return
        if self._overshoots():
            self._back_off()
        if self.iterate.cost_error < self.iterate.task.scales.cost * _ROUGH:
            self._move_junctions()

    def _move_junctions(self) -> None:
        structure, old = self.structure(), self.iterate
        knots = np.array(structure.times)
        if not (2 < len(knots) <= MOST_SUBARCS and (np.diff(knots) > 0).all()):
            return
        self.log.begin("collocation with moving junctions")
        mesh = self._phased(knots)
        new = self.collocator.finer(old, mesh, knots, self._at_bounds(structure)[mesh.phases])
        is_lower = new.solution.cost <= old.solution.cost + old.cost_error
        if new.solved and is_lower and new.cost_error < old.cost_error:
            self._keep(replace(new, task=replace(new.task, u_bounds=None)))
            if self.report().fault or self._overshoots():
                self.iterates.pop()
            else:
                self.phases = structure.with_times(new.solution.knots.tolist())

    def _overshoots(self) -> bool:
        """Whether a problem with narrow features breaks a path constraint at all."""
        return len(self.landmarks) > 0 and self.report().path.max(initial=0) > 0

    def _back_off(self) -> None:
        """Tighten each path constraint by its overshoot: a narrow one may be no deeper."""
        old, excess = self.iterate, self.report().path.clip(0)
        path = old.task.bounds.path.copy()
        path[: len(excess), 1] -= 2 * excess
        task = replace(old.task, bounds=old.task.bounds._replace(path=path))
        new = self.collocator.finer(replace(old, task=task), old.solution.mesh)
        if self._keep(new) and self.report().fault:
            self.iterates.pop()

    def _phased(self, knots: Array) -> Mesh:
        """The present mesh, with a phase between each two knots."""
        cuts = np.interp(self.iterate.solution.t[:, 0], knots, np.arange(len(knots)))
        room = np.gradient(cuts) / 2 if len(cuts) > 1 else 0
        apart = cuts[np.abs(cuts - np.round(cuts)) > room]
        return Mesh(np.array(sorted({*apart.tolist(), *map(float, range(len(knots)))})))

    def _at_bounds(self, structure: Structure) -> Array:
        """The controls' bounds on each subarc, which fix those that are at one."""
        bounds = self.collocator.form.bounds
        fixed = np.tile(bounds.u, (len(structure.subarcs), 1, 1))
        for phase, subarc in zip(fixed, structure.subarcs, strict=True):
            for k, side in subarc.active:
                if (i := k - len(bounds.x)) in self.collocator.form.stepwise:
                    phase[i] = bounds.u[i, int(side > 0)]
        return fixed
