"""How time and memory grow: with the transfer's length, the path, the segments and the cases."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import shoot
import simplicial

from .measure import INPUTS, Bench, Row, seconds
from .transfer import LONG, SHORT, with_shooter

_EVALUATE = """
sys.path.insert(0, sys.argv[1])
from benchmarks.scale import stretched, with_shooter
settings, z = stretched(int(sys.argv[2]))
with_shooter(settings, lambda shooter: shooter.system(z, 1.0))
"""
_FOLLOW = """
import dataclasses, simplicial
settings = simplicial.read_settings(sys.argv[1])
changes = dict(follow_mode=-1, refinement=0, mesh=0.001, max_simplices=int(sys.argv[2]))
result = simplicial.solve(dataclasses.replace(settings, **changes), 'fishing')
assert result.simplices == int(sys.argv[2])
"""
_SWEEP = """
import shoot
shoot.sweep(sys.argv[1], vary=f'ci7=1480:1520:{sys.argv[2]}', workers=2, table=f'{sys.argv[2]}.csv')
"""
_BLAS = """
import timeit, numpy as np
from scipy.linalg.blas import dgemv, dger
a, x = np.zeros((102, 102), order='F'), np.ones(102)
def pair(a, x):
    dgemv(1.0, a, x)
    dger(1e-9, x, x, 1, 1, a, 1, 1, 1)
def time(a, x):
    return min(timeit.repeat(lambda: pair(a, x), number=5000, repeat=9)) / 5000
print(time(a, x) - time(np.zeros((1, 1), order='F'), np.ones(1)))  # less the cost of the calls
"""


def stretched(factor: int) -> tuple[shoot.Settings, np.ndarray]:
    """The 0.1 N transfer at a thrust this many times lower, and a point near its solution."""
    s = shoot.read_settings(LONG)
    z = np.array([13098.46, -497.952, -8426.07, -3.84575, 3795.60, -2.58782, 3.04408, 5.38644])
    z[[0, 1, 2, 4, 7]] *= factor
    times = s.times[0], s.times[0] + factor * (s.times[1] - s.times[0])
    return replace(s, par=(0.1 / factor, *s.par[1:]), times=times, steps=factor * s.steps), z


def long_transfer(bench: Bench) -> Iterator[Row]:
    def evaluation(factor: int) -> float:
        settings, z = stretched(factor)
        count = 10 // factor
        return (
            with_shooter(
                settings, lambda s: seconds(lambda: [s.system(z, 1.0) for _ in range(count)])
            )
            / count
        )

    short, long = bench.median(lambda: evaluation(1), lambda: evaluation(10))
    detail = f"{1e3 * long:.0f} ms against {1e3 * short:.1f} ms"
    yield Row("a 0.01 N evaluation, against 0.1 N", long / short, "x cost", detail, most=11)
    small, large = (bench.peak_megabytes(_EVALUATE, INPUTS.parent / "scripts", k) for k in (1, 10))
    yield Row("  its peak memory, against 0.1 N", large / small, "x", f"{large:.0f} MB", most=1.05)


def simplex(bench: Bench) -> Iterator[Row]:
    prefix = INPUTS / "fishing" / "fishing-bvp"
    settings = replace(simplicial.read_settings(prefix), follow_mode=-1, refinement=0)

    def follow(count: int) -> float:
        return simplicial.solve(replace(settings, max_simplices=count), "fishing").seconds

    def blas() -> float:
        return float(bench.run(sys.executable, "-c", _BLAS, env={"OPENBLAS_NUM_THREADS": "1"}))

    idle, busy, theirs = bench.median(lambda: follow(0), lambda: follow(100_000), blas)
    ours = (busy - idle) / 100_000
    detail = f"{1e6 * ours:.1f} us against {1e6 * theirs:.1f} us"
    yield Row(
        "a simplex at dimension 101, against dgemv and dger",
        ours / theirs,
        "x cost",
        detail,
        most=3,
    )
    small, large = (bench.peak_megabytes(_FOLLOW, prefix, count) for count in (10_000, 1_000_000))
    yield Row(
        "  peak memory of 1000000 simplices, against 10000",
        large / small,
        "x",
        f"{large:.0f} MB",
        most=1.05,
    )


def segments(bench: Bench) -> Iterator[Row]:
    settings = shoot.read_settings(INPUTS / "unstable" / "unstable")
    single = replace(settings, problem_class=1, times=(0, 50), guess=[0])

    def solve(count: int) -> float:
        result = shoot.solve(single, "unstable", segments=count)
        assert result.status == "converged"
        return result.seconds

    few, many = bench.median(lambda: solve(40), lambda: solve(400))
    detail = f"{1e3 * many:.0f} ms against {1e3 * few:.0f} ms"
    yield Row("multiple shooting: 400 segments, against 40", many / few, "x cost", detail, most=15)


def sweep(bench: Bench) -> Iterator[Row]:
    def run(workers: int) -> float:
        return seconds(lambda: shoot.sweep(SHORT, vary="ci7=1400:1600:200", workers=workers))

    shoot.solve(SHORT)
    one, two = bench.median(lambda: run(1), lambda: run(2))
    yield Row(
        "200 transfers on two workers, against one",
        one / two,
        "x faster",
        f"{two:.1f} s against {one:.1f} s",
        1.7,
    )
    small, large = (bench.peak_megabytes(_SWEEP, SHORT, count) for count in (200, 2000))
    yield Row(
        "  peak memory of 2000 cases, against 200", large / small, "x", f"{large:.0f} MB", most=1.15
    )
