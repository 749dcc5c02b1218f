"""Tells a branch whose two sides differ from a mere kink, by trials on both sides of its surface.

The trials need no point of the true domain. One node is cut loose and put beside the surface, the
inputs are random, and so is the answer to every test that the cut does not decide. A branch counts
as a kink only if every trial shows one: a jump that is none costs a little time, and nothing else.
"""

from __future__ import annotations

import functools
import heapq
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ...symbolic import Graph, blocks_in, ops
from .subgraph import Subgraph
from .table_knots import continuous_look_up

_TRIALS = 256  # random points, so that a jump on a small part of a surface is met
# The rows of a value: on each side of the surface at one relative distance, then at a larger one.
_OFFSETS = np.array([[-1e-13], [1e-13], [-1e-10], [1e-10]])
_SHRINKS = 0.25  # across a kink the near gap is below this fraction of the far one, even for cbrt
_ROUNDING = 1e-13  # relative; a smaller gap is no jump
_JITTER = 1e-5  # parameters that are equal, or zero, may not stay so
_FLAT_TAILS = ("exp", "expm1", "tanh", "erf", "erfc")  # kept out of their tails, which hide jumps
_TAIL = 5.0  # up to this argument, none of them has rounded to its limit


def _apply(op: Any, args: list[Any]) -> Any:
    # Tables and the like count as smooth functions without a flat part, whatever they hold.
    if type(op) is not str:
        return sum(np.arcsinh(arg) * (1.5 + np.sin(k)) for k, arg in enumerate(args))
    if op == "item":
        return 1.5 + np.sin(args[0] + args[1])
    if op in _FLAT_TAILS:
        args = [np.clip(args[0], -_TAIL, _TAIL)]
    return np.asarray(ops.OPERATIONS[op](*args), float)


def _jumps(value: Any) -> bool:
    if value.ndim < 2:
        return False
    near, far = abs(value[1] - value[0]), abs(value[3] - value[2])
    known = np.isfinite(near + far)
    return not known.any() or bool((near > _SHRINKS * far + _ROUNDING * abs(value[0])).any())


class Trials(Subgraph):
    def __init__(
        self, graph: Graph, outputs: list[int], leaves: Iterable[int], constants: Sequence[float]
    ) -> None:
        super().__init__(graph, outputs, leaves)
        self.constants = constants
        self.base: dict[int, Any] = {}
        self.found: set[int] = set()

    def jumping(self, among: set[int]) -> set[int]:
        """Those of these nodes that are branches, and may make an output jump."""
        nodes = self.graph.nodes
        left = [i for i in self.order if i in among and self.operands(i) and self._is_branch(i)]
        with np.errstate(all="ignore"):
            has_tables = any(block.rows for block in blocks_in(nodes[i] for i in self.order))
            for staircase in [i for i in left if has_tables and nodes[i][0] in ops.STEP_FUNCTIONS]:
                harmless = continuous_look_up(self, staircase, _jumps)
                left = [i for i in left if i not in harmless]
            if left:
                self._draw()
            # A jump may move with a parameter into a piece that had looked continuous.
            while new := {i for i in left if i not in self.found and not self._is_kink(i)}:
                self.found |= new
                if not any(nodes[i][0] in ops.ORDERINGS for i in new):
                    break
        return self.found

    def _is_branch(self, index: int) -> bool:
        op, *args = self.graph.nodes[index]
        if op in ops.ORDERINGS:  # max and min need no trial
            return index in self.outputs or any(
                self.graph.nodes[user][1:] not in ((index, *args), (index, *args[::-1]))
                for user in self.users[index]
            )
        if self._is_search(index):
            return False
        return bool(self.starts(index)) if op == "fabs" else op in ops.NONSMOOTH

    def _is_search(self, index: int) -> bool:
        """Whether a node finds the piece of a table that is known to be continuous."""
        nodes = self.graph.nodes
        operand = nodes[nodes[index][1]] if nodes[index][0] == "floor" else ("",)
        return operand[0] == "item" and nodes[operand[1]][0].continuous

    def starts(self, index: int) -> list[int]:
        """Where a branch first shows. An absolute value does so in a quotient, as v / abs(v)."""
        nodes = self.graph.nodes
        if nodes[index][0] != "fabs":
            return [index]
        factors = [index]
        for factor in factors:
            users = {*self.users[factor]}.difference(factors)
            factors += [i for i in users if nodes[i][0] in ("mul", "div", "neg")]
        return [i for i in factors if nodes[i][0] == "div" and nodes[i][2] in self.moving]

    @functools.cached_property
    def random(self) -> Any:
        return np.random.default_rng(0)

    def _numbers(self) -> Any:
        return self.random.normal(size=_TRIALS) * self.scales ** self.random.random(_TRIALS)

    def _draw(self) -> None:
        random = self.random
        self.scales = 10.0 ** random.integers(-3, 5, _TRIALS)
        bias = random.random(_TRIALS)  # so that long runs of one answer occur
        for index in self.order:
            op, *args = self.graph.nodes[index]
            if op == "const":
                value = np.full(_TRIALS, args[0])
            elif (op, *args) == ("input", "c", 0):
                value = np.clip(random.uniform(-0.2, 1.2, _TRIALS), 0, 1)  # lambda
            elif op == "input" and args[0] == "c":
                given = self.constants[args[1]]
                value = given + (given or 1) * _JITTER * random.normal(size=_TRIALS)
            elif not self.operands(index):
                value = self._numbers()
            elif op in (*ops.ORDERINGS, "eq") and args[0] != args[1]:
                value = 1.0 * (random.random(_TRIALS) < bias)
            else:
                value = _apply(op, [self.base[arg] for arg in args])
                if index in self.moving and not np.isfinite(value).all():
                    value = np.where(np.isfinite(value), value, self._numbers())
            self.base[index] = value

    def _is_kink(self, index: int) -> bool:
        try:
            return any(_Cut(self, *cut).heals(index) for cut in self._cuts(index))
        except RecursionError:
            return False

    def _cuts(self, index: int) -> Iterator[tuple[int, Any, bool]]:
        """Ever earlier nodes, each with its values on the surface and whether those stay put."""
        op, *args = self.graph.nodes[index]
        whole = self.random.integers(-4, 5, _TRIALS)
        signs = self.random.choice([-1.0, 1.0], _TRIALS)
        node, target, fixed = args[op == "copysign"], np.zeros(_TRIALS), True
        if op in ops.ORDERINGS:
            node, other = self._split(args)
            target, fixed = self.base[other], other not in self.moving
        elif op == "fmod":
            if args[1] in self.moving:
                return
            target, fixed = whole * self.base[args[1]], False
        elif op in ops.STEP_FUNCTIONS:
            target, fixed = whole + 0.5 if op == "rint" else whole, False
        while True:
            yield node, target, fixed
            op, args = self.graph.nodes[node][0], list(self.operands(node))
            if not args:
                return
            node, other = self._split(args)
            value, first = self.base[other], node == args[0]
            if op in ("neg", "fabs", "sqrt"):
                target = target * {"neg": -1, "fabs": signs, "sqrt": target}[op]
            elif op == "mul" and node == other:
                target = signs * np.sqrt(target)
            elif op in ("add", "sub") and node != other:
                target = target - value if op == "add" else value + (target if first else -target)
                fixed &= other not in self.moving
            elif op in ("mul", "div") and other not in self.moving:
                target = (
                    target / value if op == "mul" else target * value if first else value / target
                )
            else:
                return

    def _split(self, args: list[int]) -> tuple[int, int]:
        """An operand that moves, and the other one, which does not depend on it."""
        other, node = sorted((args[0], args[-1]), key=lambda i: (i in self.moving, i))
        return node, other


class _Cut:
    """The values of the graph when one node is put on each side of a surface."""

    def __init__(self, trials: Trials, node: int, target: Any, fixed: bool) -> None:
        self.trials, self.node = trials, node
        self.values = {node: target + _OFFSETS * np.where(target == 0, 1e-2, abs(target))}
        self.decided = {node} if fixed else set()  # these depend on the cut and constants alone
        self.jumping: set[int] = set()

    def heals(self, branch: int) -> bool:
        """Whether the branch's jump dies out before it reaches an output or another test."""
        trials, nodes = self.trials, self.trials.graph.nodes
        if nodes[branch][0] != "fabs" and not _jumps(self.value(branch)):
            return False  # the trials have missed the surface
        queue, seen = sorted(trials.starts(branch)), set()
        while queue:
            index = heapq.heappop(queue)
            if index in seen:
                continue
            seen.add(index)
            op, *args = nodes[index]
            if index != branch and op in (*ops.ORDERINGS, *ops.STEP_FUNCTIONS, "eq"):
                return False
            if op == "select" and args[0] in self.jumping and self._is_edge(args):
                continue
            if _jumps(self.value(index)):
                if index in trials.outputs:
                    return False
                self.jumping.add(index)
                for user in trials.users[index]:
                    heapq.heappush(queue, user)
        return True

    def _is_edge(self, args: list[int]) -> bool:
        """Whether one side of a choice is outside the domain, as where the routine raises."""
        return any(np.isnan(self.trials.graph.values.get(i, 0)) for i in args)

    def value(self, index: int) -> Any:
        if index < self.node:
            return self.trials.base[index]
        if index not in self.values:
            self.values[index] = self._compute(index)
        return self.values[index]

    def _compute(self, index: int) -> Any:
        trials, op = self.trials, self.trials.graph.nodes[index][0]
        args = trials.operands(index)
        if op in ("select", "and", "or") and args:
            # Another test may hide a jump in these trials, but not everywhere.
            tests, passed = (args[:1], args[1:]) if op == "select" else (args, args)
            exposed = self.jumping.intersection(passed)
            if exposed and not any(_jumps(self.value(i)) for i in {*tests} - exposed):
                return self.value(min(exposed))
        if op == "select" and args and np.ptp(test := self.value(args[0])) == 0:
            args = (args[0], *[args[1 if test.flat[0] else 2]] * 2)
        values = [self.value(arg) for arg in args]
        if all(value is trials.base[arg] for value, arg in zip(values, args, strict=True)):
            return trials.base[index]
        if all(arg in self.decided or arg not in trials.moving for arg in args):
            self.decided.add(index)
        value = _apply(op, values)
        is_open = index not in self.decided or index in trials.found
        if is_open and op in (*ops.ORDERINGS, "eq") and args[0] != args[1] and not _jumps(value):
            self.decided.discard(index)
            return trials.base[index]
        return value
