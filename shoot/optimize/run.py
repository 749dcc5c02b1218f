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
from .collocation.collocate import Collocator, MeshIterate
from .diagnostics import refuse_undefined_guess, refuse_unused_controls, why_unsolved
from .extremals.extremal import Extremal
from .log import StatedLog
from .model.guess import read_guess
from .model.reformulation import reformulate
from .model.tracing import UserFunctions, trace
from .model.verify import verify
from .options import METHODS
from .principle.names import in_words
from .result import StatedResult
from .solution_tables import SolutionArrays
from .statement import Statement
from .structure_search import StructureSearch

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
            if run.search is None:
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
        self.search: StructureSearch | None = None

    def collocators(self) -> Iterator[Collocator]:
        """With the kinks in the controls lifted; and as it stands, if that is another problem."""
        functions = trace(self.user, self.guess)
        refuse_unused_controls(self.statement, functions)
        for lifted in (True, False):
            form = reformulate(functions, self.statement, lifted)
            collocator = Collocator(form, self.guess, self.log.tick)
            refuse_undefined_guess(self.user, collocator)
            yield collocator
            if not form.cones and not form.slacks:
                return

    def verified(self) -> StatedResult:
        """The solve starts again, with that function interpreted, if a trace proves wrong."""
        while True:
            r = self.solve()
            assert self.search is not None
            collocator, scales = self.search.collocator, self.search.iterate.task.scales
            if why := collocator.kernels.why_interpreted:
                warn_interpreted(why)
            wild = not np.abs(r.x / scales.x).max() < 1 / _NEAR_ZERO
            if wild and not r.success:
                return r
            found = verify(self.user, collocator.form.original, scales, r.t, r.x, r.u, r.q)
            if found is None:
                return r
            if not self.user.interpret(*found):
                r.status, r.message = Status.FAILED, f"The solution fails verification: {found[1]}."
                return r

    def solve(self) -> StatedResult:
        self.search = None
        self.log.begin("compiling")
        for collocator in self.collocators():
            self.log.begin("collocation")
            iterate = collocator.first(self.intervals)
            if not iterate.solved and not iterate.looks_infeasible:
                iterate = collocator.steadier(self.intervals) or iterate
            usable = iterate.solved and collocator.is_tight(iterate)
            if usable or self.search is None or self.search.iterate.solved:
                self.search = StructureSearch(collocator, iterate, self.log)
            if usable or iterate.looks_infeasible:
                break
        search = self.search
        assert search is not None
        search.announce(search.iterate)
        if not search.iterate.solved:
            return self.of_collocation(Status.FAILED, why_unsolved(search.iterate))
        found = search.extremal() if self.method == "auto" else ""
        if isinstance(found, Extremal):
            return self.of_extremal(found)
        if self.method == "auto" or self.intervals is None:
            search.polish()
        message = "This is the collocation that was asked for; shooting has not confirmed it."
        if self.method == "auto":
            message = f"This is a collocation, which shooting did not confirm: {found}."
        if not search.resolved:
            message += " Its mesh is too coarse to follow the dynamics, so do not rely on it."
        return self.of_collocation(Status.APPROXIMATE, message)

    def of_extremal(self, e: Extremal) -> StatedResult:
        answer = solution_tables.of_extremal(e)
        error = e.shooting.noise * (10 * e.shooting.scales.cost + abs(e.cost))
        error += np.abs(e.gaps[:, : e.h.ns] * e.gap_costates).sum()
        touches = "".join(f"; a touch at t = {t:.6g}" for t in answer.touch_times[:3])
        arcs = in_words([arc["kind"] for arc in answer.arcs])
        message = f"Converged with the arcs: {arcs}{touches}."
        return self._result(answer, Status.CONVERGED, message, "shooting", error, e.norm)

    def of_collocation(self, status: Status, message: str) -> StatedResult:
        search = self.search
        assert search is not None
        iterate: MeshIterate = search.iterate
        answer = solution_tables.of_collocation(iterate, search.laws)
        if iterate.solved:
            solution_tables.with_arcs(answer, search.laws, search.structure())
        error = search.error() if iterate.solved else np.nan
        return self._result(answer, status, message, "collocation", error, iterate.solution.miss)

    def _result(
        self,
        a: SolutionArrays,
        status: Status,
        message: str,
        method: str,
        error: float,
        norm: float,
    ) -> StatedResult:
        s, search = self.statement, self.search
        assert search is not None
        side, none = np.ones(len(a.t)), np.zeros((len(a.t), 0))
        for arc in (arc for arc in a.arcs if arc["kind"] == "singular"):
            first = np.searchsorted(a.t, arc["start"], "right")
            stop = np.searchsorted(a.t, arc["end"])
            side[max(first - 1, 0) : stop + 1] = 0
        interpreted = self.user.interpreted or search.collocator.kernels.why_interpreted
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
            evaluations=search.evaluations,
            backend="interpreted" if interpreted else "compiled",
            trajectory=Trajectory(a.t, a.x, a.p, a.u, none, none, a.running[:, None], side),
            iterations=search.collocator.iterations,
            turning_points=[],
            path=np.zeros((0, 3 + len(s.x) + len(s.q))),
            steps=len(a.t) - 1,
            rejected_steps=0,
            tf=float(a.t[-1]),
            q=a.q,
            method=method,
            error=float(error / max(abs(a.cost), _NEAR_ZERO * search.iterate.task.scales.cost)),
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
