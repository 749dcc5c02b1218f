"""Operations that give several values, or that need data or Python beside their operands.

Such an operation stands in a node in place of a name, so it travels with every copy of the graph.
Its values are read by the nodes ("item", block, a constant position). Its `repr` goes into a
library's key, and so shows all that decides the C code, and nothing of its resource.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Protocol

from .graph import Graph, Node

Judge = Callable[[Exception], Exception | None]  # the error to report, or None for "gives NaN"


class Resource:
    """What compiled code is given the address of when it is linked."""

    def bound(self, judge: Judge) -> Any:
        """An array, or a function of the addresses of the operands and the values, and a number."""
        raise NotImplementedError


class Emitter(Protocol):
    """The library that is being written, as its functions and their blocks see it."""

    host: str  # the C expression of the address that callbacks report to

    def address(self, resource: Resource) -> str: ...

    def hoist(self, node: int) -> int:
        """The place among the constants of a node that depends on them alone."""

    def remember(self) -> int:
        """A place that keeps the last value of a costly function of t."""

    def subroutine(self, graph: Graph, outputs: list[int]) -> str: ...


class Block:
    size: int  # how many values it gives
    cycles = 1000  # about how long it takes
    flat = False  # they are constant between steps
    continuous = False  # it is a search, and nothing jumps when its answer changes
    rows = 0  # if its operand picks a row of a table, how many there are
    knots: Any = None  # if it is a position among knots, those
    breaks: Any = None  # the values of its operand at which it has a kink or a step
    opaque = False  # they may jump where no test of the graph shows it

    def resources(self) -> Iterable[Resource]:
        return ()

    def items(self, g: Graph, operands: Sequence[int]) -> list[int]:
        block = g.make(self, *operands)
        return [g.make("item", block, g.const(float(k))) for k in range(self.size)]

    def evaluate(self, *operands: Any) -> Any:
        """A row for each value. The operands are numbers, or arrays that broadcast."""
        raise NotImplementedError

    def lowered(self, g: Graph, operands: Sequence[int]) -> int:
        return g.make(self, *operands)

    def statement(self, library: Emitter, *blocks: str) -> str:
        """C that fills the array `to` from the array `from`.

        An operand that is itself a block comes apart from these, as an address and a stride.
        """
        raise NotImplementedError

    def slopes(self, g: Graph, operands: Sequence[int], position: int) -> list[int]:
        """The derivatives of the values with respect to one operand."""
        raise NotImplementedError

    def push(self, g: Graph, operands: Sequence[int], changes: Sequence[int]) -> list[int]:
        """The changes of the values, given those of the operands."""
        totals = [g.zero] * self.size
        for position, change in enumerate(changes):
            if change != g.zero:
                pairs = zip(totals, self.slopes(g, operands, position), strict=True)
                totals = [g.add(total, g.mul(slope, change)) for total, slope in pairs]
        return totals

    def pullback(
        self, g: Graph, operands: Sequence[int], weights: Sequence[int], wanted: Sequence[int]
    ) -> list[int]:
        """The weights of the operands at the wanted positions, given those of the values."""
        totals = []
        for position in wanted:
            totals.append(g.zero)
            for weight, slope in zip(weights, self.slopes(g, operands, position), strict=True):
                totals[-1] = g.add(totals[-1], g.mul(weight, slope))
        return totals


def blocks_in(nodes: Iterable[Node]) -> Iterator[Block]:
    return (node[0] for node in nodes if type(node[0]) is not str)


def has_opaque(nodes: Iterable[Node]) -> bool:
    """Whether some block is called back, so that its derivatives come from differences."""
    return any(block.opaque for block in blocks_in(nodes))


def resources_in(nodes: Iterable[Node]) -> list[Resource]:
    """Once for each use."""
    return [resource for block in blocks_in(nodes) for resource in block.resources()]
