"""What a path following returns."""

from __future__ import annotations

import math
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
    """What `simplicial.solve` and `simplicial.follow` return.

    It has the attributes of `shoot.Result` down to ``trajectory``, and these.

    Attributes
    ----------
    simplices, junction_simplices, refinement_simplices : int
        Of the main path, of all junctions, and of a J3 or J4 refinement.
    path_end : ndarray
        z before any final shot.
    path : ndarray
        The zeros that were kept, as rows (lambda, z).
    meshes : ndarray
        Rows of lambda and the mesh size of each scaled unknown and of lambda: the first mesh, and
        one after each level of an adaptive path.
    labelling_error : float
        The largest relative error that a check found in the labelling matrix's updated inverse.

    Examples
    --------
    >>> result = simplicial.follow(lambda z, lam: z - 2 * lam, [0], mesh=0.5)
    >>> print(result.path[[0, -1]].round(6) + 0)
    [[0. 0.]
     [1. 2.]]
    """

    simplices: int
    junction_simplices: int
    refinement_simplices: int
    path_end: Array
    labelling_error: float = unlisted(default=math.nan)
    meshes: Array | None = unlisted(default=None)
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
