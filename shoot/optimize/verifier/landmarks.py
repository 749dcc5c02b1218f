"""The times at which the user's functions are looked at, so that no narrow feature lies between.

A function is built from smooth pieces. It can change quickly, or have a kink, only where an
argument inside it passes a special value or turns: a test's two sides meet, a table's argument
passes a knot, the exponent of a pulse peaks, a denominator is least. Each such argument is itself
slow enough to be seen on the rows, so its crossings and extrema are found by interpolation and
added to the grid, until none is left. The constraints' own maxima are found in the same way.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array, Mask, union
from ...symbolic import ops
from .problem import Returned, UserProblem, points_of

_POINTS = 500  # at least, which resolves an argument with a hundred extrema
_OPAQUE_POINTS = 2000  # for a constraint whose inside is not known, sampling is all there is
_ROUNDS = 10  # each gains about two digits, or looks one function deeper
# Of the interval. A jump is looked at from this far on each side, as no solver places it exactly.
_BESIDE = 1e-9
_RESOLVED = 0.25  # a smooth function hides nothing while its argument changes by this little
_ROUNDING = 1e-10  # of an argument's range
_MOST_CROSSINGS = 1000  # of knots between two points, in one round
_ZERO = np.zeros(1)


class Role(Enum):
    BREAK = auto()  # the function has a kink or a jump at the special values
    CONSTRAINT = auto()
    ABSOLUTE = auto()  # it is smooth on the scale 1, as exp and tanh are
    RELATIVE = auto()  # it is smooth on the scale of its argument, as 1/z and sqrt are


class Argument(NamedTuple):
    node: int
    role: Role
    special: Array | None  # rising; None for every whole number


class Grid(NamedTuple):
    t: Array
    points: Array
    p: Array
    excess: Array  # of each constraint: the upper bounds of (x, u, path), then their lower bounds
    is_row: Mask
    is_landmark: Mask


def _arguments(problem: UserProblem) -> Iterator[Argument]:
    g = problem.graph
    needed = g.needed(problem.along)
    moving = g.depending(needed, ("t", "y"))
    for op, *args in (g.nodes[i] for i in needed if i in moving and g.operands(i)):
        found = None
        if type(op) is not str:
            found = None if op.breaks is None else Argument(args[0], Role.BREAK, op.breaks)
        elif op in ops.ORDERINGS:
            found = Argument(g.sub(*args), Role.BREAK, _ZERO)
        elif op in ("fabs", "copysign", "atan2"):
            found = Argument(args[0 if op == "atan2" else -1], Role.BREAK, _ZERO)
        elif op == "fmod":
            found = Argument(g.div(*args), Role.BREAK, None)
        elif op in ops.STEP_FUNCTIONS and g.nodes[args[0]][0] != "item":
            level = g.add(args[0], g.const(0.5)) if op == "rint" else args[0]
            found = Argument(level, Role.BREAK, None)
        elif op in ("exp", "expm1", "tanh", "atan", "erf", "erfc", "cosh", "asinh"):
            found = Argument(args[0], Role.ABSOLUTE, _ZERO)
        elif op in ("div", "sqrt", "cbrt", "pow", "log"):
            found = Argument(args[-1 if op == "div" else 0], Role.RELATIVE, _ZERO)
        if found and g.depending(g.needed([found.node]), ("t", "y")):
            yield found


def _piece(z: Array, special: Array | None) -> Any:
    return np.floor(z) if special is None else np.searchsorted(special, z, "right")


def _crossings(t: Array, z: Array, is_open: Mask, role: Role, special: Array | None) -> Array:
    """By the secant, in each gap that is still open."""
    piece, least = _piece(z, special), _ROUNDING * np.ptp(z)
    k = np.flatnonzero(is_open & (np.diff(piece) != 0) & (np.abs(np.diff(z)) > least))
    if role == Role.ABSOLUTE:
        k = k[np.minimum(np.abs(z[k]), np.abs(z[k + 1])) > _RESOLVED]
    counts = np.minimum(np.abs(piece[k + 1] - piece[k]), _MOST_CROSSINGS).astype(int)
    k, number = np.repeat(k, counts), np.arange(counts.sum())
    number = (
        np.minimum(piece[k], piece[k + 1]) + number - np.repeat(counts.cumsum() - counts, counts)
    )
    value = number + 1 if special is None else special[number]
    return t[k] + (t[k + 1] - t[k]) * (value - z[k]) / (z[k + 1] - z[k])


def _extrema(t: Array, z: Array, is_open: Mask, role: Role, special: Array | None) -> Array:
    """The vertices of the parabolas through three points, where they show something new."""
    h = np.diff(t)
    slopes = np.diff(z) / h
    curvature = np.diff(slopes) / (h[:-1] + h[1:])
    slope = slopes[:-1] + curvature * h[:-1]
    shift = -slope / (2 * curvature)
    gain, here = slope * shift / 2, z[1:-1]
    found = is_open[:-1] & is_open[1:] & (-h[:-1] < shift) & (shift < h[1:])
    # A vertex is left to the nearest point, if that has a parabola of its own.
    has_parabola = np.pad(is_open[:-1] & is_open[1:], 1)
    found &= ~(
        has_parabola[:-2] & (shift < -0.6 * h[:-1]) | has_parabola[2:] & (shift > 0.6 * h[1:])
    )
    if role in (Role.ABSOLUTE, Role.RELATIVE):
        found &= np.abs(gain) > _RESOLVED * (1 if role == Role.ABSOLUTE else np.abs(here))
    else:
        # The true extremum may be beyond the parabola's, by about as much again.
        beyond = here + 3 * gain
        if role == Role.CONSTRAINT:
            found &= (gain > 0) & (beyond > 0)
        else:
            found &= _piece(beyond, special) != _piece(here, special)
        steps = np.abs(np.diff(z))
        found &= np.maximum(steps[:-1], steps[1:]) > _ROUNDING * np.ptp(z)
        found &= np.abs(gain) > np.finfo(float).eps * np.ptp(z)
    return (t[1:-1] + shift)[found]


def excess_of(problem: UserProblem, t: Array, points: Array) -> Array:
    """By how much each constraint is broken; -inf for a bound that is not there."""
    values = np.hstack([points[:, : len(problem.bounds)], problem.path(t, points)])
    low, high = np.vstack([problem.bounds, problem.path_bounds]).T
    return np.hstack([values - high, low - values])


def _first_times(t: Array, count: int, beside: float) -> tuple[Array, Mask]:
    """Times between the rows, and which rows are at a jump or an end."""
    h = np.diff(t)
    at_jump = np.append(True, h <= 0) | np.append(h <= 0, True)
    wide = h > 4 * beside
    parts = np.where(wide, np.ceil(h * count / (t[-1] - t[0])), 1).astype(int)
    ends = np.append(0, parts.cumsum())
    inner = np.interp(np.delete(np.arange(ends[-1] + 1), ends), ends, t)
    sides = t[:-1][at_jump[:-1] & wide] + beside, t[1:][at_jump[1:] & wide] - beside
    return np.concatenate([inner, *sides]), at_jump


def survey(problem: UserProblem, r: Returned, sizes: Array) -> Grid:
    """`sizes` are those of the constraints, whose rounding is not worth a closer look."""
    arguments = list(_arguments(problem))
    nodes = [argument.node for argument in arguments]
    beside = max(_BESIDE * (r.t[-1] - r.t[0]), 4 * math.ulp(np.abs(r.t).max()))
    new, at_jump = _first_times(r.t, _OPAQUE_POINTS if problem.has_opaque_path else _POINTS, beside)
    points = points_of(r.x, r.u, r.q)
    excess, is_row = excess_of(problem, r.t, points), np.ones(len(r.t), bool)
    if len(new):  # the points beside a jump stand for its rows
        excess.reshape(len(r.t), 2, -1)[at_jump, :, len(problem.bounds) :] = -np.inf
    grid, z = Grid(r.t, points, r.p, excess, is_row, ~is_row), problem.nodes(nodes, r.t, points)
    for round_ in range(_ROUNDS):
        if not len(new):
            break
        x, p, u = r.at(new)
        points, no = points_of(x, u, r.q), np.zeros(len(new), bool)
        more = Grid(new, points, p, excess_of(problem, new, points), no, no | (round_ > 0))
        order = np.argsort(np.append(grid.t, new), kind="stable")
        grid = Grid(*(np.concatenate(pair)[order] for pair in zip(grid, more, strict=True)))
        z = np.vstack([z, problem.nodes(nodes, new, points)])[order]
        t, is_open = grid.t, np.diff(grid.t) > 4 * beside
        finite = np.where(np.isfinite(grid.excess), grid.excess, 0)
        near = grid.excess.T[np.abs(finite).max(axis=0) > _ROUNDING * sizes]
        watched = [(v, a.role, a.special) for v, a in zip(z.T, arguments, strict=True)]
        times = [np.zeros(0)]
        for values, role, special in watched + [(v, Role.CONSTRAINT, _ZERO) for v in near]:
            known = np.isfinite(values)
            usable = is_open & known[:-1] & known[1:]
            values = np.where(known, values, values[known.argmax()] if known.any() else 0)
            times.append(_extrema(t, values, usable, role, special))
            if role != Role.CONSTRAINT:
                crossed = _crossings(t, values, usable, role, special)
                times += [crossed - beside, crossed, crossed + beside]
        new = union(np.concatenate(times).clip(t[0] + beside, t[-1] - beside))
        after = np.searchsorted(t, new).clip(1, len(t) - 1)
        new = new[np.minimum(new - t[after - 1], t[after] - new) > beside / 2]
        new = new[np.diff(new, prepend=-np.inf) > beside / 2]
    return grid
