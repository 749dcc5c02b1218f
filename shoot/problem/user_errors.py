"""Turns an exception in a user's code into its file, line and cause."""

from __future__ import annotations

import dis
import inspect
import sys
from pathlib import Path
from types import TracebackType
from typing import Any

import numpy as np

from ..errors import InputError, located
from ..symbolic import Untraceable

_PACKAGES = ("numpy", "scipy", "shoot", "simplicial", "tfmin", "importlib")
_INSTALLED = {"site-packages", "dist-packages"}
_DOMAIN_WORDS = ("domain", "expected a", "range", "NaN", "infinity", "bounds")


def _frames(error: BaseException) -> list[TracebackType]:
    frames, entry = [], error.__traceback__
    while entry is not None:
        frames.append(entry)
        entry = entry.tb_next
    return frames


def _is_users(entry: TracebackType) -> bool:
    top = str(entry.tb_frame.f_globals.get("__name__")).partition(".")[0]
    return top not in _PACKAGES and top not in sys.stdlib_module_names


def where(error: BaseException) -> tuple[str | None, int | None]:
    """The innermost line of the user's code that the exception passed through."""
    for entry in reversed(_frames(error)):
        if _is_users(entry):
            return entry.tb_frame.f_code.co_filename, entry.tb_lineno
    return None, None


def location(function: Any) -> tuple[str | None, int | None]:
    code = getattr(inspect.unwrap(function), "__code__", None)
    return (code.co_filename, code.co_firstlineno) if code else (None, None)


def raised_on_purpose(error: BaseException) -> bool:
    """Whether a `raise` or `assert` of the user's own is the source."""
    last = _frames(error)[-1]
    code = last.tb_frame.f_code.co_code
    return _is_users(last) and code[last.tb_lasti : last.tb_lasti + 1] == bytes(
        [dis.opmap["RAISE_VARARGS"]]
    )


def is_domain_error(error: Exception) -> bool:
    """Whether the exception says "not defined at this point", which NaN says in compiled code."""
    if isinstance(error, ArithmeticError | np.linalg.LinAlgError):
        return True
    if isinstance(error, ValueError) and any(word in str(error) for word in _DOMAIN_WORDS):
        return True
    return isinstance(error, ValueError | AssertionError) and raised_on_purpose(error)


def means_undefined(error: Exception) -> bool:
    """Whether an exception on one path of a tracing stands for NaN on that path."""
    deliberate = isinstance(error, ValueError | AssertionError) or type(error) is RuntimeError
    return isinstance(error, ArithmeticError) or (deliberate and raised_on_purpose(error))


def external_mistake(error: Exception) -> InputError | None:
    return None if is_domain_error(error) else describe(error, "an external function", None)


def refusal(error: BaseException, name: str, routine: Any) -> str:
    """Why a routine cannot be traced, at the innermost line outside the installed packages."""
    refused = isinstance(error, Untraceable)
    why = error.args[0] if refused else repr(error)
    places = [error.args[1:]] if refused and error.args[1:] else []
    places += [
        (entry.tb_frame.f_code.co_filename, entry.tb_lineno)
        for entry in reversed(_frames(error))
        if _is_users(entry)
    ]
    own = [place for place in places if _INSTALLED.isdisjoint(Path(place[0]).parts)]
    hint = "shoot.external(f) lets one function f run in Python while the rest is compiled"
    return located(f"{name} cannot be compiled: {why} ({hint})", *[*own, location(routine)][0])


def describe(error: BaseException, routine: str, file: str | None) -> InputError:
    if isinstance(error, InputError):
        return error
    if isinstance(error, SyntaxError):
        return InputError(f"syntax error: {error.msg}", error.filename or file, error.lineno)
    inner, line = where(error)
    return InputError(f"{routine} raised {type(error).__name__}: {error}", inner or file, line)
