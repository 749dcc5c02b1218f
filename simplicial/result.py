"""What a path following returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from shoot.arrays import Array
from shoot.formats import PathLike, beside, write_text
from shoot.formats.table import Table
from shoot.result import Solution, unlisted

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(kw_only=True, eq=False)
class Result(Solution):
    """The result of `simplicial.solve` and `simplicial.follow`."""

    simplices: int
    junction_simplices: int
    refinement_simplices: int
    path_end: Array
    _outputs: dict[str, Table] = unlisted(default_factory=dict)
    _debriefing: str = unlisted(default="")

    @property
    def path(self) -> Array:
        """The kept zeros of the path, as rows (lambda, z)."""
        columns = len(self.z) + 1
        return (
            self._outputs[".path"].rows[:, :columns]
            if ".path" in self._outputs
            else np.zeros((0, columns))
        )

    def _tables(self) -> dict[str, Table]:
        return (super()._tables() if self.x.shape[1] else {}) | self._outputs

    def _figures(self) -> dict[str, Figure]:
        from .plots import figures

        tables = (t for end, t in self._tables().items() if not end.startswith(".vert"))
        return {name: figure for table in tables for name, figure in figures(table).items()}

    def save(self, prefix: PathLike | None = None) -> list[str]:
        written = super().save(prefix)
        if self._debriefing:
            written.append(str(write_text(beside(self._target(prefix), ".out"), self._debriefing)))
        return self._noted(written)
