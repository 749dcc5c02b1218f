"""The library's functions, which put a run and its analyses together."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .defs import Settings
from .formats import PathLike, beside
from .report import Log, Silent
from .result import Result
from .run import Options, read_inputs, solve_settings

if TYPE_CHECKING:
    from .analysis.manifolds import Manifolds
    from .analysis.structure import StructureResult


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


def structure(
    prefix: PathLike | Settings,
    problem: Any = None,
    *,
    interpret: bool = False,
    threads: int | None = None,
    log: bool = False,
) -> StructureResult:
    """Find the bang and singular arcs from a regularising homotopy, and solve with them.

    The result's `structure` is the times structure. Its `save` writes the structured problem and
    its solution, by default as PREFIX-arcs.
    """
    from .analysis.structure import detect_structure

    settings, source, path = read_inputs(prefix, problem)
    result = detect_structure(settings, source, Options(interpret, threads), log)
    result._prefix = path and beside(path, "-arcs")
    return result


def manifolds(
    prefix: PathLike | Settings,
    problem: Any = None,
    *,
    lam: float | None = None,
    sections: str | Sequence[str] = (),
    branches: int = 24,
    offset: float = 1e-6,
    time: float | None = None,
    interpret: bool = False,
    threads: int | None = None,
    log: bool = False,
) -> Manifolds:
    """Solve for a periodic orbit, and follow its stable and unstable manifolds.

    The solution may be a whole period, or a half or other simple fraction of one. `lam` is where
    the continuation ends. Each side of each manifold has `branches` trajectories, which start
    `offset` from the orbit, and end after `time` or on one of the `sections`, such as "x1=0.5".
    """
    from .analysis.manifolds import Request, find_manifolds

    settings, source, path = read_inputs(prefix, problem)
    request = Request.of(settings, sections, branches, offset, time)
    return find_manifolds(settings, source, lam, request, Options(interpret, threads), log, path)


def options_of(
    interpret: bool, threads: int | None, segments: int | None, continuation: str, conjugate: bool
) -> Options:
    if not conjugate:
        return Options(interpret, threads, segments, continuation)
    from .analysis.shooting_second_order import add_verdict

    return Options(interpret, threads, segments, continuation, add_verdict)
