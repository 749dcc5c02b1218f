"""What `shoot.optimize` returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..formats.table import Table, numbered, plain
from ..result import Result, unlisted
from ..shooting import CHANGED, NOT_KEPT, is_unchanged
from .extremals.extremal import Extremal

_UNSHOWN = ("z", "lam", "switch_times")
_WITNESSES = 8

Sample = Callable[[Array], tuple[Array, Array, Array]]


class _Kept:
    """The extremal of a solve, or a collocation's polynomials. A pickle goes without them.

    Interpreted functions may read what has changed since, so the values at a few times are kept.
    """

    def __init__(self, source: Extremal | Sample | None = None, times: Array | None = None) -> None:
        self.extremal = source if isinstance(source, Extremal) else None
        self.sample = source.sample if isinstance(source, Extremal) else source
        self.times, self.witness = times, self._values(times)

    def _values(self, times: Array | None) -> Array:
        return np.hstack(self.sample(times)) if self.sample and times is not None else np.zeros(0)

    def __call__(self, t: Array) -> tuple[Array, Array, Array]:
        if self.sample is None:
            raise InputError(NOT_KEPT)
        if not is_unchanged(self._values(self.times), self.witness):
            raise InputError(CHANGED)
        found = self.sample(t)
        for time in t[~np.isfinite(np.hstack(found)).all(axis=1)][:1]:
            raise InputError(f"the solution cannot be integrated to t = {time:g}")
        return found

    def __deepcopy__(self, memo: dict[int, Any]) -> _Kept:
        return self

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Kept, ()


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
    _sample: _Kept = unlisted(default_factory=_Kept)

    def _keep(self, source: Extremal | Sample) -> None:
        middles = (self.t[1:] + self.t[:-1])[:: 1 + len(self.t) // _WITNESSES] / 2
        may_change = self.backend == "interpreted" and self.success
        self._sample = _Kept(source, middles if may_change else None)

    def _summary(self) -> dict[str, Any]:
        shown = super()._summary() | {"arcs": [arc["kind"] for arc in self.arcs]}
        shown["jumps"] = [jump["size"] for jump in self.jumps]
        return {name: value for name, value in shown.items() if name not in _UNSHOWN}

    def _tables(self) -> dict[str, Table]:
        table, values = self._solution_table(), self.to_json()
        keys = ("tf", "q", "method", "error", "arcs", "touch_times", "jumps")
        header = {key: values[key] for key in keys}
        header |= {"bounds": plain(self._bounds), "multipliers": list(self.multipliers)}
        names = numbered("path", self.constraints.shape[1]) + numbered("mu", len(self.multipliers))
        rows = np.column_stack([table.rows, self.constraints, *self.multipliers.values()])
        header, names = table.header | header, table.columns + names
        whole = replace(table, columns=names, rows=rows, header=header)
        tables = {end: t for end, t in super()._tables().items() if t.kind != "contpath"}
        return tables | {".sol": whole}
