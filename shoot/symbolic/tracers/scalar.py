"""Numbers that add to a graph instead of computing."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..ir.graph import Graph
from ..ir.ops import COMPARISONS, TESTS, fold
from .dtypes import (
    NUMBERS,
    REAL,
    TRUTH,
    TRUTHS,
    WHOLE,
    Kinds,
    Untraceable,
    checked,
    is_truth,
    result_kinds,
)

# These are not defined for all operands.
_PARTIAL = {"sqrt", "log", "log1p", "log2", "log10", "asin", "acos", "acosh", "atanh", "pow"}


def kinds_of(value: Any) -> Kinds:
    return value.kinds if type(value) is Symbol else frozenset([type(value)])


def typed(value: Any, kinds: Kinds) -> Any:
    """The same number as another type."""
    if type(value) is Symbol:
        return value if value.kinds == kinds else value.graph.wrap(value.node, kinds)
    if type(value) in kinds or not isinstance(value, NUMBERS):
        return value
    return widest(kinds)(value) if math.isfinite(value) else np.float64(value)


def widest(kinds: Kinds, pick: Any = max) -> type:
    return pick(kinds, key=lambda kind: (kind not in WHOLE, kind not in TRUTHS, kind.__name__))


def apply(op: str, *args: Any) -> Any:
    for arg in args:
        if type(arg) is Symbol:
            graph = arg.graph
            node = graph.operate(op, *map(graph.node_of, args))
            return graph.wrap(node, TRUTH if op in TESTS else REAL)
    return fold(op, *map(float, args))


def truth(x: Any) -> Any:
    return x.graph.wrap(x.graph.truth(x.node), TRUTH) if type(x) is Symbol else bool(x)


def choose(test: Any, a: Any, b: Any) -> Any:
    test = truth(test)
    if type(test) is not Symbol:
        return a if test else b
    graph = test.graph
    node = graph.select(test.node, graph.node_of(a), graph.node_of(b))
    return graph.wrap(node, kinds_of(a) | kinds_of(b))


def logical(op: str, *args: Any) -> Any:
    if op == "xor":
        return logical("not", apply("eq", *map(truth, args)))
    return truth(apply(op, *map(truth, args)))


def divide_whole(a: Any, b: Any) -> tuple[Any, Any]:
    """Python's divmod. A ratio may round to a whole number, as 1 / 0.1 does, and not be one."""
    ratio = apply("div", a, b)
    quotient = apply("floor", ratio)
    rest = apply("sub", a, apply("mul", b, quotient))
    exact = apply("fmod", a, b)
    same_sign = apply("eq", exact, apply("copysign", exact, b))
    whole = apply("rint", apply("div", apply("sub", a, exact), b))
    below = choose(b == 0, ratio, choose(same_sign, whole, whole - 1))
    exact = choose(same_sign, exact, apply("add", exact, b))
    on_step = apply("eq", ratio, quotient)
    return choose(on_step, below, quotient), choose(on_step, exact, rest)


def round_to(x: Any, digits: int) -> Any:
    scale = 10.0 ** abs(digits)
    there, back = ("mul", "div") if digits >= 0 else ("div", "mul")
    return apply(back, apply("rint", apply(there, x, scale)), scale)


def _binary(python: Any, formula: Any, swap: bool = False) -> Callable[[Symbol, Any], Any]:
    """`formula` is an operation of the graph, or a function."""

    def method(self: Symbol, other: Any) -> Any:
        if type(other) is not Symbol and not isinstance(other, NUMBERS):
            return NotImplemented
        a, b = (other, self) if swap else (self, other)
        kinds, graph = result_kinds(python, kinds_of(a), kinds_of(b)), self.graph
        if formula == "add" and is_truth(kinds):
            return logical("or", a, b)
        if formula == "pow" and int in kinds and (type(b) is Symbol or b < 0):
            kinds |= {float}
        if isinstance(formula, str):
            return graph.wrap(graph.operate(formula, graph.node_of(a), graph.node_of(b)), kinds)
        return typed(formula(a, b), kinds)

    return method


def _both(python: Any, formula: Any) -> tuple[Any, Any]:
    return _binary(python, formula), _binary(python, formula, swap=True)


def _bitwise(python: Any, op: str) -> tuple[Any, Any]:
    def formula(a: Any, b: Any) -> Any:
        if kinds_of(a) | kinds_of(b) <= TRUTHS:
            return logical(op, a, b)
        return python(int(a), int(b))

    return _both(python, formula)


def _unary(python: Any, op: str | None = None) -> Callable[[Symbol], Any]:
    return lambda self: typed(apply(op, self) if op else self, result_kinds(python, self.kinds))


class Symbol:
    __slots__ = ("graph", "kinds", "node")
    shape = ()
    ndim = 0

    def __init__(self, graph: ScalarGraph, node: int, kinds: Kinds = REAL) -> None:
        self.graph = graph
        self.node = node
        self.kinds = kinds

    __add__, __radd__ = _both(operator.add, "add")
    __mul__, __rmul__ = _both(operator.mul, "mul")
    __sub__, __rsub__ = _both(operator.sub, "sub")
    __truediv__, __rtruediv__ = _both(operator.truediv, "div")
    __pow__, __rpow__ = _both(operator.pow, "pow")
    __lt__, __gt__ = _both(operator.lt, "lt")
    __le__, __ge__ = _both(operator.le, "le")
    __eq__ = _binary(operator.eq, "eq")
    __ne__ = _binary(operator.ne, lambda a, b: logical("not", a == b))
    __floordiv__, __rfloordiv__ = _both(operator.floordiv, lambda a, b: divide_whole(a, b)[0])
    __mod__, __rmod__ = _both(operator.mod, lambda a, b: divide_whole(a, b)[1])
    __and__, __rand__ = _bitwise(operator.and_, "and")
    __or__, __ror__ = _bitwise(operator.or_, "or")
    __xor__, __rxor__ = _bitwise(operator.xor, "xor")
    __neg__, __abs__ = _unary(operator.neg, "neg"), _unary(abs, "fabs")
    __floor__, __ceil__ = _unary(math.floor, "floor"), _unary(math.ceil, "ceil")
    __trunc__ = _unary(int, "trunc")
    __pos__ = copy = conjugate = _unary(lambda x: x)
    item = _unary(lambda x: np.asarray(x).item())
    real = property(copy)

    def clip(self, *bounds: Any, **named: Any) -> Any:
        return self.graph.array([self.node]).clip(*bounds, **named)[0]

    def astype(self, dtype: Any) -> Any:
        kinds = checked(frozenset([np.dtype(dtype).type]))
        if kinds == TRUTH:
            return truth(self)
        return typed(apply("trunc", self) if kinds <= WHOLE else self, kinds)

    def __invert__(self) -> Any:
        kinds = result_kinds(operator.invert, self.kinds)
        return logical("not", self) if is_truth(kinds) else typed(apply("sub", -1, self), kinds)

    def __divmod__(self, other: Any) -> tuple[Any, Any]:
        return self // other, self % other

    def __round__(self, digits: int | None = None) -> Any:
        if digits and float in self.kinds:
            raise Untraceable("Python's rounding to decimal places has no compiled form")
        return typed(
            round_to(self, digits or 0), frozenset([int]) if digits is None else self.kinds
        )

    def __bool__(self) -> bool:
        return self.graph.decide(self.graph.truth(self.node))

    def __float__(self) -> float:
        return self.graph.concrete(self.node)

    def __index__(self) -> int:
        return int(self.graph.concrete(self.node))

    def __hash__(self) -> int:
        return hash(self.graph.concrete(self.node))

    def __format__(self, spec: str) -> str:
        return "?"

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return self.graph.call_ufunc(ufunc, method, inputs, options)


class ScalarGraph(Graph):
    """A graph that Python's operators add to."""

    def __init__(self) -> None:
        super().__init__()
        self.uses = 0  # grows whenever code does something with a symbol
        self.sparse = False  # within a matrix product, a zero stands for no term at all
        self._undefined: list[bool] = []

    def node_of(self, value: Any) -> int:
        self.uses += 1
        if type(value) is Symbol:
            return value.node
        if isinstance(value, np.ndarray) and value.size == 1:
            return self.node_of(value.item())
        if not isinstance(value, NUMBERS):
            raise TypeError(f"a number is needed, not {type(value).__name__}")
        return self.const(float(value))

    def wrap(self, node: int, kinds: Kinds = REAL) -> Any:
        if node in self.values and len(kinds) == 1:
            return typed(self.values[node], kinds)
        return Symbol(self, node, kinds)

    def array(self, nodes: Iterable[int]) -> Any:
        raise NotImplementedError

    def operate(self, op: str, *args: int) -> int:
        """As `make`, but a zero does not hide a NaN, which may be marking the edge of a domain."""
        if op != "mul" or self.zero not in args:
            return self.make(op, *args)
        if all(i in self.values for i in args):
            return self.const(fold(op, *(self.values[i] for i in args)))
        if not self.sparse and self._may_be_undefined(max(args)):
            gap = self.sub(max(args), max(args))
            return self.select(self.make("eq", gap, gap), self.zero, self.const(math.nan))
        return self.zero

    def _may_be_undefined(self, node: int) -> bool:
        known = self._undefined
        for index in range(len(known), node + 1):
            op, *args = self.nodes[index]
            if op in ("const", "input", *COMPARISONS):
                known.append(op == "const" and not math.isfinite(args[0]))
            else:
                partial = op in _PARTIAL or (type(op) is not str and not op.flat)
                known.append(partial or any(known[i] for i in args))
        return known[node]

    def call_ufunc(self, *call: Any) -> Any:
        raise NotImplementedError

    def decide(self, test: int) -> bool:
        """The answer to a test that the code branches on."""
        raise NotImplementedError

    def concrete(self, node: int) -> float:
        """A real number, for an index or a count."""
        raise NotImplementedError
