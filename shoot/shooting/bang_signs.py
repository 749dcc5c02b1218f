"""Which side each bang arc holds, and whether a root agrees with its arcs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import accumulate, islice, product
from typing import Any

import numpy as np

from ..arrays import Array
from ..integrators import Kind, Law, Rhs
from .arcs import Arcs
from .trajectory import Trajectory

_MAX_SIDE_CHOICES = 64  # every choice for six arcs; each costs an integration
_WRONG_SIDE = 1e-5  # of psi's largest value: on a bang arc, it may be this far on the wrong side
_DRIFT = 0.1  # and further by its drift on the singular arcs, which may reach this fraction
# psi and psi' count as zero within this fraction of their largest values. That is the accuracy of
# singular modes 1 and 2, which look ahead by the same fraction of the interval.
_NOT_ZERO = 1e-2
_PAST_BOUND = 1e-6  # of the gap between the two sides' controls
_BOUND_CHECKS = 500  # rows, as each costs two calls from Python
_SHORTEST_ARC = 1e-7  # as a fraction of the interval


def side_choices(arcs: Arcs) -> Iterator[Arcs]:
    """Each way to hold the arcs that are not singular. The segments of one arc hold one side."""
    starts = [0, *arcs.free_junctions]
    options = [(Law.SINGULAR,) if arcs.arcs[i].law == Law.SINGULAR else (-1, 1) for i in starts]
    owners = list(accumulate(int(i in starts[1:]) for i in range(len(arcs.arcs))))
    for laws in islice(product(*options), _MAX_SIDE_CHOICES):
        yield arcs.with_laws([laws[owner] for owner in owners])


def order_fault(boundaries: Sequence[float]) -> str:
    fractions = np.diff(boundaries) / (boundaries[-1] - boundaries[0])
    return "" if (fractions > _SHORTEST_ARC).all() else "an arc has no length, or runs backwards"


def sign_fault(trajectory: Trajectory) -> str:
    """Why the switching function contradicts the arcs, or an empty string."""
    psi, side = trajectory.psi[:, 0], trajectory.side
    size, drift = np.abs(psi).max(), np.abs(psi[side == 0]).max(initial=0)
    if drift > _DRIFT * size:
        return "the switching function does not vanish on the singular arc"
    wrong = psi * side < -(_WRONG_SIDE * size + 2 * drift)
    if wrong.any():
        return (
            "the switching function has the wrong sign for its bang arc at "
            f"t = {trajectory.t[wrong][0]:.6g}"
        )
    return ""


def singular_fault(rhs: Rhs, path: Trajectory) -> str:
    """Why the singular arcs are none, or an empty string. The path must hold psi'.

    On a singular arc psi = psi' = 0, and the control lies between those of the two sides.
    """
    rows = np.flatnonzero(path.side == 0)
    for name, values in (("psi", path.psi[:, 0]), ("psi'", path.psi_dot[:, 0])):
        worst = rows[np.abs(values[rows]).argmax()] if len(rows) else None
        if worst is not None and abs(values[worst]) > _NOT_ZERO * np.abs(values).max():
            where = f"{name} is {values[worst]:.3g} at t = {path.t[worst]:.6g}"
            return f"{where}, on a singular arc, where it must vanish"
    rows = rows[:: 1 + len(rows) // _BOUND_CHECKS]
    outside = np.abs(control_fractions(rhs, path, rows) - 0.5) > 0.5 + _PAST_BOUND
    if outside.any():
        return f"the singular control leaves its bounds at t = {path.t[rows][outside][0]:.6g}"
    return ""


def control_fractions(rhs: Rhs, path: Trajectory, rows: Any) -> Array:
    """Where the control of each row lies: 0 at that of the side -1, and 1 at that of +1."""
    fractions = np.empty(len(rows))
    for k, i in enumerate(rows):
        y = np.concatenate([path.x[i], path.p[i]])
        low, high = (rhs.value(Kind.CONTROL, path.t[i], y, [side]) for side in (-1, 1))
        fractions[k] = (path.u[i] - low) @ (high - low) / ((high - low) @ (high - low))
    return fractions
