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
    """Solve a boundary value problem by shooting and continuation.

    Nothing is written until the result's ``save`` is called.

    Parameters
    ----------
    prefix : path or Settings
        Of the files PREFIX.in and PREFIX.cont; or their contents.
    problem : path, str, module, object or list of paths, optional
        The routines: a Python or Fortran file, a sample's name, whatever has them as attributes, or
        Fortran sources that end with the problem file. By default, the file beside the input.
    interpret : bool
        Call the Python routines, so that ``print`` and a debugger see real numbers.
    threads : int, optional
        For Jacobians and segments; by default, all cores.
    segments : int, optional
        Use multiple shooting, with so many segments.
    continuation : {"discrete", "arclength"}
        The second passes turning points in lambda.
    conjugate : bool
        Test whether the solution is a local minimum, and fill ``verdict``.
    log : bool
        Print the command's log.

    Returns
    -------
    Result
        Also if the solve does not converge, so test ``success``.

    Raises
    ------
    InputError
        For a mistake in a file or a setting.

    Examples
    --------
    In the folder that ``shoot examples DIR`` writes:

    >>> result = shoot.solve("orbital/transfer-10N")
    >>> print(result.status, f"{result.objective[0]:.6f} kg", len(result.switch_times))
    converged 121.211831 kg 18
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

    Parameters
    ----------
    prefix, problem, interpret, threads, log
        Those of `shoot.solve`. The homotopy must remove a cost such as (1 - lambda) u^2.

    Returns
    -------
    StructureResult

    Examples
    --------
    In the folder that ``shoot examples DIR`` writes:

    >>> result = shoot.structure("regulator/regulator-reg")
    >>> print(result.status, f"singular from t = {result.junction_times[0]:.6f}")
    converged singular from t = 1.413764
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

    Parameters
    ----------
    prefix, problem, interpret, threads, log
        Those of `shoot.solve`. The solution may be a whole period, or a simple fraction of one.
    lam : float, optional
        Where the continuation ends; by default, as in the file.
    sections : str or sequence of str
        Planes such as "x1=0.5". A branch ends on the first that it crosses.
    branches : int
        Trajectories on each side of each manifold.
    offset : float
        Their first distance from the orbit.
    time : float, optional
        The longest that they are followed; by default, a period after they have left.

    Returns
    -------
    Manifolds

    Examples
    --------
    In the folder that ``shoot examples DIR`` writes:

    >>> result = shoot.manifolds("halo/halo", lam=0, sections="x1=0.5", branches=2)
    >>> print(f"{result.eigenvalues[0].real:.3f}")
    2326.604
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
