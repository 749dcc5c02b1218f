"""The model of a shooting problem: arcs, with junctions between them and at both ends.

Each part says where its unknowns are in z, and where its residuals go. An ordering of the two is
therefore a matter for whoever builds the arcs, as `layouts` does for the input files.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence, Sized
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from ..arrays import Array
from ..integrators import Law
from ..records import frozen

# A weighted sum, which is 0 if it is empty.
# The source i stands for z[i], and ~i for the problem's fixed time i.
Time = tuple[tuple[float, int], ...]


def fixed_time(index: int) -> Time:
    return ((1.0, ~index),)


def free_time(place: int) -> Time:
    return ((1.0, place),)


def between(start: Time, end: Time, fraction: float) -> Time:
    return (*((w * (1 - fraction), i) for w, i in start), *((w * fraction, i) for w, i in end))


@frozen
class Call:
    """A routine of the model, at a junction. Kind.BOUNDARY gives the terminal conditions."""

    routine: int
    row: int = -1  # where its values go in the residual; a jump adds them to (x, p) instead
    a: tuple[float, ...] = ()
    reads: tuple[int, ...] = ()  # the unknowns that follow (x, p) in its y, such as multipliers


@frozen
class Node:
    """(x, p) among the unknowns. The next arc starts from it, and the last must arrive at it."""

    place: int
    row: int


@frozen
class Junction:
    """Its parts act in this order. The jumps of the first are an initial map: y(t0) from z."""

    time: Time
    arriving: tuple[Call, ...] = ()  # conditions
    jumps: tuple[Call, ...] = ()
    node: Node | None = None
    leaving: tuple[Call, ...] = ()  # conditions


@frozen
class Arc:
    law: int = Law.FREE  # or the side that it holds, or a flow that was added to the model
    steps: int = 1
    a: tuple[float, ...] = ()  # the input of an added flow


@frozen
class Arcs:
    """Arc i runs from junction i to junction i + 1. z begins with the IVP unknown."""

    arcs: tuple[Arc, ...]
    junctions: tuple[Junction, ...]
    size: int  # of z

    @cached_property
    def tables(self) -> Tables:
        return Tables(self.arcs, self.junctions)

    @cached_property
    def nodes(self) -> dict[int, Node]:
        """By the number of their junction."""
        return {i: j.node for i, j in enumerate(self.junctions) if j.node is not None}

    @cached_property
    def free_junctions(self) -> list[int]:
        """Those that an unknown time of their own places, unlike the cuts within an arc."""
        lasts = ((i, j.time[-1]) for i, j in enumerate(self.junctions) if j.time)
        return [i for i, (weight, source) in lasts if weight == 1 and source >= 0]

    def times(self, z: Array, fixed: Sequence[float]) -> list[float]:
        sources = [*z.tolist(), *fixed[::-1]]
        return [sum(w * sources[i] for w, i in junction.time) for junction in self.junctions]

    def with_steps(self, total: int, times: Sequence[float]) -> Arcs:
        """Share the steps by length. They stay fixed during a shot, so that S is smooth."""
        fractions = fractions_of(times).tolist() if len(self.arcs) > 1 else [1]
        steps = (max(1, round(total * fraction)) for fraction in fractions)
        arcs = (replace(arc, steps=count) for arc, count in zip(self.arcs, steps, strict=True))
        return replace(self, arcs=tuple(arcs))

    def with_steps_times(self, factor: float) -> Arcs:
        arcs = (replace(arc, steps=max(1, round(factor * arc.steps))) for arc in self.arcs)
        return replace(self, arcs=tuple(arcs))

    def cut(self, fractions: Sequence[Sequence[float]], ny: int) -> Arcs:
        """With a node at these fractions of each arc. They come last, in z and the residual."""
        arcs, junctions, size = [], [self.junctions[0]], self.size
        for arc, inner, (start, end) in zip(
            self.arcs, fractions, pairwise(self.junctions), strict=True
        ):
            count = len(inner) + 1
            arcs += [replace(arc, steps=max(1, round(arc.steps / count)))] * count
            for fraction in inner:
                junctions.append(
                    Junction(between(start.time, end.time, fraction), node=Node(size, size))
                )
                size += ny
            junctions.append(end)
        return Arcs(tuple(arcs), tuple(junctions), size)

    def with_laws(self, laws: Sequence[int]) -> Arcs:
        arcs = (replace(arc, law=law) for arc, law in zip(self.arcs, laws, strict=True))
        return replace(self, arcs=tuple(arcs))


def _starts(groups: Iterable[Sized]) -> list[int]:
    """Where each group begins, when all are laid end to end."""
    return list(accumulate(map(len, groups), initial=0))


class Tables:
    """The arcs in flat lists, for function.Shooting."""

    def __init__(self, arcs: Sequence[Arc], junctions: Sequence[Junction]) -> None:
        self.laws, self.steps = [arc.law for arc in arcs], [arc.steps for arc in arcs]
        self.node_places = [j.node.place if j.node else -1 for j in junctions]
        self.node_rows = [j.node.row if j.node else -1 for j in junctions]
        self.term_starts = _starts(j.time for j in junctions)
        self.weights = [weight for j in junctions for weight, _ in j.time]
        self.sources = [source for j in junctions for _, source in j.time]
        phases = [calls for j in junctions for calls in (j.arriving, j.jumps, j.leaving)]
        calls = [call for phase in phases for call in phase]
        inputs = [arc.a for arc in arcs] + [call.a for call in calls]
        self.call_starts, self.input_starts = _starts(phases), _starts(inputs)
        self.inputs = [value for a in inputs for value in a]
        self.reads = [place for call in calls for place in call.reads]
        starts = self.input_starts[len(arcs) :], _starts(call.reads for call in calls)
        self.calls = [
            (call.routine, call.row, a, reads, len(call.reads))
            for call, a, reads in zip(calls, *starts, strict=False)
        ]


def fractions_of(times: Sequence[float]) -> Array:
    """Each arc's fraction of the whole length."""
    lengths = np.abs(np.diff(times))
    return np.nan_to_num(lengths / lengths.sum())
