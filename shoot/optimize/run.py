"""A whole solve of a stated problem."""

from __future__ import annotations

import operator
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..defs import Status
from ..direct import Scales, require_solver
from ..errors import InputError, warn_interpreted
from ..result import Interrupted
from . import solution_tables
from .assembly import assembled
from .collocation.collocate import Collocator
from .collocation.first import Finding, First, first_collocation, steadier, unbounded_beyond
from .diagnostics import refuse_undefined_guess, refuse_unused_controls, why_unsolved
from .log import StatedLog
from .model.guess import read_guesses
from .model.plain import plain_phases
from .model.reformulate import reformulated, reformulations
from .model.reformulation import Reformulation
from .model.trace_check import wrong_trace
from .model.tracing import UserFunctions, traces_of, user_functions
from .options import METHODS
from .principle.names import of_phases
from .refinement import Refinement
from .result import StatedResult
from .solution_tables import SolutionArrays
from .statement import Statement
from .structure_search import StructureSearch, Verified
from .verifier import FIXED_MESH, UserProblem

INTERRUPTED = "Interrupted: this is the last collocation, from which a new run can start."
_MOST_INTERVALS = 100_000  # more is taken for a typing mistake
_NEAR_APEX = 1e-3  # of the cost's scale: Newton's method circles a norm's apex within this
_NEAR_ZERO = 1e-6  # of its scale: the error of a smaller cost is measured against this


def check_options(method: str, intervals: Any) -> None:
    if method not in METHODS:
        raise InputError(f"the method is auto or collocation, not {method!r}")
    if intervals is not None and not (
        hasattr(intervals, "__index__") and 1 <= operator.index(intervals) <= _MOST_INTERVALS
    ):
        raise InputError(
            f"the number of intervals must be from 1 to {_MOST_INTERVALS}, not {intervals!r}"
        )
    require_solver()


def solve_statement(
    statement: Statement,
    method: str = "auto",
    intervals: int | None = None,
    log: bool = False,
    conjugate: bool = False,
) -> StatedResult:
    start = time.perf_counter()
    check_options(method, intervals)
    run = StatedRun(statement, method, intervals, StatedLog(log))
    with np.errstate(all="ignore"):  # a trial point may overflow; the residual tells
        try:
            result = run.verified()
            if conjugate:
                from .extremals.second_order import verdict_of

                verdict_of(result._sample.extremal if result.success else None).write(result)
                if result.locally_optimal is False:
                    result.message += " This extremal is not a local minimum."
        except KeyboardInterrupt:
            if run.meshes is None:
                raise
            result = run.of_collocation(Status.STOPPED, INTERRUPTED)
        finally:
            run.log.close()
    result.seconds = time.perf_counter() - start
    result._prefix = statement.file and Path(statement.file).with_suffix("")  # type: ignore[assignment]
    if result.message == INTERRUPTED:
        raise Interrupted(result)
    run.log.list_phases(result.phases if statement.has_phases else [])
    run.log.say(f"Cost: {result.objective[0]!r}, with a relative error of about {result.error:.0e}")
    if result.verdict:
        run.log.say(result.verdict)
    return result


class StatedRun:
    def __init__(
        self, statement: Statement, method: str, intervals: int | None, log: StatedLog
    ) -> None:
        self.statement, self.method, self.intervals, self.log = statement, method, intervals, log
        self.guesses, self.users = read_guesses(statement), user_functions(statement)
        self.is_mesh_fixed = method != "auto" and intervals is not None
        self.meshes: Refinement | None = None
        self.evaluations = 0
        self.idle: list[int] = []  # the integrals whose bounds the solve leaves to the verifier

    def collocators(self) -> Iterator[Collocator]:
        """One for each reformulation, from that with the most kinks lifted to the plain one."""
        self.traces = traces_of(self.users, self.guesses)
        refuse_unused_controls(self.statement, self.traces)
        for forms in reformulations(plain_phases(self.users, self.traces, self.guesses, self.idle)):
            collocator = Collocator(forms, self.log.tick)
            for user in self.users:
                refuse_undefined_guess(user, collocator)
            yield collocator

    def verified(self) -> StatedResult:
        """The solve starts again, with that function interpreted, if a trace proves wrong."""
        while True:
            r = self.solve()
            assert self.meshes is not None
            if why := self.meshes.collocator.why_interpreted:
                warn_interpreted(why)
            wrong = list(self._wrong_traces(r, self.meshes.iterate.scales))
            for user, (name, why) in wrong:
                if not user.interpret(name, why):
                    r.status, r.message = Status.FAILED, f"The solution fails verification: {why}."
                    return r
            if not wrong:
                return r

    def _wrong_traces(
        self, r: StatedResult, scales: list[Scales]
    ) -> Iterator[tuple[UserFunctions, tuple[str, str]]]:
        first = r.phases[0].x[0]
        for user, f, phase, s in zip(self.users, self.traces, r.phases, scales, strict=True):
            if not r.success and not np.abs(phase.x / s.x[: len(f.x)]).max() < 1 / _NEAR_ZERO:
                return
            q = np.r_[r.q, first][: len(f.q)]
            s = s._replace(q=np.r_[s.q[: len(r.q)], scales[0].x][: len(q)])
            if found := wrong_trace(user, f, s, phase.t, phase.x, phase.u, q):
                yield user, found

    def _first(self) -> tuple[Collocator, First]:
        """In the first reformulation that proves exact."""
        for collocator in self.collocators():
            self.log.begin("collocation")
            first = first_collocation(collocator, self.intervals, not self.is_mesh_fixed)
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

    def _at_apexes(self, stalled: Collocator, first: First) -> tuple[Collocator, First] | None:
        """With those norms of the terminal costs made zero that a stalled collocation is near."""

        def vanishes(form: Reformulation, norm: int) -> bool:
            c = first.iterate.solutions[form.plain.stated.number]
            return bool(form.at_ends([norm], c)[norm] < _NEAR_APEX * first.iterate.cost_scale)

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
        self.meshes, self.idle = None, []
        self.log.begin("compiling")
        collocator, first = self._first()
        if first.finding == Finding.SOLVED and (idle := collocator.idle_integrals(first.iterate)):
            self.log.say("Some bounds on integrals are not needed")
            self.idle = idle
            if (result := self._from(*self._first())).success:
                return result
        return self._from(collocator, first)

    def _from(self, collocator: Collocator, first: First) -> StatedResult:
        problems = list(map(UserProblem, self.users, self.traces))
        meshes = self.meshes = Refinement(collocator, first.iterate, problems, self.log)
        if first.finding != Finding.SOLVED:
            return self.of_collocation(Status.FAILED, why_unsolved(first, collocator.forms))
        search = StructureSearch(meshes)
        found = search.extremal() if self.method == "auto" else ""
        self.evaluations += search.evaluations
        if isinstance(found, Verified):
            return self.of_extremal(found)
        if self.method == "auto" and (falling := unbounded_beyond(collocator, meshes.iterate)):
            return self.of_collocation(Status.FAILED, why_unsolved(falling, collocator.forms))
        if self.is_mesh_fixed:
            meshes.tolerances = FIXED_MESH
        else:
            meshes.polish()
        if (fault := meshes.report().fault) and search.dearer:
            return self.of_extremal(search.dearer)
        if fault:
            count = meshes.iterate.intervals
            return self.of_collocation(Status.FAILED, self._why_refused(fault, count, found))
        message = "This is the collocation that was asked for; shooting has not confirmed it."
        if self.method == "auto":
            from .evidence import explanation

            message = f"This is a collocation, which shooting did not confirm: {found}. "
            message = f"{message}{explanation(meshes)}".strip()
        return self.of_collocation(Status.APPROXIMATE, message)

    def _why_refused(self, fault: str, intervals: int, of_shooting: str) -> str:
        message = f"The collocation on {intervals} intervals fails verification: {fault}."
        if of_shooting:
            return f"{message} No extremal was found either: {of_shooting}."
        return f"{message} Try more intervals, or the method auto."

    def of_extremal(self, found: Verified) -> StatedResult:
        e, answer, error = found
        times = [t for phase in answer.phases for t in phase.touch_times]
        touches = "".join(f"; a touch at t = {t:.6g}" for t in times[:3])
        arcs = of_phases([[arc["kind"] for arc in phase.arcs] for phase in answer.phases])
        message = f"Converged with the arcs: {arcs}{touches}."
        return self._result(answer, Status.CONVERGED, message, "shooting", error, e.norm)

    def of_collocation(self, status: Status, message: str) -> StatedResult:
        meshes, error = self.meshes, np.nan
        assert meshes is not None
        answer, miss = meshes.arrays(), meshes.iterate.miss
        if status != Status.FAILED and meshes.iterate.solved:
            for phase in zip(answer.phases, meshes.laws, meshes.structures(), strict=True):
                solution_tables.with_arcs(*phase)
            error = meshes.error()
            if status != Status.STOPPED:
                error, answer.integrals = (
                    max(error, meshes.report().error),
                    meshes.report().integrals,
                )
        return self._result(answer, status, message, "collocation", error, miss)

    def _result(
        self,
        a: SolutionArrays,
        status: Status,
        message: str,
        method: str,
        error: float,
        norm: float,
    ) -> StatedResult:
        meshes = self.meshes
        assert meshes is not None
        interpreted = any(v.interpreted for v in self.users) or meshes.collocator.why_interpreted
        scale = meshes.iterate.cost_scale
        size = scale if abs(a.cost) <= error else max(abs(a.cost), _NEAR_ZERO * scale)
        return assembled(
            self.users,
            a,
            self.statement.labels,
            status=status,
            message=message,
            method=method,
            error=float(error / size),
            norm=norm,
            evaluations=self.evaluations,
            iterations=meshes.collocator.iterations,
            backend="interpreted" if interpreted else "compiled",
        )
