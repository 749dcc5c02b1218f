"""The times and the controls at which an extremal's H is compared with that of other controls."""

from __future__ import annotations

import functools
import math
import random
from typing import Any

import numpy as np

from ...arrays import Array
from ..model.guess import LOOSE
from .phase_extremal import PhaseExtremal
from .trials import Trials

_TIMES = 120  # at which H is sampled: about one in each integration step
_TRIALS = 48  # controls at each, whose distances span four decades
_ROUND = 256  # tables of trials come in multiples of so many rows


@functools.lru_cache(maxsize=8)
def _moves(rows: int, m: int) -> Array:
    """For each row, trial and control: (a, b) of the trial a u + b reach.

    Seeded. Importing numpy's generators would take longer than all the checks.
    """
    bits = random.Random(0).randbytes(4 * (2 * m + 3) * rows * _TRIALS)
    uniform = np.frombuffer(bits, np.uint32).reshape(2 * m + 3, -1) / 2.0**32
    ways, chances, (lengths, fractions, signs) = np.split(uniform, [m, 2 * m])
    moves = (2 * ways - 1) * 10 ** (3.6 * lengths - 3) * (chances < np.maximum(fractions, 1 / m))
    factors = np.ones_like(moves)
    # One in four starts from zero, or from the opposite control.
    factors[:, ::4] = (np.where(moves, -1, 1) * (signs < 0.5))[:, ::4]
    moves[:, ::4] /= 10
    return np.ascontiguousarray(np.array([factors, moves]).T).reshape(rows, _TRIALS, m, 2)


def _rows(e: PhaseExtremal) -> Any:
    """Evenly in time, and evenly among the rows."""
    count = max(round(_TIMES * (e.t[-1] - e.t[0]) / e.span), _TIMES // 8)
    fractions, chosen = np.arange(count) / (count - 1), np.zeros(len(e.t) + 1, bool)
    chosen[e.t.searchsorted(e.t[0] + (e.t[-1] - e.t[0]) * fractions)] = True
    chosen[(fractions * (len(e.t) - 1)).astype(int)] = True
    chosen[(e.firsts[1:] + e.firsts[:-1]) // 2] = True
    # At a junction, the user's functions may take the other side of a branch.
    chosen[e.firsts], chosen[e.firsts - 1] = False, False
    chosen[0] = not chosen.any()
    return chosen.nonzero()[0]


def gains_of_other_controls(e: PhaseExtremal) -> tuple[Any, Array]:
    """Some rows, and at each the most by which an admissible control was found to lower H."""
    form, rows, u = e.h.form, _rows(e), e.found["u"]
    bounds, m = np.concatenate([form.plain.bounds.u, form.plain.bounds.path]), u.shape[1]
    reach, widths = (
        4 * np.maximum(np.abs(u.T).max(axis=1), e.scales.u[:m]),
        bounds[:m, 1] - bounds[:m, 0],
    )
    reach = np.where(widths < LOOSE * reach, widths, reach)
    for i in form.angles:
        reach[i], bounds[i] = math.pi, (-math.inf, math.inf)
    trials = Trials(e.shooting.rhs, e.conditions.probes.of_trial.numbers[0], reach, bounds)
    moves = _moves(_ROUND * math.ceil(len(rows) / _ROUND), m)
    return rows, trials.gains(e.t[rows], e.direct[rows], u[rows], moves)
