"""A solve as the user asks for it: from one start or several, and within a time."""

from __future__ import annotations

import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..deadline import Deadline
from ..defs import Status
from ..direct import require_solver
from ..result import Interrupted
from .log import StatedLog
from .options import Options
from .result import StatedResult
from .run import StatedRun
from .source import Source
from .statement import Statement

INTERRUPTED = "Interrupted: this is the last collocation, from which a new run can start."
_BEST_FIRST = (Status.CONVERGED, Status.APPROXIMATE, Status.STOPPED, Status.FAILED)
_STARTING = 0.85  # of the time that is left; the rest is for solving the best start again here


def is_as_asked(result: StatedResult, method: str) -> bool:
    """Whether it has the best status that this method gives."""
    return result.status == (Status.CONVERGED if method == "auto" else Status.APPROXIMATE)


def rank(result: StatedResult) -> tuple[int, float]:
    """Lower is better: by the status, and then by the cost."""
    return _BEST_FIRST.index(result.status), result.objective[0]


def check_statement(statement: Statement, options: Options, compiles: bool = False) -> None:
    """Refuse bad options and a bad guess; if it `compiles`, also what only the code shows."""
    options.check()
    require_solver()
    run = StatedRun(statement, options, StatedLog(False))
    if compiles:
        next(run.collocators())


def _from_start(
    statement: Statement,
    options: Options,
    log: StatedLog,
    start: int = 0,
    known: Source | None = None,
) -> StatedResult:
    run = StatedRun(statement, options, log, known, start)
    try:
        result = run.verified()
        if options.conjugate:
            from .extremals.second_order import verdict_of

            verdict_of(result._sample.extremal if result.success else None).write(result)
            if result.locally_optimal is False:
                result.message += " This extremal is not a local minimum."
    except KeyboardInterrupt:
        if run.meshes is None:
            raise
        raise Interrupted(run.of_collocation(Status.STOPPED, INTERRUPTED)) from None
    result.alternatives = result._own_cost()
    return result


def _best_start(statement: Statement, options: Options, log: StatedLog) -> StatedResult:
    from .multistart import distinct, from_all, is_same

    def solve(start: int, log: StatedLog) -> StatedResult:
        began, result = time.perf_counter(), _from_start(statement, options, log, start)
        result.seconds = time.perf_counter() - began
        return result

    def here(start: int, found: StatedResult) -> StatedResult:
        """With its code: quickly from its own trajectory, or else from that start again."""

        def is_found(r: StatedResult) -> bool:
            return r.status == found.status and is_same(r, found)

        with log.deadline.within(found.seconds):
            again = _from_start(replace(statement, guess=found), options, log.muted())
        if not is_found(again):
            again = solve(start, log.muted())
        return again if is_found(again) else found

    with log.deadline.within(_STARTING * log.deadline.left):
        results = from_all(solve, options.starts, log)
    for k, found in sorted(results.items()):
        cost = f", with the cost {found.objective[0]:.10g}" if found.success else ""
        log.say(f"Start {k + 1}: {found.status}{cost}")
    starts = distinct(results)
    best = results[starts[0] if starts else 0]
    best = here(starts[0], best) if best._sample.source is None else best
    best.alternatives += [results[k].objective[0] for k in starts[1:]]
    if len(results) < options.starts and log.deadline.limit < np.inf:
        best.message += (
            f" Within {log.deadline}, {len(results)} of the {options.starts} starts were tried."
        )
    return best


def solve_statement(
    statement: Statement,
    options: Options,
    deadline: Deadline,
    shown: bool = False,
    known: Source | None = None,
) -> StatedResult:
    """`known` is the source of an earlier result, whose traces may serve."""
    start, log = time.perf_counter(), StatedLog(shown, deadline)
    options.check()
    require_solver()

    def finished(result: StatedResult) -> StatedResult:
        result.seconds = time.perf_counter() - start
        result._prefix = statement.file and Path(statement.file).with_suffix("")  # type: ignore[assignment]
        return result

    with np.errstate(all="ignore"):  # a trial point may overflow; the residual tells
        try:
            if options.starts > 1:
                result = finished(_best_start(statement, options, log))
            else:
                result = finished(_from_start(statement, options, log, known=known))
        except Interrupted as stop:
            finished(stop.result)
            raise
        finally:
            log.close()
    log.list_phases(result.phases if statement.has_phases else [])
    if np.isfinite(error := result.error):
        log.say(f"Cost: {result.objective[0]!r}, with a relative error of about {error:.0e}")
    if result.verdict:
        log.say(result.verdict)
    return result
