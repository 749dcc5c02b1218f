"""Stated problems, beside a direct solver: Radau collocation with CasADi and Ipopt."""

from __future__ import annotations

import importlib.util
import json
import math
import runpy
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import shoot

from .measure import INPUTS, Bench, Line, Row, seconds

HERE = Path(__file__).parent
PROBLEMS = {file.stem: file for file in sorted((HERE / "stated").glob("[!_]*.py"))}
_ONCE_ABOVE = 30  # seconds; such a problem is far from the median, whatever its noise
_COLUMNS = ("problem", "level", "status", "error", "s", "peer's status", "error", "s")


@dataclass
class Solver:
    """A whole process, which prints its result as JSON."""

    bench: Bench
    words: tuple[Any, ...]
    env: dict[str, str]
    status: str = ""
    cost: float = math.nan

    def __call__(self) -> float:
        start = time.perf_counter()
        output = self.bench.run(sys.executable, *self.words, env=self.env, allowed=(0, 1))
        elapsed = time.perf_counter() - start
        found = json.loads(output.splitlines()[-1] if "--json" not in self.words else output)
        cost = found["cost"] if "cost" in found else found["objective"][0]
        self.status, self.cost = found["status"], math.nan if cost is None else cost
        return elapsed

    def cells(self, optimum: dict[str, Any], elapsed: float) -> tuple[str, ...]:
        """An error is not known beyond the optimum's own digits."""
        error, known = abs(self.cost / optimum["cost"] - 1), 10.0 ** (1 - optimum["digits"])
        shown = f"< {known:.0e}" if error < known else f"{error:.0e}"
        return self.status.replace("_", " ").lower(), shown, f"{elapsed:.2f}"


def _ours(bench: Bench, file: Path) -> Solver:
    """With a cache of its own, so that its first run compiles everything."""
    words = "-m", "shoot", "optimize", file, "--json", "--output-dir", bench.folder
    return Solver(bench, words, {"SHOOT_CACHE_DIR": str(bench.folder / f"cache-{file.stem}")})


def _medians(bench: Bench, *works: Callable[[], float]) -> list[float]:
    rounds = [[work() for work in works]]
    for _ in range(bench.repeat - 1 if sum(rounds[0]) < _ONCE_ABOVE else 0):
        rounds.append([work() for work in works])
    return [statistics.median(values) for values in zip(*rounds, strict=True)]


def against_casadi(bench: Bench) -> Iterator[Row | Line]:
    with_peer = importlib.util.find_spec("casadi") is not None
    if not with_peer:
        print("stated: the peer is skipped, as it needs `pip install casadi`", file=sys.stderr)
    columns = _COLUMNS if with_peer else _COLUMNS[:5]
    yield from (Line(columns), Line(("---",) * len(columns)))
    ratios, floors, extras = [], [], {}
    start_up = partial(bench.run, sys.executable, "-c", "import numpy, unopy")
    for name in bench.problems or PROBLEMS:
        file = PROBLEMS[name]
        optimum, solvers = runpy.run_path(str(file))["OPTIMUM"], [_ours(bench, file)]
        solvers += [Solver(bench, (HERE / "casadi_peer.py", file), {})] * with_peer
        first = solvers[0]()
        *times, bare = _medians(bench, *solvers, lambda: seconds(start_up))
        floors.append(bare / times[-1])
        extras[name] = first - times[0]
        ratios.append(times[0] / times[-1])
        cells = (c for s, t in zip(solvers, times, strict=True) for c in s.cells(optimum, t))
        yield Line((name, optimum["level"], *cells))
    if with_peer:
        what, spread = (
            "stated problems, against the peer",
            f"{min(ratios):.2g} to {max(ratios):.2g}",
        )
        detail = f"the median; from {spread}"
        yield Row(what, statistics.median(ratios), "x time", detail, most=0.5)
        what = "  a process that only imports numpy and the NLP solver"
        yield Row(what, statistics.median(floors), "x time")
    slowest = max(extras, key=extras.__getitem__)
    detail = f"at most, on {slowest}; the median is {statistics.median(extras.values()):.2g} s"
    yield Row("  what a first run takes more", extras[slowest], "s", detail, most=5)


def size(bench: Bench) -> Iterator[Row]:
    wall = (partial(shoot.optimize, PROBLEMS["bryson_denham"], intervals=n) for n in (500, 5000))
    few, many = bench.median(*(partial(seconds, solve) for solve in wall))
    detail = f"{many:.2f} s against {few:.2f} s"
    yield Row("a whole solve: 5000 intervals, against 500", many / few, "x time", detail, most=20)
    for what, file, env in (
        ("a chain of 20 states", HERE / "chain.py", {"MASSES": "10"}),
        ("a chain of 200 states", HERE / "chain.py", {"MASSES": "100"}),
        ("Earth to Dionysus", INPUTS / "low-thrust/dionysus.py", {}),
        ("L1 to L2", INPUTS / "low-thrust/lyapunov.py", {}),
    ):
        solver = _ours(bench, file)
        solver.env |= env
        first = solver()
        if solver.status != "converged":
            raise RuntimeError(f"{what} is {solver.status}, not converged")
        detail = f"with compiling; then {bench.median(solver)[0]:.1f} s"
        yield Row(what, first, "s", detail, most=60)
