"""The statements of one C function, written out one by one."""

from __future__ import annotations

import functools
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby

from ..ir.blocks import Emitter
from ..ir.graph import Graph
from ..ir.ops import TESTS
from .passes import VARYING, cycles

# The tests, each with its answer, without which a node is not needed.
Guard = frozenset[tuple[int, bool]]

_FORMS = {
    "add": "{} + {}",
    "sub": "{} - {}",
    "mul": "{} * {}",
    "div": "{} / {}",
    "neg": "-{}",
    "frozen": "{}",
    "lt": "{} < {}",
    "le": "{} <= {}",
    "eq": "{} == {}",
    "not": "{} == 0.0",
    "and": "({} != 0.0) & ({} != 0.0)",
    "or": "({} != 0.0) | ({} != 0.0)",
    "select": "{} != 0.0 ? {} : {}",
    ".sin": "{}.sin",
    ".cos": "{}.cos",
}
_WORTH_A_BRANCH = 80  # cycles


def literal(value: float) -> str:
    text = repr(value) if math.isfinite(value) else str(value).upper()
    return f"({text.replace('INF', 'INFINITY')})"


class Body:
    """The statements of one function. Nodes that depend on `lane_inputs` are vectors."""

    def __init__(
        self,
        library: Emitter,
        graph: Graph,
        outputs: list[int],
        lane_inputs: tuple[str, ...],
        hoisting: bool = False,
    ) -> None:
        self.library, self.graph = library, graph
        needed = self.graph.needed(outputs)
        self.vectors = self.graph.depending(needed, lane_inputs)
        self.local = set(needed) if hoisting else self.graph.depending(needed, VARYING)
        self.local -= {i for i in needed if not self.graph.operands(i) and i not in self.vectors}
        self.of_time = self.graph.depending(needed, ("t",)) - self.vectors
        self.of_time -= self.graph.depending(needed, ("y", "a"))
        self.guards = self._guards(outputs, needed)
        self.outputs = outputs

    def _guards(self, outputs: list[int], needed: list[int]) -> dict[int, Guard]:
        guards: dict[int, Guard] = dict.fromkeys(outputs, frozenset())
        for index in reversed(needed):
            if index not in self.local:
                continue
            args = self.graph.operands(index)
            branches = self.graph.nodes[index][0] == "select" and args[0] not in self.vectors
            for position, arg in enumerate(args):
                guard = guards[index]
                if branches and position:
                    guard = guard | {(args[0], position == 1)}
                guards[arg] = guards[arg] & guard if arg in guards else guard
        # A branch costs more than a little arithmetic, whose unused result does no harm.
        saved: Counter[tuple[int, bool]] = Counter()
        for index in self.local:
            saved.update(dict.fromkeys(guards[index], cycles(self.graph.nodes[index][0])))
        kept = frozenset(test for test, count in saved.items() if count >= _WORTH_A_BRANCH)
        return {index: guard & kept for index, guard in guards.items()}

    @functools.cached_property
    def order(self) -> list[int]:
        """Depth first, so that a test comes before what it guards; outputs alike go together."""
        order: list[int] = []
        seen: set[int] = set()
        stack = [(index, False) for index in reversed(self.outputs)]
        while stack:
            index, ready = stack.pop()
            if ready:
                order.append(index)
            elif index in self.local and index not in seen:
                seen.add(index)
                stack.append((index, True))
                stack += [(arg, False) for arg in reversed(self.graph.operands(index))]
        return self._gathered(order)

    def _gathered(self, order: list[int]) -> list[int]:
        """Reorder so that statements under one guard stand together, as far as operands allow."""
        done: set[int] = set()
        result: list[int] = []
        while order:
            guard, waiting = self.guards[order[0]], []
            for index in order:
                needs = (*self.graph.operands(index), *(test for test, _ in guard))
                if self.guards[index] == guard and all(
                    i in done or i not in self.local for i in needs
                ):
                    done.add(index)
                    result.append(index)
                else:
                    waiting.append(index)
            order = waiting
        return result

    def place(self, number: int) -> str:
        return str(number)

    def name(self, index: int) -> str:
        op, *args = self.graph.nodes[index]
        if index in self.local:
            return f"v{index}"
        if op == "const":
            return literal(args[0])
        if op == "input":
            return "t" if args[0] == "t" else f"{args[0]}[{self.place(args[1])}]"
        place = self.place(self.library.hoist(index))
        return f"(c + {place})" if self.is_block(index) else f"c[{place}]"

    def is_block(self, index: int) -> bool:
        return type(self.graph.nodes[index][0]) is not str

    def vector(self, index: int) -> str:
        return self.name(index) if index in self.vectors else f"splat({self.name(index)})"

    def start(self) -> list[str]:
        """The declarations, and the statements that are not in vectors."""
        return [*self.declarations(), *self.statements(lanes=False)]

    def stores(
        self, form: str, pairs: Iterable[tuple[int, int]], lanes: bool = False
    ) -> Iterator[str]:
        """A statement of this form for each place and node."""
        for place, node in pairs:
            yield form.format(self.place(place), self.vector(node) if lanes else self.name(node))

    def results(self, outputs: list[int], padded: bool) -> Iterator[str]:
        """The statements that fill `out`; if `padded`, in fours, with zeros in the last."""
        if not padded:
            return self.stores("out[{}] = {};", enumerate(outputs))
        names = [*map(self.name, outputs), *["0.0"] * 3]
        fours = range(0, len(outputs), 4)
        return (f"STORE_FOUR(out + {k}, {', '.join(names[k : k + 4])});" for k in fours)

    def declarations(self) -> Iterator[str]:
        for index in self.order:
            in_lanes = index in self.vectors
            if self.is_block(index):
                size = self.graph.nodes[index][0].size
                yield f"{'vec' if in_lanes else 'double'} v{index}[{size}];"
            elif self.graph.nodes[index][0] == "on_circle":
                yield f"{'vec_' if in_lanes else ''}circle v{index} = {{0}};"
            else:
                yield f"vec v{index} = {{0}};" if in_lanes else f"double v{index} = 0;"

    def statements(self, lanes: bool) -> Iterator[str]:
        nodes = (index for index in self.order if (index in self.vectors) == lanes)
        for guard, group in groupby(nodes, self.guards.__getitem__):
            yield from (self.condition(guard) + "{", *map(self.statement, group), "}")

    def condition(self, guard: Guard) -> str:
        tests = [f"{self.name(t)} {'!=' if holds else '=='} 0.0" for t, holds in sorted(guard)]
        return f"if ({' && '.join(tests)}) " if tests else ""

    def statement(self, index: int) -> str:
        if self.is_block(index):
            return self._block(index)
        return f"{self.name(index)} = {self._expression(index)};"

    def _block(self, index: int) -> str:
        """In vectors, it runs once for each lane."""
        op, *args = self.graph.nodes[index]
        scalars = (a for a in args if not self.is_block(a))
        numbers = [f"{self.name(a)}[i]" if a in self.vectors else self.name(a) for a in scalars]
        blocks = [
            f"(const double *){self.name(a)} + i, LANES"
            if a in self.vectors
            else f"{self.name(a)}, 1"
            for a in filter(self.is_block, args)
        ]
        given = f"const double from[] = {{{', '.join(numbers)}}};"
        work = op.statement(self.library, *blocks)
        if index not in self.vectors:
            return f"{{ {given} double *to = {self.name(index)}; {work} }}"
        spread = f"for (int k = 0; k < {op.size}; k++) {self.name(index)}[k][i] = to[k];"
        return f"EACH {{ {given} double to[{op.size}]; {work} {spread} }}"

    def _expression(self, index: int) -> str:
        op, *args = self.graph.nodes[index]
        if op == "item":
            return f"{self.name(args[0])}[{self.place(int(self.graph.values[args[1]]))}]"
        if index not in self.vectors:
            names = [self.name(arg) for arg in args]
            if op in _FORMS:
                return _FORMS[op].format(*names)
            call = f"{op}({', '.join(names)})"
            if index in self.of_time and op not in ("fabs", "sqrt"):
                return f"REMEMBERED({self.library.remember()}, {call})"
            return call
        if op == "input":
            if args[0] == "t":
                return "t"
            if args[0] in ("dy", "dt"):
                return f"*(const vec *)({args[0]} + {self.place(args[1])} * width + j)"
            return f"{'Y' if args[0] == 'y' else 'A'}({self.place(args[1])})"
        names = [self.vector(arg) for arg in args]
        if op == "select" and args[0] in self.vectors:
            return "blend({} != 0.0, {}, {})".format(*names)
        if op == "select":
            names[0] = self.name(args[0])
        if op in _FORMS:
            return ("number({})" if op in TESTS else "{}").format(_FORMS[op].format(*names))
        if op in ("sqrt", "on_circle"):
            return f"vec_{op}({names[0]})"
        return f"MAP{len(names)}({op}, {', '.join(names)})"
