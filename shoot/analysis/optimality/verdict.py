"""Whether an extremal is a local minimum, and the conjugate and focal times that show why.

With the strengthened Legendre-Clebsch condition H_uu > 0, an extremal is a local minimum if the
second variation is positive definite. Between fixed ends, that holds up to the first conjugate
time and fails beyond it (Trélat's survey, section 2.3.2).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...arrays import Array
from .ends import (
    EndConditions,
    at_fixed_time,
    ends_between,
    is_lagrangian,
    kernel,
    reduced,
    spaces_of,
)
from .extremal import DoesNotApply, SmoothArc
from .jacobi_fields import JacobiFields, Zeros
from .variation import MARGIN, NotMinimising, Sign, Variation


@dataclass(frozen=True)
class Verdict:
    text: str
    locally_optimal: bool | None = None
    conjugate_times: list[float] | None = None  # None where they were not looked for
    focal_times: list[float] | None = None
    curve: Array = field(default_factory=lambda: np.zeros((0, 3)))  # t, determinant, least value
    minimises: bool = True  # the control minimises H, as far as was seen
    least: float = np.nan  # the second variation's least eigenvalue, beside the size of its terms

    @classmethod
    def none(cls, why: object) -> Verdict:
        return cls(f"No verdict: the second-order tests do not apply, as {why}.")

    def write(self, result: Any) -> None:
        result.conjugate_times, result.focal_times = self.conjugate_times, self.focal_times
        result.locally_optimal, result.verdict = self.locally_optimal, self.text
        result._determinant = self.curve


def judge(
    arcs: Sequence[SmoothArc],
    ends: EndConditions | tuple[Array, Array],
    free_time: bool = False,
    strict: str = "",
) -> Verdict:
    """The test of an extremal with no singular arc and no jump of the costate.

    In place of `EndConditions`, give the Jacobians in y of the initial and of the final conditions,
    without multipliers; and `free_time`, if a free final time has been eliminated from them.
    `strict` says why strict complementarity fails, which leaves only the necessary test.
    """
    try:
        variation = Variation(arcs)
        if isinstance(ends, EndConditions):
            free_time = len(ends.curvature) > 2 * variation.n
            ends = _scaled(variation, ends)
        else:
            ends = _from_conditions(variation, *ends, free_time)
        sign = variation.sign(ends)
        if strict and sign.least > MARGIN:
            raise DoesNotApply(strict)
        if sign.least < -MARGIN and not sign.normal:
            raise DoesNotApply("the extremal is abnormal: its costate is not unique")
        if variation.switchings:
            return replace(_with_switchings(variation, sign), least=sign.least)
        return replace(_smooth(variation, ends, sign, free_time), least=sign.least)
    except NotMinimising as fault:
        text = "Not optimal: the control does not minimise the Hamiltonian (Legendre's test), at"
        return Verdict(f"{text} t = {fault.args[0]:.6g}.", False, [], minimises=False)
    except DoesNotApply as why:
        return Verdict.none(why)
    except np.linalg.LinAlgError:
        return Verdict.none("the Jacobi fields lose all their digits")


def _scaled(variation: Variation, ends: EndConditions) -> EndConditions:
    last, units = variation.arcs[-1], variation.scale[: variation.n]
    ends = at_fixed_time(ends, last.rate(last.end, last.at(last.end)))
    units = np.concatenate([units, units, [last.end - variation.arcs[0].start]])
    units = units[: len(ends.curvature)]
    curvature = ends.curvature * np.outer(units, units)
    return replace(ends, constraints=ends.constraints * units, curvature=curvature)


def _from_conditions(
    variation: Variation, first: Array, last: Array, free_time: bool
) -> EndConditions:
    """If H is homogeneous in p, a condition may only fix the size of p. It is then taken out."""
    spaces, n = [kernel(rows * variation.scale) for rows in (first, last)], variation.n
    if all(map(is_lagrangian, spaces)) or not _is_homogeneous(variation):
        return ends_between(*spaces[:2])  # type: ignore[arg-type]
    arc = variation.arcs[-1]
    points = variation.pieces[0].y, arc.at(arc.end)
    if free_time and points[1][n:] @ arc.rate(arc.end, points[1])[:n] >= 0:
        raise DoesNotApply("p . f is not negative, as it is in a problem of least time")
    scalings = [np.append(np.zeros(n), y[n:]) / variation.scale for y in points]
    if np.abs(scalings[0][n:] @ spaces[0][:n]).max() > MARGIN * np.linalg.norm(scalings[0]):
        raise DoesNotApply("the initial conditions are not those of a target and a cost")
    return ends_between(reduced(spaces[0], scalings[0]), reduced(spaces[1], scalings[1]), 1)


def _is_homogeneous(variation: Variation) -> bool:
    double = np.repeat([1, 2], variation.n)
    return variation.pieces[0].y[variation.n :].any() and all(  # type: ignore[return-value]
        np.allclose(arc.rate(t, double * y), double * rate, 1e-6, 1e-9 * np.abs(rate).max())
        for arc, t, _, y, _ in variation.pieces[::10]
        for rate in [arc.rate(t, y)]
    )


def _with_switchings(variation: Variation, sign: Sign) -> Verdict:
    n = variation.n
    steers = any(piece.matrix[:n, n:].any() for piece in variation.pieces)
    form = "the Hessian in the switching times" + (" and the smooth controls" if steers else "")
    if sign.least == np.inf:
        return Verdict("Locally optimal: the end conditions fix every switching time.", True)
    if sign.least > MARGIN:
        return Verdict(f"Locally optimal: {form} is positive, given the end conditions.", True)
    if sign.least < -MARGIN:
        return Verdict(f"Not locally optimal: {form} has a negative direction.", False)
    return Verdict(f"No verdict: {form} is singular.")


def _smooth(variation: Variation, ends: EndConditions, sign: Sign, free_time: bool) -> Verdict:
    optimal = None if abs(sign.least) <= MARGIN else sign.least > 0
    conjugate, focal = _times(variation, ends, free_time, shortened=not optimal)
    t0, tf = variation.arcs[0].start, variation.arcs[-1].end
    inner = [
        [t for t in zeros.times if min(t - t0, tf - t) > MARGIN * (tf - t0)] if zeros else []
        for zeros in (conjugate, focal)
    ]
    kinds = "conjugate or focal" if focal else "conjugate"
    if optimal and any(inner):
        return Verdict.none("the second variation and the Jacobi fields disagree")
    if optimal:
        text = f"Locally optimal: there is no {kinds} time up to the final time."
    elif optimal is None and conjugate.times and not inner[0]:
        text = "No verdict: the final time is itself conjugate."
    elif optimal is None:
        text = "No verdict: the second variation is singular."
    elif inner[0]:
        text = f"Not locally optimal: there is a conjugate time at t = {inner[0][0]:.9g}."
    elif inner[1]:
        text = f"Not locally optimal: there is a focal time at t = {inner[1][-1]:.9g}."
    else:
        text = "Not locally optimal: moving the free ends or parameters lowers the cost."
    shown = focal if focal and not inner[0] else conjugate
    return Verdict(text, optimal, conjugate.times, focal.times if focal else None, shown.curve)


def _times(
    variation: Variation, ends: EndConditions, free_time: bool, shortened: bool
) -> tuple[Zeros, Zeros | None]:
    """The conjugate times, and the focal times if the target is more than a point.

    With `shortened`, they are those of the same problem on a shorter interval, whose parameters
    and final time are free again. Otherwise these are held, as on a part of a minimum.
    """
    n, pieces = variation.n, variation.pieces
    changes = np.array([piece.matrix[:n] - np.eye(n, 2 * n) for piece in pieces])
    constant = ~changes.any(axis=(0, 2)) & (np.ptp([piece.y[:n] for piece in pieces], axis=0) == 0)
    first, last = spaces_of(ends, n) or (np.eye(2 * n, n, -n), None)
    free = constant & (np.abs(first[:n]).max(axis=1) > MARGIN)
    rows = [i + n if free[i] and shortened else i for i in range(n)]
    rate = pieces[0].arc.rate(pieces[0].start, pieces[0].y) / variation.scale
    start = reduced(first, rate) if free_time and shortened and rate.any() else first
    # A parameter that is given keeps its costate's field, which moves nothing.
    given = [i + n if constant[i] and not free[i] else rows[i] for i in range(n)]
    start = start if is_lagrangian(start) else first
    conjugate = JacobiFields(variation, start, given, False).zeros()
    if last is None or (np.linalg.svdvals(last[:n][~constant]) > MARGIN).sum() <= free_time:
        return conjugate, None
    return conjugate, JacobiFields(variation, last, rows, True).zeros()
