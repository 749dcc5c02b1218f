"""Admissible controls near an extremal's and far from it, against which its H is compared."""

from __future__ import annotations

import random
from typing import Any

import numpy as np

from ...arrays import Array, Mask
from ..model.guess import LOOSE
from .phase_extremal import PhaseExtremal

_TIMES = 120  # at which H is sampled: about one in each integration step
_TRIALS = 48  # controls at each, whose distances span four decades
_STEPS = 12  # of Newton's method toward the equalities; a trial that needs more is left out
_PROBE = 1e-7  # of a control's reach: the step of a difference
_HELD = 1e-10  # the miss of an equality, as a distance in those units, that changes no verdict


def _uniform(rows: int, columns: int) -> Array:
    """Seeded. Importing numpy's generators would take longer than all these checks."""
    bits = random.Random(0).randbytes(4 * rows * columns)
    return np.frombuffer(bits, np.uint32).reshape(rows, columns) / 2.0**32


def _rows(e: PhaseExtremal) -> Any:
    count = max(round(_TIMES * np.ptp(e.t) / e.span), _TIMES // 8)
    even = np.searchsorted(e.t, np.linspace(e.t[0], e.t[-1], count)[1:-1]).clip(0, len(e.t) - 1)
    firsts = np.searchsorted(e.subarc, range(e.subarc[-1] + 2))
    middles = (firsts[1:] + firsts[:-1]) // 2
    spread = np.linspace(0, len(e.t) - 1, count, dtype=int)
    # At a junction, the user's functions may take the other side of a branch.
    chosen = {*np.r_[even, middles, spread].tolist()} - {*np.r_[firsts, firsts - 1].tolist()}
    return np.repeat(sorted(chosen) or [0], _TRIALS)


def _onto_equalities(
    e: PhaseExtremal, rows: Any, u: Array, wanted: Array, reach: Array, bounds: tuple[Array, Array]
) -> Mask:
    """Move each row of u to where the equalities have their values. Returns which got there."""
    k, is_there = np.arange(len(u)), np.zeros(len(u), bool)
    for _ in range(_STEPS):
        values = e.model(rows[k], u[k])["ties"]
        moved = [e.model(rows[k], u[k] + _PROBE * step)["ties"] - values for step in np.diag(reach)]
        slopes = np.nan_to_num(np.stack(moved, axis=2) / _PROBE, posinf=0, neginf=0)
        lengths = np.linalg.norm(slopes, axis=2).clip(np.finfo(float).tiny)
        slopes, misses = slopes / lengths[:, :, None], (values - wanted[k]) / lengths
        is_there[k] = np.abs(misses).max(axis=1) <= _HELD
        go = ~is_there[k] & (np.abs(misses).max(axis=1) < 1 / _PROBE)
        if not len(k := k[go]):
            break
        slopes, damping = slopes[go], _HELD * np.eye(slopes.shape[1])
        weights = np.linalg.solve(slopes @ slopes.swapaxes(1, 2) + damping, misses[go][:, :, None])
        u[k] = np.clip(u[k] - reach * (weights * slopes).sum(axis=1), *bounds)
    return is_there


def other_controls(e: PhaseExtremal) -> tuple[Any, dict[Any, Array], dict[Any, Array], Mask]:
    """Each trial's row, the model at the extremal's control and at the trial, and which count."""
    form, m, rows = e.h.form, e.found["u"].shape[1], _rows(e)
    u, (low, high) = e.found["u"][rows], form.plain.bounds.u.T
    reach = 4 * np.maximum(np.abs(e.found["u"]).max(axis=0), e.scales.u[:m])
    reach = np.where(high - low < LOOSE * reach, high - low, reach)
    reach[form.angles] = np.pi
    ways, chances, (lengths, fractions, signs) = np.split(_uniform(2 * m + 3, len(u)), [m, 2 * m])
    moves = (2 * ways - 1) * 10 ** (3.6 * lengths - 3) * (chances < np.maximum(fractions, 1 / m))
    trial = u + moves.T * reach
    # One in four starts from zero, or from the opposite control.
    trial[::4] = (np.where(moves.T, -u, u) * (signs[:, None] < 0.5) + moves.T * reach / 10)[::4]
    turns = np.array([i in form.angles for i in range(m)])
    low, high = np.where(turns, -np.inf, low), np.where(turns, np.inf, high)
    trial = np.clip(trial, low, high)
    found, admissible = e.model(rows), np.ones(len(u), bool)
    if found["ties"].size:
        admissible = _onto_equalities(e, rows, trial, found["ties"], reach, (low, high))
    other, (least, most) = e.model(rows, trial), form.plain.bounds.path.T
    holds = (other["path"] <= np.maximum(found["path"], most)) & (
        other["path"] >= np.minimum(found["path"], least)
    )
    return rows, found, other, admissible & holds[:, least < most].all(axis=1)
