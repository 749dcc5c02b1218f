"""The stable and unstable manifolds of a periodic solution, as tubes of trajectories."""

from __future__ import annotations

import math
import time as clock
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..defs import Integrator, Settings, Status
from ..errors import InputError
from ..formats import beside
from ..formats.table import Table, numbered, plain
from ..integrators import Driver, Flow, IntegrationFailed
from ..problem import Problem, backends
from ..report import Log, Silent, number
from ..result import Result, unlisted
from ..run import Options, needs_of, solve_settings
from ..shooting import Shooter, Shooting, available_threads
from .periodic import NotPeriodic, Orbit

# An error of the orbit moves a branch by that error over the offset, so it needs every digit.
_TOLERANCE = 2e-14
_MOST_BRANCHES = 2000  # more is taken for a typing mistake
_ROWS = 200  # of each branch in the table: enough for a smooth curve
_MOST_PERIODS = 100  # by default, a branch is followed until it has left, and this much longer:
_PERIODS_BEYOND = 1.0


class Section(NamedTuple):
    name: str
    component: int
    value: float


class Crossing(NamedTuple):
    """Where a branch first meets a section. The time counts from the branch's start."""

    manifold: str
    side: int
    phase: float  # the fraction of the period at which the branch leaves the orbit
    section: str
    t: float
    y: Array  # the states, then the costates


class Branch(NamedTuple):
    manifold: str  # "stable", "unstable", or "orbit" for the orbit itself
    side: int
    phase: float
    t: Array
    y: Array
    crossing: Crossing | None = None
    whole: bool = True  # the integration did not fail on the way


def _names(s: Settings) -> list[str]:
    return numbered("x", s.ns) + numbered("p", s.nc)


@dataclass(frozen=True)
class Request:
    sections: list[Section]
    branches: int
    offset: float
    time: float | None

    @classmethod
    def of(
        cls,
        s: Settings,
        sections: str | Sequence[str],
        branches: int,
        offset: float,
        time: float | None,
    ) -> Request:
        if s.junctions:
            raise InputError("manifolds need an orbit without singular arcs")
        if not isinstance(branches, int | np.integer) or not 1 <= branches <= _MOST_BRANCHES:
            raise InputError(f"the number of branches must be from 1 to {_MOST_BRANCHES}")
        for name, value in (("offset", offset), ("time", time)):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"the {name} must be a positive number, not {value:g}")
        texts = [sections] if isinstance(sections, str) else sections
        return cls([_section(str(text), _names(s)) for text in texts], branches, offset, time)


def _section(text: str, names: list[str]) -> Section:
    name, _, value = (part.strip() for part in text.partition("="))
    try:
        if math.isfinite(float(value)):
            return Section(f"{name}={value}", names.index(name), float(value))
    except ValueError:
        pass
    raise InputError(
        f"a section is a component and its value, such as x1=0.5, not {text!r}; the components "
        f"are {names[0]} to {names[-1]}"
    )


@dataclass(kw_only=True, eq=False)
class Manifolds(Result):
    """What `shoot.manifolds` returns: a `shoot.Result` of the periodic orbit, with its manifolds.

    Attributes
    ----------
    period : float
        The whole period.
    monodromy : ndarray
    components : list of str
        The transition matrix of one period, and the names of its rows.
    eigenvalues : ndarray
        Of that matrix, the largest first. The JSON has pairs of the real and the imaginary part.
    crossings : list
        Of the sections. Each has ``manifold``, ``side``, ``phase``, ``section``, the time ``t``
        from the start of its branch, and ``y`` = (x, p).
    branches : list
        The orbit, then each branch, with ``manifold``, ``side``, ``phase``, and the arrays ``t``
        and ``y``. They are not in the JSON.

    Examples
    --------
    In the folder that ``shoot examples DIR`` writes:

    >>> result = shoot.manifolds("halo/halo", lam=0, branches=1)
    >>> sorted({branch.manifold for branch in result.branches})
    ['orbit', 'stable', 'unstable']
    """

    period: float = math.nan
    components: list[str] = field(default_factory=list)
    monodromy: Array = field(default_factory=lambda: np.zeros((0, 0)), repr=False)
    eigenvalues: Any = field(default_factory=lambda: np.zeros(0, complex))
    crossings: list[Crossing] = field(default_factory=list, repr=False)
    branches: list[Branch] = unlisted(default_factory=list)

    def to_json(self) -> dict[str, Any]:
        pairs = np.column_stack([self.eigenvalues.real, self.eigenvalues.imag])
        more = {"eigenvalues": pairs, "crossings": [c._asdict() for c in self.crossings]}
        return super().to_json() | plain(more)

    def _tables(self) -> dict[str, Table]:
        if not self.branches:
            return super()._tables()
        keys = "status", "message", "lambda", "period", "components", "monodromy", "eigenvalues"
        values = self.to_json()
        header = {key: values[key] for key in (*keys, "crossings")} | {"labels": self._labels}
        codes = {"stable": -1, "orbit": 0, "unstable": 1}
        rows = [
            np.column_stack(
                [np.tile([i, codes[b.manifold], b.side, b.phase], (len(b.t), 1)), b.t, b.y]
            )
            for i, b in enumerate(self.branches)
        ]
        names = numbered("x", self.x.shape[1]) + numbered("p", self.p.shape[1])
        columns = ["branch", "manifold", "side", "phase", "t", *names]
        return {".manifolds": Table("manifolds", columns, np.vstack(rows), header)}

    def _picture_prefix(self) -> Path:
        return beside(self._target(None), "-manifolds")


def find_manifolds(
    s: Settings,
    source: Any,
    lam: float | None,
    request: Request,
    options: Options,
    shown: bool,
    prefix: Path | None = None,
) -> Manifolds:
    start = clock.perf_counter()
    s = s if lam is None else replace(s, lam_end=lam)
    solved = solve_settings(s, source, options, Log(s) if shown else Silent(), prefix)
    found: dict[str, Any] = {}
    if solved.status == Status.CONVERGED:
        tight = replace(s, integrator=Integrator.DOP853, atol=_TOLERANCE, rtol=_TOLERANCE)
        tight = replace(tight, guess=solved.z.tolist(), lam0=solved.lam)

        def job(problem: Problem) -> dict[str, Any]:
            threads = options.threads or available_threads()
            return _analyse(Shooter.of(problem, tight, threads=threads, enough=0), tight, request)

        found = backends.run(source, tight, needs_of(tight, True), job, options.interpret)
    elif solved.success:
        found = _failed("the orbit is only approximate")
    result = Manifolds(**vars(solved) | found)
    result.seconds = clock.perf_counter() - start
    if shown and result.branches:
        print(f"Period: {number(result.period)}\nEigenvalues of the monodromy matrix:")
        for v in result.eigenvalues:
            print(f" {v.real:.10g} {v.imag:+.10g}i" if v.imag else f" {v.real:.10g}")
        print(result.message)
    return result


def _failed(why: str) -> dict[str, Any]:
    return {"status": Status.FAILED, "message": f"There are no manifolds, as {why}."}


def _analyse(shooter: Shooter, s: Settings, request: Request) -> dict[str, Any]:
    """The fields that a Manifolds adds to the orbit's Result, or changes in it."""
    shot = shooter.first_shot(np.array(s.guess), s.lam0, lambda norm: None)
    if not shot.within(shooter.goal):
        return _failed(f"the orbit cannot be refined: {shooter.why_not(shot, s.lam0)}")
    try:
        orbit = Orbit(shooter.on(shot), shot.z, s.lam0, request.branches)
    except NotPeriodic as why:
        return _failed(f"the solution is not a periodic orbit: {why}")
    except IntegrationFailed:
        return _failed("the variational equations cannot be integrated")
    starts, notes = [_Start("orbit", 0, 0, orbit.y0, orbit.span)], []
    for name in ("unstable", "stable"):
        multiplier = orbit.multiplier(name == "unstable")
        if multiplier is None or multiplier.imag:
            notes.append(
                f"The orbit has no {name} direction."
                if multiplier is None
                else f"The strongest {name} multiplier is complex, so that manifold is no tube."
            )
        else:
            starts += _starts(orbit, name, abs(multiplier), request)

    def follow(function: Shooting, start: _Start) -> Branch:
        function.driver.rhs.set_constants(shot.z, s.lam0)
        return _branch(function.driver, orbit, start, request.sections if start.side else [])

    branches = shooter.system.distribute(follow, starts, math.inf)
    crossings = [branch.crossing for branch in branches if branch.crossing]
    message = f"Followed {len(branches) - 1} branches from the orbit at lambda = {s.lam0:g}"
    message += f"; {len(crossings)} cross a section." if request.sections else "."
    if broken := sum(not branch.whole for branch in branches):
        notes.append(f"The integration of {broken} ended early, as at a collision.")
    if orbit.gap > request.offset / 10:
        notes.append(f"The orbit closes to {orbit.gap:.1e} only: use a larger offset.")
    return {
        "message": " ".join([message, *notes]),
        "period": abs(orbit.span * orbit.time_unit),
        "components": [_names(s)[i] for i in orbit.moving],
        "monodromy": orbit.monodromy,
        "eigenvalues": orbit.eigenvalues,
        "crossings": crossings,
        "branches": branches,
    }


class _Start(NamedTuple):
    manifold: str
    side: int
    phase: int
    y: Array
    span: float  # in the problem's own time, and negative for a stable branch


def _starts(orbit: Orbit, name: str, multiplier: float, request: Request) -> list[_Start]:
    leaving = max(0, math.log(orbit.size / request.offset) / abs(math.log(multiplier or 1e-300)))
    periods = min(leaving + _PERIODS_BEYOND, _MOST_PERIODS)
    if request.time is not None:
        periods = request.time / abs(orbit.span * orbit.time_unit)
    span = orbit.span * (periods if name == "unstable" else -periods)
    directions = orbit.directions(name == "unstable")
    return [
        _Start(name, side, i, orbit.points[i] + side * request.offset * direction, span)
        for side in (1, -1)
        for i, direction in enumerate(directions)
    ]


def _branch(driver: Driver, orbit: Orbit, start: _Start, sections: list[Section]) -> Branch:
    from scipy.optimize import brentq

    t0, ny = orbit.times[start.phase], len(start.y)
    rows, is_whole = Flow(driver).record(t0, t0 + start.span, start.y)
    rows, found = rows[np.isfinite(rows[:, : 1 + ny]).all(axis=1), : 1 + ny], []

    def at(i: int, t: float) -> Array:
        return Flow(driver).advance(rows[i, 0], t, rows[i, 1:])

    for name, k, value in sections:
        gaps = rows[:, 1 + k] - value
        for i in np.flatnonzero((gaps[:-1] != 0) & (gaps[:-1] * gaps[1:] <= 0))[:1]:
            t = rows[i + 1, 0]
            if (at(i, t)[k] - value) * gaps[i] < 0:
                t = brentq(lambda t, i=i, k=k, v=value: at(i, t)[k] - v, rows[i, 0], t, xtol=1e-14)
            found.append((abs(t - t0), i, t, name))
    where = start.manifold, start.side, start.phase / (len(orbit.times) - 1)
    crossing = None
    if found:
        _, i, t, name = min(found)
        crossing = Crossing(*where, name, float((t - t0) * orbit.time_unit), at(i, t))
        rows = np.vstack([rows[: i + 1], np.append(t, crossing.y)])
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, _ROWS, dtype=int))]
    times = (rows[:, 0] - t0) * orbit.time_unit
    return Branch(*where, times, rows[:, 1:], crossing, bool(found) or is_whole)
