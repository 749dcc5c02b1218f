"""Which branches of the recorded code a solution takes, and where."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array
from ..symbolic import Graph
from .course import Course, evenly

_TESTS = ("lt", "le", "eq")
# For each function with a break in it, what tells its pieces apart.
_PIECES: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("floor", "ceil", "trunc", "rint")},
    "fabs": np.signbit,
    "copysign": lambda a, b: np.signbit(a) + 2 * np.signbit(b),
    "fmod": lambda a, b: np.trunc(a / b),
    "atan2": lambda a, b: np.signbit(a) + 2 * np.signbit(b),
}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg")},
    **{name: lambda a, b, name=name: 1.0 * getattr(operator, name)(a, b) for name in _TESTS},
    "div": np.divide,
    "not": lambda a: 1.0 * (a == 0),
    "and": lambda a, b: 1.0 * np.logical_and(a, b),
    "or": lambda a, b: 1.0 * np.logical_or(a, b),
    "select": np.where,
    "alias": lambda a, label: a,
}
_LEAST_POINTS = 500  # few rows get more points between them
_BLOCK = 2**22  # values held at once
# A step in which several tests change may hide a branch, so it is cut up, and then once more.
_CUTS, _ROUNDS, _MAX_CUT = 32, 2, 64
_MAX_PATTERNS = 100  # beyond these, it is enough that every test shows both its answers
_CROSSINGS = 6  # of one test, that are searched for a jump


def _operation(name: str) -> Callable[..., Any]:
    found = _OPERATIONS.get(name) or getattr(np, name, None)
    return found or np.vectorize(getattr(math, name), otypes=[float])


class Branches:
    """Every test that the recording met, even one that the outputs have lost, on arrays."""

    def __init__(self, graph: Graph) -> None:
        nodes, self.size = graph.nodes, len(graph.nodes)
        moving = graph.depending(range(len(nodes)), ("t", "y"))
        tests = [i for i in sorted(moving) if nodes[i][0] in (*_TESTS, *_PIECES)]
        self.tests = [nodes[i] for i in tests]
        self.crossable = any(op != "eq" for op, *_ in self.tests)
        order = graph.needed(arg for i in tests for arg in graph.operands(i))
        self.leaves = [(i, nodes[i]) for i in order if not graph.operands(i)]
        self.work = [(i, _operation(nodes[i][0]), nodes[i][1:]) for i in order if graph.operands(i)]

    def answers(self, constants: Array, t: Array, y: Array) -> Any:
        """A row for each test, and a column for each point. The sides are left to follow psi."""
        out = np.empty((len(self.tests), len(t)), np.int8)
        width = 1 + _BLOCK // (1 + len(self.work))
        for first in range(0, len(t), width):
            part = slice(first, first + width)
            inputs = {"t": [t[part]], "y": y[part].T, "c": constants}
            values: dict[int, Any] = {
                i: np.float64(node[1])
                if node[0] == "const"
                else inputs[node[1]][node[2]]
                if node[1] in inputs
                else np.float64(0)
                for i, node in self.leaves
            }
            for i, operation, args in self.work:
                values[i] = operation(*[values[arg] for arg in args])
            for row, (op, *args) in zip(out, self.tests, strict=True):
                if op in _TESTS:
                    row[part] = getattr(operator, op)(values[args[0]], values[args[1]])
                else:
                    row[part] = np.nan_to_num(_PIECES[op](*[values[arg] for arg in args]) % 127)
        return out

    def survey(self, constants: Array, course: Course) -> tuple[Array, list[int]]:
        """Places that show each pattern of answers, and the steps in which an answer changes."""
        if not self.tests or not len(course.steps):
            return np.zeros(0), []
        parts = 2 * math.ceil(_LEAST_POINTS / 2 / len(course.t))
        places = np.arange((len(course.t) - 1) * parts + 1) / parts
        answers = self.answers(constants, *course.at(places))
        lasts = np.append(np.diff(course.t) != 0, False)
        for _ in range(_ROUNDS):
            changes = (answers[:, 1:] != answers[:, :-1]).sum(axis=0)
            crowded = evenly(np.flatnonzero((changes > 1) & lasts[places[:-1].astype(int)]), _MAX_CUT)
            if not len(crowded):
                break
            cuts = np.linspace(places[crowded], places[crowded + 1], _CUTS + 1)[1:-1].T.ravel()
            before = np.repeat(crowded + 1, _CUTS - 1)
            answers = np.insert(answers, before, self.answers(constants, *course.at(cuts)), axis=1)
            places = np.insert(places, before, cuts)
        changed = answers[:, 1:] != answers[:, :-1]
        return places[_examples(answers, changed, places)], _crossings(changed, places, lasts)


def _examples(answers: Any, changed: Any, places: Array) -> list[int]:
    """For each pattern, the middle of its longest stretch."""
    starts = np.append(0, np.flatnonzero(changed.any(axis=0)) + 1)
    ends = np.append(starts[1:], len(places)) - 1
    middles = np.searchsorted(places, (places[starts] + places[ends]) / 2)
    middles = middles[np.argsort(places[ends] - places[starts], kind="stable")]
    found = np.array(list({answers[:, i].tobytes(): i for i in middles.tolist()}.values()))
    chosen = set(evenly(found, _MAX_PATTERNS).tolist())
    if len(found) > _MAX_PATTERNS:
        shown = answers[:, found]
        chosen.update(found[shown.argmin(axis=1)].tolist(), found[shown.argmax(axis=1)].tolist())
    return sorted(chosen)


def _crossings(changed: Any, places: Array, lasts: Any) -> list[int]:
    """Steps beside a pair of rows are sampled apart, so that located jumps hide no other."""
    chosen: set[int] = set()
    for row in changed[changed.any(axis=1)]:
        steps = places[:-1][row].astype(int)
        steps = steps[lasts[steps]]
        alone = lasts[steps - 1] & lasts[steps + 1]
        for group in (steps[alone], steps[~alone]):
            chosen.update(evenly(group, _CROSSINGS).tolist())
    return sorted(chosen)
