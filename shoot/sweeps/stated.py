"""The sweep of a stated problem. A warm start is the neighbour's whole trajectory."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from ..errors import InputError
from ..formats import table as tables
from ..formats.sweep_table import Row
from ..formats.table import Table, numbered
from ..optimize import run
from ..optimize.model.earlier import earlier_of
from ..optimize.statement import Statement, read
from ..problem.load import PythonSource
from .cases import Case, Outcome

_NAME = re.compile(r"t0|tf|(q|x0|xf|tf|duration)([1-9][0-9]{0,8})")
_BEST_FIRST = ("converged", "approximate", "stopped", "failed")


def _trajectory(given: Any) -> SimpleNamespace:
    """Only what a guess takes from an earlier solution."""
    if (earlier := earlier_of(given)) and len(earlier.phases) > 1:
        phases = [SimpleNamespace(t=t, x=x, u=u) for t, x, u in earlier.phases]
        return SimpleNamespace(**vars(phases[0]), q=earlier.q, phases=phases)
    if isinstance(given, Table):
        x, u, q = given.block("x"), given.block("u"), given.header.get("q")
        return SimpleNamespace(t=given.column("t"), x=x, u=u, q=q)
    return SimpleNamespace(t=given.t, x=given.x, u=given.u, q=getattr(given, "q", None))


def source_of(s: Statement) -> PythonSource:
    """All that a solve depends on, as it can be sent to a worker and compared."""
    guess = s.guess
    if isinstance(guess, str | os.PathLike):
        guess = tables.read(Path(guess))
    if isinstance(guess, Table) or hasattr(guess, "t"):
        guess = _trajectory(guess)
    members: dict[str, Any] = {**s.functions, "STATEMENT": s.entries, "GUESS": guess}
    return PythonSource(members, s.file, s.labels)


def _statement(source: PythonSource, values: Mapping[str, float], guess: Any = None) -> Statement:
    model = {**source.routines, "LABELS": source.labels, "__file__": source.file}
    stated, changes = read(model, {}), dict[str, Any]()
    for name, value in values.items():
        match = _NAME.fullmatch(name)
        if match and match[1] in ("tf", "duration"):
            phases = changes.setdefault("phases", list(stated.entries["phases"]))
            own = phases[int(match[2]) - 1]
            phases[int(match[2]) - 1] = {**own, "tf": None, "duration": None, match[1]: value}
        elif match and match[1]:
            entries = changes.setdefault(match[1], getattr(stated, match[1]).tolist())
            entries[int(match[2]) - 1] = value
        else:
            changes[name] = value
    return read(model, changes, guess)


def _solution_file(table: Path, row: Row) -> Path:
    return table.with_name(f"{table.stem}.cases") / f"{row['case']}.sol"


@dataclass(frozen=True)
class StatedStudy:
    counts: dict[str, int]  # of the entries in q, x0 and xf, and of the phases
    method: str
    intervals: int | None

    @classmethod
    def of(cls, s: Statement, method: str, intervals: int | None) -> StatedStudy:
        run.check_options(method, intervals)
        run.StatedRun(s, method, intervals, run.StatedLog(False))  # refuses a bad guess
        counts = {key: len(getattr(s, key)) for key in ("q", "x0", "xf")}
        return cls(counts | {"phases": len(s.phases) * s.has_phases}, method, intervals)

    def check_name(self, name: str) -> None:
        match = _NAME.fullmatch(name)
        if match is None:
            raise InputError(
                f"cannot vary {name!r} in a stated problem; write t0, tf, qN, x0N or xfN, as in "
                "q1=10,5,1, or tfN or durationN for phase N. Any other number "
                "can be varied once it is one of the parameters q"
            )
        key = match[1] if match[1] in self.counts else "phases"
        if match[1] and int(match[2]) > (count := self.counts[key]):
            raise InputError(f"cannot vary {name}: the statement's {key} has {count} entries")

    @property
    def results(self) -> list[str]:
        return ["objective1", "error", *numbered("z", self.counts["x0"] + 1 + self.counts["q"])]

    @property
    def identity(self) -> tuple[list[bytes], tuple[Any, ...]]:
        return [], (self.method, self.intervals)

    def load(self, file: Path) -> PythonSource:
        return source_of(read(file, {}))

    def refuse_incomplete(self, source: PythonSource) -> None:
        """The caller has read the statement already."""

    def compile(self, source: PythonSource, case: Case) -> None:
        statement = _statement(source, case.values)
        quiet = run.StatedLog(False)
        next(run.StatedRun(statement, self.method, self.intervals, quiet).collocators())

    def solve(self, source: Callable[[], PythonSource], case: Case) -> Outcome:
        """If the warm start falls short, the model's own guess is tried too."""
        wanted, results = "converged" if self.method == "auto" else "approximate", []
        for guess in [None] if case.warm is None else [case.warm, None]:
            statement = _statement(source(), case.values, guess)
            try:
                results.append(run.solve_statement(statement, self.method, self.intervals))
            except InputError:  # the functions may be undefined along the neighbour's trajectory
                if guess is None and not results:
                    raise
            if results and results[-1].status == wanted:
                break
        r = min(results, key=lambda r: (_BEST_FIRST.index(r.status), r.objective[0]))
        numbers = [r.objective[0], r.error, *r.z.tolist()]
        return Outcome(str(r.status), r.message, r.norm, numbers, r._tables()[".sol"])

    def keep(self, table: Path, row: Row, solution: Table) -> None:
        tables.write(_solution_file(table, row), solution)

    def recall(self, table: Path, row: Row) -> Table | None:
        try:
            found = tables.read(_solution_file(table, row))
        except InputError:
            return None
        same = found.header.get("z") == [row[name] for name in self.results[2:]]
        return found if same and found.header.get("objective") == [row["objective1"]] else None
