"""Follows every branch of the recorded code.

A test on a symbol cannot be answered, so the code around it runs once for each answer, and the
outcomes merge into `select` nodes. The smallest piece of code that can be merged is the one that
is repeated: twenty `if` statements in a row then take forty short runs, not a million long ones.

Two arrays merge into a third. That is right only until one of the three is changed in place, if
the code has another way to one of the two. Such arrays are watched, and after a change the code
around their branch is repeated instead.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from types import TracebackType
from typing import Any

import numpy as np

from .arrays import SymbolGraph, as_symbolic, element_kinds, objects
from .kinds import NUMBERS, Unrecordable
from .reach import IRREVERSIBLE, is_unchanged, owner, reached, restore, snapshot
from .symbols import Symbol, kinds_of

MAX_PATHS = 1024  # of one piece of code
MAX_TESTS = 200  # on one path; a loop that runs until a value converges gets here

Path = list[tuple[int, bool]]


class Restart(BaseException):
    """A piece of code could not be merged: record again, repeating the code around it."""


class _Unbound:
    """The value of a variable that no branch so far has assigned."""


class Recorder(SymbolGraph):
    def __init__(self, constants: Sequence[float]) -> None:
        super().__init__()
        self.constants = constants
        self.pinned: dict[int, float] = {}  # constants that the graph holds as plain numbers
        self.forks: list[Fork] = []
        self.unmergeable: set[Hashable] = set()
        self.aliases = 0
        self.watched: list[tuple[Hashable, Any, Any]] = []  # a site, a container and its contents

    def alias(self, value: Any) -> int:
        """A copy of a value that shares nothing, so that it can be varied alone."""
        self.aliases += 1
        return self.make("alias", self.node_of(value), self.const(float(self.aliases)))

    def decide(self, test: int) -> bool:
        self.uses += 1
        if test in self.values:
            return bool(self.values[test])
        if self.nodes[test][0] == "not":
            return not self.decide(self.nodes[test][1])
        for fork in self.forks:
            if test in fork.answers:
                return fork.answers[test]
        return self.forks[-1].decide(test)

    def concrete(self, node: int) -> float:
        """A real number, for an index or a count. Only what parameters decide can give one."""
        needed = self.needed([node])
        if not self.depending(needed, ("t", "y", "a")) and self.input("c", 0) not in needed:
            used = {i: self.nodes[i][2] for i in needed if self.nodes[i][0] == "input"}
            self.pinned.update({k: self.constants[k] for k in used.values()})
            known = {i: self.const(self.constants[k]) for i, k in used.items()}
            return self.values[self.substitute([node], known)[0]]
        self.uses += 1
        op, *args = self.nodes[node]
        if op == "select":
            return self.concrete(args[1] if self.decide(args[0]) else args[2])
        if self.truth(node) == node:
            return float(self.decide(node))
        raise Unrecordable("a value that varies is used where only a plain number will do")

    def explore(self, site: Hashable, function: Callable[[], Any], reach: Iterable[Any]) -> Any:
        """Call a function on every path, which may write to the containers in `reach`."""
        with Fork(self, site, reach) as fork:
            while True:
                (value,) = fork.finish([function()])
                if fork.done:
                    return value

    def check_watched(self) -> None:
        changed = {site for site, now, before in self.watched if not is_unchanged(now, before)}
        if changed:
            self.unmergeable |= changed
            raise Restart


class Fork:
    """Repeats one piece of code until all its paths are taken."""

    def __init__(self, recorder: Recorder, site: Hashable, reach: Iterable[Any]) -> None:
        self.recorder, self.site = recorder, site
        self.passive = site in recorder.unmergeable
        self.done = False
        self.script: list[bool] = []
        self.answers: dict[int, bool] = {}
        self.outcomes: list[tuple[Path, Any]] = []
        found = {id(value): value for value in reached(() if self.passive else reach)}
        self.containers = list(found.values())
        if recorder.forks and any(isinstance(value, IRREVERSIBLE) for value in self.containers):
            self.passive, self.containers = True, []
        self.shared = set(map(owner, self.containers))  # what the code has another way to
        self.before = self._contents()

    def _contents(self) -> list[Any]:
        return [snapshot(container) for container in self.containers]

    def _fill(self, contents: list[Any]) -> None:
        for container, content in zip(self.containers, contents, strict=True):
            restore(container, content)

    def __enter__(self) -> Fork:
        if not self.passive:
            self.recorder.forks.append(self)
        return self

    def __exit__(self, kind: Any, error: BaseException | None, trace: TracebackType | None) -> None:
        if self.passive:
            return
        self.recorder.forks.pop()
        if not self.recorder.forks:
            self.recorder.watched.clear()
        elif isinstance(error, Exception) and (self.answers or self.outcomes):
            self.recorder.unmergeable.add(self.site)
            raise Restart from None

    def decide(self, test: int) -> bool:
        depth = len(self.answers)
        if depth >= MAX_TESTS or len(self.outcomes) >= MAX_PATHS:
            raise Unrecordable("too many paths depend on the values, as in a loop to convergence")
        self.answers[test] = self.script[depth] if depth < len(self.script) else True
        return self.answers[test]

    def finish(self, values: list[Any], restart: list[Any] | None = None) -> list[Any]:
        """End one path. Returns `restart` for the next path, or the merged values when done."""
        self.recorder.check_watched()
        if not self.answers:
            self.done = True
            return values
        outermost, contents = self.recorder.forks[0] is self, self._contents()
        if outermost:  # nothing follows, and nothing is put back
            values = _detached(values)
        else:
            ways = Counter(map(owner, reached([*values, *self.containers])))
            self.shared.update(key for key, count in ways.items() if count > 1)
        self.outcomes.append((list(self.answers.items()), (contents, values)))
        self.script, self.answers = list(self.answers.values()), {}
        while self.script and not self.script[-1]:
            self.script.pop()
        if self.script:
            self.script[-1] = False
            self._fill(self.before)
            return values if restart is None else restart
        self._fill(self._merged(self.outcomes, 0, 0))
        self.recorder.check_watched()
        self.done = True
        return list(self._merged(self.outcomes, 0, 1))

    def _merged(self, outcomes: list[tuple[Path, Any]], depth: int, part: int) -> Any:
        path, outcome = outcomes[0]
        if len(path) == depth:
            return outcome[part]
        sides = [
            self._merged([o for o in outcomes if o[0][depth][1] == answer], depth + 1, part)
            for answer in (True, False)
        ]
        return self._merge(path[depth][0], *sides)

    def _merge(self, test: int, a: Any, b: Any) -> Any:
        if a is b or b is _Unbound:
            return a
        if a is _Unbound:
            return b
        graph = self.recorder
        if isinstance(a, (Symbol, *NUMBERS)) and isinstance(b, (Symbol, *NUMBERS)):
            node = graph.select(test, graph.node_of(a), graph.node_of(b))
            return graph.wrap(node, kinds_of(a) | kinds_of(b))
        if isinstance(a, str) and a == b:
            return a
        merged = self._merge_containers(test, a, b)
        if type(merged) is not tuple:
            self._watch(merged, a, b)
        return merged

    def _merge_containers(self, test: int, a: Any, b: Any) -> Any:
        if type(a) is type(b) and type(a) in (list, tuple) and len(a) == len(b):
            return type(a)(self._merge(test, *pair) for pair in zip(a, b, strict=True))
        if type(a) is type(b) is dict and list(a) == list(b):
            return {key: self._merge(test, a[key], b[key]) for key in a}
        if isinstance(a, np.ndarray) and isinstance(b, np.ndarray) and a.shape == b.shape:
            if a.dtype == b.dtype and is_unchanged(a, b):
                return a.copy()
            merged = [self._merge(test, *pair) for pair in zip(a.flat, b.flat, strict=True)]
            kinds = element_kinds(a) | element_kinds(b)
            return as_symbolic(objects(merged).reshape(a.shape), kinds)
        raise TypeError("the branches give different kinds of value")

    def _watch(self, merged: Any, *sides: Any) -> None:
        watched = self.recorder.watched
        known = {owner(container) for _, container, _ in watched}
        shared = [side for side in sides if owner(side) in self.shared or owner(side) in known]
        if shared:
            watched += [(self.site, value, snapshot(value)) for value in (merged, *shared)]


def _detached(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_detached, value))
    return value.copy() if isinstance(value, np.ndarray) else value


class StatementFork(Fork):
    """A fork around statements, whose outcome is the variables that they assign."""

    def __init__(
        self,
        recorder: Recorder,
        site: Hashable,
        names: Sequence[str],
        scope: Mapping[str, Any],
        others: Iterable[Any],
    ) -> None:
        super().__init__(recorder, site, [*scope.values(), *others])
        self.names = names
        self.first = self._read(scope)

    def _read(self, scope: Mapping[str, Any]) -> list[Any]:
        return [scope.get(name, _Unbound) for name in self.names]

    def next(self, scope: Mapping[str, Any]) -> list[Any]:
        return self.finish(self._read(scope), self.first)
