"""Routes each call that traced code makes: to a rewritten function, or to an overload."""

from __future__ import annotations

import builtins
import contextlib
import dis
import functools
import sys
from collections.abc import Callable, Hashable, Mapping, Sequence
from types import BuiltinFunctionType, CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from ..callbacks import External
from ..gradient import gradient
from ..ir.autodiff import reverse
from ..ir.while_loop import Place
from ..overloads.dispatch import ask_type, call_library
from ..overloads.indexing import subscript
from ..overloads.scipy_interpolate import interpolator
from ..tracers.array import SymbolArray, as_symbolic, has_symbols, objects
from ..tracers.dtypes import Untraceable
from ..tracers.scalar import Symbol
from .ast_rewrite import HOOK, rewritten
from .guards import needs_watching, watching
from .loop_tracer import Rolled, Unrolled
from .mutable_state import cell_contents, is_users, named_globals, names_in
from .tracer import StatementFork, Tracer

_ROUTED_BUILTINS = ("min", "max", "isinstance", "type", "hasattr")


@functools.lru_cache(maxsize=512)
def _global_store(code: CodeType) -> tuple[str, int | None] | None:
    if dis.opmap["STORE_GLOBAL"] not in code.co_code[::2]:
        return None
    for step in dis.get_instructions(code):
        if step.opname == "STORE_GLOBAL":
            return step.argval, step.positions.lineno if step.positions else None
    return None


class Calls:
    """The hook that rewritten code calls."""

    subscript = staticmethod(subscript)

    def __init__(self, tracer: Tracer) -> None:
        self.tracer = tracer
        self._adapted: dict[FunctionType, FunctionType] = {}
        self._running = False

    def call(self, function: Any, /, *args: Any, **options: Any) -> Any:
        if self._running:
            self.tracer.check_watched()
            return self._route(function, args, options)
        self._running = True
        try:
            watched = needs_watching([function, args, options])
            with watching(self.tracer) if watched else contextlib.nullcontext():
                return self._route(function, args, options)
        finally:
            self._running = False

    def _route(self, function: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
        if function is gradient:
            return self._gradient(*args, **options)
        if isinstance(function, External):
            return as_symbolic(function(*args, **options))
        if isinstance(function, functools.partial):
            return self.call(function.func, *function.args, *args, **function.keywords | options)
        if isinstance(function, MethodType):
            return self.call(function.__func__, function.__self__, *args, **options)
        if isinstance(function, FunctionType) and is_users(function):
            adapted = self._adapt(function)
            return self.tracer.explore(
                function.__code__, lambda: adapted(*args, **options), (args, options, function)
            )
        method = type(function).__call__
        if isinstance(method, FunctionType) and is_users(method):
            return self.call(method, function, *args, **options)
        if isinstance(function, functools._lru_cache_wrapper) and has_symbols(args):
            return self.call(function.__wrapped__, *args, **options)
        if function is map:
            args = (functools.partial(self.call, args[0]), *args[1:])
        return call_library(function, args, options)

    def fork(self, site: Hashable, names: Sequence[str], scope: Mapping[str, Any]) -> StatementFork:
        caller = sys._getframe(1)
        others = named_globals(caller.f_code, caller.f_globals)
        return StatementFork(self.tracer, site, names, scope, others)

    def is_rolled(self, site: str) -> bool:
        return self.tracer.loops.get(site, "") is None

    def unrolled(self, site: str) -> Unrolled:
        return Unrolled(self.tracer, site)

    def rolled(
        self, site: str, line: int, names: Sequence[str], scope: Mapping[str, Any]
    ) -> Rolled:
        caller = sys._getframe(1)
        others = named_globals(caller.f_code, caller.f_globals)
        place = Place(caller.f_code.co_filename, line)
        return Rolled(self.tracer, site, place, names, scope, others)

    def merged(self, site: Hashable, thunk: FunctionType) -> Any:
        return self.tracer.explore(site, thunk, [thunk])

    def wrote(self) -> None:
        self.tracer.check_watched()

    def attribute(self, value: Any, name: str) -> Any:
        """An attribute that tells a type."""
        if type(value) in (Symbol, SymbolArray):
            return ask_type(getattr, value, name)
        return getattr(value, name)

    def identity(self, value: Any) -> Any:
        """The operand of an `is` whose other side is True or False."""
        if type(value) is Symbol and ask_type(isinstance, value, bool):
            return bool(value)
        return value

    def refuse(self, why: str) -> None:
        raise Untraceable(why)

    def _gradient(self, f: Callable[[Any], Any], x: Any) -> Any:
        tracer = self.tracer
        variables = [tracer.alias(value) for value in objects(x).flat]
        point = tracer.array(variables).reshape(np.shape(x))
        value = self.call(f, point if point.ndim else point.item())
        slopes = tracer.array(reverse(tracer, tracer.node_of(value), variables))
        return slopes.reshape(point.shape) if point.ndim else slopes.item()

    def _adapt(self, function: FunctionType) -> FunctionType:
        code = function.__code__
        if HOOK in code.co_freevars:
            return function
        if function not in self._adapted:
            if store := _global_store(code):
                raise Untraceable(
                    f"the global variable {store[0]} outlives the call", code.co_filename, store[1]
                )
            cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
            scope = function.__globals__
            if new := rewritten(code, code.co_filename):
                code, cells[HOOK] = new, CellType(self)
            else:
                scope = self._overload_scope(code, scope)
                cells = {name: self._overload_cell(cell) for name, cell in cells.items()}
            closure = tuple(cells[name] for name in code.co_freevars)
            adapted = FunctionType(code, scope, None, function.__defaults__, closure)
            adapted.__kwdefaults__ = function.__kwdefaults__
            self._adapted[function] = adapted
        return self._adapted[function]

    # A function without source, typed at a prompt, gets its calls routed through its names.

    def _overload_scope(self, code: CodeType, scope: dict[str, Any]) -> dict[str, Any]:
        visible = {name: getattr(builtins, name) for name in _ROUTED_BUILTINS} | scope
        used = names_in(code) & visible.keys()
        return scope | {name: self.overload(visible[name]) for name in used} | {HOOK: self}

    def _overload_cell(self, cell: CellType) -> CellType:
        value = cell_contents(cell)
        return cell if self.overload(value) is value else CellType(self.overload(value))

    def overload(self, value: Any) -> Any:
        if isinstance(value, ModuleType):
            return _Module(self, value)
        if value is type or isinstance(
            value, FunctionType | BuiltinFunctionType | np.ufunc | type(np.clip)
        ):
            return functools.partial(self.call, value)
        return _Interpolator(self, value) if interpolator(value) else value


class _Module:
    def __init__(self, calls: Calls, module: ModuleType) -> None:
        self._calls, self._module = calls, module

    def __getattr__(self, name: str) -> Any:
        return self._calls.overload(getattr(self._module, name))


class _Interpolator(_Module):
    def __call__(self, *args: Any, **options: Any) -> Any:
        return self._calls.call(self._module, *args, **options)

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._module, name)
        return functools.partial(self._calls.call, value) if callable(value) else value
