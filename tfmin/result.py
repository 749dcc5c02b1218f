"""What a TfMin solve returns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from shoot.arrays import Array
from shoot.errors import InputError
from shoot.formats import PathLike, write_text
from shoot.formats.table import Table
from shoot.result import Solution, unlisted

from . import formats
from .defs import Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(kw_only=True, eq=False)
class Result(Solution):
    """What `tfmin.solve` returns.

    It has the attributes of `shoot.Result` down to ``trajectory``, and these.

    Attributes
    ----------
    tf, revolutions, thrust : float or None
        Of a transfer: its hours, its turns of the true longitude, and its newtons.
    residual : ndarray
        The values of ``b2fun``.

    Examples
    --------
    In the folder that ``shoot examples DIR`` writes:

    >>> result = tfmin.solve("tfmin/in.dat")
    >>> print(result.status, f"{result.revolutions:.2f}", result.x.shape[1])
    converged 1.05 7
    """

    tf: float | None = None
    revolutions: float | None = None
    thrust: float | None = None
    residual: Array = unlisted()
    _settings: Settings = unlisted()
    _integrator: str = unlisted()

    def to_json(self) -> dict[str, Any]:
        transfer_only = ("tf", "revolutions", "thrust") if self.thrust is None else ()
        return {key: value for key, value in super().to_json().items() if key not in transfer_only}

    def _table(self) -> Table:
        n, m = self.x.shape[1], self.u.shape[1]
        computed = {
            "Z": self.z,
            "S": self.residual,
            "|S|": self.norm,
            "TEXEC": self.seconds,
            "Nle Solver": "HYBRD",
            "Ode Solver": self._integrator,
            "STATUS": f"{self.status}: {self.message}",
            "M": m,
            "LABELS": self._labels,
        }
        rows = np.column_stack([self.t, self.x, self.p, self.u])
        return Table("tfmin", formats.columns(n, m), rows, formats.header(self._settings, computed))

    def _figures(self) -> dict[str, Figure]:
        from .plots import figures

        return figures(self._table())

    def _target(self, prefix: PathLike | None) -> Path:
        if prefix is None and self._prefix is None:
            raise InputError("give a folder or a file name, as this result was read from no file")
        path = Path(prefix if prefix is not None else self._prefix or "")
        return path / "out.dat" if path.is_dir() or not path.suffix else path

    def _picture_prefix(self) -> Path:
        return self._target(None).with_suffix("")

    def save(self, prefix: PathLike | None = None) -> list[str]:
        """Write out.dat and next.dat.

        Parameters
        ----------
        prefix : path, optional
            A folder, by default the input's. A file such as out-60N.dat gives next-60N.dat too.

        Returns
        -------
        list of str
            The names of the files.
        """
        out = self._target(prefix)
        following = out.with_name(
            "next" + out.name[3:] if out.name.startswith("out") else f"next-{out.name}"
        )
        text = formats.input_text(replace(self._settings, guess=self.z.tolist()))
        written = formats.write_output(out, self._table()), write_text(following, text)
        return self._noted([str(path) for path in written])
