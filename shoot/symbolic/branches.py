"""Follows every branch of the recorded code.

A test on a symbol cannot be answered, so the code around it runs once for each answer, and the
outcomes merge into `select` nodes. The smallest piece of code that can be merged is the one that
is repeated: twenty `if` statements in a row then take forty short runs, not a million long ones.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from types import TracebackType
from typing import Any

import numpy as np

from .symbols import NUMBERS, Symbol, SymbolGraph, Unrecordable, as_symbolic, objects

MAX_PATHS = 1024  # of one piece of code
MAX_TESTS = 200  # on one path; a loop that runs until a value converges gets here
_MAX_TRACKED = 10_000  # a larger array is taken for a table that nothing writes to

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

    def alias(self, value: Any) -> int:
        """A copy of a value that shares nothing, so that it can be varied alone."""
        self.aliases += 1
        return self.make("alias", self.node_of(value), self.const(float(self.aliases)))

    def decide(self, test: int) -> bool:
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

    def merge(self, test: int, a: Any, b: Any) -> Any:
        if a is b or b is _Unbound:
            return a
        if a is _Unbound:
            return b
        if isinstance(a, (Symbol, *NUMBERS)) and isinstance(b, (Symbol, *NUMBERS)):
            first, second = self.node_of(a), self.node_of(b)
            return a if first == second else self.wrap(self.select(test, first, second))
        if type(a) is type(b) and type(a) in (list, tuple) and len(a) == len(b):
            return type(a)(self.merge(test, *pair) for pair in zip(a, b, strict=True))
        if type(a) is type(b) is dict and a.keys() == b.keys():
            return {key: self.merge(test, a[key], b[key]) for key in a}
        if isinstance(a, np.ndarray) and isinstance(b, np.ndarray) and a.shape == b.shape:
            if a.dtype != object and a.dtype == b.dtype and np.array_equal(a, b):
                return a
            merged = self.merge(test, list(a.flat), list(b.flat))
            return as_symbolic(objects(merged).reshape(a.shape))
        if isinstance(a, str) and a == b:
            return a
        raise TypeError("the branches give different kinds of value")


class Fork:
    """Repeats one piece of code until all its paths are taken."""

    def __init__(self, recorder: Recorder, site: Hashable, reach: Iterable[Any]) -> None:
        self.recorder, self.site = recorder, site
        self.passive = site in recorder.unmergeable
        self.done = False
        self.script: list[bool] = []
        self.answers: dict[int, bool] = {}
        self.outcomes: list[tuple[Path, Any]] = []
        self.containers: dict[int, Any] = {}
        self._track(() if self.passive else reach)
        self.before = self._contents()

    def _track(self, values: Iterable[Any]) -> None:
        for value in values:
            if isinstance(value, np.ndarray):
                if value.size <= _MAX_TRACKED and value.flags.writeable:
                    self.containers[id(value)] = value
            elif isinstance(value, list | tuple | dict) and id(value) not in self.containers:
                if not isinstance(value, tuple):
                    self.containers[id(value)] = value
                self._track(value.values() if isinstance(value, dict) else value)

    def _contents(self) -> list[Any]:
        return [copy.copy(container) for container in self.containers.values()]

    def _fill(self, contents: list[Any]) -> None:
        for container, content in zip(self.containers.values(), contents, strict=True):
            if isinstance(container, dict):
                container.clear()
                container.update(content)
            elif isinstance(container, list):
                container[:] = content
            elif container.dtype == content.dtype:
                container[...] = content
            else:
                raise TypeError("an array of plain numbers would have to hold symbols")

    def __enter__(self) -> Fork:
        if not self.passive:
            self.recorder.forks.append(self)
        return self

    def __exit__(self, kind: Any, error: BaseException | None, trace: TracebackType | None) -> None:
        if self.passive:
            return
        self.recorder.forks.pop()
        if isinstance(error, Exception) and (self.answers or self.outcomes) and self.recorder.forks:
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
        if not self.answers:
            self.done = True
            return values
        kept = [
            value.copy()
            if isinstance(value, np.ndarray) and id(value) not in self.containers
            else value
            for value in values
        ]
        self.outcomes.append((list(self.answers.items()), (self._contents(), kept)))
        self.script, self.answers = list(self.answers.values()), {}
        while self.script and not self.script[-1]:
            self.script.pop()
        if self.script:
            self.script[-1] = False
            self._fill(self.before)
            return values if restart is None else restart
        self._fill(self._merged(self.outcomes, 0, 0))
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
        return self.recorder.merge(path[depth][0], *sides)


class StatementFork(Fork):
    """A fork around statements, whose outcome is the variables that they assign."""

    def __init__(
        self, recorder: Recorder, site: Hashable, names: Sequence[str], scope: Mapping[str, Any]
    ) -> None:
        super().__init__(recorder, site, scope.values())
        self.names = names
        self.first = self._read(scope)

    def _read(self, scope: Mapping[str, Any]) -> list[Any]:
        return [scope.get(name, _Unbound) for name in self.names]

    def next(self, scope: Mapping[str, Any]) -> list[Any]:
        return self.finish(self._read(scope), self.first)
