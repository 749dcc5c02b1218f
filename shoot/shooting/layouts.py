"""The arcs that an input file states, with z and the residual in the Fortran's order.

z is the IVP unknown, the nodes, then the free times. The residual is, at each inner junction, its
conditions and then its matching; and at the end, the terminal conditions.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..defs import BoundaryProblem, JunctionConditions, Settings, TimeKind
from ..integrators import Kind, Law
from .arcs import Arc, Arcs, Call, Junction, Node, Time, between, fixed_time, free_time

_CONDITIONS = (Kind.SWITCH, Kind.SWITCH_DOT)


def arcs_of(s: Settings) -> Arcs:
    """Those of Shoot's input."""
    if not s.junctions:
        return plain_arcs(s, s.steps)
    counts = [1] * len(s.junctions)
    # Modes 1 and 2 steer psi to zero, so psi = 0 at the exit would say nothing.
    if s.junction_conditions == JunctionConditions.TANGENT_ENTRY or s.singular_mode:
        for i, (code, _) in enumerate(pairwise(s.junctions)):
            # An arc that touches an end of the interval has one free time, so one condition.
            if abs(code) == TimeKind.ENTRY:
                counts[i : i + 2] = 2, 0
    times = [free_time(place) for place in range(len(s.guess) - len(counts), len(s.guess))]
    nodes = [code > 0 for code in s.junctions]
    laws = _laws(abs(s.junctions[0]) == TimeKind.EXIT, len(counts))
    return _lay_out(s, laws, times, nodes, counts, "leaving", s.steps)


def plain_arcs(s: BoundaryProblem, steps: int) -> Arcs:
    """Single shooting, or multiple shooting on the nodes that the unknown holds."""
    count = (len(s.guess) - len(s.unknown)) // s.ny
    times = [fixed_time(i) for i in range(1, len(s.times) - 1)] or [
        between(fixed_time(0), fixed_time(1), i / (count + 1)) for i in range(1, count + 1)
    ]
    laws = [Law.FREE] * (count + 1)
    return _lay_out(s, laws, times, [True] * count, [0] * count, "leaving", steps)


def structured_arcs(s: BoundaryProblem, count: int, with_nodes: bool, steps: int) -> Arcs:
    """Simplicial's: the unknowns are arc lengths, and psi = 0 holds where an arc arrives."""
    time, times = fixed_time(0), []
    for place in range(len(s.guess) - count, len(s.guess)):
        times.append(time := time + free_time(place))
    laws = _laws(False, count)
    return _lay_out(s, laws, times, [with_nodes] * count, [1] * count, "arriving", steps)


def _laws(starts_singular: bool, junctions: int) -> list[int]:
    return [Law.SINGULAR if i % 2 != starts_singular else Law.FREE for i in range(junctions + 1)]


def _lay_out(
    s: BoundaryProblem,
    laws: Sequence[int],
    times: Sequence[Time],
    nodes: Sequence[bool],
    counts: Sequence[int],
    side: str,
    steps: int,
) -> Arcs:
    """Each inner junction has psi = 0, and psi' = 0, up to its count, on this side of its node."""
    junctions, place, row = [Junction(fixed_time(0))], len(s.unknown), 0
    for time, has_node, count in zip(times, nodes, counts, strict=True):
        calls = tuple(Call(kind, row + i, (1.0,)) for i, kind in enumerate(_CONDITIONS[:count]))
        node = Node(place, row + count) if has_node else None
        arriving, leaving = (calls, ()) if side == "arriving" else ((), calls)
        junctions.append(Junction(time, arriving, node=node, leaving=leaving))
        place, row = place + s.ny * has_node, row + count + s.ny * has_node
    junctions.append(Junction(fixed_time(len(s.times) - 1), (Call(Kind.BOUNDARY, row),)))
    arcs = Arcs(tuple(map(Arc, laws)), tuple(junctions), len(s.guess))
    return arcs.with_steps(steps, arcs.times(np.array(s.guess), s.times))
