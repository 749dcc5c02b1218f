"""The fuel transfer against the Fortran baseline."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import shoot
from shoot.problem import backends
from shoot.run import needs_of
from shoot.shooting import Shooter

from .measure import INPUTS, Bench, Row, seconds

T = TypeVar("T")

ORBITAL = INPUTS / "orbital"
LONG, SHORT = ORBITAL / "transfer-01N", ORBITAL / "transfer-10N"


def with_shooter(settings: shoot.Settings, job: Callable[[Shooter], T], suffix: str = "py") -> T:
    """Run a job on the transfer's shooting function, on one thread."""
    file = ORBITAL / f"OrbitalFuns.{suffix}"
    return backends.run(file, settings, needs_of(settings), lambda p: job(Shooter.of(p, settings)))


def whole_runs(bench: Bench) -> Iterator[Row]:
    cold = bench.command("shoot", SHORT, env={"SHOOT_CACHE_DIR": str(bench.folder / "cold")})
    bench.command("shoot", SHORT)
    yield Row("first run: time spent compiling", cold - bench.command("shoot", SHORT), "s", most=3)
    theirs, ours, single = bench.best(
        lambda: bench.baseline("01N")[0],
        lambda: bench.command("shoot", LONG),
        lambda: bench.command("shoot", LONG, "--threads", 1),
    )
    detail = f"{ours:.2f} s against {theirs:.2f} s"
    yield Row("transfer-01N, whole process, files written", theirs / ours, "x faster", detail, 3)
    yield Row("  the same, with --threads 1", theirs / single, "x faster", f"{single:.2f} s")
    code = "import shoot; shoot.solve(sys.argv[1]).save('peak')"
    yield Row("  its peak memory", bench.peak_megabytes(code, LONG), "MB", most=300)
    theirs, ours = bench.best(
        lambda: bench.baseline("10N")[0], lambda: seconds(lambda: shoot.solve(SHORT)), repeat=10
    )
    detail = f"{1e3 * ours:.1f} ms against {1e3 * theirs:.1f} ms"
    yield Row(
        "transfer-10N, shoot.solve in a running process", theirs / ours, "x faster", detail, 2
    )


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
        [min(r[k + lam] for r in rounds) for lam in (0, 1)] for k in (0, 2, 4)
    )
    for name, ours, most in (("Python", python, 1.3), ("Fortran", fortran, 1.5)):
        for lam in (0, 1):
            detail = f"{1e3 * ours[lam]:.1f} ms against {1e3 * theirs[lam]:.1f} ms"
            what = f"one 0.1 N evaluation, {name} problem file, lambda = {lam}"
            yield Row(what, ours[lam] / theirs[lam], "x cost", detail, most=most)

    def jacobian(shooter: Shooter) -> list[float]:
        exact: Any = shooter.system.exact
        return bench.best(
            lambda: seconds(lambda: shooter.system(*points[1])),
            lambda: seconds(lambda: exact(*points[1])),
        )

    value, matrix = with_shooter(replace(settings, jacobian=1), jacobian)
    yield Row(
        "exact Jacobian of the bang-bang transfer, one thread", matrix / value, "evals", most=4
    )


def tfmin_demo(bench: Bench) -> Iterator[Row]:
    bench.command("tfmin", "demo")
    theirs, ours = bench.best(
        lambda: bench.baseline("01N")[0], lambda: bench.command("tfmin", "demo")
    )
    detail = f"{ours:.2f} s against {theirs:.2f} s"
    yield Row(
        "tfmin demo, against the baseline's 0.1 N run", ours / theirs, "x cost", detail, most=1
    )
    yield Row("tfmin demo --shortest", bench.command("tfmin", "demo", "--shortest"), "s", most=120)
