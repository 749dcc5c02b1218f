"""Which branches of the traced code a solution takes, and where."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...arrays import Array
from ...symbolic import Evaluation, Graph, has_opaque, ops
from .sample_points import Samples, evenly

# For each function with a break in it, what tells its pieces apart.
_PIECES: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ops.STEP_FUNCTIONS},
    "fabs": np.signbit,
    "copysign": lambda a, b: np.signbit(a) + 2 * np.signbit(b),
    "fmod": lambda a, b: np.trunc(a / b),
    "atan2": lambda a, b: np.signbit(a) + 2 * np.signbit(b),
}
_LEAST_POINTS = 500  # fewer rows get points between them, since a long step may pass a branch
_MANY_ROWS = 5000  # these are close enough to need no midpoints
_BLOCK = 2**18  # values held at once, which should stay in the cache
# A step in which several tests change may hide a branch.
_CUTS = 32  # so it is cut into this many parts
_ROUNDS = 2  # and those once more
_MAX_CUT = 64  # steps in a round, one of each kind, which bounds the work on a long transfer
_MAX_PATTERNS = 100  # beyond these, it is enough that every test shows both its answers
_CROSSINGS = 6  # of one test, that are searched for a jump


class Branches:
    """Every test that the tracing met, even one that the outputs have lost, on arrays."""

    def __init__(self, graph: Graph) -> None:
        self.size, graph = len(graph.nodes), Graph(graph.nodes)
        nodes, tests = graph.nodes, []
        copies: set[int] = set()
        for i, (op, *args) in enumerate(nodes):
            if op == "alias" or not copies.isdisjoint(graph.operands(i)):
                copies.add(i)
            # Differentiation adds tests for zero, which would pull in all of the derivatives.
            guard = op == "eq" and i in copies and args[1] == graph.zero
            if (op in ops.COMPARISONS or op in _PIECES) and not guard:
                tests.append(i)
        sides = {i: graph.zero for i, node in enumerate(nodes) if node[:2] == ("input", "a")}
        tests = sorted(set(graph.substitute(tests, sides)))
        needed = graph.needed(tests)
        moving = graph.depending(needed, ("t", "y")) - graph.depending(needed, ("state",))
        tests = [i for i in tests if i in moving and nodes[i][0] in (*ops.COMPARISONS, *_PIECES)]
        self.tests = [nodes[i] for i in tests]
        self.opaque = has_opaque(nodes)  # any step may hold a jump
        self.crossable = self.opaque or any(op != "eq" for op, *_ in self.tests)
        self.evaluate = Evaluation(graph, (arg for i in tests for arg in graph.operands(i)))
        self.compared: set[bytes] = set()  # the patterns on which the code has met its routines

    def answers(self, constants: Array, t: Array, y: Array) -> Any:
        """A row for each test, and a column for each point. The sides are left to follow psi."""
        out = np.empty((len(self.tests), len(t)), np.int8)
        width = max(_LEAST_POINTS, _BLOCK // (1 + len(self.evaluate.work)))
        for first in range(0, len(t), width):
            part = slice(first, first + width)
            values = self.evaluate({"t": [t[part]], "y": y[part].T.copy(), "c": constants})
            for row, (op, *args) in zip(out, self.tests, strict=True):
                if op in ops.COMPARISONS:
                    row[part] = getattr(operator, op)(values[args[0]], values[args[1]])
                else:
                    row[part] = np.nan_to_num(_PIECES[op](*[values[arg] for arg in args]) % 127)
        return out

    def survey(self, constants: Array, samples: Samples) -> Survey:
        rows = len(samples.t)
        if rows > _MANY_ROWS or not self.tests:
            places, points = np.arange(rows, dtype=float), (samples.t, samples.y)
        else:
            parts = 2 * math.ceil(_LEAST_POINTS / 2 / rows)
            places = np.arange((rows - 1) * parts + 1) / parts
            points = samples.at(places)
        survey = Survey(samples, places, self.answers(constants, *points))
        for _ in range(_ROUNDS):
            crowded = survey.crowded()
            if not len(crowded):
                break
            places = survey.places
            starts, ends = places[crowded, None], places[crowded + 1, None]
            cuts = (starts + (ends - starts) * (np.arange(1, _CUTS) / _CUTS)).ravel()
            more, places = (
                self.answers(constants, *samples.at(cuts)),
                np.concatenate([places, cuts]),
            )
            order = places.argsort(kind="stable")
            answers = np.concatenate([survey.answers, more], axis=1).take(order, axis=1)
            survey = Survey(samples, places[order], answers)
        return survey


class Survey:
    """The answers of the tests at places along the samples, which count their rows."""

    def __init__(self, samples: Samples, places: Array, answers: Any) -> None:
        self.places, self.answers = places, answers
        self.lasts = samples.lasts
        changed = answers[:, 1:] != answers[:, :-1]
        self.gaps = changed.any(axis=0).nonzero()[0]  # an answer changes after these places
        self.changed = changed.take(self.gaps, axis=1)
        self.steps = places[self.gaps].astype(int)

    def patterns(self) -> set[bytes]:
        return {self.answers[:, i].tobytes() for i in (0, *(self.gaps + 1).tolist())}

    def crowded(self) -> Any:
        """One gap of each kind in which several answers change, away from the pairs of rows."""
        ends = self.places[self.gaps + 1].astype(int)
        gaps = self.gaps[(self.changed.sum(axis=0) > 1) & self.lasts[self.steps] & self.lasts[ends]]
        kinds = {self.answers[:, i : i + 2].tobytes(): i for i in gaps.tolist()}
        return evenly(np.array(sorted(kinds.values()), int), _MAX_CUT)

    def examples(self) -> Array:
        """For each pattern of answers, the middle of its longest stretch."""
        places, answers = self.places, self.answers
        starts, ends = places[np.append(0, self.gaps + 1)], places[np.append(self.gaps, -1)]
        middles = np.searchsorted(places, (starts + ends) / 2)[np.argsort(ends - starts)]
        found = np.array(list({answers[:, i].tobytes(): i for i in middles.tolist()}.values()))
        chosen = {*evenly(found, _MAX_PATTERNS)}
        if len(found) > _MAX_PATTERNS:
            shown = answers[:, found]
            chosen.update(found[shown.argmin(axis=1)], found[shown.argmax(axis=1)])
        return places[sorted(chosen)]

    def crossings(self) -> Iterator[int]:
        """Some steps in which each test changes. Those at located jumps must hide no other."""
        chosen: set[int] = set()
        for row in self.changed:
            steps = self.steps[row & self.lasts[self.steps]]
            alone = self.lasts[steps - 1] & self.lasts[steps + 1]
            for group in (steps[alone], steps[~alone]):
                chosen.update(evenly(group, _CROSSINGS).tolist())
        yield from sorted(chosen)
