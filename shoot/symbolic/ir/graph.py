"""An expression graph in which equal subexpressions are one node.

A node is an index. Operands come before their users, so index order is evaluation order.
Truth values are the numbers 0 and 1. An operation is a name, or else a Block.
"""

from __future__ import annotations

import functools
import math
import threading
from collections.abc import Iterable
from typing import Any

from .ops import TESTS, fold

# Powers up to this one, and their halves, become products and a square root.
_MAX_PRODUCT = 16

_GROWING = threading.Lock()  # results that share a graph may go on deriving on several threads
Node = tuple[Any, ...]


class Graph:
    def __init__(self, nodes: Iterable[Node] = ()) -> None:
        self.nodes = list(nodes)  # (op, operands...), ("const", value) or ("input", name, i)
        self._index = {node: i for i, node in enumerate(self.nodes)}
        self.values = {i: node[1] for i, node in enumerate(self.nodes) if node[0] == "const"}
        self.zero, self.one = self.const(0.0), self.const(1.0)

    def intern(self, node: Node) -> int:
        if (index := self._index.get(node)) is None:
            with _GROWING:
                index = self._index.get(node, len(self.nodes))
                if index == len(self.nodes):
                    self.nodes.append(node)
                    self._index[node] = index
        return index

    def const(self, value: float) -> int:
        value = value if value == value else math.nan
        index = self.intern(("const", value))
        self.values[index] = self.nodes[index][1]
        return index

    def input(self, name: str, position: int = 0) -> int:
        return self.intern(("input", name, position))

    def operands(self, index: int) -> Node:
        node = self.nodes[index]
        return () if node[0] in ("const", "input") else node[1:]

    def make(self, op: Any, *args: int) -> int:
        """The node for this operation, after the simplifications that are always safe."""
        if op == "mul":
            return self.mul(*args)
        if op == "add":
            return self.add(*args)
        if op == "select":
            return self.select(*args)
        values = self.values
        if op == "alias" or type(op) is not str:
            return self.intern((op, *args))
        if args[0] in values and args[-1] in values:
            return self.const(fold(op, *(values[arg] for arg in args)))
        first, last = args[0], args[-1]
        if op in ("sub", "div") and last == (self.zero if op == "sub" else self.one):
            return first
        if op in ("sub", "div") and first == self.zero:
            return self.neg(last) if op == "sub" else first
        if op in ("neg", "not") and self.nodes[first][0] == op:
            return self.nodes[first][1]
        if op == "pow" and last in values:
            return self._power(first, last)
        return self.intern((op, *args))

    def add(self, a: int, b: int) -> int:
        if a > b:
            a, b = b, a
        if a == self.zero:
            return b
        if b in self.values and a in self.values:
            return self.const(self.values[a] + self.values[b])
        return self.intern(("add", a, b))

    def sub(self, a: int, b: int) -> int:
        return self.make("sub", a, b)

    def div(self, a: int, b: int) -> int:
        return self.make("div", a, b)

    def neg(self, a: int) -> int:
        return self.make("neg", a)

    def mul(self, a: int, b: int) -> int:
        if a > b:
            a, b = b, a
        if a == self.zero:
            return a
        if a == self.one:
            return b
        if b in self.values and a in self.values:
            return self.const(self.values[a] * self.values[b])
        return self.intern(("mul", a, b))

    def select(self, test: int, a: int, b: int) -> int:
        """`a` where the test holds, else `b`. Only the one that is chosen is evaluated."""
        if test in self.values:
            return a if self.values[test] else b
        if self.nodes[test][0] == "not":
            return self.select(self.nodes[test][1], b, a)
        if self.nodes[a][:2] == ("select", test):
            a = self.nodes[a][2]
        if self.nodes[b][:2] == ("select", test):
            b = self.nodes[b][3]
        return a if a == b else self.intern(("select", test, a, b))

    def truth(self, index: int) -> int:
        if self.nodes[index][0] in TESTS:
            return index
        return self.make("not", self.make("eq", index, self.zero))

    def _power(self, base: int, exponent: int) -> int:
        size = abs(self.values[exponent])
        if not size <= _MAX_PRODUCT or size % 0.5:
            return self.intern(("pow", base, exponent))
        result = self.make("sqrt", base) if size % 1 else self.one
        for bit in reversed(f"{int(size):b}"):
            result = self.mul(result, base) if bit == "1" else result
            base = self.mul(base, base)
        return self.div(self.one, result) if self.values[exponent] < 0 else result

    def dot(self, a: Iterable[int], b: Iterable[int]) -> int:
        return functools.reduce(self.add, map(self.mul, a, b), self.zero)

    def needed(self, outputs: Iterable[int], first: int = 0) -> list[int]:
        """The nodes from `first` on that the outputs depend on, in evaluation order."""
        seen = {index for index in outputs if index >= first}
        nodes, waiting = self.nodes, list(seen)
        while waiting:
            node = nodes[waiting.pop()]
            if node[0] not in ("const", "input"):
                for index in node[1:]:
                    if index not in seen and index >= first:
                        seen.add(index)
                        waiting.append(index)
        return sorted(seen)

    def depending(self, order: Iterable[int], names: tuple[str, ...]) -> set[int]:
        """Those of these nodes that depend on an input with one of these names."""
        found: set[int] = set()
        for index in order:
            node = self.nodes[index]
            is_source = node[0] == "input" and node[1] in names
            if is_source or not found.isdisjoint(self.operands(index)):
                found.add(index)
        return found

    def adopt(self, other: Graph, outputs: list[int], known: dict[int, int]) -> list[int]:
        """Copy another graph's outputs, without aliases. `known` gives some nodes' copies."""
        new, wanted = dict(known), set(outputs)
        for index in reversed(other.needed(outputs)):
            if index in wanted and index not in known:
                wanted.update(other.operands(index))
        for index in sorted(wanted - known.keys()):
            (op, *rest), args = other.nodes[index], [new[arg] for arg in other.operands(index)]
            if op in ("const", "input"):
                new[index] = self.const(*rest) if op == "const" else self.input(*rest)
            else:
                new[index] = args[0] if op == "alias" else self.make(op, *args)
        return [new[index] for index in outputs]

    def substitute(self, outputs: list[int], known: dict[int, int]) -> list[int]:
        """The outputs with some nodes replaced, and without aliases."""
        new = dict(known)
        for index in self.needed(outputs):
            if index not in new:
                op, args = self.nodes[index][0], [new[arg] for arg in self.operands(index)]
                new[index] = args[0] if op == "alias" else self.make(op, *args) if args else index
        return [new[index] for index in outputs]
