"""Follows every branch of the traced code.

A test on a symbol cannot be answered, so the code around it runs once for each answer, and the
outcomes merge into `select` nodes. The smallest piece of code that can be merged is the one that
is repeated: twenty `if` statements in a row then take forty short runs, not a million long ones.

Two arrays merge into a third. That is right only until one of the three is changed in place, if
the code has another way to one of the two. Such arrays are watched, and after a change the code
around their branch is repeated instead.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from types import TracebackType
from typing import Any

import numpy as np

from ..ir.evaluate import Evaluation
from ..ir.ops import TESTS
from ..tracers.array import SymbolGraph, as_symbolic, element_kinds, objects
from ..tracers.dtypes import NUMBERS, Untraceable
from ..tracers.scalar import Symbol, kinds_of
from .mutable_state import IRREVERSIBLE, is_unchanged, owner, reached, restore, snapshot

MAX_PATHS = 1024  # of one piece of code
MAX_TESTS = 200  # on one path
TOO_MANY_PATHS = "too many paths depend on the values"

Path = list[tuple[int, bool]]


class Restart(BaseException):
    """A piece of code could not be merged: trace again, repeating the code around it."""


class Unbound:
    """The value of a variable that no branch so far has assigned."""


class Tracer(SymbolGraph):
    def __init__(self, constants: Sequence[float]) -> None:
        super().__init__()
        self.constants = constants
        self.inlined: dict[int, float] = {}  # constants that the graph holds as plain numbers
        self.forks: list[Fork] = []
        self.unmergeable: set[Hashable] = set()
        self.loops: dict[str, str | None] = {}  # too long to unroll; why one must be even so
        self.aliases = 0
        self.watched: list[tuple[Hashable, Any, Any]] = []  # a site, a container and its contents

    def alias(self, value: Any) -> int:
        """A copy of a value that shares nothing, so that it can be varied alone."""
        self.aliases += 1
        return self.make("alias", self.node_of(value), self.const(float(self.aliases)))

    def unknown(self) -> int:
        """A number in the state of a loop."""
        return self.input("state", len(self.nodes))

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

    def sample(self, nodes: list[int], value: float) -> Any:
        """The values of these nodes, if every input that is not a constant has this one."""
        evaluation, inputs = Evaluation(self, nodes), defaultdict[str, Any](dict)
        for _, (op, *place) in evaluation.leaves:
            if op == "input":
                name, i = place
                inputs[name][i] = np.float64(self.constants[i] if name == "c" else value)
        with np.errstate(all="ignore"):
            values = evaluation(inputs)
        return np.array([values[node] for node in nodes], float)

    def _inputs(self, nodes: list[int]) -> list[Any]:
        return [self.nodes[i][1:] for i in self.needed(nodes) if self.nodes[i][0] == "input"]

    def is_fixed(self, nodes: list[int]) -> bool:
        """Whether parameters alone decide these nodes. The first constant is lambda."""
        return all(name == "c" and place for name, place in self._inputs(nodes))

    def inline(self, nodes: list[int]) -> Any:
        """The values of fixed nodes. The graph is then right only for these parameters."""
        self.inlined.update({place: self.constants[place] for _, place in self._inputs(nodes)})
        return self.sample(nodes, 0.0)

    def has_few_values(self, node: int) -> bool:
        """Whether `concrete` can give each of them on a path of its own."""
        op, *args = self.nodes[node]
        if op == "select":
            return all(map(self.has_few_values, args[1:]))
        return op in TESTS or self.is_fixed([node])

    def concrete(self, node: int) -> float:
        """A real number, for an index or a count. Only what parameters decide can give one."""
        if self.is_fixed([node]):
            return float(self.inline([node])[0])
        self.uses += 1
        op, *args = self.nodes[node]
        if op == "select":
            return self.concrete(args[1] if self.decide(args[0]) else args[2])
        if self.truth(node) == node:
            return float(self.decide(node))
        raise Untraceable("a value that varies is used where only a plain number will do")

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

    def __init__(self, tracer: Tracer, site: Hashable, reach: Iterable[Any]) -> None:
        self.tracer, self.site = tracer, site
        self.passive = site in tracer.unmergeable
        self.done = False
        self.script: list[bool] = []
        self.answers: dict[int, bool] = {}
        self.outcomes: list[tuple[Path, Any]] = []
        found = {id(value): value for value in reached(() if self.passive else reach)}
        self.containers = list(found.values())
        if tracer.forks and any(isinstance(value, IRREVERSIBLE) for value in self.containers):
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
            self.tracer.forks.append(self)
        return self

    def __exit__(self, kind: Any, error: BaseException | None, trace: TracebackType | None) -> None:
        if self.passive:
            return
        self.tracer.forks.pop()
        if not self.tracer.forks:
            self.tracer.watched.clear()
        elif isinstance(error, Exception) and (self.answers or self.outcomes):
            self.tracer.unmergeable.add(self.site)
            raise Restart from None

    def decide(self, test: int) -> bool:
        depth = len(self.answers)
        if depth >= MAX_TESTS or len(self.outcomes) >= MAX_PATHS:
            raise Untraceable(TOO_MANY_PATHS)
        self.answers[test] = self.script[depth] if depth < len(self.script) else True
        return self.answers[test]

    def finish(self, values: list[Any], restart: list[Any] | None = None) -> list[Any]:
        """End one path. Returns `restart` for the next path, or the merged values when done."""
        self.tracer.check_watched()
        if not self.answers:
            self.done = True
            return values
        outermost, contents = self.tracer.forks[0] is self, self._contents()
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
        self.tracer.check_watched()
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
        if a is b or b is Unbound:
            return a
        if a is Unbound:
            return b
        graph = self.tracer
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
        watched = self.tracer.watched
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
        tracer: Tracer,
        site: Hashable,
        names: Sequence[str],
        scope: Mapping[str, Any],
        others: Iterable[Any],
    ) -> None:
        super().__init__(tracer, site, [*scope.values(), *others])
        self.names = names
        self.first = self._read(scope)

    def _read(self, scope: Mapping[str, Any]) -> list[Any]:
        return [scope.get(name, Unbound) for name in self.names]

    def next(self, scope: Mapping[str, Any]) -> list[Any]:
        return self.finish(self._read(scope), self.first)
