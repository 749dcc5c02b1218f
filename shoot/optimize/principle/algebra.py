"""Solves equations within a graph: in closed form where they are affine, else by Newton's steps."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...symbolic import Graph, forward

_LONGEST_STEP = 0.5  # in an unknown's size; an angle then cannot jump to another turn


class Unknown(NamedTuple):
    start: int  # the node of a value near the solution
    size: int | None = None  # a node; None for one that enters linearly, as a multiplier does
    is_angle: bool = False


def matching(reads: Sequence[set[int]]) -> dict[int, int]:
    """As many unknowns as possible, each with an equation of its own that reads it."""
    owners: dict[int, int] = {}

    def place(equation: int, seen: set[int]) -> bool:
        for unknown in sorted(reads[equation]):
            if unknown not in seen:
                seen.add(unknown)
                if unknown not in owners or place(owners[unknown], seen):
                    owners[unknown] = equation
                    return True
        return False

    for equation in range(len(reads)):
        place(equation, set())
    return owners


def _blocks(reads: Sequence[set[int]]) -> list[tuple[list[int], list[int]]]:
    """The smallest groups of equations and unknowns that can be solved one after another."""
    owners = matching(reads)
    unknowns = sorted(owners)
    needs = np.array([[v in reads[owners[u]] for v in unknowns] for u in unknowns], bool)
    for k in range(len(unknowns)):
        needs |= np.outer(needs[:, k], needs[k])
    groups = {(row.sum(), *np.flatnonzero(row & needs[:, k])) for k, row in enumerate(needs)}
    members = ([unknowns[k] for k in group[1:]] for group in sorted(groups))
    return [(sorted(owners[u] for u in group), group) for group in members]


def _solve_linear(g: Graph, matrix: list[list[int]], right: list[int], descend: bool) -> list[int]:
    """Gaussian elimination, with row exchanges.

    To `descend`, the matrix is a Hessian. Its pivots are taken in order and made positive, so that
    the step leads away from a maximum or a saddle.
    """
    rows = [[*row, value] for row, value in zip(matrix, right, strict=True)]

    def less(a: int, b: int, c: int) -> int:
        return g.sub(a, g.mul(b, c))

    for k in range(len(rows)):
        for i in () if descend else range(k + 1, len(rows)):
            swap = g.make("lt", g.make("fabs", rows[k][k]), g.make("fabs", rows[i][k]))
            if rows[i][k] != g.zero:
                swap = g.one if rows[k][k] == g.zero else swap
                pairs = list(zip(rows[k], rows[i], strict=True))
                rows[k] = [g.select(swap, b, a) for a, b in pairs]
                rows[i] = [g.select(swap, a, b) for a, b in pairs]
        if descend:
            rows[k][k] = g.make("fabs", rows[k][k])
        for i in range(k + 1, len(rows)):
            factor = g.div(rows[i][k], rows[k][k])
            rows[i] = [less(a, factor, b) for a, b in zip(rows[i], rows[k], strict=True)]
    solution = [g.zero] * len(rows)
    for k in reversed(range(len(rows))):
        for j in range(k + 1, len(rows)):
            rows[k][-1] = less(rows[k][-1], rows[k][j], solution[j])
        solution[k] = g.div(rows[k][-1], rows[k][k])
    return solution


def _largest(g: Graph, nodes: Sequence[int]) -> int:
    """Of the magnitudes."""
    scales = (g.make("fabs", node) for node in nodes)
    return functools.reduce(lambda a, b: g.select(g.make("le", b, a), a, b), scales, g.zero)


def solve(
    g: Graph,
    equations: Sequence[int],
    unknowns: Mapping[int, Unknown],
    gradient: Mapping[int, int],
    order: int = 1,
) -> tuple[dict[int, int], list[int]]:
    """The value of each unknown, and those that Newton's method must first bring their starts to.

    At such starts, the values have exact derivatives up to `order`. `gradient` gives, for each
    equation that is the slope of a function to minimise, the unknown that it is the slope in.
    """
    reads = [unknowns.keys() & g.needed([equation]) for equation in equations]
    known: dict[int, int] = {}
    iterated: list[int] = []
    for numbers, group in _blocks(reads):
        descend = {gradient.get(k) for k in numbers} == set(group)
        group = [gradient[k] for k in numbers] if descend else group
        block = g.substitute([equations[k] for k in numbers], known)
        columns = [forward(g, block, {unknown: g.one}) for unknown in group]
        matrix = [list(row) for row in zip(*columns, strict=True)]
        if set(group).isdisjoint(g.needed([entry for row in matrix for entry in row])):
            at_zero = g.substitute(block, dict.fromkeys(group, g.zero))
            values = _solve_linear(g, matrix, [g.neg(v) for v in at_zero], False)
        else:
            iterated += group
            values = [unknowns[unknown].start for unknown in group]
            starts = dict(zip(group, values, strict=True))
            matrix = [[g.make("frozen", v) for v in g.substitute(row, starts)] for row in matrix]
            for _ in range(order):
                residual = g.substitute(block, dict(zip(group, values, strict=True)))
                steps = _solve_linear(g, matrix, residual, descend)
                fraction = _step_fraction(g, steps, [unknowns[unknown] for unknown in group])
                if descend and len(group) == 1 and unknowns[group[0]].is_angle:
                    # This lands on the minimum of a sinusoid from anywhere, its maximum included.
                    steps, fraction = [g.make("atan2", residual[0], matrix[0][0])], g.one
                values = [g.sub(v, g.mul(fraction, d)) for v, d in zip(values, steps, strict=True)]
        known |= zip(group, values, strict=True)
    return known, iterated


def _step_fraction(g: Graph, steps: list[int], unknowns: list[Unknown]) -> int:
    relative = [g.div(d, u.size) for d, u in zip(steps, unknowns, strict=True) if u.size]
    length, most = g.make("frozen", _largest(g, relative)), g.const(_LONGEST_STEP)
    return g.select(g.make("lt", most, length), g.div(most, length), g.one)
