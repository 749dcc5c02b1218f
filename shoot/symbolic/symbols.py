"""Numbers and arrays that add to a graph instead of computing."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .graph import FUNCTIONS, Graph, fold

NUMBERS = (float, int, np.floating, np.integer, np.bool_)
# Zero times a value is dropped, but not where the value may be marking the edge of a domain.
_PARTIAL = {"sqrt", "log", "log1p", "log2", "log10", "asin", "acos", "acosh", "atanh", "pow"}


class Unrecordable(BaseException):
    """The code needs real numbers. It is no Exception, so that no user's handler hides it."""


class SymbolGraph(Graph):
    """A graph that Python's operators add to."""

    def node_of(self, value: Any) -> int:
        if type(value) is Symbol:
            return value.node
        if isinstance(value, np.ndarray) and value.size == 1:
            return self.node_of(value.item())
        if not isinstance(value, NUMBERS):
            raise TypeError(f"a number is needed, not {type(value).__name__}")
        return self.const(float(value))

    def wrap(self, node: int) -> Any:
        return self.values[node] if node in self.values else Symbol(self, node)

    def array(self, nodes: Iterable[int]) -> Any:
        return as_symbolic(objects([self.wrap(node) for node in nodes]))

    def decide(self, test: int) -> bool:
        """The answer to a test that the code branches on."""
        raise NotImplementedError

    def concrete(self, node: int) -> float:
        """A real number, for an index or a count."""
        raise NotImplementedError


def _binary(op: str, swap: bool = False) -> Callable[[Symbol, Any], Any]:
    def method(self: Symbol, other: Any) -> Any:
        graph = self.graph
        if type(other) is Symbol:
            node = other.node
        elif isinstance(other, NUMBERS):
            if op == "mul" and other == 0 and graph.nodes[self.node][0] in _PARTIAL:
                return choose(self == self, 0.0, math.nan)
            node = graph.const(float(other))
        else:
            return NotImplemented
        node = graph.make(op, node, self.node) if swap else graph.make(op, self.node, node)
        return graph.values[node] if node in graph.values else Symbol(graph, node)

    return method


def _via(name: str, swap: bool = False) -> Callable[..., Any]:
    def method(self: Symbol, *others: Any) -> Any:
        if others and isinstance(others[0], np.ndarray):
            return NotImplemented
        return ELEMENTWISE[name](*others, self) if swap else ELEMENTWISE[name](self, *others)

    return method


class Symbol:
    __slots__ = ("graph", "node")
    shape = ()
    ndim = 0

    def __init__(self, graph: SymbolGraph, node: int) -> None:
        self.graph = graph
        self.node = node

    __add__ = __radd__ = _binary("add")
    __mul__ = __rmul__ = _binary("mul")
    __sub__, __rsub__ = _binary("sub"), _binary("sub", swap=True)
    __truediv__, __rtruediv__ = _binary("div"), _binary("div", swap=True)
    __pow__, __rpow__ = _binary("pow"), _binary("pow", swap=True)
    __lt__, __gt__ = _binary("lt"), _binary("lt", swap=True)
    __le__, __ge__ = _binary("le"), _binary("le", swap=True)
    __eq__, __ne__ = _binary("eq"), _via("not_equal")
    __mod__, __rmod__ = _via("remainder"), _via("remainder", swap=True)
    __floordiv__, __rfloordiv__ = _via("floor_divide"), _via("floor_divide", swap=True)
    __and__ = __rand__ = _via("logical_and")
    __or__ = __ror__ = _via("logical_or")
    __invert__, __abs__ = _via("logical_not"), _via("absolute")
    __floor__, __ceil__, __trunc__ = _via("floor"), _via("ceil"), _via("trunc")
    __pos__ = item = copy = conjugate = _via("positive")
    clip = _via("clip")
    real = property(_via("positive"))

    def __divmod__(self, other: Any) -> tuple[Any, Any]:
        return self // other, self % other

    def __neg__(self) -> Any:
        return apply("neg", self)

    def __round__(self, digits: int = 0) -> Any:
        return apply("rint", self * 10.0**digits) / 10.0**digits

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
        return call_ufunc(ufunc, method, inputs, options)


def apply(op: str, *args: Any) -> Any:
    graph = next((arg.graph for arg in args if type(arg) is Symbol), None)
    if graph is None:
        return fold(op, *args)
    return graph.wrap(graph.make(op, *map(graph.node_of, args)))


def _truth(x: Any) -> Any:
    return x.graph.wrap(x.graph.truth(x.node)) if type(x) is Symbol else bool(x)


def choose(test: Any, a: Any, b: Any) -> Any:
    test = _truth(test)
    return apply("select", test, a, b) if type(test) is Symbol else a if test else b


def _function(op: str) -> Callable[..., Any]:
    return lambda *args: apply(op, *args)


def _logical(op: str) -> Callable[..., Any]:
    def function(*args: Any) -> Any:
        result = apply(op, *map(_truth, args))
        return result if type(result) is Symbol else bool(result)

    return function


_not = _logical("not")


def _sign(x: Any) -> Any:
    return choose(x > 0, 1.0, choose(x < 0, -1.0, choose(x == 0, 0.0, math.nan)))


def _maximum(a: Any, b: Any) -> Any:
    return choose(a < b, b, choose(b == b, a, b))  # NaN on either side gives NaN


def _minimum(a: Any, b: Any) -> Any:
    return choose(b < a, b, choose(b == b, a, b))


# By the names of numpy's ufuncs.
ELEMENTWISE: dict[str, Callable[..., Any]] = {
    **{name: _function(name) for name in FUNCTIONS},
    **{f"arc{name[1:]}": _function(name) for name in FUNCTIONS if name[0] == "a"},
    **dict.fromkeys(("power", "float_power"), _function("pow")),
    **dict.fromkeys(("logical_and", "bitwise_and"), _logical("and")),
    **dict.fromkeys(("logical_or", "bitwise_or"), _logical("or")),
    **dict.fromkeys(("logical_not", "invert"), _not),
    **dict.fromkeys(("positive", "conjugate"), lambda x: x),
    **dict.fromkeys(("radians", "deg2rad"), lambda x: x * (math.pi / 180)),
    **dict.fromkeys(("degrees", "rad2deg"), lambda x: x * (180 / math.pi)),
    **dict.fromkeys(("maximum", "fmax"), _maximum),
    **dict.fromkeys(("minimum", "fmin"), _minimum),
    "absolute": _function("fabs"),
    "divide": _function("div"),
    "less": lambda a, b: a < b,
    "less_equal": lambda a, b: a <= b,
    "greater": lambda a, b: a > b,
    "greater_equal": lambda a, b: a >= b,
    "equal": lambda a, b: a == b,
    "not_equal": lambda a, b: _not(a == b),
    "isnan": lambda x: _not(x == x),
    "isinf": lambda x: abs(x) == math.inf,
    "isfinite": lambda x: abs(x) < math.inf,
    "sign": _sign,
    "heaviside": lambda x, at_zero: choose(x == 0, at_zero, (_sign(x) + 1) / 2),
    "clip": lambda x, low, high: choose(x > high, high, choose(x < low, low, x)),
    "square": lambda x: x * x,
    "reciprocal": lambda x: apply("div", 1.0, x),
    "exp2": lambda x: apply("pow", 2.0, x),
    "expit": lambda x: 0.5 + 0.5 * apply("tanh", 0.5 * x),
    "logaddexp": lambda a, b: _maximum(a, b) + apply("log1p", apply("exp", -abs(a - b))),
    "hypot": lambda *sides: apply("sqrt", sum(x * x for x in sides)),
    "floor_divide": lambda a, b: apply("floor", a / b),
    "remainder": lambda a, b: a - b * apply("floor", a / b),
}
# numpy's own loops over objects serve for these.
_ARITHMETIC = {"add", "subtract", "multiply", "negative", "matmul", "vecdot", "matvec", "vecmat"}


class SymbolArray(np.ndarray):
    """An array of symbols and numbers."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return call_ufunc(ufunc, method, inputs, options)

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(_decided(key))

    def __setitem__(self, key: Any, value: Any) -> None:
        if isinstance(key, SymbolArray) and np.ndim(value) == 0:
            key, value = ..., np.frompyfunc(choose, 3, 1)(*map(objects, (key, value, self)))
        super().__setitem__(_decided(key), value)

    def astype(self, dtype: Any, *args: Any, **options: Any) -> Any:
        return self.copy() if dtype in (float, np.float64) else objects(self).astype(dtype)


def _decided(key: Any) -> Any:
    """A mask of tests selects a varying number of values, so each of its tests is a branch."""
    if not isinstance(key, SymbolArray):
        return key
    if not all(map(_is_test, key.flat)):
        raise Unrecordable("an index depends on a value that varies")
    return objects(key).astype(bool)


def _is_test(x: Any) -> bool:
    return x.graph.truth(x.node) == x.node if type(x) is Symbol else isinstance(x, bool | np.bool_)


def objects(value: Any) -> Any:
    """A plain array of objects."""
    return np.asarray(value, dtype=object)


def as_symbolic(value: Any) -> Any:
    """What numpy returned, able to hold symbols from here on."""
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "Of":
        return value
    return value.item() if value.ndim == 0 else objects(value).view(SymbolArray)


def call_ufunc(ufunc: np.ufunc, method: str, inputs: Any, options: dict[str, Any]) -> Any:
    name = ufunc.__name__
    # A numpy scalar would hand its operation with a symbol straight back to this function.
    inputs = [x.item() if isinstance(x, np.generic) else x for x in inputs]
    if name in ELEMENTWISE:
        if not options and not any(isinstance(x, np.ndarray | list | tuple) for x in inputs):
            return ELEMENTWISE[name](*inputs)
        ufunc = np.frompyfunc(ELEMENTWISE[name], ufunc.nin, 1)
    elif name not in _ARITHMETIC:
        raise Unrecordable(f"the function {name} has no compiled form")
    inputs = [objects(x) for x in inputs]
    options.pop("dtype", None)
    if method == "reduce" and options.get("axis", 0) is None and not options.get("keepdims"):
        inputs, options["axis"] = [inputs[0].ravel()], 0
    out = options.pop("out", (None,))[0]
    result = as_symbolic(getattr(ufunc, method)(*inputs, **options))
    if out is not None:
        out[...] = np.where(options.get("where", True), result, out)
        return out
    if isinstance(result, np.ndarray) and result.size and all(type(x) is bool for x in result.flat):
        return np.asarray(result, dtype=bool)
    return result
