"""Problems with phases: the staged launcher, and how the time grows with their number."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import shoot

from .measure import INPUTS, Bench, Row, seconds


def fit(count: int) -> dict[str, Any]:
    """A damped oscillator, fitted to noisy measurements."""
    times = np.linspace(0, 10, count + 1)[1:]
    values = np.exp(-times / 10) * np.cos(2 * times) + np.random.default_rng(1).normal(
        0, 0.05, count
    )

    def misfit(value: float) -> Callable[..., float]:
        return lambda tf, x0, xf, q: (xf[0] - value) ** 2

    return {
        "dynamics": lambda t, x, u, q: (x[1], -q[0] * x[0] - q[1] * x[1]),
        "x0": (1, None),
        "q": [None, None],
        "guess": {"q": [3.5, 0.1]},
        "phases": [
            {"tf": t, "terminal_cost": misfit(v)} for t, v in zip(times, values, strict=True)
        ],
    }


def waypoints(count: int) -> dict[str, Any]:
    """A car that passes each point at a free time."""
    offsets = np.random.default_rng(1).uniform(-0.2, 0.2, count)
    return {
        "dynamics": lambda t, x, u, q: (np.cos(x[2]), np.sin(x[2]), u[0]),
        "running_cost": lambda t, x, u, q: 1 + u[0] ** 2,
        "x0": (0, 0, 0),
        "u": [None],
        "phases": [
            {"xf": (k, y, None), "guess": {"duration": 1}} for k, y in enumerate(offsets, 1)
        ],
    }


def _solve(statement: dict[str, Any]) -> None:
    if (result := shoot.optimize(**statement)).status != "converged":
        raise RuntimeError(result.message)


def growth(bench: Bench) -> Iterator[Row]:
    file, env = INPUTS / "phases" / "delta_iii.py", {"SHOOT_CACHE_DIR": str(bench.folder / "delta")}
    launch = partial(bench.command, "shoot", "optimize", file, env=env)
    yield Row("the Delta III, whole process, with compiling", launch(), "s", most=10)
    yield Row("  and after", bench.median(launch)[0], "s", most=2)
    for problem in fit, waypoints:
        _solve(problem(20))
        few, many = bench.median(
            *(partial(seconds, partial(_solve, problem(k))) for k in (20, 200))
        )
        detail = f"{many:.2f} s against {few:.2f} s"
        yield Row(
            f"{problem.__name__}: 200 phases, against 20", many / few, "x time", detail, most=15
        )
