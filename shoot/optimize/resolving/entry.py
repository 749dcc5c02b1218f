"""`continue_to` of a stated problem's result."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError
from ..assembly import of_extremal
from ..result import StatedResult
from ..run import solve_statement
from ..source import Source
from ..statement import Statement, with_entries
from .changes import changed
from .past import later_start, without_past
from .stepping import Stepping


def continue_to(r: StatedResult, entries: dict[str, Any], drops_past: bool = True) -> StatedResult:
    start, old, base = time.perf_counter(), r._sample.checked_source(), r._sample.extremal
    with np.errstate(all="ignore"):
        if (t0 := later_start(r, entries)) is not None and drops_past:
            entries = without_past(r, old, entries, t0)
        statement = with_entries(old.statement, entries)
        first = r.phases[max(len(r.phases) - len(statement.phases), 0)]
        t0 = t0 if t0 is not None and first.start <= t0 < first.end else None
        if base is not None and r.success:
            source, is_same = changed(old, replace(statement, guess=None), entries)
            stepping = Stepping(source)
            if found := stepping.to_source(base, is_same, t0):
                if stepping.landmarks is not source.landmarks:
                    source = replace(source, landmarks=stepping.landmarks)
                result = of_extremal(source, found, stepping.evaluations, stepping.steps)
                if not source.has_wrong_trace(result, found.extremal):
                    result.seconds, result._prefix = time.perf_counter() - start, r._prefix
                    return result
    result = _by_collocation(r, statement, t0, old)
    result.seconds, result._prefix = time.perf_counter() - start, r._prefix
    return result


def _by_collocation(
    r: StatedResult, statement: Statement, t0: float | None, old: Source
) -> StatedResult:
    """From the old trajectory, and if that falls short from the model's own guess."""
    guess = r if t0 is None else r._from_time(t0)
    guesses, results = [guess] * r.success + [old.guess] * (t0 is None or not r.success), []
    for guess in guesses:
        new = replace(statement, guess=guess)
        try:
            results.append(solve_statement(new, old.method, old.intervals, known=old))
        except InputError:  # the functions may be undefined along the old trajectory
            if guess is guesses[-1] and not results:
                raise
        if results and results[-1].status == (
            "converged" if old.method == "auto" else "approximate"
        ):
            break
    return min(results, key=lambda v: (not v.success, v.status != "converged", v.objective[0]))
