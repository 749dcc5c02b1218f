"""The fuel transfer against the Fortran baseline."""

from __future__ import annotations

import contextlib
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar
from unittest import mock

import shoot
from shoot.problem import backends
from shoot.run import needs_of
from shoot.shooting import Evaluator, Shooter
from shoot.shooting.parareal import Pieces

from .measure import INPUTS, Bench, Row, seconds, typical

T = TypeVar("T")

ORBITAL = INPUTS / "orbital"
LONG, SHORT = ORBITAL / "transfer-01N", ORBITAL / "transfer-10N"
_INTEGRATING = [
    *((owner, name) for owner in (Evaluator, Pieces) for name in ("__call__", "jacobian")),
    (shoot.shooting.shooter, "record"),
]


def with_shooter(settings: shoot.Settings, job: Callable[[Shooter], T], suffix: str = "py") -> T:
    """Run a job on the transfer's shooting function, on one thread."""
    file = ORBITAL / f"OrbitalFuns.{suffix}"
    return backends.run(file, settings, needs_of(settings), lambda p: job(Shooter.of(p, settings)))


def whole_runs(bench: Bench) -> Iterator[Row]:
    def compiling() -> float:
        with tempfile.TemporaryDirectory(dir=bench.folder) as cache:
            env = {"SHOOT_CACHE_DIR": cache}
            return bench.command("shoot", LONG, env=env) - bench.command("shoot", LONG, env=env)

    (extra,) = bench.median(compiling)
    yield Row("first run of transfer-01N: time spent compiling", extra, "s", most=3)
    bench.command("shoot", LONG)
    theirs, ours, single, start, native = bench.median(
        lambda: bench.baseline("01N")[0],
        lambda: bench.command("shoot", LONG),
        lambda: bench.command("shoot", LONG, "--threads", 1),
        lambda: seconds(lambda: bench.run(sys.executable, "-c", "import shoot")),
        lambda: _integrating(LONG),
    )
    detail = f"{ours:.2f} s against {theirs:.2f} s"
    yield Row("transfer-01N, whole process, files written", theirs / ours, "x faster", detail, 5)
    yield Row("  the same, with --threads 1", theirs / single, "x faster", f"{single:.2f} s")
    yield Row("  the share of Python's start and the imports", start / ours, "", f"{start:.2f} s")
    yield Row("  the share of integration", native / ours, "", f"{native:.2f} s")
    code = "import shoot; shoot.solve(sys.argv[1]).save('peak')"
    yield Row("  its peak memory", bench.peak_megabytes(code, LONG), "MB", most=300)
    theirs, ours, native = bench.median(
        typical(lambda: bench.baseline("10N")[0]),
        typical(lambda: seconds(lambda: shoot.solve(SHORT))),
        typical(lambda: _integrating(SHORT)),
    )
    what = "transfer-10N, shoot.solve in a running process"
    detail = f"{1e3 * ours:.1f} ms against {1e3 * theirs:.1f} ms"
    yield Row(what, theirs / ours, "x faster", detail, 2)
    yield Row("  the share of integration", native / ours, "", f"{1e3 * native:.1f} ms")


def _integrating(prefix: Path) -> float:
    """The seconds of a solve that go into its evaluations, its Jacobians and its trajectory."""
    spent = []

    def timed(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*args: Any) -> Any:
            start = time.perf_counter()
            found = method(*args)
            spent.append(time.perf_counter() - start)
            return found

        return call

    with contextlib.ExitStack() as stack:
        for owner, name in _INTEGRATING:
            stack.enter_context(mock.patch.object(owner, name, timed(getattr(owner, name))))
        shoot.solve(prefix)
    return sum(spent)


def evaluations(bench: Bench) -> Iterator[Row]:
    result, settings = shoot.solve(LONG), shoot.read_settings(LONG)
    assert result.initial is not None
    points = (result.initial.z, 0.0), (result.z, 1.0)

    def each(shooter: Shooter) -> list[float]:
        """The mean of several, as the baseline's figure is."""
        return [sum(seconds(partial(shooter.system, *p)) for _ in range(10)) / 10 for p in points]

    rounds = [
        [
            *bench.baseline("01N")[1],
            *with_shooter(settings, each),
            *with_shooter(settings, each, "f90"),
        ]
        for _ in range(bench.repeat)
    ]
    theirs, python, fortran = (
        [statistics.median(r[k + lam] for r in rounds) for lam in (0, 1)] for k in (0, 2, 4)
    )
    for name, ours, most in (("Python", python, 1.3), ("Fortran", fortran, 1.5)):
        for lam in (0, 1):
            detail = f"{1e3 * ours[lam]:.1f} ms against {1e3 * theirs[lam]:.1f} ms"
            what = f"one 0.1 N evaluation, {name} problem file, lambda = {lam}"
            yield Row(what, ours[lam] / theirs[lam], "x cost", detail, most=most)

    def jacobian(shooter: Shooter) -> list[float]:
        exact: Any = shooter.system.exact
        return bench.median(
            lambda: seconds(lambda: shooter.system(*points[1])),
            lambda: seconds(lambda: exact(*points[1])),
        )

    value, matrix = with_shooter(replace(settings, jacobian=1), jacobian)
    yield Row(
        "exact Jacobian of the bang-bang transfer, one thread", matrix / value, "evals", most=4
    )


def tfmin_demo(bench: Bench) -> Iterator[Row]:
    bench.command("tfmin", "demo")
    theirs, *ours = bench.median(
        lambda: bench.baseline("01N")[0],
        lambda: bench.command("tfmin", "demo"),
        lambda: bench.command("tfmin", "demo", "--shortest"),
    )
    for name, taken, most in zip(("demo", "demo --shortest"), ours, (0.5, 2), strict=True):
        what = f"tfmin {name}, against the 0.1 N baseline"
        detail = f"{taken:.2f} s against {theirs:.2f} s"
        yield Row(what, taken / theirs, "x cost", detail, most=most)
