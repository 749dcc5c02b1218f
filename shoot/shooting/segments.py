"""Multiple shooting from a single-shooting guess: more nodes, and values for them."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ..arrays import Array, padded
from ..defs import MAX_VALUES, ProblemClass, Settings
from ..errors import InputError
from ..integrators import Driver, Flow, IntegrationFailed
from .arcs import Arcs, fractions_of
from .function import Shooting
from .layouts import arcs_of

# A guessed trajectory that grows more than this has left the solution; later nodes repeat the last.
_GROWTH = 1e3


def with_segments(s: Settings, count: int | None) -> Arcs:
    """The input's arcs in this many segments, of which each arc gets at least one."""
    arcs = arcs_of(s)
    if count is None:
        return arcs
    if s.problem_class != ProblemClass.SINGLE:
        raise InputError("--segments needs a single shooting problem; this one has its own nodes")
    if not 1 <= count <= MAX_VALUES // s.ny:
        raise InputError(f"the number of segments must be from 1 to {MAX_VALUES // s.ny}")
    fractions = fractions_of(arcs.times(np.array(s.guess), s.times))
    pieces = np.ones(len(fractions), int)
    for _ in range(count - len(pieces)):
        pieces[np.argmax(fractions / pieces)] += 1
    return cut(arcs, pieces.tolist(), s.ny)


def cut(arcs: Arcs, pieces: list[int], ny: int) -> Arcs:
    """Each arc in its number of equal pieces."""
    return arcs.cut([[k / count for k in range(1, count)] for count in pieces], ny)


def fill_nodes(function: Shooting, arcs: Arcs, guess: Array, lam: float) -> Array:
    """The guess, followed by the nodes that it leads to and does not yet hold."""
    z = padded(guess, arcs.size)
    if len(z) == len(guess):
        return z
    y, fixed = function.start(z, lam)
    driver, limit, lost = function.driver, _GROWTH * max(1, np.abs(y).max()), False
    spans = pairwise(arcs.times(z, fixed))
    for arc, span, end in zip(arcs.arcs[:-1], spans, arcs.junctions[1:], strict=False):
        try:
            following = y if lost else Flow(driver, arc.law, arc.a, arc.steps).advance(*span, y)
            lost = lost or np.abs(following).max() > limit
            y = y if lost else following
        except IntegrationFailed:
            lost = True
        if end.node and end.node.place < len(guess):
            y, lost = z[end.node.place : end.node.place + len(y)], False
        elif end.node:
            z[end.node.place : end.node.place + len(y)] = y
    return z


def nodes_on(curve: Callable[[float], Array], arcs: Arcs, z: Array, times: list[float]) -> Array:
    """z, followed by the nodes that it does not yet hold, which are put on the curve."""
    added = sorted((n.place, i) for i, n in arcs.nodes.items() if n.place >= len(z))
    return np.concatenate([z, *(curve(times[i]) for _, i in added)])


def growth_of(function: Shooting, driver: Driver, arcs: Arcs, z: Array, lam: float) -> Array:
    """For each arc, the factor by which an error grows from the node before it to the next.

    It is the largest eigenvalue of the transition matrix, which no choice of units changes; and
    NaN where the trajectory does not get that far. `driver` has a tangent for each part of y.
    """
    y, fixed = function.start(z, lam)
    driver.rhs.set_constants(z, lam)
    times, nodes = arcs.times(z, fixed), arcs.nodes
    growth = np.full(len(arcs.arcs), math.nan)
    for first, last in pairwise([0, *nodes, len(arcs.arcs)]):
        y = z[nodes[first].place :][: len(y)] if first else y
        matrix = np.eye(len(y))
        try:
            for i, arc in enumerate(arcs.arcs[first:last], first):
                flow = Flow(driver, arc.law, arc.a, arc.steps)
                y, matrix = flow.propagate(times[i], times[i + 1], y, matrix)
        except IntegrationFailed:
            continue
        growth[first:last] = np.abs(np.linalg.eigvals(matrix)).max()
    return growth
