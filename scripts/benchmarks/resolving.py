"""Solving again: `continue_to` beside a warm-started Ipopt, and beside the Fortran baseline."""

from __future__ import annotations

import importlib.util
import json
import runpy
import statistics
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import shoot

from .measure import Bench, Line, Row, Unavailable, seconds, typical
from .statements import HERE, PROBLEMS
from .transfer import SHORT

FACTORS = [1 + 1e-3 * (1 + k % 5) for k in range(15)]
# The problems whose x0 has a value that is not zero and may grow, with its place.
MOVED = {
    **{"bryson_denham": 1, "bryson_denham_touch": 1, "goddard": 0},
    **{"jackson": 0, "orbit_raising": 0, "rayleigh_mixed": 0, "shuttle": 0},
    **{"singular_scalar": 0, "vanderpol": 0},
}


def _again(first: Any, **entries: Any) -> None:
    if (result := first.continue_to(**entries)).status != "converged":
        raise RuntimeError(result.message)


def _ours(file: Path, place: int) -> float:
    first, x0 = shoot.optimize(file), runpy.run_path(str(file))["STATEMENT"]["x0"]
    starts = ([v * factor if i == place else v for i, v in enumerate(x0)] for factor in FACTORS)
    return statistics.median(seconds(partial(_again, first, x0=start)) for start in starts)


def _peer(bench: Bench, file: Path, place: int) -> float:
    words = sys.executable, HERE / "casadi_peer.py", file, "--again", place, *FACTORS
    return float(json.loads(bench.run(*words))["seconds"])


def again(bench: Bench) -> Iterator[Row | Line]:
    first, thrust = shoot.solve(SHORT), shoot.read_settings(SHORT).par[0]
    theirs, ours = bench.median(
        typical(lambda: bench.baseline("10N")[0]),
        typical(lambda: seconds(partial(_again, first, par={0: 1.01 * thrust}))),
    )
    detail = f"{1e3 * ours:.1f} ms against {1e3 * theirs:.1f} ms"
    yield Row(
        "transfer-10N, continue_to with 1 % more thrust", theirs / ours, "x faster", detail, 5
    )
    if importlib.util.find_spec("casadi") is None:
        raise Unavailable("the peer needs `pip install casadi`")
    yield from (Line(("problem", "ms", "peer's ms", "ratio")), Line(("---",) * 4))
    ratios = []
    for name, place in MOVED.items():
        file = PROBLEMS[name]
        ours, theirs = bench.median(partial(_ours, file, place), partial(_peer, bench, file, place))
        ratios.append(ours / theirs)
        yield Line((name, f"{1e3 * ours:.1f}", f"{1e3 * theirs:.1f}", f"{ratios[-1]:.2f}"))
    spread = f"{min(ratios):.2g} to {max(ratios):.2g}"
    yield Row(
        "continue_to, against the peer", statistics.median(ratios), "x time", spread, most=0.5
    )
