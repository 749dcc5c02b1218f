"""What a sweep needs to know of a kind of problem, and the kind that input files describe."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ..defs import Settings
from ..formats import input_files
from ..formats.sweep_table import Row
from ..formats.table import numbered
from ..problem import PythonProblem, backends, load
from ..report import Silent
from ..resolving import continued
from ..run import Options, needs_of, solve_settings
from ..shooting import with_segments
from .cases import Case, Outcome, varied


class Study(Protocol):
    """It travels to the workers, where `source` is the problem as they have loaded it."""

    @property
    def results(self) -> list[str]:
        """The columns that an outcome's `numbers` fill."""

    @property
    def identity(self) -> tuple[list[bytes], tuple[Any, ...]]:
        """The inputs and the options on which the rows depend, beside the problem itself."""

    def load(self, file: Path) -> load.PythonSource: ...

    def refuse_incomplete(self, source: Any) -> None:
        """Raise what is a fault of the whole sweep, not of one case."""

    def compile(self, source: Any, case: Case) -> None: ...

    def solve(self, source: Callable[[], Any], case: Case) -> Outcome: ...

    def keep(self, table: Path, row: Row, solution: Any) -> None:
        """Store what `recall` needs beyond the row."""

    def recall(self, table: Path, row: Row) -> Any:
        """The `solution` of a solved row's outcome, or None if it is lost."""


@dataclass(frozen=True)
class ShootingStudy:
    settings: Settings
    options: Options

    @property
    def _unknowns(self) -> list[str]:
        return numbered("z", with_segments(self.settings, self.options.segments).size)

    @property
    def results(self) -> list[str]:
        return numbered("objective", self.settings.objectives) + self._unknowns

    @property
    def identity(self) -> tuple[list[bytes], tuple[Any, ...]]:
        """The input files count by their values, not by their layout."""
        inputs = list(input_files(Path("x"), self.settings).values())
        return inputs, (self.options.segments, self.options.continuation)

    def load(self, file: Path) -> load.PythonSource:
        return load.python_source(file)

    def refuse_incomplete(self, source: Any) -> None:
        if isinstance(source, load.PythonSource):
            names, settings = source.routines.keys(), self.settings
            if not names & {"Dynamics", "StateDynamics"} or (settings.m and "Control" not in names):
                PythonProblem(source, settings, needs_of(settings))  # says which is missing

    def compile(self, source: Any, case: Case) -> None:
        settings = varied(self.settings, case.values, case.guess)
        backends.run(source, settings, needs_of(settings), lambda _: None, self.options.interpret)

    def solve(self, source: Callable[[], Any], case: Case) -> Outcome:
        settings = varied(self.settings, case.values, case.guess)
        if case.warm is None:
            result = solve_settings(settings, source(), self.options, Silent())
        else:
            old, z = varied(self.settings, case.warm.values, case.guess), case.warm.solution
            result = continued(old, np.array(z), settings, source(), self.options)
        z = result.z.tolist()
        return Outcome(str(result.status), result.message, result.norm, result.objective + z, z)

    def keep(self, table: Path, row: Row, solution: Any) -> None:
        """The row holds it all."""

    def recall(self, table: Path, row: Row) -> list[float]:
        return [row[name] for name in self._unknowns]
