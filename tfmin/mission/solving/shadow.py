"""From the shadow's soft edge to its hard one.

At the end of an eclipse season, a shallow pass is pushed out until it grazes the shadow. The path
then touches a state constraint, and the costate jumps by a multiplier that is solved for. So it
does if the path ends as it enters the shadow.
"""

from __future__ import annotations

import math

import numpy as np

from shoot.arrays import Array

from ...search.family import TURN, Hold, OrbitExtremal
from .. import earth
from ..dips import dips
from .conditions import Layout
from .dynamics import LIFT, LONGITUDE, TIME
from .family import Found, Missions
from .grazing import Pass, least_cost

_MARGINAL = 0.1  # radians: no force moves a pass that is further from the shadow's edge
_ROUNDS = 3  # of letting go of the touches that pull
_NEAR_EDGE = 0.3  # radians of the shadow's level: an end that may move onto its edge
_SAME_END = TURN / 16  # of the span: after a larger change, it may be another local minimum
_LEAST_NARROWING = 0.2  # of the soft edge; a need for shorter steps shows a fold

Touches = dict[Pass, float]  # with a guess of each multiplier


def _passes(family: Missions, extremal: OrbitExtremal) -> list[Pass]:
    """Those near the shadow's edge on which the thrust matters."""
    rows = family.record(extremal, family.accuracy).trajectory
    found = dips(rows.t, earth.clearance(rows.x.T, family.mission.day + rows.x[:, TIME] / 24))
    passes = []
    for k in np.flatnonzero(np.abs(found.value) < _MARGINAL):
        lit = np.append(rows.x[found.row[k]], rows.p[found.row[k]])
        dark = lit.copy()
        lit[LIFT], dark[LIFT] = 1, -1
        gain = family.conditions.hamiltonian(dark) - family.conditions.hamiltonian(lit)
        if gain > 0:  # the arc in the shadow is 2 sqrt(2 d / curvature)
            strength = gain * math.sqrt(2 / found.curvature[k])
            passes.append(Pass(found.place[k], -found.value[k], strength))
    return passes


def _season_ends(passes: list[Pass], band: float) -> dict[Pass, list[Pass]]:
    """Each pass that is nearer to the edge than its neighbours, with those nearest to it."""

    def is_nearest(p: Pass) -> bool:
        beside = (q for q in passes if abs(abs(q.longitude - p.longitude) - TURN) < TURN / 4)
        return abs(p.depth) < 2 * band and all(abs(q.depth) > abs(p.depth) for q in beside)

    ends: dict[Pass, list[Pass]] = {p: [] for p in passes if is_nearest(p)}
    for p in passes if ends else ():
        ends[min(ends, key=lambda end: abs(end.longitude - p.longitude))].append(p)
    return ends


def _touching(
    family: Missions, span: float, z: Array, touches: Touches, on_edge: bool
) -> tuple[Missions, Array]:
    longitudes = tuple(p.longitude for p in touches)
    held = family.laid_out(Layout(family.layout.cuts, longitudes, on_edge), span)
    return held, np.concatenate([z, longitudes, list(touches.values()), [0.0] * on_edge])


def _predicted(family: Missions, start: OrbitExtremal) -> tuple[Array, Touches, Touches]:
    """z for the hard shadow, its touches; and one at each end of a season that is near the edge."""
    ends = _season_ends(_passes(family, start), start.goal.band)
    if not ends:
        return start.z, {}, {}
    held, z = _touching(family, start.span, start.z, dict.fromkeys(ends, 0.0), False)
    system, layout = held.system(z, start.holding(start.goal.hold)), held.layout
    residual, levels = system(z, 0.0), slice(layout.longitudes.start, None, 2)
    inverse = np.linalg.pinv(system.jacobian(z, 0.0, residual), 1e-30)
    if not np.isfinite(inverse @ residual).all():
        return start.z, {}, {}
    shifts = least_cost(list(ends.values()), inverse[layout.multipliers, levels], start.goal.band)
    residual[levels] += [end.depth + shift.depth for end, shift in zip(ends, shifts, strict=True)]
    touches = {shift.grazing: shift.multiplier for shift in shifts if shift.grazing}
    near = {
        min(group, key=lambda p: abs(p.depth + shift.depth)): 0.0
        for (end, group), shift in zip(ends.items(), shifts, strict=True)
        if abs(end.depth) < start.goal.band / 2
    }
    return (z - inverse @ residual)[: len(start.z)], touches, near | touches


def _hardened(
    family: Missions, start: OrbitExtremal, guess: Array, touches: Touches, on_edge: bool
) -> Found | None:
    goal = start.holding(start.goal.hold)
    hard = goal._replace(band=0.0, margin=0.0)
    held, predicted = _touching(family, start.span, guess, touches, on_edge)
    z = _touching(family, start.span, start.z, dict.fromkeys(touches, 0.0), on_edge)[1]
    found = []
    for first in [z] if np.array_equal(predicted, z) else [predicted, z]:
        if leap := held.solve(first, hard):
            if abs(leap.span - start.span) < _SAME_END:
                return held, leap
            found.append(leap)
    if soft := held.solve(z, goal):
        narrowed, whole = held.move(soft, goal, hard, _LEAST_NARROWING)
        found += [narrowed] * whole
    return (held, min(found, key=lambda extremal: extremal.cost)) if found else None


def _pushing(
    family: Missions, start: OrbitExtremal, z: Array, touches: Touches, on_edge: bool
) -> Found | None:
    """An extremal on which no multiplier is negative."""
    for _ in range(_ROUNDS):
        touches = dict(sorted(touches.items()))
        if (found := _hardened(family, start, z, touches, on_edge)) is None:
            return None
        z, multipliers = found[1].z[: len(start.z)], found[1].z[found[0].layout.multipliers]
        if (multipliers >= 0).all():
            return found
        touches = {p: nu for p, nu in zip(touches, multipliers, strict=False) if nu >= 0}
        on_edge = on_edge and multipliers[-1] >= 0
    return None


def with_hard_shadow(family: Missions, start: OrbitExtremal) -> Found | None:
    """The extremal near one whose soft edge is centred on the hard one, and so costs the same."""
    assert start.final is not None
    z, likely, possible = _predicted(family, start)
    level, gradient = family.conditions.clearance(start.final)
    edges, is_entering = [False], gradient[LONGITUDE] < 0 and abs(level) < _NEAR_EDGE
    if is_entering and start.goal.hold is Hold.THRUST_AND_FINAL_PL:
        edges = [True, False] if abs(level) < start.goal.band else [False, True]
    found: list[Found] = []
    # Where the small model proves wrong, the others are tried too, and the cheapest is kept.
    for touches in {frozenset(trial): trial for trial in (likely, possible, {})}.values():
        ways = (_pushing(family, start, z, touches, on_edge) for on_edge in edges)
        if hard := next(filter(None, ways), None):
            found.append(hard)
            if len(hard[0].layout.touches) == len(touches):
                break
    return min(found, key=lambda pair: pair[1].cost, default=None)
