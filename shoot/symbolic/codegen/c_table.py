"""A long C function as a table of its operations, which takes no time to compile.

Statements that differ only in their operands share one loop, which reads those from the table.
They are ordered by their depth in the graph, so that such loops are long. Both sides of a branch
are evaluated, except for callbacks and the user's loops.
"""

from __future__ import annotations

import functools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

from .c_function import Body, Guard, literal

Step = tuple[str, list[int]]  # a statement, and what it reads as p[0], p[1] and so on


class Tape(Body):
    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.of_time = set()
        self.numbers: list[int] = []  # of the statement that is being written
        self.sizes: Counter[str] = Counter()  # of the array of each type
        self.depths: dict[int, int] = {}
        for index in sorted(self.local):
            self._depth(index)
        self.slots = self._slots()
        read = {*self.outputs, *(arg for i in self.local for arg in self.graph.operands(i))}
        self.constants = {i: k for k, i in enumerate(sorted(read & self.graph.values.keys()))}

    def _guard(self, index: int) -> Guard:
        opaque = self.is_block(index) and self.graph.nodes[index][0].opaque
        return self.guards[index] if opaque else frozenset()

    def _needs(self, index: int) -> set[int]:
        tests = (test for test, _ in self._guard(index))
        return self.local.intersection((*self.graph.operands(index), *tests))

    def _depth(self, node: int) -> None:
        """A test may come later in the graph than the node that it guards."""
        stack = [node]
        while stack:
            needs = self._needs(stack[-1])
            if unknown := [i for i in needs if i not in self.depths]:
                stack += unknown
            else:
                self.depths[stack.pop()] = 1 + max((self.depths[i] for i in needs), default=0)

    def _type(self, index: int) -> str:
        if self.graph.nodes[index][0] == "on_circle":
            return "vec_circle" if index in self.vectors else "circle"
        return "vec" if index in self.vectors else "double"

    @functools.cached_property
    def order(self) -> list[int]:
        return sorted(self.local, key=lambda i: (*self._stage(i), i))

    def _stage(self, index: int) -> tuple[bool, int]:
        return index in self.vectors, self.depths[index]

    def _slots(self) -> dict[int, int]:
        """Each node's place in the array of its type. A place is used again at a later depth."""
        last = {arg: self._stage(index) for index in self.order for arg in self._needs(index)}
        kept, slots = set(self.outputs), {}
        ending: dict[tuple[bool, int], list[int]] = defaultdict(list)
        free: dict[tuple[str, int], list[int]] = defaultdict(list)
        shapes = {
            i: (self._type(i), getattr(self.graph.nodes[i][0], "size", 1)) for i in self.local
        }
        for stage, group in groupby(self.order, self._stage):
            for index in group:
                kind, size = shape = shapes[index]
                if not free[shape]:
                    free[shape].append(self.sizes[kind])
                    self.sizes[kind] += size
                slots[index] = free[shape].pop()
                if index not in kept and last[index][0] == stage[0]:
                    ending[last[index]].append(index)
            for index in ending[stage]:
                free[shapes[index]].append(slots[index])
        return slots

    def place(self, number: int) -> str:
        self.numbers.append(number)
        return f"p[{len(self.numbers) - 1}]"

    def name(self, index: int) -> str:
        if index in self.constants:
            return f"fixed[{self.place(self.constants[index])}]"
        if index not in self.local:
            return super().name(index)
        array, place = f"{self._type(index)}s", self.place(self.slots[index])
        return f"({array} + {place})" if self.is_block(index) else f"{array}[{place}]"

    def results(self, outputs: list[int], padded: bool) -> Iterator[str]:
        return super().results(outputs, False)

    def declarations(self) -> Iterator[str]:
        values = (literal(self.graph.values[i]) for i in self.constants)
        yield f"static const double fixed[] = {{{','.join(values)}}};"
        yield from (f"{kind} {kind}s[{size}];" for kind, size in self.sizes.items())

    def _step(self, text: str) -> Step:
        numbers, self.numbers = self.numbers, []
        return text, numbers

    def statements(self, lanes: bool) -> Iterator[str]:
        steps = [
            (self.depths[i], self._step(self.condition(self._guard(i)) + self.statement(i)))
            for i in self.order
            if (i in self.vectors) == lanes
        ]
        return _played(step for _, step in sorted(steps))

    def stores(
        self, form: str, pairs: Iterable[tuple[int, int]], lanes: bool = False
    ) -> Iterator[str]:
        return _played(sorted(map(self._step, super().stores(form, pairs, lanes))))


def _played(steps: Iterable[Step]) -> Iterator[str]:
    """The table holds runs: the number of a statement, how often it repeats, and its operands."""
    cases: dict[tuple[str, int], int] = {}
    runs = []
    for case, group in groupby(steps, lambda step: (step[0], len(step[1]))):
        rows = [numbers for _, numbers in group]
        run = cases.setdefault(case, len(cases)), len(rows), *(n for row in rows for n in row)
        runs.append(",".join(map(str, run)) + ",")
    yield from ("{ static const int tape[] = {", *runs, "-1};")
    yield "for (const int *p = tape; *p >= 0;) { int left = p[1]; p += 2; switch (p[-2]) {"
    for (text, width), number in cases.items():
        yield f"case {number}: do {{ {text} p += {width}; }} while (--left); break;"
    yield "} } }"
