"""Watches the user's code that runs during a tracing without being rewritten.

That is code without source, and whatever Python or a library calls by itself: a constructor, a
property, a sort's key. Where it could take a path on symbols that it would not take on numbers,
the tracing is refused.
"""

from __future__ import annotations

import contextlib
import dis
import functools
import gc
import itertools
import sys
from collections.abc import Iterable, Iterator
from types import BuiltinFunctionType, CodeType, FrameType, FunctionType, ModuleType
from typing import Any

import numpy as np

from ..gradient import gradient
from ..tracers.array import SymbolGraph, has_symbols
from ..tracers.dtypes import Untraceable
from .ast_rewrite import HANDLER, HOOK
from .mutable_state import INERT, is_library, is_users, parts, reached

_TYPE_QUESTIONS = frozenset(["isinstance", "type", "hasattr", "dtype", "isscalar", "__class__"])
_LIBRARY_FUNCTIONS = (BuiltinFunctionType, np.ufunc, type(np.clip))
_SUPPRESS = contextlib.suppress.__enter__.__code__


@functools.lru_cache(maxsize=1024)
def _has_handler(code: CodeType) -> bool:
    steps = [step.opname for step in dis.get_instructions(code)]
    return any(
        first == "PUSH_EXC_INFO" and second != "WITH_EXCEPT_START"
        for first, second in itertools.pairwise(steps)
    )


def _sees_symbols(frame: FrameType) -> bool:
    values = list(frame.f_locals.values())
    held = (list(c.values()) if isinstance(c, dict) else c for c in reached(values))
    return has_symbols(values) or any(map(has_symbols, held))


def _is_harmless(code: CodeType) -> bool:
    imports = dis.opmap["IMPORT_NAME"] in code.co_code[::2]
    asks = not _TYPE_QUESTIONS.isdisjoint(code.co_names) or "suppress" in code.co_names
    inner = (c for c in code.co_consts if isinstance(c, CodeType))
    return not (code.co_exceptiontable or imports or asks) and all(map(_is_harmless, inner))


def needs_watching(values: Iterable[Any]) -> bool:
    """Watching slows a tracing threefold. Plain functions and data have nothing to show."""
    stack, seen = list(values), {}
    while stack:
        value = stack.pop()
        if isinstance(value, INERT) or id(value) in seen:
            continue
        seen[id(value)] = value
        if type(value) in (list, tuple, dict):
            stack.extend(parts(value))
        elif type(value) is FunctionType and is_users(value):
            if not _is_harmless(value.__code__):
                return True
            stack.extend(parts(value))
        elif isinstance(value, np.ndarray):
            stack.extend(value.flat if value.dtype == object else ())
        elif type(value) is ModuleType:
            if not is_library(value.__name__):
                return True
        elif type(value).__module__.startswith("shoot."):
            stack.append(vars(value))
        elif not (value is gradient or isinstance(value, _LIBRARY_FUNCTIONS)):
            return True
    return False


@contextlib.contextmanager
def watching(graph: SymbolGraph) -> Iterator[None]:
    """The refusal comes at the end, where no handler can catch it."""
    faults: list[Untraceable] = []

    def refuse(why: str, frame: Any) -> None:
        faults.append(Untraceable(why, frame.f_code.co_filename, frame.f_lineno))

    def on_call(frame: FrameType, event: str, argument: Any) -> Any:
        code = frame.f_code
        if is_library(frame.f_globals.get("__name__")):
            caller: Any = frame.f_back
            if code is _SUPPRESS and not is_library(caller.f_globals.get("__name__")):
                refuse(HANDLER, caller)
            return None
        routed = HOOK in code.co_freevars or HOOK in frame.f_globals
        questions = _TYPE_QUESTIONS & {"dtype", "__class__"} if routed else _TYPE_QUESTIONS
        if not questions.isdisjoint(code.co_names) and _sees_symbols(frame):
            refuse("the code asks for a type where that cannot be traced", frame)
        uses = graph.uses

        def in_frame(frame: FrameType, event: str, argument: Any) -> Any:
            if code.co_name == "__exit__":
                if event == "return" and argument:
                    refuse(HANDLER, frame)
            elif event == "exception" or (event == "return" and graph.uses != uses):
                refuse(HANDLER, frame)
            return in_frame

        return in_frame if code.co_name == "__exit__" or _has_handler(code) else None

    # A collection would run the finalisers of unrelated objects, whose handlers are no fault.
    previous, collecting = sys.gettrace(), gc.isenabled()
    if collecting:
        gc.disable()
    sys.settrace(on_call)
    try:
        yield
    finally:
        sys.settrace(previous)
        if collecting:
            gc.enable()
        if faults:
            raise faults[0] from None
