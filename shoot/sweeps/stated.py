"""The sweep of a stated problem. A warm case continues from its neighbour's extremal."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from ..deadline import Deadline
from ..errors import InputError
from ..formats import table as tables
from ..formats.sweep_table import Row
from ..formats.table import Table, numbered
from ..optimize import Options, solving
from ..optimize.model.earlier import earlier_of
from ..optimize.resolving.entry import continue_to
from ..optimize.result import StatedResult
from ..optimize.statement import Statement, read
from ..problem.load import PythonSource
from .cases import Case, Outcome
from .routes import LONGEST, Route, Values, result_of

_NAME = re.compile(r"t0|tf|(q|x0|xf|tf|duration)([1-9][0-9]{0,8})")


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


def _changes(stated: Statement, values: Mapping[str, float]) -> dict[str, Any]:
    changes: dict[str, Any] = {}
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
    return changes


def _statement(source: PythonSource, values: Mapping[str, float], guess: Any = None) -> Statement:
    model = {**source.routines, "LABELS": source.labels, "__file__": source.file}
    return read(model, _changes(read(model, {}), values), guess)


def _step(base: StatedResult, values: Values) -> StatedResult:
    changes = _changes(base._sample.checked_source().statement, values)
    return continue_to(base, changes, drops_past=False)


def _solution_file(table: Path, case: int) -> Path:
    return table.with_name(f"{table.stem}.cases") / f"{case}.sol"


@dataclass(frozen=True)
class StatedStudy:
    counts: dict[str, int]  # of the entries in q, x0 and xf, and of the phases
    method: str
    intervals: int | None

    @classmethod
    def of(cls, s: Statement, method: str, intervals: int | None) -> StatedStudy:
        solving.check_statement(s, Options(method, intervals))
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
        solving.check_statement(statement, Options(self.method, self.intervals), compiles=True)

    def _solved(self, source: PythonSource, values: Values, guess: Table | None) -> StatedResult:
        options = Options(self.method, self.intervals)
        r = solving.solve_statement(_statement(source, values, guess), options, Deadline())
        if own := r._sample.source:  # the guess that `continue_to` tries last
            r._sample.source = replace(own, guess=source.routines.get("GUESS"))
        return r

    def solve(self, source: Callable[[], PythonSource], case: Case) -> Outcome:
        """If the warm start falls short, the model's own guess is tried too."""
        found: list[tuple[StatedResult, Route | None]] = []
        cold, solve = Route(case.number, None, [case.values]), partial(self._solved, source())
        if case.warm is not None:
            table, way = case.warm.solution
            with contextlib.suppress(InputError):  # the functions may be undefined along the way
                if table.header["method"] == "shooting":
                    found.append((result_of(way := way.to(case.values), solve, _step), way))
                else:
                    found.append((solve(case.values, table), None))
        if all(way is None and not solving.is_as_asked(r, self.method) for r, way in found):
            with contextlib.suppress(*[InputError] * len(found)):
                found.append((result_of(cold, partial(self._solved, source()), _step), cold))
        r, route = min(found, key=lambda v: solving.rank(v[0]))
        table, numbers = r._tables()[".sol"], [r.objective[0], r.error, *r.z.tolist()]
        if route is None or len(route.values) > LONGEST:
            route = cold._replace(guess=table)
        return Outcome(str(r.status), r.message, r.norm, numbers, (table, route))

    def keep(self, table: Path, row: Row, solution: tuple[Table, Route]) -> None:
        own, route = solution
        way = {"case": route.case, "cold": route.guess is None, "values": route.values}
        file = _solution_file(table, row["case"])
        tables.write(file, replace(own, header=own.header | {"route": way}))

    def recall(self, table: Path, row: Row) -> tuple[Table, Route] | None:
        try:
            own = tables.read(_solution_file(table, row["case"]))
            values = {name: value for name, value in row.items() if _NAME.fullmatch(name)}
            way = own.header.get("route") or {"case": row["case"], "cold": 0, "values": [values]}
            guess = None if way["cold"] else tables.read(_solution_file(table, way["case"]))
        except InputError:
            return None
        if own.header.get("z") != [row[name] for name in self.results[2:]]:
            return None
        is_same = own.header.get("objective") == [row["objective1"]]
        return (own, Route(way["case"], guess, way["values"])) if is_same else None
