"""Nodes for a guess whose own trajectory is of no use, from SciPy's collocation.

Collocation integrates nothing, so it cannot blow up. It only supplies a start for the shooting.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ..arrays import Array
from ..defs import BoundaryProblem
from ..integrators import Kind
from .function import Shooting

_FIRST_MESH = 41  # nodes; the result is only a guess for shooting, so it starts coarse
_LARGEST_MESH = 600  # a solve that wants more is diverging
_TOLERANCE = 1e-4  # shooting supplies the other digits
_BUDGET = 150_000  # calls of the dynamics for one start, which is about a second if compiled

Curve = Callable[[float], Array]


class _Spent(Exception):
    pass


def relaxed(
    function: Shooting, s: BoundaryProblem, z: Array, lam: float, blew_up: bool
) -> Iterator[Curve]:
    """Rough solutions y(t), from zeros and from the straight line between the ends.

    The line holds the guess, so it comes second if that has blown up.
    """
    from scipy.integrate import solve_bvp

    y0, fixed = function.start(z, lam)
    rhs, t0, span = function.driver.rhs, fixed[0], fixed[-1] - fixed[0]
    known, aimed = list(s.initial), list(s.terminal)
    targets = rhs.constants[1 + len(known) :][: len(aimed)]
    calls = 0

    def rates(fractions: Array, ys: Array) -> Array:
        nonlocal calls
        if (calls := calls + len(fractions)) > _BUDGET:
            raise _Spent
        points = zip(t0 + span * fractions, ys.T, strict=True)
        return span * np.array([rhs.value(Kind.FLOW, t, y)[: s.ny] for t, y in points]).T

    def ends(first: Array, last: Array) -> Array:
        if rhs.model.boundaries:
            return np.append((first - y0)[known], rhs.value(Kind.BOUNDARY, t0 + span, last))
        return np.append((first - y0)[known], last[aimed] - targets)

    mesh, yf = np.linspace(0, 1, _FIRST_MESH), y0.copy()
    yf[aimed] = targets
    line = np.linspace(y0, yf, _FIRST_MESH).T
    for start in (0 * line, line) if blew_up else (line, 0 * line):
        rhs.set_constants(z, lam)
        calls = 0
        try:
            found = solve_bvp(rates, ends, mesh, start, tol=_TOLERANCE, max_nodes=_LARGEST_MESH)
        except _Spent:
            continue
        if np.isfinite(found.y).all():
            yield lambda t, curve=found.sol: curve((t - t0) / span)  # type: ignore[misc]
