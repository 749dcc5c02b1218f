"""A whole solve of a stated problem."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..deadline import OutOfTime
from ..defs import Status
from ..errors import warn_interpreted
from . import solution_tables
from .assembly import assembled, of_extremal
from .collocation.collocate import Collocator
from .collocation.first import Finding, First, first_collocation, steadier, unbounded_beyond
from .collocation.first_mesh import first_meshes
from .collocation.iterate import MeshIterate
from .corrector import Verified
from .diagnostics import (
    refuse_too_large,
    refuse_undefined_guess,
    refuse_unused_controls,
    why_unsolved,
)
from .homotopy.search import Homotopy
from .log import StatedLog
from .model.guess import read_guesses
from .model.plain import plain_phases
from .model.reformulate import reformulated, reformulations
from .model.reformulation import Reformulation
from .model.tracing import Trace, traces_of, user_functions, with_phases
from .options import Options
from .refinement import Refinement
from .result import StatedResult
from .source import Source
from .statement import Statement
from .structure_search import StructureSearch
from .verifier import FIXED_MESH, UserProblem

_SEARCHING = 0.8  # of the time that is left; the rest is for a collocation that can be verified
_NEAR_APEX = 1e-3  # of the cost's scale: Newton's method circles a norm's apex within this


class StatedRun:
    """From one start. Any but the first has a random guess."""

    def __init__(
        self,
        statement: Statement,
        options: Options,
        log: StatedLog,
        known: Source | None = None,
        start: int = 0,
    ) -> None:
        self.statement, self.log = statement, log
        self.start, self.seed = start, (options.seed, start)
        self.method, self.intervals = method, intervals = options.method, options.intervals
        self.guesses, self.users = read_guesses(statement), user_functions(statement)
        self.known, self.traces = known, list[Trace]()
        if known and known.has_traces_for(statement):
            self.users, self.traces = with_phases(known.users, statement.phases), known.traces
        self.is_mesh_fixed = method != "auto" and intervals is not None
        self.meshes: Refinement | None = None
        self.homotopies: dict[Collocator, Homotopy] = {}  # one for each, the latest last
        self.dearer: Verified | None = None  # an extremal that a collocation undercuts
        self.evaluations = 0
        self.idle: list[int] = []  # the integrals whose bounds the solve leaves to the verifier

    def collocators(self) -> Iterator[Collocator]:
        """One for each reformulation, from that with the most kinks lifted to the plain one."""
        self.traces = self.traces or traces_of(self.users, self.guesses)
        refuse_unused_controls(self.statement, self.traces)
        for forms in reformulations(plain_phases(self.users, self.traces, self.guesses, self.idle)):
            collocator = Collocator(forms, self.log.tick)
            if self.start:
                collocator.scatter(np.random.default_rng(self.seed))
            for user in self.users:
                refuse_undefined_guess(user, collocator)
            refuse_too_large(self.statement, collocator, self.intervals)
            yield collocator

    def verified(self) -> StatedResult:
        """The solve starts again, with that function interpreted, if a trace proves wrong."""
        while True:
            try:
                r = self.solve()
            except OutOfTime:
                r = self._so_far()
            assert self.meshes is not None
            if why := self.meshes.collocator.why_interpreted:
                warn_interpreted(why)
            source = r._sample.source
            assert source is not None
            wrong = list(source.wrong_traces(r, source.scales))
            for user, (name, why) in wrong:
                if not user.interpret(name, why):
                    r.status, r.message = Status.FAILED, f"The solution fails verification: {why}."
                    return r
            if not wrong:
                source.checked.update(source.branches(r.phases, r.q))
                return r
            self.traces = []

    def _first(self) -> tuple[Collocator, First]:
        """In the first reformulation that proves exact."""
        for collocator in self.collocators():
            self.log.begin("collocation")
            deformed = partial(self._deformed, self._homotopy(collocator))
            first = first_collocation(collocator, self.intervals, not self.is_mesh_fixed, deformed)
            if collocator.is_trial and not first.iterate.solved:
                continue
            if first.finding == Finding.STALLED and (found := self._at_apexes(collocator, first)):
                return found
            if first.finding == Finding.STALLED and (again := steadier(collocator, self.intervals)):
                first = First(again, Finding.SOLVED)
            is_exact = first.finding == Finding.SOLVED and collocator.is_tight(first.iterate)
            if is_exact or first.finding == Finding.INFEASIBLE:
                break
        return collocator, first

    def _homotopy(self, c: Collocator) -> Homotopy:
        """A later reformulation has the same least-energy problem, so that is not tried again."""
        if c not in self.homotopies:
            problems = list(map(UserProblem, self.users, self.traces))
            homotopy = Homotopy(c, problems, self.log, self.seed)
            homotopy.has_started = any(
                v.has_started and not v.found for v in self.homotopies.values()
            )
            self.homotopies[c] = homotopy
        return self.homotopies[c]

    def _so_far(self) -> StatedResult:
        """When the time is up: the best that the verifier accepts, or else the last point."""
        cause = f"{self.log.deadline} ended the search"
        if self.meshes is None:
            homotopy = list(self.homotopies.values())[-1]
            c, problems = homotopy.collocator, homotopy.problems
            self.meshes = Refinement(
                c, c.at_guess(first_meshes(c, None)), problems, self.log.muted()
            )
        elif self.meshes.choose_best():
            return self.of_collocation(
                Status.APPROXIMATE,
                f"This is a collocation, which shooting did not confirm: {cause}.",
            )
        elif self.dearer:
            return self.of_extremal(self.dearer)
        what = (
            "last collocation, from which a new run can start"
            if self.meshes.iterate.solved
            else "guess"
        )
        return self.of_collocation(
            Status.STOPPED, f"Stopped: {cause} before any answer was verified. This is the {what}."
        )

    def _deformed(self, homotopy: Homotopy, is_last: bool) -> MeshIterate | None:
        iterate, c = homotopy.first() if is_last or homotopy.has_fuel else None, homotopy.collocator
        if iterate is None or self.method == "auto":
            return iterate
        meshes = first_meshes(c, self.intervals) if self.is_mesh_fixed else iterate.meshes
        found = c.finer(iterate, meshes, c.tasks(iterate.scales))
        return found if found.solved else None

    def _at_apexes(self, stalled: Collocator, first: First) -> tuple[Collocator, First] | None:
        """With those norms of the terminal costs made zero that a stalled collocation is near."""

        def vanishes(form: Reformulation, norm: int) -> bool:
            c = first.iterate.solutions[form.plain.stated.number]
            value = form.at_ends([norm], c.x[0, 0], c.x[-1, -1], c.q, c.knots[-1])[norm]
            return bool(value < _NEAR_APEX * first.iterate.cost_scale)

        forms = reformulated([form.plain for form in stalled.forms], vanishes)
        if not any(form.is_trial for form in forms):
            return None
        collocator = Collocator(forms, self.log.tick)
        again = first_collocation(collocator, self.intervals, not self.is_mesh_fixed)
        return (
            (collocator, again)
            if again.iterate.solved and collocator.is_tight(again.iterate)
            else None
        )

    def solve(self) -> StatedResult:
        """An integral whose bounds are not met has no multiplier, and must shape no control law."""
        self.meshes, self.dearer, self.idle = None, None, []
        self.log.begin("compiling")
        collocator, first = self._first()
        if first.finding == Finding.SOLVED and (idle := collocator.idle_integrals(first.iterate)):
            self.log.say("Some bounds on integrals are not needed")
            self.idle = idle
            if (result := self._from(*self._first())).success:
                return result
        return self._from(collocator, first)

    def _from(self, collocator: Collocator, first: First) -> StatedResult:
        homotopy = self._homotopy(collocator)
        meshes = self.meshes = Refinement(collocator, first.iterate, homotopy.problems, self.log)
        has_reached = any(v.has_reached for v in self.homotopies.values())
        if first.finding == Finding.INFEASIBLE and has_reached:
            first = first._replace(finding=Finding.STALLED)
        if first.finding != Finding.SOLVED:
            return self.of_collocation(Status.FAILED, why_unsolved(first, collocator.forms))
        found = self._searched(StructureSearch(meshes, homotopy)) if self.method == "auto" else ""
        if isinstance(found, Verified):
            return self.of_extremal(found)
        if self.method == "auto" and (falling := unbounded_beyond(collocator, meshes.iterate)):
            return self.of_collocation(Status.FAILED, why_unsolved(falling, collocator.forms))
        if self.is_mesh_fixed:
            meshes.tolerances = FIXED_MESH
        else:
            meshes.polish()
            meshes.choose_best()
        if (fault := meshes.report().fault) and self.dearer:
            return self.of_extremal(self.dearer)
        if fault:
            count = meshes.iterate.intervals
            return self.of_collocation(Status.FAILED, self._why_refused(fault, count, found))
        message = "This is the collocation that was asked for; shooting has not confirmed it."
        if self.method == "auto":
            from .evidence import explanation

            message = f"This is a collocation, which shooting did not confirm: {found}. "
            message = f"{message}{explanation(meshes)}".strip()
        return self.of_collocation(Status.APPROXIMATE, message)

    def _searched(self, search: StructureSearch) -> Verified | str:
        deadline = self.log.deadline
        try:
            with deadline.within(_SEARCHING * deadline.left):
                return search.extremal()
        except OutOfTime:
            return f"{deadline} ended the search"
        finally:
            self.evaluations += search.evaluations + search.homotopy.evaluations
            self.dearer = search.dearer

    def _why_refused(self, fault: str, intervals: int, of_shooting: str) -> str:
        message = f"The collocation on {intervals} intervals fails verification: {fault}."
        if of_shooting:
            return f"{message} No extremal was found either: {of_shooting}."
        return f"{message} Try more intervals, or the method auto."

    def source(self) -> Source:
        meshes = self.meshes
        assert meshes is not None
        return Source(
            replace(self.statement, guess=None),
            self.known.guess if self.known else self.statement.guess,
            self.method,
            self.intervals,
            self.users,
            self.traces,
            meshes.problems,
            meshes.collocator.forms,
            meshes.collocator.kernels,
            meshes.iterate.scales,
            [c.slopes for c in meshes.iterate.solutions],
            self.idle,
            meshes.landmarks,
        )

    def of_extremal(self, found: Verified) -> StatedResult:
        assert self.meshes is not None
        return of_extremal(
            self.source(), found, self.evaluations, self.meshes.collocator.iterations
        )

    def of_collocation(self, status: Status, message: str) -> StatedResult:
        meshes, error = self.meshes, np.nan
        assert meshes is not None
        answer = meshes.arrays()
        if status != Status.FAILED and meshes.iterate.solved:
            for phase in zip(answer.phases, meshes.laws, meshes.structures(), strict=True):
                solution_tables.with_arcs(*phase)
            error = meshes.error()
            if status != Status.STOPPED:
                error, answer.integrals = (
                    max(error, meshes.report().error),
                    meshes.report().integrals,
                )
        return assembled(
            self.source(),
            answer,
            error,
            meshes.iterate.cost_scale,
            status=status,
            message=message,
            method="collocation",
            norm=meshes.iterate.miss,
            evaluations=self.evaluations,
            iterations=meshes.collocator.iterations,
        )
