"""From a collocation to an extremal: read the arcs, shoot, check, correct, and refine the mesh."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..direct import Mesh, graded, jump_of_hamiltonian, pieces_for
from ..integrators import IntegrationFailed
from .collocation.collocate import UNRESOLVED, Collocator, MeshIterate
from .extremals.checks import Fault, FaultKind, faults_of, short_subarcs
from .extremals.corrections import corrected, with_crossings
from .extremals.detection import StructureDetection
from .extremals.extremal import Extremal
from .extremals.multiple_shooting import ROOT, MultipleShooting, TooUnstable
from .log import StatedLog
from .principle.control_laws import ControlLaws
from .principle.hamiltonian import MOST_ORDER, Hamiltonian
from .principle.names import arcs_in_words, constraint_name
from .principle.structure import Structure

_MESHES = 12  # each cuts its worst intervals up to fivefold, so more would pass rounding
_DETECTIONS = 5  # on ever finer meshes; by then the structure no longer changes
_CORRECTIONS = 10  # of one detected structure; more are dearer than a finer mesh
_MOST_SUBARCS = 200  # more are taken for chattering
_MOST_INTERVALS = 500  # a collocation then takes seconds
_RESOLVED = 1e-5  # a drift between the points that is no longer worth a finer mesh
_POLISHED = 5e-8  # the relative error in the cost that a collocation aims for
_AGREEMENT = 10  # times the estimate of a collocation's error, which is no bound
_JUNCTION_PIECES = 3  # each new mesh places a junction this many times as sharply
_STEP = 1e-5  # the most that one more Newton step may move a root, relative to the scales


class Hopeless(Exception):
    """Why no finer mesh will lead to an extremal."""


class Attempt(NamedTuple):
    """Shooting on one structure, which has the root's times if there is a root."""

    structure: Structure
    extremal: Extremal | None
    faults: list[Fault]
    reason: str  # why it is no solution, or an empty string


class StructureSearch:
    def __init__(self, collocator: Collocator, iterate: MeshIterate, log: StatedLog) -> None:
        self.collocator, self.log = collocator, log
        self.iterates = [iterate]
        self.laws = ControlLaws(Hamiltonian(collocator.form))
        self.evaluations = 0
        self.phases: Structure | None = None  # of the last collocation, if its junctions could move

    @property
    def iterate(self) -> MeshIterate:
        return self.iterates[-1]

    @property
    def resolved(self) -> bool:
        return bool(self.iterate.errors.state.max() < UNRESOLVED)

    def structure(self) -> Structure:
        """That of the last collocation."""
        return self.phases or StructureDetection(self.iterate, self.laws).structure()

    def announce(self, iterate: MeshIterate) -> None:
        c = iterate.solution
        outcome = f"cost {c.cost:.10g} +- {iterate.cost_error:.1e}" if iterate.solved else ""
        self.log.say(f"Collocation on {len(c.mesh)} intervals: {outcome or 'not solved'}")

    def _keep(self, iterate: MeshIterate) -> bool:
        self.announce(iterate)
        if iterate.solved:
            self.iterates.append(iterate)
        return iterate.solved

    def refine(self, at_junctions: bool) -> bool:
        """Whether a finer collocation was found."""
        iterate, mesh = self.iterate, self.iterate.solution.mesh
        pieces = pieces_for(iterate.errors.state, _RESOLVED, 4)
        if self.resolved:
            wanted = _POLISHED / 10 * iterate.task.scales.cost / len(mesh)
            pieces = np.maximum(pieces, pieces_for(iterate.errors.cost, wanted, 3))
        if at_junctions:
            marks = StructureDetection(iterate, self.laws).junction_intervals()
            pieces = np.maximum(pieces, np.where(marks, _JUNCTION_PIECES, 1))
        finer = graded(mesh, pieces)
        if (
            not len(mesh)
            < len(finer)
            <= max(_MOST_INTERVALS, 2 * len(self.iterates[0].solution.mesh))
        ):
            return False
        self.log.begin(f"collocation on {len(finer)} intervals")
        found = self.collocator.finer(iterate, finer)
        if not self.resolved and not found.solved and (again := self.collocator.steadier(None)):
            self.iterates, found = [], again
        return self._keep(found)

    def extremal(self) -> Extremal | str:
        """Or why there is none."""
        f = self.collocator.form.original
        if f.running_cost == f.terminal_cost == f.graph.zero:
            return "there is no cost, so every feasible trajectory is as good as this one"
        found: Extremal | str = "the collocation does not resolve the solution"
        detections, hopeless = 0, 0
        for mesh in range(_MESHES):
            resolved = self.resolved or mesh == _MESHES - 1
            if resolved:
                detections += 1
                try:
                    found = self._from(self.structure())
                except Hopeless as why:
                    found, hopeless = str(why), hopeless + 1
                if isinstance(found, Extremal):
                    break
                self.log.say(f"  {found}")
            if detections == _DETECTIONS or hopeless == 2 or not self.refine(resolved):
                break
        return found

    def _refuse(self, structure: Structure) -> None:
        if len(structure.subarcs) > _MOST_SUBARCS:
            raise Hopeless(
                f"the control changes its law {len(structure.subarcs)} times, and may chatter"
            )
        for subarc in structure.subarcs:
            law, h = self.laws[subarc.active], self.laws.h
            for constraint in subarc.active:
                order = h.order(constraint)
                if order > 2 and (order < MOST_ORDER or law.singular is not None):
                    raise Hopeless(
                        f"{constraint_name(h.form, constraint)} has the order {order}, so the "
                        f"solution chatters where it meets it, near t = {subarc.start:.6g}"
                    )
            if law.singular is None:
                raise Hopeless(
                    f"the arc from t = {subarc.start:.6g} is degenerate: its constraints do not "
                    "determine the control and the multipliers"
                )
            if law.is_higher_order:
                raise Hopeless(
                    f"the singular arc from t = {subarc.start:.6g} has an order above 1, which as "
                    "a rule means chattering: the control switches ever faster as it nears the arc"
                )

    def _from(self, structure: Structure | None) -> Extremal | str:
        seen: set[object] = set()
        reason = ""
        while structure is not None and structure.key not in seen and len(seen) < _CORRECTIONS:
            if reason:
                self.log.say(f"  {reason}")
            seen.add(structure.key)
            self.log.begin("shooting")
            self.log.say(f"Shooting on the arcs: {arcs_in_words(self.laws, structure)}")
            try:
                self._refuse(structure)
            except Hopeless:
                if reason:
                    break
                raise
            structure, extremal, faults, reason = self._attempt(structure)
            if not faults:
                return reason if extremal is None else self._disagreement(extremal) or extremal
            if extremal and faults[0].kind == FaultKind.CROSSING:
                structure = with_crossings(extremal)
            else:
                structure = corrected(structure, faults, self.laws)
        return reason

    def _attempt(self, structure: Structure) -> Attempt:
        try:
            shooting = MultipleShooting(self.iterate, self.laws.h, structure, self.log.tick)
        except TooUnstable:
            raise Hopeless("the flow is too stiff or unstable for shooting") from None
        fit = shooting.solve()
        self.evaluations += shooting.system.evaluations
        times, extremal = shooting.times(fit.z), None
        reason = f"shooting stalls at the residual {fit.norm:.2g} for the detected arc structure"
        if fit.norm == np.inf:
            reason = "the control cannot be derived, or integrated, along the collocation"
        faults = list(short_subarcs(times)) if times[-1] > times[0] else []
        if not fit.norm <= ROOT:
            return Attempt(structure, None, faults, reason)
        if not faults and fit.step <= _STEP and times[-1] > times[0]:
            with contextlib.suppress(IntegrationFailed):
                extremal = Extremal(shooting, fit)
                faults, reason = faults_of(extremal), ""
        reason = f"shooting found a root, but {faults[0].text}" if faults else reason
        return Attempt(structure.with_times(times), extremal, faults, reason)

    def _disagreement(self, extremal: Extremal) -> str:
        """With the collocation's cost, beyond its error, unless that was blind to a crossing."""
        is_blind = extremal.structure.subarcs[0].sides and extremal.crossings()
        if is_blind or abs(extremal.cost - self.iterate.solution.cost) <= _AGREEMENT * self.error():
            return ""
        return f"shooting found another extremal, whose cost is {extremal.cost:.10g}"

    def error(self) -> float:
        """Of the last collocation's cost: its own estimate, or what the last finer mesh changed."""
        costs = [iterate.solution.cost for iterate in self.iterates[-2:]]
        # The change is the error of the mesh before, which refinement cuts several times over.
        return max(self.iterate.cost_error + self.unseen_jumps(), float(np.ptp(costs)) / 3)

    def unseen_jumps(self) -> float:
        """NLP gradients do not see a state-dependent discontinuity, so this much may be lost."""
        c, kernels = self.iterate.solution, self.collocator.kernels
        return jump_of_hamiltonian(kernels, c) * float(np.ptp(c.knots))

    def polish(self) -> None:
        """Refine the collocation for its own sake, and then let its junction times move."""
        for _ in range(_MESHES):
            enough = max(_POLISHED * self.iterate.task.scales.cost, 2 * self.unseen_jumps())
            if self.error() <= enough or not self.refine(False):
                break
        structure = self.structure()
        knots = np.array(structure.times)
        if 2 < len(knots) <= _MOST_SUBARCS and (np.diff(knots) > 0).all():
            self.log.begin("collocation with moving junctions")
            mesh, bounds = self._phased(knots), self._held_at_bounds(structure)
            iterate = self.collocator.finer(self.iterate, mesh, knots, bounds)
            lower = iterate.solution.cost <= self.iterate.solution.cost + self.iterate.cost_error
            if iterate.solved and lower and iterate.cost_error < self.iterate.cost_error:
                self._keep(replace(iterate, task=replace(iterate.task, phase_bounds=None)))
                self.phases = structure.with_times(iterate.solution.knots.tolist())

    def _phased(self, knots: Array) -> Mesh:
        """The present mesh, with a phase between each two knots."""
        cuts = np.interp(self.iterate.solution.t[:, 0], knots, np.arange(len(knots)))
        room = np.gradient(cuts) / 2 if len(cuts) > 1 else 0
        apart = cuts[np.abs(cuts - np.round(cuts)) > room]
        return Mesh(np.array(sorted({*apart.tolist(), *map(float, range(len(knots)))})))

    def _held_at_bounds(self, structure: Structure) -> Array:
        bounds = self.collocator.form.bounds
        held = np.tile(bounds.u, (len(structure.subarcs), 1, 1))
        for phase, subarc in zip(held, structure.subarcs, strict=True):
            for k, side in subarc.active:
                if (i := k - len(bounds.x)) in self.collocator.form.stepwise:
                    phase[i] = bounds.u[i, int(side > 0)]
        return held
