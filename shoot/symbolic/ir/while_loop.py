"""A loop whose end depends on the values, as one operation with a graph of its own.

Its derivative is the same loop with the changes carried along. Where the values have come to rest
sooner than their changes, as when a first guess is exact, further iterations let those settle too.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...errors import InputError
from ...records import frozen
from .autodiff import forward
from .blocks import Block, Emitter, Judge, Resource, resources_in
from .evaluate import Evaluation
from .graph import Graph

MAX_ITERATIONS = 1_000_000  # a loop in the dynamics that needs more is taken to be endless
_NUMPY_ITERATIONS = 2000  # numpy also runs the branches not taken, and gives NaN after these


@frozen
class Place(Resource):
    file: str
    line: int

    def bound(self, judge: Judge) -> Callable[..., None]:
        def give_up(*unused: int) -> None:
            cause = f"the loop has not ended after {MAX_ITERATIONS} iterations; give it a limit"
            raise InputError(cause, self.file, self.line)

        return give_up


@frozen
class Round:
    """The nodes of one iteration. Its graph has the state as y, and what stays fixed as a."""

    following: Sequence[int]  # the next state
    again: int  # whether another iteration follows
    forced: Sequence[int]  # the next state if no test ends the loop


class Loop(Block):
    """Its operands are the first state and then the fixed values. It gives the last state.

    The state is `group` values, and as many for each derivative. The first `watched` of each are
    the real numbers that one iteration hands to the next.
    """

    opaque = True

    def __init__(self, body: Graph, step: Round, group: int, watched: int, place: Place) -> None:
        self.body, self.step, self.group, self.watched = body, step, group, watched
        self.place, self.size = place, len(step.following)
        self.inner = resources_in(body.nodes)
        self.text = f"Loop{body.nodes, step, group, watched}"
        self.key = self.text, place, *self.inner

    def __repr__(self) -> str:
        return self.text

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Loop) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.text)

    def resources(self) -> list[Resource]:
        return [self.place, *self.inner]

    @functools.cached_property
    def _varied(self) -> Loop:
        """Its fixed values come in pairs: each of this loop's, and then its change."""
        g, step, n = Graph(self.body.nodes), self.step, self.size
        inputs = [(i, node[1], node[2]) for i, node in enumerate(g.nodes) if node[0] == "input"]
        spaced = {i: g.input("a", 2 * k) for i, name, k in inputs if name == "a"}
        again, *both = g.substitute([step.again, *step.following, *step.forced], spaced)
        seeds = {
            spaced.get(i, i): g.input(name, 2 * k + 1 if name == "a" else n + k)
            for i, name, k in inputs
        }
        changes = forward(g, both, seeds)
        body = Graph()
        again, *both = body.adopt(g, [again, *both[:n], *changes[:n], *both[n:], *changes[n:]], {})
        step = Round(both[: 2 * n], again, both[2 * n :])
        return Loop(body, step, self.group, self.watched, self.place)

    def slopes(self, g: Graph, operands: Sequence[int], position: int) -> list[int]:
        n, seeds = self.size, [g.one if k == position else g.zero for k in range(len(operands))]
        fixed = [node for pair in zip(operands[n:], seeds[n:], strict=True) for node in pair]
        return self._varied.items(g, [*operands[:n], *seeds[:n], *fixed])[n:]

    def evaluate(self, *operands: Any) -> Any:
        """Without the further iterations for the derivatives."""
        given = np.array(np.broadcast_arrays(*operands), float)
        flat, outputs = given.reshape(len(given), -1), [self.step.again, *self.step.following]
        state, fixed = flat[: self.size], flat[self.size :]
        evaluation, running = Evaluation(self.body, outputs), np.arange(flat.shape[1])
        for _ in range(_NUMPY_ITERATIONS):
            values = evaluation({"y": state[:, running], "a": fixed[:, running]})
            again, *rows = (np.broadcast_to(values[node], running.shape) for node in outputs)
            state[:, running] = rows
            running = running[again != 0]
            if not len(running):
                break
        state[:, running] = math.nan
        return state.reshape(self.size, *given.shape[1:])

    def statement(self, library: Emitter, *blocks: str) -> str:
        n, step = self.size, self.step
        one = library.subroutine(self.body, [*step.following, step.again])
        text = (
            f"int outcome = run_loop(c, {one}, {n}, from, sizeof from / 8, to, {MAX_ITERATIONS}); "
            "if (outcome < 0) "
            f"call_back({library.host}, {library.address(self.place)}, 0, 0, 0, 0);"
        )
        if n == self.group:
            return text
        forced = library.subroutine(self.body, list(step.forced))
        shape = f"{n}, {self.group}, {self.watched}"
        return f"{text} if (outcome > 0) settle(c, {forced}, {shape}, from + {n}, to);"
