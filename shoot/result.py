"""What a solve returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .arrays import Array
from .defs import Settings, Status
from .errors import InputError
from .formats import PathLike, beside, split_prefix, table
from .formats.table import Table
from .report import summary
from .shooting import Trajectory

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

_ROUNDING = 1e-12  # a time this fraction of the interval beyond an end is that end
_UNSHOWN = ("status", "initial", "evaluations", "iterations", "path_end")


def unlisted(**default: Any) -> Any:
    """A field that is left out of the JSON object and the summary."""
    return field(metadata={"json": False}, repr=False, **default)


class Initial(NamedTuple):
    """The first shot."""

    guess_norm: float
    z: Array
    norm: float


@dataclass(kw_only=True, eq=False)
class Solution:
    """What the results of the three packages share; `Result` describes each field."""

    status: Status
    message: str
    z: Array
    lam: float
    norm: float
    initial: Initial | None
    objective: list[float]
    switch_times: list[float]
    junction_times: list[float]
    evaluations: int
    seconds: float = 0.0
    backend: str
    files: list[str] = field(default_factory=list)
    trajectory: Trajectory = unlisted()
    _labels: dict[str, Any] = unlisted(default_factory=dict)
    _header: dict[str, Any] | None = unlisted(default=None)  # what else the plots need in `.sol`
    _prefix: Path | None = unlisted(default=None)
    _sample: Callable[[Array], tuple[Array, Array, Array]] | None = unlisted(default=None)

    t = property(lambda self: self.trajectory.t, doc="The times, one for each row of x, p and u.")
    x = property(lambda self: self.trajectory.x, doc="The states, a column each.")
    p = property(lambda self: self.trajectory.p, doc="The costates, a column each.")
    u = property(lambda self: self.trajectory.u, doc="The controls, a column each.")
    psi = property(lambda self: self.trajectory.psi, doc="The switching functions, a column each.")

    @property
    def success(self) -> bool:
        """Whether the status is converged or approximate."""
        return self.status in (Status.CONVERGED, Status.APPROXIMATE)

    def at(self, t: ArrayLike) -> tuple[Array, Array, Array]:
        """The solution at any time, as accurately as it was integrated.

        Parameters
        ----------
        t : float or array
            Within the solution's interval. A switching or a junction gives the values after it.

        Returns
        -------
        x, p, u : ndarray
            With a row for each time, if there are several.
        """
        times, back = np.unique(self._within(t), return_inverse=True)
        sign = np.sign(self.t[-1] - self.t[0])
        rows = np.searchsorted(sign * self.t, sign * times, "right") - 1
        found, between = (self.x[rows], self.p[rows], self.u[rows]), self.t[rows] != times
        if between.any():
            assert self._sample is not None
            with np.errstate(all="ignore"):
                for block, values in zip(found, self._sample(times[between]), strict=True):
                    block[between] = values
        x, p, u = (block[back.ravel()].reshape(*np.shape(t), block.shape[1]) for block in found)
        return x, p, u

    def _within(self, t: ArrayLike) -> Array:
        if len(self.t) < 2 or not (np.diff(self.t) * (self.t[-1] - self.t[0]) >= 0).all():
            raise InputError(f"this result holds no trajectory over time: {self.message}")
        try:
            times = np.asarray(t, float)
        except (TypeError, ValueError):
            raise InputError(f"`at` takes a time or an array of times, not {t!r}") from None
        low, high = sorted(self.t[[0, -1]])
        inside = np.clip(times, low, high)
        for time in times[~(np.abs(times - inside) <= _ROUNDING * (high - low))][:1]:
            raise InputError(f"t = {time} is outside the solution's interval, {low} to {high}")
        return inside

    def __init_subclass__(cls) -> None:
        cls.__repr__ = Solution.__repr__  # type: ignore[method-assign]  # or a dataclass makes its own

    def _summary(self) -> dict[str, Any]:
        names = [f.name for f in fields(self) if f.repr and f.name not in _UNSHOWN]
        sizes = ", ".join(f"{name} {getattr(self, name).shape}" for name in "txpu")
        return {name: getattr(self, name) for name in names} | {"arrays": sizes}

    def _title(self) -> str:
        return f"{type(self).__module__.partition('.')[0]}.Result: {self.status}"

    def __repr__(self) -> str:
        return summary.as_text(self._title(), self._summary())

    def _repr_html_(self) -> str:
        return summary.as_html(self._title(), self._summary())

    def to_json(self) -> dict[str, Any]:
        """The object that --json prints."""
        return self._fields()

    def _fields(self) -> dict[str, Any]:
        names = [f.name for f in fields(self) if f.metadata.get("json", True)]
        values = {"lambda" if name == "lam" else name: getattr(self, name) for name in names}
        values["initial"] = self.initial and self.initial._asdict()
        return table.plain(values)

    def _solution_table(self) -> Table:
        keys = ("status", "message", "lambda", "norm", "z", "objective", "switch_times")
        header = {key: value for key, value in self._fields().items() if key in keys}
        header |= {"junction_times": self.junction_times, "labels": self._labels}
        return self.trajectory.table(header | (self._header or {}))

    def _tables(self) -> dict[str, Table]:
        """The output tables, by extension."""
        return {".sol": self._solution_table()}

    def _target(self, prefix: PathLike | None) -> Path:
        if prefix is None:
            if self._prefix is None:
                raise InputError("give a prefix for the files, as this result was read from none")
            return self._prefix
        name = self._prefix.name if self._prefix else "result"
        return Path(prefix) / name if Path(prefix).is_dir() else split_prefix(prefix, [".sol"])

    def save(self, prefix: PathLike | None = None) -> list[str]:
        """Write the output files.

        Parameters
        ----------
        prefix : path, optional
            Or a folder; by default, that of the input.

        Returns
        -------
        list of str
            Their names.
        """
        target, tables = self._target(prefix), self._tables().items()
        return self._noted([str(table.write(beside(target, end), t)) for end, t in tables])

    def _noted(self, written: list[str]) -> list[str]:
        self.files = list(dict.fromkeys(self.files + written))
        return written

    def _picture_prefix(self) -> Path:
        return self._target(None)

    def _figures(self) -> dict[str, Figure]:
        from .report.plots import figures

        tables = (t for t in self._tables().values() if t.kind == "sol" or len(t.rows) > 1)
        return {name: figure for t in tables for name, figure in figures(t).items()}

    def plot(self, file: PathLike | None = None) -> dict[str, Figure]:
        """Draw the figures.

        Parameters
        ----------
        file : path, optional
            A .png, .svg or .pdf. The first figure takes this name, and the others add their own to
            it. Without it, they are shown if there is a screen.

        Returns
        -------
        dict of matplotlib.figure.Figure
            By name.
        """
        from .report.figures import present

        drawn = self._figures()
        self._noted(present(drawn, file))
        return drawn


@dataclass(kw_only=True, eq=False)
class Result(Solution):
    """What `shoot.solve` returns.

    The results of `simplicial` and `tfmin` share the attributes down to `trajectory`.

    Attributes
    ----------
    status : Status
    message : str
        How the solve ended, and why.
    z : ndarray
    lam, norm : float
        The last accepted point, and the norm of its residual.
    initial : tuple or None
        The first shot's ``guess_norm``, ``z`` and ``norm``.
    objective : list of float
    switch_times, junction_times : list of float
        Where the control switches, and where singular arcs begin and end.
    evaluations : int
    seconds : float
        Of the shooting function, and of the whole solve.
    backend : str
        "compiled", "fortran" or "interpreted".
    files : list of str
        Those that have been written.
    t, x, p, u, psi : ndarray
        The solution, with a row for each time. A switching has two: before and after.
    trajectory
        Those arrays, with ``psi_dot``, ``objectives`` and ``side`` (0 on a singular arc).
    iterations : int
    turning_points : list of float
    path : ndarray
        Of the continuation. A row of `path` is lambda, the norm, and z.
    steps, rejected_steps : int
        The accepted and the rejected steps of the solution's integration.
    conjugate_times, focal_times : list of float or None
    locally_optimal : bool or None
    verdict : str or None
        Of the second-order test, if it was asked for.

    Examples
    --------
    In the folder that ``shoot examples DIR`` writes:

    >>> result = shoot.solve("orbital/transfer-10N")
    >>> x, p, u = result.at(20.0)
    >>> print(result.success, x.shape, f"{result.continue_to(par={0: 10.1}).objective[0]:.4f}")
    True (8,) 120.9527
    """

    iterations: int
    turning_points: list[float]
    conjugate_times: list[float] | None = None
    focal_times: list[float] | None = None
    locally_optimal: bool | None = None
    verdict: str | None = None
    path: Array = unlisted()  # a row for each accepted point: lambda, the norm, z
    steps: int = unlisted()
    rejected_steps: int = unlisted()
    _checks: list[int] = unlisted(default_factory=list)  # switchings, by the check that saw them
    _determinant: Array = unlisted(default_factory=lambda: np.zeros((0, 3)))
    _origin: tuple[Settings, Any] | None = unlisted(default=None)  # with the run's options

    def continue_to(
        self, *, par: Any = None, initial: Any = None, terminal: Any = None, times: Any = None
    ) -> Result:
        """Solve again for other numbers, from this root.

        Parameters
        ----------
        par, initial, terminal, times : sequence or dict, optional
            All the values of that field of `Settings`, or some of them by their indices from 0.

        Returns
        -------
        Result
            A new one. This one is left as it is.
        """
        from .resolving import continue_to

        changes = {"par": par, "initial": initial, "terminal": terminal, "times": times}
        return continue_to(self, changes)

    def _tables(self) -> dict[str, Table]:
        names = ["lambda", "norm", *table.numbered("z", len(self.z))]
        header: dict[str, Any] = {"status": self.status, "turning_points": self.turning_points}
        tables = super()._tables() | {".contpath": Table("contpath", names, self.path, header)}
        if len(self._determinant):
            header = {"verdict": self.verdict, "conjugate_times": self.conjugate_times}
            header["focal_times"] = self.focal_times
            names = ["t", "determinant", "least_singular_value"]
            tables[".conj"] = Table(
                "conj", names, self._determinant, header | {"labels": self._labels}
            )
        return tables


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a solve.

    Attributes
    ----------
    result
        The last accepted point, with the status "stopped".
    """

    def __init__(self, result: Any) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return str(self.result.message)
