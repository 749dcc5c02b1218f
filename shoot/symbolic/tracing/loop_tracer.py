"""Traces the loops whose end depends on the values.

A loop is first unrolled. If its tests go on and on, the tracing starts again, and one iteration is
traced on a state of unknown numbers. That state is whatever an iteration is seen to change:
variables, and the contents of arrays and lists. If that fails, the loop is unrolled after all.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from types import TracebackType
from typing import Any

import numpy as np

from ..ir.graph import Graph
from ..ir.while_loop import Loop, Place, Round
from ..tracers.array import as_symbolic, objects
from ..tracers.dtypes import NUMBERS, WHOLE, Kinds, Untraceable
from ..tracers.scalar import Symbol, kinds_of
from .mutable_state import IRREVERSIBLE, is_unchanged, reached, restore, snapshot
from .tracer import TOO_MANY_PATHS, Restart, Tracer, Unbound

_MOST_TESTS = 12  # on one path through a loop that stays unrolled
_MOST_ITERATIONS = 1000  # of one that repeats a test
_MOST_PASSES = 12  # to learn the state
_ENDLESS = "the loop cannot be compiled, since"


class Unrolled:
    """Watches a loop that runs as it is written."""

    def __init__(self, tracer: Tracer, site: str) -> None:
        self.tracer, self.site = tracer, site
        self.start, self.iterations = self._depth(), 0

    def _depth(self) -> int:
        return sum(len(fork.answers) for fork in self.tracer.forks)

    def _roll(self) -> None:
        if self.site not in self.tracer.loops:
            self.tracer.loops[self.site] = None
            raise Restart

    def iteration(self) -> None:
        tests, self.iterations = self._depth() - self.start, self.iterations + 1
        if tests > _MOST_TESTS or (tests and self.iterations > _MOST_ITERATIONS):
            self._roll()

    def __enter__(self) -> Unrolled:
        return self

    def __exit__(self, kind: Any, error: BaseException | None, trace: TracebackType | None) -> None:
        if isinstance(error, IndexError) and self._depth() > self.start:
            self._roll()  # a search has run off its table, on a path that no number may take
        why = self.tracer.loops.get(self.site)
        if why and isinstance(error, Untraceable) and error.args[0] == TOO_MANY_PATHS:
            error.args = (f"{_ENDLESS} {why}",)


def _numbers(value: Any) -> list[Any] | None:
    if isinstance(value, (Symbol, *NUMBERS)):
        return [value]
    if type(value) is dict:
        return _numbers(list(value.values()))
    if not isinstance(value, np.ndarray) and type(value) not in (list, tuple):
        return None
    parts = [_numbers(item) for item in (value.flat if isinstance(value, np.ndarray) else value)]
    return None if any(part is None for part in parts) else [x for p in parts for x in p or ()]


def _like(value: Any, supply: Iterator[Any]) -> Any:
    if isinstance(value, np.ndarray):
        return as_symbolic(objects([next(supply) for _ in value.flat]).reshape(value.shape))
    if type(value) in (list, tuple):
        return type(value)(_like(item, supply) for item in value)
    if type(value) is dict:
        return {key: _like(item, supply) for key, item in value.items()}
    return next(supply)


class Rolled:
    """Repeats one iteration of a loop until its state is known. The last name tells how an
    iteration ends, and is 0 if another follows."""

    def __init__(
        self,
        tracer: Tracer,
        site: str,
        place: Place,
        names: Sequence[str],
        scope: Mapping[str, Any],
        others: Iterable[Any],
    ) -> None:
        self.tracer, self.site, self.place, self.names = tracer, site, place, names
        found = {id(value): value for value in reached([*scope.values(), *others])}
        self.containers = list(found.values())
        # The slots are the variables, and then the contents of the containers.
        self.first = self._slots(scope)
        self.kinds: dict[int, list[Kinds]] = {}  # of the numbers in each slot that changes
        self.unknown: dict[int, list[int]] = {}
        self.given = self.first
        self.answers: dict[int, bool] = {}
        self.done, self.passes = False, 0

    def _slots(self, scope: Mapping[str, Any]) -> list[Any]:
        contents = [c if isinstance(c, IRREVERSIBLE) else snapshot(c) for c in self.containers]
        return [scope.get(name, Unbound) for name in self.names] + contents

    def __enter__(self) -> Rolled:
        self.tracer.forks.append(self)  # type: ignore[arg-type]
        return self

    def decide(self, test: int) -> bool:
        raise Untraceable("its iterations do not all leave values of the same sizes and kinds")

    def __exit__(self, kind: Any, error: BaseException | None, trace: TracebackType | None) -> None:
        self.tracer.forks.pop()
        if error is not None:
            self._filled({})
        if isinstance(error, Exception | Untraceable):
            why = error.args[0] if isinstance(error, Untraceable) else f"it raises {error!r}"
            self.tracer.loops[self.site] = why.removeprefix(f"{_ENDLESS} ")
            raise Restart from None

    def _filled(self, nodes: Mapping[int, list[int]]) -> list[Any]:
        """Put these nodes in their slots, and return the variables."""
        self.given = list(self.first)
        for slot, row in nodes.items():
            self.given[slot] = _like(self.first[slot], map(self.tracer.wrap, row, self.kinds[slot]))
        for container, content in zip(self.containers, self.given[len(self.names) :], strict=True):
            if not isinstance(container, IRREVERSIBLE):
                restore(container, content)
        return self.given[: len(self.names)]

    def begin(self) -> list[Any]:
        self.passes += 1
        if self.passes > _MOST_PASSES or any(isinstance(c, IRREVERSIBLE) for c in self.containers):
            raise Untraceable("what it changes is not a fixed set of numbers")
        self.unknown = {
            slot: [self.tracer.unknown() for _ in kinds] for slot, kinds in self.kinds.items()
        }
        return self._filled(self.unknown)

    def end(self, scope: Mapping[str, Any]) -> list[Any]:
        after, known = self._slots(scope), dict(self.kinds)
        how = after[len(self.names) - 1]
        sets_up = any(a is None and b is not None for a, b in zip(self.first, after, strict=True))
        if sets_up and not known and type(how) is not Symbol and how == 0:
            self.first = (
                after  # a first iteration that always runs, and replaces None, comes before
            )
            return after[: len(self.names)]
        for slot, (old, new) in enumerate(zip(self.given, after, strict=True)):
            is_variable = slot < len(self.names)
            same = old is new if is_variable else is_unchanged(new, old)
            if same and slot in known and not is_variable:
                raise Untraceable("it changes an array in place in some iterations only")
            if not same or slot in known or slot == len(self.names) - 1:
                self._carry(slot, new)
        if self.kinds != known:
            return self.given[: len(self.names)]
        self.done = True
        return self._filled(self._last_state(after))

    def _carry(self, slot: int, value: Any) -> None:
        numbers = _numbers(value)
        if self.first[slot] is Unbound:
            if numbers is None:
                return
            self.first[slot] = _like(value, (next(iter(kinds_of(x)))(0) for x in numbers))
        before = _numbers(self.first[slot])
        if numbers is None or before is None or len(before) != len(numbers):
            what = (
                f"the variable {self.names[slot]}" if slot < len(self.names) else "a list or a dict"
            )
            raise Untraceable(f"{what} changes its size or holds more than numbers")
        kinds = self.kinds.get(slot) or map(kinds_of, before)
        self.kinds[slot] = [old | kinds_of(x) for old, x in zip(kinds, numbers, strict=True)]

    def _last_state(self, after: list[Any]) -> dict[int, list[int]]:
        g = self.tracer
        start: dict[int, int] = {}
        following: dict[int, int] = {}
        real: set[int] = set()
        for slot, row in self.unknown.items():
            for nodes, slots in ((start, self.first), (following, after)):
                nodes.update(zip(row, map(g.node_of, _numbers(slots[slot]) or ()), strict=True))
            real.update(i for i, k in zip(row, self.kinds[slot], strict=True) if not k <= WHOLE)
        (ending,) = self.unknown[len(self.names) - 1]
        how = following[ending]
        again = g.make("eq", how, g.zero)
        moving = _reached_from(g, [again, *following.values()], set(start))
        # What stays fixed is kept as it is, aliases and all, for the derivatives outside.
        kept = {i: i for i in g.needed([again, *following.values()]) if i not in moving}
        assumed = {test: answer for test, answer in _going_on(g, how) if test in moving}
        forced = dict(zip(start, g.substitute([*following.values()], kept | assumed), strict=True))
        watched = real.intersection(g.needed(forced.values()))
        order = sorted(start, key=lambda node: node not in watched)
        outputs = [again, *(nodes[i] for nodes in (following, forced) for i in order)]
        moving = _reached_from(g, outputs, set(start))
        used = {*outputs, *(arg for i in moving for arg in g.operands(i))}
        fixed = sorted(i for i in used - moving if i not in g.values)
        body, n = Graph(), len(order)
        inputs = {i: body.input("y", k) for k, i in enumerate(order)}
        inputs |= {i: body.input("a", k) for k, i in enumerate(fixed)}
        again, *both = body.adopt(g, outputs, inputs)
        loop = Loop(body, Round(both[:n], again, both[n:]), n, len(watched), self.place)
        last = dict(
            zip(order, loop.items(g, [*map(start.__getitem__, order), *fixed]), strict=True)
        )
        if len(ways := _ways(g, how) - {g.zero}) == 1:
            last[ending] = ways.pop()
        return {slot: [last[i] for i in row] for slot, row in self.unknown.items()}


def _reached_from(g: Graph, outputs: list[int], sources: set[int]) -> set[int]:
    found = set(sources)
    for index in g.needed(outputs, min(sources)):
        if not found.isdisjoint(g.operands(index)):
            found.add(index)
    return found


def _ways(g: Graph, how: int) -> set[int]:
    op, *args = g.nodes[how]
    return _ways(g, args[1]) | _ways(g, args[2]) if op == "select" else {how}


def _going_on(g: Graph, how: int) -> Iterator[tuple[int, int]]:
    """The answers of the tests without which the loop ends."""
    while g.nodes[how][0] == "select":
        test, *sides = g.operands(how)
        first, second = (g.zero in _ways(g, side) for side in sides)
        if first == second:
            return
        yield test, g.one if first else g.zero
        how = sides[not first]
