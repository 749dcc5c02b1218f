"""Calls from compiled code to a Python function that needs plain numbers."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import inspect
import math
import sys
import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import field, replace
from types import MethodType, SimpleNamespace
from typing import Any

import numpy as np

from ..arrays import Array
from ..records import frozen
from .ir.blocks import Block, Emitter, Judge, Resource
from .ir.graph import Graph
from .numeric.dual import Dual, value_of
from .numeric.finite_differences import Stencil
from .tracers.array import has_symbols
from .tracers.dtypes import NUMBERS, WHOLE, Untraceable
from .tracers.scalar import Symbol, widest

# Tried in turn for every argument that varies, until a call shows the shape of the result.
_TRIALS = (1.0, 0.3, 0.0, 10.0, 300.0, 1e4, 1e7, 1e-3, -1.0)
_POINTS_KEPT = 16  # the derivatives at one point come in separate calls, and share their values


class _Layout:
    """Where the chosen numbers lie in nested tuples, lists, dicts and arrays."""

    def __init__(self, value: Any, chosen: tuple[type, ...]) -> None:
        self.chosen = chosen
        self.numbers: list[Any] = []
        self.build, self.key = self._walk(value)

    def _walk(self, value: Any) -> tuple[Callable[[Any], Any], Hashable]:
        """A function that makes such a value from a flat array, and what tells layouts apart."""
        first = len(self.numbers)
        if isinstance(value, self.chosen):
            self.numbers.append(value)
            if type(value) is Symbol and value.kinds <= WHOLE:
                kind = widest(value.kinds)
                return lambda flat: kind(flat[first]), kind
            return lambda flat: flat[first], float
        if isinstance(value, np.ndarray):
            return self._array(value)
        if isinstance(value, list | tuple | dict):
            names = tuple(value) if isinstance(value, dict) else None
            parts = [self._walk(v) for v in (value.values() if isinstance(value, dict) else value)]
            make = getattr(type(value), "_make", list if isinstance(value, list) else tuple)

            def build(flat: Any) -> Any:
                items = [part(flat) for part, _ in parts]
                return make(items) if names is None else dict(zip(names, items, strict=True))

            return build, (type(value), names, *(key for _, key in parts))
        held = getattr(value, "__dict__", None)
        if Symbol in self.chosen and held and not callable(value) and has_symbols([*held.values()]):
            attributes, key = self._walk(held)  # as in defs
            return lambda flat: SimpleNamespace(**attributes(flat)), key
        plain = isinstance(value, (*NUMBERS, str))
        return lambda flat: value, repr(value) if plain else id(value)

    def _array(self, value: Any) -> tuple[Callable[[Any], Any], Hashable]:
        first, shape = len(self.numbers), value.shape
        if float in self.chosen or (
            value.dtype == object and any(isinstance(x, self.chosen) for x in value.flat)
        ):
            self.numbers.extend(value.flat)
            end = len(self.numbers)
            if all(type(x) is Symbol and x.kinds <= WHOLE for x in value.flat):
                return lambda flat: flat[first:end].reshape(shape).astype(int), (shape, int)
            return lambda flat: flat[first:end].reshape(shape) if shape else flat[first], shape
        fixed = np.array(value.tolist() if value.dtype == object else value).reshape(shape)
        return lambda flat: fixed.copy(), (shape, fixed.tobytes())


def _numbers(result: Any) -> Array:
    """A result as a flat array. A complex number, as from a negative base, becomes NaN."""
    if isinstance(result, float):
        return np.array([result])
    if isinstance(result, dict):
        result = list(result.values())
    if isinstance(result, list | tuple) and not all(isinstance(x, float) for x in result):
        return np.concatenate([_numbers(item) for item in result])
    values = np.array(result).ravel()
    if values.dtype.kind == "c":
        return np.where(values.imag == 0, values.real, math.nan)
    if values.dtype.kind not in "fiub" and not all(isinstance(x, NUMBERS) for x in values):
        raise TypeError(f"an external function must return numbers, not {type(result).__name__}")
    return values.astype(float, copy=False)


@frozen
class _Function(Resource):
    """The user's function with all but its varying arguments fixed, from a vector to a vector."""

    f: Callable[..., Any] = field(compare=False)
    arguments: Callable[[Array], Any] = field(compare=False)
    key: Hashable
    inputs: int
    outputs: int

    def __call__(self, x: Array) -> Array:
        args, options = self.arguments(x)
        values = _numbers(self.f(*args, **options))
        if len(values) != self.outputs:
            raise TypeError(f"it returns {len(values)} values here, and {self.outputs} elsewhere")
        return values

    def _beside(self, x: Array) -> Array:
        """At a point that only the differences ask for, no error is the user's mistake."""
        try:
            return self(x)
        except Exception:
            return np.full(self.outputs, math.nan)

    def near(self, x: Array, judge: Judge = lambda error: None) -> Stencil:
        centre = np.full(self.outputs, math.nan)
        try:
            centre = self(x.copy())
        except Exception as error:
            if np.isfinite(x).all() and (mistake := judge(error)):
                raise mistake from None
        return Stencil(self._beside, x, centre)

    def bound(self, judge: Judge) -> Callable[[int, int, int], None]:
        @functools.lru_cache(maxsize=_POINTS_KEPT)
        def near(point: bytes) -> Stencil:
            return self.near(np.frombuffer(point), judge)

        @functools.lru_cache(maxsize=_POINTS_KEPT * self.inputs)
        def values(given: bytes) -> bytes:
            """The point is followed by the variables of a derivative."""
            point, rest = given[: 8 * self.inputs], memoryview(given).cast("d")[self.inputs :]
            return near(point).derivative(tuple(map(int, rest))).tobytes()

        def answer(source: int, target: int, order: int) -> None:
            found = values(ctypes.string_at(source, 8 * (self.inputs + order)))
            ctypes.memmove(target, found, 8 * self.outputs)

        return answer


@frozen
class _Call(Block):
    function: _Function = field(repr=False)
    size: int
    whole: tuple[int, ...]  # the operands that are integers
    variables: tuple[int, ...] = ()  # it gives the derivative with respect to these
    opaque = True

    def resources(self) -> list[Resource]:
        return [self.function]

    def slopes(self, g: Graph, operands: Sequence[int], position: int) -> list[int]:
        if position in self.whole:
            return [g.zero] * self.size
        variables = tuple(sorted((*self.variables, position)))
        return replace(self, variables=variables).items(g, operands)

    def evaluate(self, *operands: Any) -> Any:
        points = np.stack(np.broadcast_arrays(*operands), axis=-1).astype(float)
        rows = points.reshape(-1, len(operands))
        values = np.array([self.function.near(x).derivative(self.variables) for x in rows])
        return values.T.reshape(self.size, *points.shape[:-1])

    def statement(self, library: Emitter, *blocks: str) -> str:
        count, order = self.function.inputs, len(self.variables)
        return (
            f"double all[] = {{[{count}] = {', '.join(map(str, self.variables)) or 0}}}; "
            f"copy(all, from, {count}); "
            f"call_back({library.host}, {library.address(self.function)}, all, to, "
            f"{self.size}, {order});"
        )


@contextlib.contextmanager
def _unobserved() -> Iterator[None]:
    """A trial call is no part of the tracing, and its complaints are of no interest."""
    tracer = sys.gettrace()
    sys.settrace(None)
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            yield
    finally:
        sys.settrace(tracer)


class External:
    def __init__(self, f: Callable[..., Any]) -> None:
        functools.update_wrapper(self, f, updated=())
        self._f = f
        self._last: Any = None  # arguments that it has accepted

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        return self if instance is None else MethodType(self, instance)

    def __call__(self, *args: Any, **options: Any) -> Any:
        given = _Layout((args, options), (Symbol, Dual))
        kinds = set(map(type, given.numbers))
        if Symbol in kinds:
            return self._traced(given)
        if Dual in kinds:
            return self._on_duals(given)
        plain, named = given.build(None)
        result = self._f(*plain, **named)
        self._last = args, options
        return result

    def _function(self, given: _Layout, result: _Layout) -> _Function:
        key = self._f if isinstance(self._f, Hashable) else id(self._f), given.key
        return _Function(self._f, given.build, key, len(given.numbers), len(result.numbers))

    def _on_duals(self, given: _Layout) -> Any:
        x = np.array([value_of(number) for number in given.numbers])
        args, options = given.build(x.copy())
        result = _Layout(self._f(*args, **options), NUMBERS)
        near = self._function(given, result).near(x)
        values = near.centre.astype(object)
        for i, number in enumerate(given.numbers):
            if type(number) is Dual:
                values += np.multiply(near.derivative((i,)), number - x[i].item(), dtype=object)
        return result.build(values)

    def _trials(self, given: _Layout, graph: Any, nodes: list[int]) -> Iterator[Any]:
        count, spread = len(nodes), 1 + np.arange(len(nodes)) / 64
        shape = _Layout(given.build(np.ones(count)), NUMBERS).key
        if self._last and _Layout(self._last, NUMBERS).key == shape:
            yield _Layout(self._last, ()).build(None)
        for value in _TRIALS:
            yield given.build(graph.sample(nodes, value))
            yield given.build(value * spread)

    def _traced(self, given: _Layout) -> Any:
        graph = next(x.graph for x in given.numbers if type(x) is Symbol)
        nodes = [graph.node_of(number) for number in given.numbers]
        name, uses, failure = getattr(self, "__name__", "function"), graph.uses, None
        for args, options in self._trials(given, graph, nodes):
            try:
                with _unobserved():
                    value = self._f(*args, **options)
                    _numbers(value)
                break
            except (Exception, Untraceable) as error:
                failure = failure or error
        else:
            if graph.uses == uses:
                raise Untraceable(f"the external {name} fails wherever it is tried: {failure!r}")
        if graph.uses != uses:
            raise Untraceable(
                f"the external {name} reads a value that can change, which it must be given as "
                "an argument of its own"
            )
        result = _Layout(value, (*NUMBERS, complex))
        whole = (i for i, x in enumerate(given.numbers) if type(x) is Symbol and x.kinds <= WHOLE)
        call = _Call(self._function(given, result), len(result.numbers), tuple(whole))
        return result.build(graph.array(call.items(graph, nodes)))


def external(f: Callable[..., Any]) -> Callable[..., Any]:
    """`f`, for use in a routine that is compiled although `f` itself cannot be.

    The compiled code calls `f` on plain numbers, and takes differences for its derivatives. `f`
    takes and returns numbers, arrays, or tuples of them, and must depend on its arguments alone.
    """
    if not callable(f):
        raise TypeError(f"external takes a function, not {type(f).__name__}")
    return f if isinstance(f, External) else External(f)


# Outside the function, for the reason given at `gradient`.
external.__doc__ = f"""{inspect.getdoc(external)}

Parameters
----------
f : callable

Returns
-------
callable
    To be called in its place.

Examples
--------
>>> from scipy.special import j1
>>> drag = shoot.external(j1)
>>> result = shoot.optimize(
...     lambda t, x, u, q: u[0] - drag(x[0]),
...     running_cost=lambda t, x, u, q: u[0] ** 2,
...     tf=1, x0=[0], xf=[1], u=[None],
... )
>>> print(result.status, result.backend)
converged compiled
"""
