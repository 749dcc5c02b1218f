"""Passes over a graph that make the emitted code faster."""

from __future__ import annotations

import heapq
from collections import Counter
from typing import Any

from ..ir.graph import Graph
from ..ir.ops import STEP_FUNCTIONS, TESTS

Case = tuple[int, list[int]]  # a test, and the outputs where it holds

VARYING = ("t", "y", "a", "dy", "dt")
# A split on the side repeats the code that follows the control, so it must save this fraction.
_WORTH_SPLITTING = 0.25
# Typical latencies; any other operation is a function call.
_CYCLES = {"add": 4, "sub": 4, "mul": 4, "div": 14, "sqrt": 20, "neg": 0, "fabs": 1, "select": 2}
_CYCLES |= dict.fromkeys((*TESTS, "item", "frozen", ".sin", ".cos"), 0)
_SLACK = 8  # a divisor that is ready this long before its dividend is inverted meanwhile


def cycles(op: Any) -> int:
    return _CYCLES.get(op, 80) if type(op) is str else op.cycles


def suits_lanes(g: Graph, outputs: list[int], longest: int) -> bool:
    """Whether the outputs can be written for vectors. A block must not run off its branch."""
    ops = [g.nodes[i][0] for i in g.depending(g.needed(outputs), VARYING)]
    return len(ops) <= longest and all(type(op) is str for op in ops)


def special_side(g: Graph, outputs: list[int]) -> Case | None:
    """A side whose control removes much of the work, as on a coast, and so earns its own code."""
    order = g.needed(outputs)
    moving = g.depending(order, ("t", "y"))
    tests = {g.nodes[i][1] for i in order if g.nodes[i][0] == "select"} - moving
    best, saving = None, _WORTH_SPLITTING * len(order)
    for case in _cases(g, sorted(tests), g.input("a")):
        special = g.substitute(outputs, case[1])
        if len(order) - len(g.needed(special)) > saving:
            best, saving = (case[0], special), len(order) - len(g.needed(special))
    return best


def _cases(g: Graph, tests: list[int], side: int) -> list[tuple[int, dict[int, int]]]:
    """Each held side, alone and with each answer to one test on the constants."""
    fixed = [test for test in tests if side not in g.needed([test])][:4]
    cases = []
    for value in (g.one, g.const(-1.0)):
        held = g.make("eq", side, value)
        cases.append((held, {side: value}))
        for test in fixed:
            cases.append((g.make("and", held, test), {side: value, test: g.one}))
            cases.append((g.make("and", held, g.make("not", test)), {side: value, test: g.zero}))
    return cases


def depends_on_sides(g: Graph, outputs: list[int]) -> int:
    """A test on the constants alone that fails only if the outputs ignore the sides."""
    order = g.needed(outputs)
    varying = g.depending(order, VARYING)
    depends: dict[int, int] = {}

    def either(nodes: tuple[int, ...] | list[int]) -> int:
        tests = sorted({depends[node] for node in nodes} - {g.zero})
        total = g.one if g.one in tests else tests.pop() if tests else g.zero
        for test in () if total == g.one else tests:
            total = g.make("or", total, test)
        return total

    for index in order:
        op, *args = g.nodes[index]
        if op == "input":
            depends[index] = g.one if args[0] == "a" else g.zero
        elif op == "select" and args[0] not in varying:
            depends[index] = g.select(args[0], depends[args[1]], depends[args[2]])
        else:
            depends[index] = either(g.operands(index))
    return either(outputs)


def _exact_quotients(g: Graph, order: list[int]) -> set[int]:
    """What is rounded to a whole number: 49 * (1 / 49) is below 1."""
    return {g.nodes[i][1] for i in order if g.nodes[i][0] in STEP_FUNCTIONS}


def lower(g: Graph, outputs: list[int]) -> list[int]:
    """Divide once by a shared or constant divisor, and take a sine and a cosine together."""
    order = g.needed(outputs)
    varying = g.depending(order, VARYING)
    divisors = Counter(g.nodes[i][2] for i in order if g.nodes[i][0] == "div")
    exact = _exact_quotients(g, order)
    new: dict[int, int] = {}
    for index in order:
        op, old = g.nodes[index][0], g.operands(index)
        args = [new[arg] for arg in old]
        if index not in varying or not args:
            new[index] = index
        elif type(op) is not str:
            new[index] = op.lowered(g, args)
        elif op == "div" and index not in exact and (divisors[old[1]] > 1 or old[1] not in varying):
            new[index] = g.mul(args[0], g.div(g.one, args[1]))
        elif op in ("sin", "cos"):
            new[index] = g.intern((f".{op}", g.intern(("on_circle", args[0]))))
        else:
            new[index] = g.make(op, *args)
    return balance(g, [new[index] for index in outputs])


def balance(g: Graph, outputs: list[int]) -> list[int]:
    """Regroup sums and products so that the operands that are ready last are taken in last.

    One evaluation of the right-hand side waits for its longest chain, not for its arithmetic.
    Constants and parameters, being ready first, also end up together, where they are hoisted.
    """
    order = g.needed(outputs)
    varying = g.depending(order, VARYING)
    uses = Counter([*outputs, *(arg for index in order for arg in g.operands(index))])
    exact = _exact_quotients(g, order)
    ready: dict[int, int] = {}
    new: dict[int, int] = {}

    def make(op: str, *args: int) -> int:
        node = g.make(op, *args)
        latest = max(ready.get(arg, 0) for arg in args)
        ready.setdefault(node, latest and latest + cycles(op))
        return node

    def lead(late: int, early: int) -> int:
        return ready.get(new[late], 0) - ready.get(new[early], 0)

    def operands(op: str, index: int) -> list[int]:
        found, stack = [], list(g.operands(index))
        while stack:
            arg = stack.pop()
            if g.nodes[arg][0] == op and uses[arg] == 1 and arg in varying:
                stack += g.operands(arg)
            else:
                found.append(new[arg])
        return found

    inner = {
        arg
        for index in order
        if g.nodes[index][0] in ("add", "mul") and index in varying
        for arg in g.operands(index)
        if g.nodes[arg][0] == g.nodes[index][0] and uses[arg] == 1 and arg in varying
    }
    for index in order:
        op = g.nodes[index][0]
        if index not in varying or op == "input":
            new[index], ready[index] = index, int(index in varying)
        elif op == "div" and index not in exact and lead(*g.operands(index)) > _SLACK:
            top, bottom = (new[arg] for arg in g.operands(index))
            new[index] = make("mul", top, make("div", g.one, bottom))
        elif op not in ("add", "mul"):
            new[index] = make(op, *(new[arg] for arg in g.operands(index)))
        elif index not in inner:
            queue = sorted((ready.get(arg, 0), arg) for arg in operands(op, index))
            while len(queue) > 1:
                node = make(op, heapq.heappop(queue)[1], heapq.heappop(queue)[1])
                heapq.heappush(queue, (ready[node], node))
            new[index] = queue[0][1]
    return [new[index] for index in outputs]
