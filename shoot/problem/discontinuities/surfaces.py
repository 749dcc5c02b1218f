"""Turns the branches at which the dynamics or the cost jump into surfaces, which can be held.

Each surface has a level g(t, x) and a mode. The mode of a staircase is floor(g); that of any other
surface is -1 where g < 0, and else 0. The modes are the last constants, after one that is 1 while
an integration holds them. A held branch follows the modes, and so is smooth within a step.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

from ...records import frozen
from ...symbolic import Graph, Tracer, ops, reverse
from .classify import Trials


@frozen
class ModelCall:
    """The nodes of one evaluation of StateDynamics and RunningCost."""

    x: list[int]  # aliases, unlike the x that the control reads
    given: list[int]  # the control and the switchflag
    outputs: list[int]


def with_signs(g: Graph, outputs: list[int]) -> list[int]:
    """The outputs with v / abs(v) as a sign: beside the jump, a quotient's derivative is noise."""

    def without(product: int, factor: int) -> int | None:
        if product == factor:
            return g.one
        op, args = g.nodes[product][0], g.operands(product)
        for i, arg in enumerate(args if op in ("mul", "neg") else ()):
            if (rest := without(arg, factor)) is not None:
                return g.make(op, *args[:i], rest, *args[i + 1 :])
        return None

    order = g.needed(outputs)
    twins = {i: g.nodes[i][1] for i in order if g.nodes[i][0] == "fabs"}
    twins |= {v: size for size, v in twins.items()}
    new: dict[int, int] = {}
    for index in order:
        op, old = g.nodes[index][0], g.operands(index)
        args = [new[arg] for arg in old]
        rest = without(args[0], twins[args[1]]) if op == "div" and args[1] in twins else None
        if rest is not None:
            v = min(args[1], twins[args[1]])
            sign = g.select(
                g.make("eq", v, g.zero), g.const(math.nan), g.make("copysign", g.one, v)
            )
            new[index] = g.mul(rest, sign)
        else:
            new[index] = index if args == list(old) else g.make(op, *args)
    return [new[index] for index in outputs]


def find_branches(
    g: Tracer, call: ModelCall, others: list[int], ns: int
) -> tuple[set[int], set[int]]:
    """The branches that jump, without aliases; and those of them that also read the control.

    `others` are the control and the switching functions, whose own jumps must be held alike.
    """
    time = g.input("t")
    model = Trials(g, call.outputs, {*call.x, *call.given}, g.constants)
    of_state = model.reached_from(call.x)
    of_control = model.reached_from(model.leaves - {*call.x, time})
    found = model.jumping(of_state | (model.reached_from([time]) - of_control))
    if not found:
        return set(), set()
    control = Trials(g, others, (), g.constants)
    own = {time, *(g.input("y", i) for i in range(ns))}
    rest = [i for i in control.order if i in control.moving - own and not g.operands(i)]
    alike = control.jumping(control.moving - control.reached_from(rest))
    return {*g.substitute([*found, *alike], {})}, {*g.substitute([*found & of_control], {})}


class Surfaces:
    def __init__(self, graph: Graph, first: int, branches: set[int], mixed: set[int]) -> None:
        """`first` is the number of constants so far."""
        self.graph, self.first, self.branches, self.mixed = graph, first, branches, mixed
        self.modes: dict[tuple[int, bool], int] = {}  # by the level, and whether it is a staircase
        self.controlled: set[int] = set()  # the levels that read the control
        self.new: dict[int, int] = {}
        # Other tests of the same two values must agree with a held one.
        nodes = [graph.nodes[i] for i in branches]
        self.pairs = {frozenset(node[1:]) for node in nodes if node[0] in ops.ORDERINGS}
        self.pairs |= {frozenset((n[2], graph.zero)) for n in nodes if n[0] == "copysign"}

    def hold(self, outputs: Iterable[int]) -> list[int]:
        """The outputs, with branches that follow the modes while those are held."""
        g, new = self.graph, self.new
        outputs = g.substitute(list(outputs), {})
        for index in g.needed(outputs):
            if index in new:
                continue
            op, old = g.nodes[index][0], g.operands(index)
            args = [new[arg] for arg in old]
            new[index] = g.make(op, *args) if args else index
            pair = frozenset((*old, g.zero) if op == "fabs" else old)
            if (index in self.branches and op in ops.NONSMOOTH) or (
                op in (*ops.ORDERINGS, "eq", "fabs") and pair in self.pairs
            ):
                known = set(self.modes)
                held = self._held(op, args[0], args[-1])
                new[index] = g.select(g.input("c", self.first), held, new[index])
                if index in self.mixed:
                    self.controlled |= {level for level, _ in self.modes.keys() - known}
        return [new[index] for index in outputs]

    def _mode(self, level: int, staircase: bool) -> int:
        place = self.first + 1 + len(self.modes)
        return self.modes.setdefault((level, staircase), self.graph.input("c", place))

    def _below(self, a: int, b: int) -> int:
        g = self.graph
        return g.make("lt", self._mode(g.sub(a, b), False), g.zero)

    def _held(self, op: str, a: int, b: int) -> int:
        g, half = self.graph, self.graph.const(0.5)
        match op:
            case "lt":
                return self._below(a, b)
            case "le":
                return g.make("not", self._below(b, a))
            case "eq":
                return g.make("not", g.make("or", self._below(a, b), self._below(b, a)))
            case "fabs" | "copysign":
                size = a if op == "fabs" else g.make("fabs", a)
                return g.select(self._below(b, g.zero), g.neg(size), size)
            case "atan2":
                turns = g.sub(g.make("lt", a, g.zero), self._below(a, g.zero))
                turns = g.mul(turns, g.make("lt", b, g.zero))
                return g.add(g.make(op, a, b), g.mul(g.const(math.tau), turns))
            case "floor":
                return self._mode(a, True)
            case "ceil":
                return g.neg(self._mode(g.neg(a), True))
            case "trunc":
                down, up = (self._held(name, a, a) for name in ("floor", "ceil"))
                return g.select(g.make("lt", down, g.zero), up, down)
            case "rint":  # the two differ only at a tie
                down = self._held("floor", g.add(a, half), a)
                up = self._held("ceil", g.sub(a, half), a)
                return g.make(op, g.mul(half, g.add(down, up)))
        return g.sub(a, g.mul(b, self._held("trunc", g.div(a, b), a)))

    def levels(self) -> list[int]:
        """The outputs of Kind.SURFACES."""
        g = self.graph
        return [level for level, _ in self.modes] + [g.const(1.0 * s) for _, s in self.modes]

    def normal(self, which: int, rates: list[int], nc: int) -> list[int]:
        """The outputs of Kind.NORMAL. A state without a costate moves the surface, as time does."""
        g = self.graph
        variables = [*(g.input("y", i) for i in range(len(rates))), g.input("t")]
        outputs = [g.const(math.nan)] * len(variables)
        for number, (level, _) in enumerate(self.modes):
            if level not in self.controlled:
                *gradient, motion = reverse(g, level, variables)
                for slope, rate in zip(gradient[nc:], rates[nc:], strict=True):
                    motion = g.add(motion, g.mul(slope, rate))
                chosen = g.make("eq", which, g.const(float(number)))
                pairs = zip([*gradient[:nc], motion, *gradient[nc:]], outputs, strict=True)
                outputs = [g.select(chosen, *pair) for pair in pairs]
        return outputs
