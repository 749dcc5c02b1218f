"""Writes a graph as C. Only numbers and fixed names go into it, never a user's text."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from ..ir.autodiff import forward
from ..ir.blocks import Resource, blocks_in
from ..ir.graph import Graph
from .c_function import Body
from .c_table import Tape
from .passes import Case, lower, suits_lanes
from .resources import Binding

# The compiler takes about a second for a function of this many operations, and ever longer for each
# further one. A longer function becomes a tape, which runs two to five times as long.
_LONGEST_WRITTEN = 2000
_ARGUMENTS = "const double *c, double t, const double *y, const double *a, double *restrict out"
_IN_LANES = "const double *c, vec t, const vec *y, const vec *a, vec *restrict out"
_WIDEST = "#ifdef __AVX512F__\n#undef LANES\n#define LANES 8\n#endif\n" + "".join(
    f"#define {name} wide_{name}\n"
    for name in ("vec", "mask", "vec_circle", "splat", "number", "blend", "vec_on_circle", "horner")
)


def _header(name: str) -> str:
    return (Path(__file__).with_name("include") / name).read_text()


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
        self.last: list[str] = []  # what follows them, in vectors of another width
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

    def _body(
        self,
        outputs: list[int],
        lane_inputs: tuple[str, ...],
        hoisting: bool = False,
        graph: Graph | None = None,
    ) -> Body:
        given = self, graph or self.graph, outputs, lane_inputs, hoisting
        body = Body(*given)
        blocks = filter(body.is_block, body.local)
        length = len(body.local) + 2 * sum(len(body.graph.operands(i)) for i in blocks)
        return Tape(*given) if length > _LONGEST_WRITTEN else body

    def _cases(
        self, lines_of: Callable[[list[int]], list[str]], outputs: list[int], special: Case | None
    ) -> list[str]:
        """The two cases share no code, so that neither waits for work that the other needs."""
        if special is None:
            return lines_of(outputs)
        test = Body(self, self.graph, [special[0]], ())
        lines = test.start()
        lines += [f"if ({test.name(special[0])} != 0.0) {{", *lines_of(special[1])]
        return [*lines, "} else {", *lines_of(outputs), "}"]

    def routine(self, name: str, outputs: list[int], special: Case | None, is_flow: bool) -> None:
        lines = self._cases(lambda nodes: self._values(nodes, is_flow), outputs, special)
        self._add(f"int {name}(void *context, {_ARGUMENTS})", [*lines, self.finish])

    def _values(self, outputs: list[int], is_flow: bool) -> list[str]:
        outputs = lower(self.graph, outputs)
        body = self._body(outputs, ())
        return [*body.start(), *body.results(outputs, is_flow)]

    def tangent(
        self, name: str, outputs: list[int], special: Case | None, rows: int, is_flow: bool
    ) -> None:
        lines = self._cases(lambda nodes: self._changes(nodes, rows, is_flow), outputs, special)
        tangents = "const double *dy, const double *dt, double *restrict dout, int width"
        self._add(f"void {name}({_ARGUMENTS}, {tangents})", lines)

    def _changes(self, outputs: list[int], rows: int, is_flow: bool) -> list[str]:
        g = self.graph
        names = {"y": "dy"} if is_flow else {"y": "dy", "t": "dt"}
        inputs = [(i, g.nodes[i]) for i in g.needed(outputs) if g.nodes[i][0] == "input"]
        seeds = {i: g.input(names[node[1]], node[2]) for i, node in inputs if node[1] in names}
        everything = lower(g, outputs + forward(g, outputs[:rows], seeds))
        values, changes = everything[: len(outputs)], everything[len(outputs) :]
        body = self._body(everything, ("dy", "dt"))
        lines = body.start()
        lines += body.results(values, is_flow)
        lines += ["for (int j = 0; j < width; j += LANES) {", *body.statements(lanes=True)]
        lines += body.stores("*(vec *)(dout + {} * width + j) = {};", enumerate(changes), True)
        return [*lines, "}"]

    def scan(self, name: str, outputs: list[int]) -> None:
        """Interpolates only the components that the switching functions read."""
        outputs = lower(self.graph, outputs)
        body = self._body(outputs, ("t", "y"))
        lines = body.start()
        lines += [
            "vec first; EACH first[i] = i + 1;",
            "double gap = 1.0 / count;",
            "for (int j = 0; j < count; j += LANES) {",
            "vec theta = (first + (double)j) * gap, t = t0 + theta * h;",
            "theta -= origin;",
            *body.statements(lanes=True),
        ]
        lines += body.stores(
            "*(vec *)(psi + {} * ((count + 3) & ~3) + j) = {};", enumerate(outputs), True
        )
        self._add(
            f"void {name}(const double *c, double t0, double h, double origin, "
            "const double *polynomial, int degree, int stride, int count, double *restrict psi)",
            [*lines, "}"],
        )

    def simd_steps(self, rates: list[int], signs: list[int], inputs: int) -> None:
        """Emit the SIMD Runge-Kutta kernel, if the right-hand side vectorises."""
        if not suits_lanes(self.graph, rates + signs, _LONGEST_WRITTEN):
            return
        macros = {"Y(j)": "y[j]", "A(j)": "a[j]", "INPUTS": inputs, "RATES": len(rates)}
        self.last = [_WIDEST, _header("simd.h"), "#undef Y", f"#define SIGNS {len(signs)}"]
        self.last += [f"#define {name} {value}" for name, value in macros.items()]
        for name, traced in (("rates", rates), ("signs", signs)):
            outputs = lower(self.graph, traced)
            body = self._body(outputs, ("t", "y", "a"))
            lines = [f"static __attribute__((noinline)) void {name}({_IN_LANES}) {{", *body.start()]
            lines += body.statements(lanes=True)
            lines += body.stores("out[{}] = {};", enumerate(outputs), True)
            self.last.append("\n".join([*lines, "}"]))
        self.last.append(_header("simd_rk.h"))

    def widen(self, name: str) -> None:
        """After `simd_steps`: a tangent again, as wide_NAME, if the processor has wider vectors."""
        text = next(text for text in self.functions if text.startswith(f"void {name}("))
        self.last += ["#if LANES == 8", text.replace(name, f"wide_{name}", 1), "#endif"]

    def subroutine(self, graph: Graph, outputs: list[int]) -> str:
        """The name of a function of y and a, for the outputs of another graph."""
        graph = Graph(graph.nodes)
        outputs = lower(graph, outputs)
        body = self._body(outputs, (), hoisting=True, graph=graph)
        lines = body.start()
        lines += body.stores("out[{}] = {};", enumerate(outputs))
        text = "\n".join(lines)
        if text not in self.subroutines:
            self.subroutines[text] = name = f"part{len(self.subroutines)}"
            self._add(f"APART void {name}({_ARGUMENTS.replace('double t, ', '')})", lines)
        return self.subroutines[text]

    def _add(self, signature: str, lines: list[str]) -> None:
        self.functions.append("\n".join([signature + " {", *lines, "}"]))

    def source(self) -> str:
        body = self._body(list(self.hoisted), (), hoisting=True)
        lines = body.start()
        places = [(place, node) for node, place in self.hoisted.items()]
        lines += body.stores("out[{}] = {};", (p for p in places if not body.is_block(p[1])))
        for place, node in filter(lambda pair: body.is_block(pair[1]), places):
            size = self.graph.nodes[node][0].size
            lines += body.stores(f"copy(out + {{}}, {{}}, {size});", [(place, node)])
        lines += [f"out[{place}] = NAN;" for place in self.remembered]
        self._add(
            f"int hoist(void *context, {_ARGUMENTS.replace('restrict ', '')})",
            [*lines, self.finish],
        )
        headers = ["prelude.h", "simd.h", *(["blocks.h"] if self.blocks else [])]
        return "\n\n".join([*map(_header, headers), *self.functions, *self.last]) + "\n"
