"""The block structure of the Jacobian: a node cuts the arcs into chains that are independent."""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .arcs import Arcs

# Some rows of the Jacobian: the first of them, the columns that may be non-zero, and the values.
Block = tuple[int, Any, Array]


class Chain(NamedTuple):
    """The arcs from one node, or from the start, to the next."""

    first: int
    last: int
    columns: Any  # the unknowns that its residuals depend on, the node at its end apart
    carried: Any  # those of them that move its trajectory, and not only its end


def chains_of(arcs: Arcs, unknowns: int, ny: int) -> list[Chain]:
    chains, junctions = [], arcs.junctions
    for first, last in pairwise([0, *arcs.nodes, len(arcs.arcs)]):
        node = junctions[first].node
        carried = set(range(node.place, node.place + ny) if node else range(unknowns))
        carried.update(*(c.reads for j in junctions[first + bool(node) : last] for c in j.jumps))
        carried.update(i for j in junctions[first:last] for _, i in j.time if i >= 0)
        columns = carried | {i for _, i in junctions[last].time if i >= 0}
        for start, end in pairwise(junctions[first : last + 1]):
            columns.update(*(call.reads for call in start.leaving + end.arriving + end.jumps))
        chains.append(Chain(first, last, *(np.array(sorted(c), int) for c in (columns, carried))))
    return chains


def assemble(blocks: list[Block], size: int, sparse: bool) -> Any:
    """The sum of the blocks."""
    if not sparse:
        matrix = np.zeros((size, size))
        for first, where, block in blocks:
            matrix[first : first + len(block), where] += block
        return matrix
    from scipy.sparse import csc_array

    rows = [np.repeat(first + np.arange(len(v)), len(c)) for first, c, v in blocks]
    columns = [np.tile(c, len(v)) for _, c, v in blocks]
    where = np.concatenate(rows), np.concatenate(columns).astype(int)
    values = np.concatenate([v.ravel() for _, _, v in blocks])
    return csc_array((values, where), shape=(size, size))
