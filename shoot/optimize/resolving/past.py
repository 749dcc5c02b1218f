"""With a later t0, what is past is dropped: phases, and the time and integrals that are spent."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import numpy as np

from ...arrays import Array
from ..result import StatedResult
from ..source import Source
from ..statement import is_number, is_sequence

_ON_BOUND = 1e-10  # of its scale: a state of a boundary arc is so near the bound, on either side
_GAUSS = np.polynomial.legendre.leggauss(3)


def quadrature(t: Array) -> tuple[Array, Array]:
    """Gauss's points and weights between each two of these times."""
    half = np.diff(t)[:, None] / 2
    return (t[:-1, None] + half * (1 + _GAUSS[0])).ravel(), (half * _GAUSS[1]).ravel()


def later_start(r: StatedResult, entries: dict[str, Any]) -> float | None:
    """The new t0, if it lies inside the solution."""
    t0 = entries.get("t0")
    return float(t0) if t0 is not None and is_number(t0) and r.t[0] < t0 < r.tf else None


def rows_from(r: StatedResult, t0: float) -> SimpleNamespace:
    """Those from t0 on, as a guess."""
    phases = []
    for v in (v for v in r.phases if v.end > t0):
        k = min(int(np.searchsorted(v.t, t0)), len(v.t) - 2)
        t = np.append(max(t0, v.start), v.t[k + 1 :])
        phases.append(SimpleNamespace(t=t, x=v.x[k:], u=v.u[k:]))
    return SimpleNamespace(**vars(phases[0]), q=r.q, phases=phases)


def _spent(r: StatedResult, source: Source, t0: float) -> Array:
    total = np.zeros(len(r.integrals))
    for phase, problem in zip(r.phases, source.problems, strict=True):
        if len(rows := phase.t[phase.t < t0]):
            t, weights = quadrature(np.append(rows, min(t0, phase.end)))
            x, _, u = r.at(t)
            points = np.zeros((len(t), problem.rates.inputs))
            known = np.c_[x[:, : problem.n], u[:, : problem.m], np.tile(r.q, (len(t), 1))]
            points[:, : known.shape[1]], points[:, -1] = known, t
            total += weights @ problem.rates(points)[:, problem.n + 1 :]
    return total


def _onto_bound(entry: Any, bounds: list[float], room: float) -> Any:
    near = [bound for bound in bounds if is_number(entry) and abs(entry - bound) <= room]
    return near[0] if near else entry


def without_past(
    r: StatedResult, source: Source, entries: dict[str, Any], t0: float
) -> dict[str, Any]:
    """The entries of the problem that is left at t0."""
    s, found = source.statement, dict(entries)
    k = next(k for k, phase in enumerate(r.phases) if phase.end > t0)
    if is_sequence(x0 := entries.get("x0", ())) and len(x0) == len(s.phases[k].x):
        rooms = _ON_BOUND * source.scales[k].x
        found["x0"] = list(map(_onto_bound, x0, s.phases[k].x.tolist(), rooms))
    if len(r.integrals) and "integral_bounds" not in entries:
        left = source.users[0].bounds("integrands") - _spent(r, source, t0)[:, None]
        found["integral_bounds"] = left.tolist()
    if s.has_phases and "phases" not in entries:
        phases = [
            {"name": v.name, **own} for v, own in zip(s.phases, s.entries["phases"], strict=True)
        ][k:]
        if phases[0].get("duration") is not None:
            left = np.array(np.broadcast_to(phases[0]["duration"], 2), float) - (
                t0 - r.phases[k].start
            )
            phases[0]["duration"] = [None if np.isnan(v) else max(v, 0.0) for v in left.tolist()]
        if k or phases[0].get("duration") is not None:
            found["phases"] = phases
    return found
