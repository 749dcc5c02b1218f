"""Writes a graph as C. Only numbers and fixed names go into it, never a user's text."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import groupby
from pathlib import Path

from .binding import Binding
from .blocks import Resource, blocks_in
from .derive import forward
from .graph import Graph
from .passes import VARYING, Case, cycles, lower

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
_TESTS = ("lt", "le", "eq", "not", "and", "or")
_ARGUMENTS = "const double *c, double t, const double *y, const double *a, double *restrict out"


class Library:
    """The C functions of one problem; shoot/integrators/rhs.pxd gives their forms."""

    def __init__(self, graph: Graph, constants: int) -> None:
        self.graph = graph
        self.binding = Binding(graph.nodes, constants)
        self.size = self.binding.end
        self.host = f"ADDRESS({constants})"
        self.blocks = set(blocks_in(graph.nodes))
        self.finish = f"return finish({self.host});" if self.binding.places else "return 0;"
        self.hoisted: dict[int, int] = {}  # node -> its place among the constants
        self.remembered: list[int] = []  # places of (t, value...) for a costly function of t
        self.functions: list[str] = []
        self.subroutines: dict[str, str] = {}  # their names, by their statements

    def hoist(self, node: int) -> int:
        if node not in self.hoisted:
            self.hoisted[node] = self.size
            self.size += getattr(self.graph.nodes[node][0], "size", 1)
        return self.hoisted[node]

    def address(self, resource: Resource) -> str:
        return f"ADDRESS({self.binding.places[resource]})"

    def remember(self) -> int:
        self.remembered.append(self.size)
        self.size += 3
        return self.size - 3

    def _cases(
        self, lines_of: Callable[[list[int]], list[str]], outputs: list[int], special: Case | None
    ) -> list[str]:
        """The two cases share no code, so that neither waits for work that the other needs."""
        if special is None:
            return lines_of(outputs)
        test = _Body(self, [special[0]], ())
        lines = [*test.declarations(), *test.statements(lanes=False)]
        lines += [f"if ({test.name(special[0])} != 0.0) {{", *lines_of(special[1])]
        return [*lines, "} else {", *lines_of(outputs), "}"]

    def routine(self, name: str, outputs: list[int], special: Case | None) -> None:
        lines = self._cases(self._values, outputs, special)
        self._add(f"int {name}(void *context, {_ARGUMENTS})", [*lines, self.finish])

    def _values(self, outputs: list[int]) -> list[str]:
        outputs = lower(self.graph, outputs)
        body = _Body(self, outputs, ())
        lines = [*body.declarations(), *body.statements(lanes=False)]
        return lines + [f"out[{i}] = {body.name(node)};" for i, node in enumerate(outputs)]

    def tangent(
        self, name: str, outputs: list[int], special: Case | None, rows: int, with_time: bool
    ) -> None:
        lines = self._cases(lambda nodes: self._changes(nodes, rows, with_time), outputs, special)
        tangents = "const double *dy, const double *dt, double *restrict dout, int width"
        self._add(f"void {name}({_ARGUMENTS}, {tangents})", lines)

    def _changes(self, outputs: list[int], rows: int, with_time: bool) -> list[str]:
        g = self.graph
        names = {"y": "dy", "t": "dt"} if with_time else {"y": "dy"}
        inputs = [(i, g.nodes[i]) for i in g.needed(outputs) if g.nodes[i][0] == "input"]
        seeds = {i: g.input(names[node[1]], node[2]) for i, node in inputs if node[1] in names}
        everything = lower(g, outputs + forward(g, outputs[:rows], seeds))
        values, changes = everything[: len(outputs)], everything[len(outputs) :]
        body = _Body(self, everything, ("dy", "dt"))
        lines = [*body.declarations(), *body.statements(lanes=False)]
        lines += [f"out[{i}] = {body.name(node)};" for i, node in enumerate(values)]
        lines += ["for (int j = 0; j < width; j += LANES) {", *body.statements(lanes=True)]
        lines += [
            f"*(vec *)(dout + {i} * width + j) = {body.vector(node)};"
            for i, node in enumerate(changes)
        ]
        return [*lines, "}"]

    def scan(self, name: str, outputs: list[int]) -> None:
        """Interpolates only the components that the switching functions read."""
        outputs = lower(self.graph, outputs)
        body = _Body(self, outputs, ("t", "y"))
        lines = [*body.declarations(), *body.statements(lanes=False)]
        lines += [
            "vec first; EACH first[i] = i + 1;",
            "double gap = 1.0 / count;",
            "for (int j = 0; j < count; j += LANES) {",
            "vec theta = (first + (double)j) * gap, t = t0 + theta * h;",
            "theta -= origin;",
            *body.statements(lanes=True),
        ]
        lines += [
            f"*(vec *)(psi + {i} * ((count + 3) & ~3) + j) = {body.vector(node)};"
            for i, node in enumerate(outputs)
        ]
        self._add(
            f"void {name}(const double *c, double t0, double h, double origin, "
            "const double *polynomial, int degree, int stride, int count, double *restrict psi)",
            [*lines, "}"],
        )

    def subroutine(self, graph: Graph, outputs: list[int]) -> str:
        """The name of a function of y and a, for the outputs of another graph."""
        graph = Graph(graph.nodes)
        outputs = lower(graph, outputs)
        body = _Body(self, outputs, (), hoisting=True, graph=graph)
        lines = [*body.declarations(), *body.statements(lanes=False)]
        lines += [f"out[{i}] = {body.name(node)};" for i, node in enumerate(outputs)]
        text = "\n".join(lines)
        if text not in self.subroutines:
            self.subroutines[text] = name = f"part{len(self.subroutines)}"
            self._add(f"APART void {name}({_ARGUMENTS.replace('double t, ', '')})", lines)
        return self.subroutines[text]

    def _add(self, signature: str, lines: list[str]) -> None:
        self.functions.append("\n".join([signature + " {", *lines, "}"]))

    def source(self) -> str:
        body = _Body(self, list(self.hoisted), (), hoisting=True)
        lines = [*body.declarations(), *body.statements(lanes=False)]
        for node, place in self.hoisted.items():
            if body.is_block(node):
                lines.append(f"copy(out + {place}, v{node}, sizeof v{node} / 8);")
            else:
                lines.append(f"out[{place}] = {body.name(node)};")
        lines += [f"out[{place}] = NAN;" for place in self.remembered]
        self._add(
            f"int hoist(void *context, {_ARGUMENTS.replace('restrict ', '')})",
            [*lines, self.finish],
        )
        headers = ["prelude.h", "blocks.h"] if self.blocks else ["prelude.h"]
        texts = [Path(__file__).with_name(name).read_text() for name in headers]
        return "\n\n".join([*texts, *self.functions]) + "\n"


class _Body:
    """The statements of one function. Nodes that depend on `lane_inputs` are vectors."""

    def __init__(
        self,
        library: Library,
        outputs: list[int],
        lane_inputs: tuple[str, ...],
        hoisting: bool = False,
        graph: Graph | None = None,
    ) -> None:
        self.library, self.graph = library, graph or library.graph
        needed = self.graph.needed(outputs)
        self.vectors = self.graph.depending(needed, lane_inputs)
        self.local = set(needed) if hoisting else self.graph.depending(needed, VARYING)
        self.local -= {i for i in needed if not self.graph.operands(i) and i not in self.vectors}
        self.of_time = self.graph.depending(needed, ("t",)) - self.vectors
        self.of_time -= self.graph.depending(needed, ("y", "a"))
        self.guards = self._guards(outputs, needed)
        self.order = self._order(outputs)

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

    def _order(self, outputs: list[int]) -> list[int]:
        """Depth first, so that a test comes before what it guards; outputs alike go together."""
        order: list[int] = []
        seen: set[int] = set()
        stack = [(index, False) for index in reversed(outputs)]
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

    def name(self, index: int) -> str:
        op, *args = self.graph.nodes[index]
        if index in self.local:
            return f"v{index}"
        if op == "const":
            value = args[0]
            text = repr(value) if math.isfinite(value) else str(value).upper()
            return f"({text.replace('INF', 'INFINITY')})"
        if op == "input":
            return "t" if args[0] == "t" else f"{args[0]}[{args[1]}]"
        place = self.library.hoist(index)
        return f"(c + {place})" if self.is_block(index) else f"c[{place}]"

    def is_block(self, index: int) -> bool:
        return type(self.graph.nodes[index][0]) is not str

    def vector(self, index: int) -> str:
        return self.name(index) if index in self.vectors else f"splat({self.name(index)})"

    def declarations(self) -> Iterator[str]:
        for index in self.order:
            in_lanes = index in self.vectors
            if self.is_block(index):
                size = self.graph.nodes[index][0].size
                yield f"{'vec' if in_lanes else 'double'} v{index}[{size}];"
            elif self.graph.nodes[index][0] == "on_circle":
                yield f"{'vec_' * in_lanes}circle v{index} = {{0}};"
            else:
                yield f"vec v{index} = {{0}};" if in_lanes else f"double v{index} = 0;"

    def statements(self, lanes: bool) -> Iterator[str]:
        nodes = (index for index in self.order if (index in self.vectors) == lanes)
        for guard, group in groupby(nodes, self.guards.get):
            tests = [
                f"{self.name(t)} {'!=' if holds else '=='} 0.0" for t, holds in sorted(guard or ())
            ]
            yield f"if ({' && '.join(tests)}) {{" if tests else "{"
            for i in group:
                yield self._block(i) if self.is_block(i) else f"v{i} = {self._expression(i)};"
            yield "}"

    def _block(self, index: int) -> str:
        """In vectors, it runs once for each lane."""
        op, *args = self.graph.nodes[index]
        numbers = [self.name(a) + "[i]" * (a in self.vectors) for a in args if not self.is_block(a)]
        blocks = [
            f"(const double *)v{a} + i, LANES" if a in self.vectors else f"{self.name(a)}, 1"
            for a in filter(self.is_block, args)
        ]
        given = f"const double from[] = {{{', '.join(numbers)}}};"
        work = op.statement(self.library, *blocks)
        if index not in self.vectors:
            return f"{{ {given} double *to = v{index}; {work} }}"
        spread = f"for (int k = 0; k < {op.size}; k++) v{index}[k][i] = to[k];"
        return f"EACH {{ {given} double to[{op.size}]; {work} {spread} }}"

    def _expression(self, index: int) -> str:
        op, *args = self.graph.nodes[index]
        if op == "item":
            return f"{self.name(args[0])}[{self.graph.values[args[1]]:.0f}]"
        if index not in self.vectors:
            names = [self.name(arg) for arg in args]
            if op in _FORMS:
                return _FORMS[op].format(*names)
            call = f"{op}({', '.join(names)})"
            if index in self.of_time and op not in ("fabs", "sqrt"):
                return f"REMEMBERED({self.library.remember()}, {call})"
            return call
        if op == "input":
            if args[0] in ("dy", "dt"):
                return f"*(const vec *)({args[0]} + {args[1]} * width + j)"
            return (
                "t" if args[0] == "t" else f"horner(polynomial + {args[1]}, degree, stride, theta)"
            )
        names = [self.vector(arg) for arg in args]
        if op == "select" and args[0] in self.vectors:
            return "blend({} != 0.0, {}, {})".format(*names)
        if op == "select":
            names[0] = self.name(args[0])
        if op in _FORMS:
            return ("number({})" if op in _TESTS else "{}").format(_FORMS[op].format(*names))
        if op in ("sqrt", "on_circle"):
            return f"vec_{op}({names[0]})"
        return f"MAP{len(names)}({op}, {', '.join(names)})"
