"""Multiple shooting from a single-shooting guess: more nodes, and values for them."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ..arrays import Array
from ..defs import MAX_VALUES, ProblemClass, Settings
from ..errors import InputError
from ..integrators import Outcome
from .arcs import Arcs, Junction, Node, between, shares_of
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
    shares = shares_of(arcs.times(np.array(s.guess), s.times))
    pieces = np.ones(len(shares), int)
    for _ in range(count - len(pieces)):
        pieces[np.argmax(shares / pieces)] += 1
    return cut(arcs, pieces.tolist(), s.ny)


def cut(arcs: Arcs, pieces: list[int], ny: int) -> Arcs:
    """Each arc in equal pieces. The new nodes, and their matchings, follow all the others."""
    parts, junctions, size = [], [arcs.junctions[0]], arcs.size
    for arc, count, (start, end) in zip(arcs.arcs, pieces, pairwise(arcs.junctions), strict=True):
        parts += [replace(arc, steps=max(1, round(arc.steps / count)))] * count
        for k in range(1, count):
            junctions.append(
                Junction(between(start.time, end.time, k / count), node=Node(size, size))
            )
            size += ny
        junctions.append(end)
    return Arcs(tuple(parts), tuple(junctions), size)


def fill_nodes(function: Any, arcs: Arcs, guess: Array, lam: float) -> Array:
    """The guess, followed by the nodes that it leads to and does not yet hold."""
    z = np.pad(guess, (0, arcs.size - len(guess)))
    if len(z) == len(guess):
        return z
    y, fixed = function.start(z, lam)
    driver, limit, lost = function.driver, _GROWTH * max(1, np.abs(y).max()), False
    spans = pairwise(arcs.times(z, fixed))
    for arc, span, end in zip(arcs.arcs[:-1], spans, arcs.junctions[1:], strict=False):
        state = np.pad(y, (0, driver.rhs.n - len(y)))
        lost = lost or driver.run(*span, state, arc.steps, arc.law) != Outcome.OK
        lost = lost or np.abs(state[: len(y)]).max() > limit
        y = y if lost else state[: len(y)]
        if end.node and end.node.place < len(guess):
            y, lost = z[end.node.place : end.node.place + len(y)], False
        elif end.node:
            z[end.node.place : end.node.place + len(y)] = y
    return z
