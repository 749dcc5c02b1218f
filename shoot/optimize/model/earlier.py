"""What a guess takes from an earlier solution."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...formats import table


class Earlier(NamedTuple):
    phases: list[tuple[Array, Array, Array]]  # the rows (t, x, u) of each
    q: list[float]


def earlier_of(given: Any) -> Earlier | None:
    """From a result, a .sol file or its table; None if it is none of these."""
    if isinstance(given, str | os.PathLike):
        file, given = Path(given), table.read(Path(given))
        if given.kind != "sol":
            raise InputError("a guess is read from a .sol file", file, 1)
    if isinstance(given, table.Table):
        t, x, u, q = given.column("t"), given.block("x"), given.block("u"), given.header.get("q")
        if "phase" not in given.columns:
            return Earlier([(t, x, u)], q or [])
        parts = np.split(np.arange(len(t)), np.flatnonzero(np.diff(given.column("phase"))) + 1)
        return Earlier([(t[k], _unpadded(x[k]), _unpadded(u[k])) for k in parts], q or [])
    if all(hasattr(given, name) for name in "txu"):
        q = getattr(given, "q", None)
        phases = [(v.t, v.x, v.u) for v in getattr(given, "phases", [given])]
        return Earlier(phases, [] if q is None else list(q))
    return None


def _unpadded(block: Array) -> Array:
    return block[:, ~np.isnan(block).all(axis=0)]
