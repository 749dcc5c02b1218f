"""`continue_to` of a stated problem's result."""

from __future__ import annotations

import contextlib
import time
from dataclasses import replace
from typing import Any

import numpy as np

from ...deadline import Deadline, OutOfTime
from ...errors import InputError
from ..assembly import of_extremal
from ..log import StatedLog
from ..options import Options
from ..result import StatedResult
from ..solving import is_as_asked, rank, solve_statement
from ..source import Source
from ..statement import Statement, with_entries
from .changes import changed
from .past import later_start, rows_from, without_past
from .stepping import Stepping


def continue_to(
    r: StatedResult,
    entries: dict[str, Any],
    drops_past: bool = True,
    time_limit: float | None = None,
) -> StatedResult:
    start, old, deadline = time.perf_counter(), r._sample.checked_source(), Deadline(time_limit)
    with np.errstate(all="ignore"):
        if (t0 := later_start(r, entries)) is not None and drops_past:
            entries = without_past(r, old, entries, t0)
        statement = with_entries(old.statement, entries)
        first = r.phases[max(len(r.phases) - len(statement.phases), 0)]
        t0 = t0 if t0 is not None and first.start <= t0 < first.end else None
        result = None
        with contextlib.suppress(OutOfTime), deadline.within(deadline.left / 2):
            result = _by_shooting(r, statement, entries, t0, old, StatedLog(False, deadline))
    result = result or _by_collocation(r, statement, t0, deadline)
    result.alternatives = result._own_cost()
    result.seconds, result._prefix = time.perf_counter() - start, r._prefix
    return result


def _by_shooting(
    r: StatedResult,
    statement: Statement,
    entries: dict[str, Any],
    t0: float | None,
    old: Source,
    log: StatedLog,
) -> StatedResult | None:
    if (base := r._sample.extremal) is None or not r.success:
        return None
    source, is_same = changed(old, statement, entries)
    stepping = Stepping(source, log)
    if not (found := stepping.to_source(base, is_same, t0)):
        return None
    if stepping.landmarks is not source.landmarks:
        source = replace(source, landmarks=stepping.landmarks)
    result = of_extremal(source, found, stepping.evaluations, stepping.steps)
    return None if source.has_wrong_trace(result, found.extremal) else result


def _by_collocation(
    r: StatedResult, statement: Statement, t0: float | None, deadline: Deadline
) -> StatedResult:
    """From the old trajectory, and if that falls short from the model's own guess."""
    guess, old = r if t0 is None else rows_from(r, t0), r._sample.checked_source()
    guesses, results = [guess] * r.success + [old.guess] * (t0 is None or not r.success), []
    for guess in guesses:
        new = replace(statement, guess=guess)
        try:
            results.append(
                solve_statement(new, Options(old.method, old.intervals), deadline, known=old)
            )
        except InputError:  # the functions may be undefined along the old trajectory
            if guess is guesses[-1] and not results:
                raise
        if results and (is_as_asked(results[-1], old.method) or deadline.left <= 0):
            break
    return min(results, key=rank)
