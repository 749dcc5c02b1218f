"""A whole solve of a stated problem."""

from __future__ import annotations

import operator
import time
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ..defs import Status
from ..direct import require_solver
from ..errors import InputError, warn_interpreted
from ..result import Interrupted
from ..shooting import Trajectory
from . import solution_tables
from .collocation.collocate import Collocator
from .collocation.first import Finding, First, first_collocation, steadier, unbounded_beyond
from .diagnostics import refuse_undefined_guess, refuse_unused_controls, why_unsolved
from .log import StatedLog
from .model.guess import read_guess
from .model.reformulate import reformulations
from .model.trace_check import wrong_trace
from .model.tracing import UserFunctions, trace
from .options import METHODS
from .principle.names import in_words
from .refinement import Refinement
from .result import StatedResult
from .solution_tables import SolutionArrays
from .statement import Statement
from .structure_search import StructureSearch, Verified
from .verifier import FIXED_MESH, UserProblem

INTERRUPTED = "Interrupted: this is the last collocation, from which a new run can start."
_MOST_INTERVALS = 100_000  # more is taken for a typing mistake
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
    run.log.say(f"Cost: {result.objective[0]!r}, with a relative error of about {result.error:.0e}")
    if result.verdict:
        run.log.say(result.verdict)
    return result


class StatedRun:
    def __init__(
        self, statement: Statement, method: str, intervals: int | None, log: StatedLog
    ) -> None:
        self.statement, self.method, self.intervals, self.log = statement, method, intervals, log
        self.guess, self.user = read_guess(statement), UserFunctions(statement)
        self.meshes: Refinement | None = None
        self.evaluations = 0

    def collocators(self) -> Iterator[Collocator]:
        """One for each reformulation, from that with the most kinks lifted to the plain one."""
        functions = self.functions = trace(self.user, self.guess)
        refuse_unused_controls(self.user, functions)
        for form in reformulations(functions, self.statement, self.user.near):
            collocator = Collocator(form, self.guess, self.log.tick)
            refuse_undefined_guess(self.user, collocator)
            yield collocator

    def verified(self) -> StatedResult:
        """The solve starts again, with that function interpreted, if a trace proves wrong."""
        while True:
            r = self.solve()
            assert self.meshes is not None
            collocator, scales = self.meshes.collocator, self.meshes.iterate.task.scales
            if why := collocator.kernels.why_interpreted:
                warn_interpreted(why)
            wild = not np.abs(r.x / scales.x).max() < 1 / _NEAR_ZERO
            if wild and not r.success:
                return r
            found = wrong_trace(self.user, self.functions, scales, r.t, r.x, r.u, r.q)
            if found is None:
                return r
            if not self.user.interpret(*found):
                r.status, r.message = Status.FAILED, f"The solution fails verification: {found[1]}."
                return r

    def _first(self) -> tuple[Collocator, First]:
        """In the first reformulation that proves exact."""
        may_refine = self.method == "auto" or self.intervals is None
        for collocator in self.collocators():
            self.log.begin("collocation")
            first = first_collocation(collocator, self.intervals, may_refine)
            if collocator.form.is_trial and not first.iterate.solved:
                continue
            if first.finding == Finding.STALLED and (again := steadier(collocator, self.intervals)):
                first = First(again, Finding.SOLVED)
            is_exact = first.finding == Finding.SOLVED and collocator.is_tight(first.iterate)
            if is_exact or first.finding == Finding.INFEASIBLE:
                break
        return collocator, first

    def solve(self) -> StatedResult:
        self.meshes = None
        self.log.begin("compiling")
        collocator, first = self._first()
        problem = UserProblem(self.user, self.functions)
        meshes = self.meshes = Refinement(collocator, first.iterate, problem, self.log)
        if first.finding != Finding.SOLVED:
            return self.of_collocation(Status.FAILED, why_unsolved(first, collocator.form))
        search, is_fixed = StructureSearch(meshes), self.intervals is not None
        found = search.extremal() if self.method == "auto" else ""
        self.evaluations += search.evaluations
        if isinstance(found, Verified):
            return self.of_extremal(found)
        if self.method == "auto" and (falling := unbounded_beyond(collocator, meshes.iterate)):
            return self.of_collocation(Status.FAILED, why_unsolved(falling, collocator.form))
        if is_fixed and self.method != "auto":
            meshes.tolerances = FIXED_MESH
        else:
            meshes.polish()
        if (fault := meshes.report().fault) and search.dearer:
            return self.of_extremal(search.dearer)
        if fault:
            count = len(meshes.iterate.solution.mesh)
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
        touches = "".join(f"; a touch at t = {t:.6g}" for t in answer.touch_times[:3])
        arcs = in_words([arc["kind"] for arc in answer.arcs])
        message = f"Converged with the arcs: {arcs}{touches}."
        return self._result(answer, Status.CONVERGED, message, "shooting", error, e.norm)

    def of_collocation(self, status: Status, message: str) -> StatedResult:
        meshes, error = self.meshes, np.nan
        assert meshes is not None
        answer, miss = meshes.arrays(), meshes.iterate.solution.miss
        if status != Status.FAILED and meshes.iterate.solved:
            solution_tables.with_arcs(answer, meshes.laws, meshes.structure())
            error = max(meshes.error(), meshes.report().error if status != Status.STOPPED else 0)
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
        s, meshes = self.statement, self.meshes
        assert meshes is not None
        side, none = np.ones(len(a.t)), np.zeros((len(a.t), 0))
        for arc in (arc for arc in a.arcs if arc["kind"] == "singular"):
            first = np.searchsorted(a.t, arc["start"], "right")
            stop = np.searchsorted(a.t, arc["end"])
            side[max(first - 1, 0) : stop + 1] = 0
        interpreted = self.user.interpreted or meshes.collocator.kernels.why_interpreted
        scale = meshes.iterate.task.scales.cost
        size = scale if abs(a.cost) <= error else max(abs(a.cost), _NEAR_ZERO * scale)
        joints = list(pairwise(a.arcs))
        result = StatedResult(
            status=status,
            message=message,
            z=np.r_[a.p[0], a.t[-1], a.q],
            lam=1.0,
            norm=norm,
            initial=None,
            objective=[a.cost],
            switch_times=[
                old["end"] for old, new in joints if old["kind"] == new["kind"] == "bang"
            ],
            junction_times=[old["end"] for old, _ in joints],
            evaluations=self.evaluations,
            backend="interpreted" if interpreted else "compiled",
            trajectory=Trajectory(a.t, a.x, a.p, a.u, none, none, a.running[:, None], side),
            iterations=meshes.collocator.iterations,
            turning_points=[],
            path=np.zeros((0, 3 + len(s.x) + len(s.q))),
            steps=len(a.t) - 1,
            rejected_steps=0,
            tf=float(a.t[-1]),
            q=a.q,
            method=method,
            error=float(error / size),
            arcs=a.arcs,
            touch_times=a.touch_times,
            jumps=a.jumps,
            constraints=a.path,
            multipliers=a.multipliers,
            _bounds={"x": s.x, "u": s.u},
            _labels=s.labels,
        )
        result._keep(a.source)
        return result
