"""The library's functions, which put a run and its analyses together."""

from __future__ import annotations

from typing import Any

from .defs import Settings
from .formats import PathLike
from .report import Log, Silent
from .result import Result
from .run import Options, read_inputs, solve_settings


def solve(
    prefix: PathLike | Settings,
    problem: Any = None,
    *,
    interpret: bool = False,
    threads: int | None = None,
    segments: int | None = None,
    continuation: str = "discrete",
    conjugate: bool = False,
    log: bool = False,
) -> Result:
    """Solve the problem in PREFIX.in and PREFIX.cont, or the one that a Settings states.

    `problem` is a file, a sample's name, or a module or object with the routines; by default, the
    problem file beside the input. The keywords are the command's options; `log` prints its log.
    Nothing is written until `save` is called. Bad input raises InputError.
    """
    settings, source, path = read_inputs(prefix, problem)
    options = options_of(interpret, threads, segments, continuation, conjugate)
    events = Log(settings, continuation) if log else Silent()
    return solve_settings(settings, source, options, events, path)


def options_of(
    interpret: bool, threads: int | None, segments: int | None, continuation: str, conjugate: bool
) -> Options:
    if not conjugate:
        return Options(interpret, threads, segments, continuation)
    from .analysis.conjugate import add_verdict

    return Options(interpret, threads, segments, continuation, add_verdict)
