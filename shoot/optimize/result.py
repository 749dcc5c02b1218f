"""What `shoot.optimize` returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..formats.table import Table, numbered, plain
from ..result import Result, unlisted


@dataclass(kw_only=True, eq=False)
class StatedResult(Result):
    """docs/stated.md describes each field."""

    tf: float
    q: Array
    method: str
    error: float
    arcs: list[dict[str, Any]]
    touch_times: list[float]
    jumps: list[dict[str, Any]]
    constraints: Array = unlisted()  # the values of `path`, a column each
    multipliers: dict[str, Array] = unlisted()  # of each constraint and bound, by its name
    _bounds: dict[str, Array] = unlisted()  # of x and u
    _sample: Callable[[Array], tuple[Array, Array, Array]] | None = unlisted(default=None)

    def _tables(self) -> dict[str, Table]:
        table, values = self._solution_table(), self.to_json()
        keys = ("tf", "q", "method", "error", "arcs", "touch_times", "jumps")
        header = {key: values[key] for key in keys}
        header |= {"bounds": plain(self._bounds), "multipliers": list(self.multipliers)}
        names = numbered("path", self.constraints.shape[1]) + numbered("mu", len(self.multipliers))
        rows = np.column_stack([table.rows, self.constraints, *self.multipliers.values()])
        whole = replace(
            table, columns=table.columns + names, rows=rows, header=table.header | header
        )
        tables = {end: t for end, t in super()._tables().items() if t.kind != "contpath"}
        return tables | {".sol": whole}
