"""The second variation as a quadratic form in finitely many variables, and its sign.

    d2J = e . G'' e + integral of (dx . H_xx dx + 2 dx . H_xu du + du . H_uu du) dt,

over the variations with dx' = f_x dx + f_u du whose end values e are admissible (see ends.py).

Over a short piece, the transition matrix is that of one step x+ = A x + G v of a discrete problem
with the cost x.Q x + v.v. A switching is such a step too, with v the change of its time; so for a
bang-bang control the form is the Hessian in the switching times. The variations that vanish at
both ends are eliminated as the steps go by, which keeps the form small, even in an unstable flow.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ...arrays import Array
from .ends import EndConditions, unit_rows
from .extremal import DoesNotApply, Piece, SmoothArc, pieces_of

# Eigenvalues are relative to the sum of the form's terms without their signs.
MARGIN = 1e-6  # the sign of a smaller one is within the error of the transition matrices
_PIVOT = 1e-3  # a direction with a smaller one is not eliminated, as that would magnify the error
_REACHABLE = 1e-4  # an end condition that variations of size 1 move less than this is not moved
_NOISE = 1e-7  # relative, in a derivative that may come from differences
_HAMILTONIAN = 1e-4  # a transition matrix further from symplectic comes from no Hamiltonian
_OWN_JUMP = 1e-4  # a rate jumps if it changes by this fraction of its own size
_ROUNDING = 1e-14  # and by this fraction of the largest, so that a zero rate does not
_WINDOW_GROWTH = 10  # a state's scale is how far it can be moved while errors grow this much


class NotMinimising(Exception):
    """Legendre's condition fails, or its like at a switching. The argument is the time."""


class Step(NamedTuple):
    a: Array
    g: Array
    cost: Array  # a form in (x, v)


class Sign(NamedTuple):
    """The least eigenvalue on the allowed variations, which is infinite if there are none."""

    least: float
    normal: bool  # the multipliers are unique, so that a negative value excludes a minimum


class Variation:
    """`scale` holds the units of y in which the steps are given; it keeps x . p as it is."""

    def __init__(self, arcs: Sequence[SmoothArc]) -> None:
        self.arcs, by_arc = arcs, pieces_of(arcs)
        self.pieces = [piece for pieces in by_arc for piece in pieces]
        self.n = n = len(self.pieces[0].y) // 2
        switchings = [None, *(_switching(*pair) for pair in pairwise(arcs))]
        self.switchings = sum(step is not None for step in switchings)
        ordered = [
            part
            for step, pieces in zip(switchings, by_arc, strict=True)
            for part in [step, *pieces][step is None :]
        ]
        units = self._units(ordered)
        self.scale = np.concatenate([units, 1 / units])
        matrices = np.array([self.scaled(piece.matrix) for piece in self.pieces])
        skew = np.kron([[0, 1], [-1, 0]], np.eye(n))
        error = np.abs(matrices.transpose(0, 2, 1) @ skew @ matrices - skew).sum(axis=0)
        change = np.abs(matrices - np.eye(2 * n)).sum(axis=0)
        if error.max() > _HAMILTONIAN * (1 + change.max()):
            raise DoesNotApply("the costates are not those of a Hamiltonian system in these states")
        self.steps = []
        for part in ordered:
            if isinstance(part, Piece):
                self.steps.append(_smooth(self.scaled(part.matrix), part.start))
            elif part:
                both = np.append(units, 1)
                self.steps.append(
                    Step(part.a, part.g / units[:, None], part.cost * np.outer(both, both))
                )

    def scaled(self, matrix: Array) -> Array:
        return matrix * self.scale / self.scale[:, None]

    def _units(self, parts: list[Piece | Step | None]) -> Array:
        """How far a cost of 1 moves each state, so that the user's units do not matter."""
        n = self.n
        gramian, flow, reach = np.zeros((n, n)), np.eye(n), np.zeros(n)
        for part in parts:
            if isinstance(part, Piece):
                a = np.linalg.inv(part.matrix[n:, n:]).T
                gramian, flow = a @ gramian @ a.T - part.matrix[:n, n:] @ a.T, a @ flow
            elif part:
                gramian = gramian + part.g @ part.g.T
            reach = np.maximum(reach, np.abs(gramian.diagonal()))
            if np.abs(np.linalg.eigvals(flow)).max() > _WINDOW_GROWTH:
                gramian, flow = np.zeros((n, n)), np.eye(n)
        x, p = np.split(np.array([piece.y for piece in self.pieces]), 2, axis=1)
        moved = (reach > 0) & (reach * np.abs(p).max(axis=0) >= _NOISE * np.ptp(x, axis=0))
        return np.sqrt(np.where(moved | (reach > _NOISE * reach.max()), reach, reach.max() or 1))

    def sign(self, ends: EndConditions) -> Sign:
        """`ends` is in the scaled units, at a fixed time."""
        n, held = self.n, len(ends.curvature) - self.n
        # Each variation that is kept has its x0, perhaps its tf, and its present x.
        place = np.vstack([np.eye(held), np.eye(n, held)])
        form, size, least = np.zeros((held, held)), np.zeros((held, held)), np.inf
        for a, g, cost in self.steps:
            count = g.shape[1]
            local = block_diag(place[held:], np.eye(count))
            form = np.pad(form, (0, count)) + local.T @ cost @ local
            size = np.pad(size, (0, count)) + local.T @ _absolute(cost) @ local
            place = np.vstack(
                [np.pad(place[:held], ((0, 0), (0, count))), np.hstack([a, g]) @ local]
            )
            basis = _whitening(size + place.T @ place)
            kept, pivots = _eliminate(basis.T @ form @ basis, place @ basis)
            basis, least = basis @ kept, min(least, pivots.min(initial=np.inf))
            form, size, place = basis.T @ form @ basis, basis.T @ size @ basis, place @ basis
        place = np.vstack([place[:n], place[held:], place[n:held]])
        basis = _whitening(size + place.T @ place)
        _, values, right = np.linalg.svd(unit_rows(ends.constraints) @ place @ basis)
        rank = int((values > _REACHABLE).sum())
        basis = basis @ right[rank:].T
        if basis.size:
            form = basis.T @ (form + place.T @ ends.curvature @ place) @ basis
            size = basis.T @ (size + place.T @ _absolute(ends.curvature) @ place) @ basis
            basis = _whitening(size + _REACHABLE * np.eye(len(size)))
            least = min(least, np.linalg.eigvalsh(basis.T @ form @ basis)[0])
        return Sign(float(least), len(ends.constraints) - rank <= ends.spare)


def _smooth(matrix: Array, t: float) -> Step:
    n = len(matrix) // 2
    inverse = np.linalg.inv(matrix[n:, n:]).astype(float)
    spread, q = -matrix[:n, n:] @ inverse, -inverse @ matrix[n:, :n]
    values, vectors = np.linalg.eigh((spread + spread.T) / 2)
    if values[0] < -_REACHABLE * np.abs(values).max() - _NOISE:
        raise NotMinimising(t)
    used = values > 0
    cost = block_diag((q + q.T) / 2, np.eye(used.sum()))
    return Step(inverse.T, vectors[:, used] * np.sqrt(values[used]), cost)


def _switching(before: SmoothArc, after: SmoothArc) -> Step | None:
    """In the user's units. With h the jump of H, a delay d costs -h' d^2 + [p'] . (x- + x+) d."""
    t, y = after.start, after.at(after.start)
    old, new = before.rate(t, y), after.rate(t, y)
    faint = np.abs(new - old).max() <= MARGIN * (np.abs(new) + np.abs(old)).max()
    if faint and not (np.abs(new - old) > _OWN_JUMP * _rate_sizes(before, after)).any():
        return None
    (f, p_dot), (df, dp_dot) = np.split(old, 2), np.split(new - old, 2)
    terms = np.concatenate([dp_dot * f, -df * p_dot, [-after.h_t_jump]])
    if abs(terms.sum()) <= MARGIN * np.abs(terms).sum() or (faint and terms.sum() < 0):
        raise DoesNotApply(f"the switching function has no slope at t = {t:.6g}")
    if terms.sum() < 0:
        raise NotMinimising(t)
    unit = 1 / np.sqrt(terms.sum())
    cost = np.zeros((len(f) + 1, len(f) + 1))
    cost[-1, :-1] = cost[:-1, -1] = dp_dot * unit
    cost[-1, -1] = 1 - dp_dot @ df * unit**2
    return Step(np.eye(len(f)), -df[:, None] * unit, cost)


def _rate_sizes(*arcs: SmoothArc) -> Array:
    """Each component's own, as their units may differ by any factor."""
    times = [(arc, t) for arc in arcs for t in np.linspace(arc.start, arc.end, 7)]
    sizes = np.abs([arc.rate(t, arc.at(t)) for arc, t in times]).max(axis=0)
    return sizes + _ROUNDING / _OWN_JUMP * sizes.max()


def _absolute(form: Array) -> Array:
    values, vectors = np.linalg.eigh(form)
    return vectors * np.abs(values) @ vectors.T


def _whitening(form: Array) -> Array:
    """A basis in which a positive form is the identity."""
    return np.linalg.inv(np.linalg.cholesky(form)).T


def _eliminate(form: Array, place: Array) -> tuple[Array, Array]:
    """A basis of what remains once the variations with no place are solved for, and their pivots.

    One whose pivot is too small to divide by is kept, for the steps to come to settle.
    """
    right = np.linalg.svd(place)[2].T
    kept, closed = right[:, : len(place)], right[:, len(place) :]
    pivots, vectors = np.linalg.eigh(closed.T @ form @ closed)
    closed, clear = closed @ vectors, np.abs(pivots) > _PIVOT
    solved = closed[:, clear]
    kept = kept - solved / pivots[clear] @ (solved.T @ form @ kept)
    return np.hstack([kept, closed[:, ~clear]]), pivots[clear]
