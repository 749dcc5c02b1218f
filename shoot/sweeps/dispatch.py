"""`shoot.sweep`: hands out the cases, gathers their rows, and merges equal roots."""

from __future__ import annotations

import concurrent.futures as futures
import math
import os
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, warn
from ..formats import PathLike
from ..formats import sweep_table as tables
from ..formats.sweep_table import SOLVED, Row
from ..optimize import given_keywords
from ..report import Progress
from .bundle import pack
from .cases import MAX_CASES, Case, Grid, Outcome, Vary
from .plan import plan
from .provenance import Ledger
from .runner import Queue, Runner, executor_for
from .worker import Job

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_WORKERS = 1024
_SAME_ROOT = 1e-5  # relative, in each unknown


@dataclass(frozen=True)
class Sweep:
    """What `shoot.sweep` returns.

    Attributes
    ----------
    columns : list of str
        "case", the varied names, "start", "status", "norm", the objectives and the unknowns,
        "rank", "message" and "inputs".
    rows : list of dict
        One for each case, in order, with the columns as its keys.
    roots : list of dict
        For each point of the grid, the rows of its distinct roots, best first, with a "count".

    Examples
    --------
    In the folder that ``shoot examples DIR`` writes:

    >>> found = shoot.sweep("demo/demo-shot", starts=8, seed=1)
    >>> round(found.roots[0]["z1"], 2)
    -1.41
    """

    columns: list[str]
    rows: list[Row]  # one for each case, in order
    roots: list[Row]  # for each point of the grid, its distinct roots, best first; with a `count`

    def save(self, file: PathLike) -> None:
        """Write the table.

        Parameters
        ----------
        file : path
            A CSV file.
        """
        tables.write(Path(file), self.columns, self.rows)

    def plot(self, file: PathLike | None = None) -> dict[str, Figure]:
        """Draw the objective against the first varied value.

        Parameters
        ----------
        file : path, optional
            A .png, .svg or .pdf. The first figure takes this name, and the others add their own to
            it. Without it, they are shown if there is a screen.

        Returns
        -------
        dict of matplotlib.figure.Figure
            By name.
        """
        from ..report.figures import present
        from ..report.sweep_plot import figures

        drawn = figures(self.columns, self.rows)
        present(drawn, file)
        return drawn


def sweep(
    prefix: Any = None,
    problem: Any = None,
    *,
    vary: Vary = (),
    warm: bool = False,
    starts: int = 1,
    seed: int = 0,
    spread: float = 2.0,
    maximize: bool = False,
    workers: int = 1,
    scheduler: str | None = None,
    executor: futures.Executor | None = None,
    table: PathLike | None = None,
    timeout: float | None = None,
    interpret: bool = False,
    segments: int | None = None,
    continuation: str = "discrete",
    progress: bool = False,
    dynamics: Any = ...,
    running_cost: Any = ...,
    terminal_cost: Any = ...,
    path: Any = ...,
    ends: Any = ...,
    integrands: Any = ...,
    t0: Any = ...,
    tf: Any = ...,
    x0: Any = ...,
    xf: Any = ...,
    x: Any = ...,
    u: Any = ...,
    q: Any = ...,
    path_bounds: Any = ...,
    ends_bounds: Any = ...,
    integral_bounds: Any = ...,
    phases: Any = ...,
    guess: Any = ...,
    method: Any = ...,
    intervals: Any = ...,
    **unknown: Any,
) -> Sweep:
    """Solve one problem for a grid of values, or from many guesses.

    Parameters
    ----------
    prefix : path, Settings or model
        Input files, as `shoot.solve` takes them; or a model, as `shoot.optimize` does.
    problem : optional
        That of `shoot.solve`.
    vary : dict, or sequence of str
        Such as ``{"par1": [10, 5]}`` or ``["par1=10:5:6"]``; several names form a grid. Input files
        have parN, ciN, cfN and timeN, and a model t0, tf, qN, x0N, xfN, tfN and durationN. N counts
        from 1.
    warm : bool
        Reach each case from its neighbour's solution.
    starts, seed : int
    spread : float
        Input files only: so many guesses for each case, from this seed, within `spread` times the
        size of each unknown.
    maximize : bool
        Rank the roots with the largest objective first.
    workers : int
    scheduler : str, optional
    executor : concurrent.futures.Executor, optional
        Where the cases run: local processes, the Dask cluster at this address, or any executor.
    table : path, optional
        A CSV file, which gains a row as each case ends. One that exists is resumed.
    timeout : float, optional
        Seconds for each case.
    interpret, segments, continuation
        Those of `shoot.solve`.
    progress : bool
        Show a bar on a terminal.
    dynamics, running_cost, terminal_cost, path, ends, integrands, guess, method, intervals
        For a model, those of `shoot.optimize`.
    t0, tf, x0, xf, x, u, q, path_bounds, ends_bounds, integral_bounds, phases
        Likewise.
    **unknown
        Any other keyword is refused.

    Returns
    -------
    Sweep

    Examples
    --------
    In the folder that ``shoot examples DIR`` writes:

    >>> found = shoot.sweep("orbital/transfer-10N", vary={"par1": [10, 10.5]}, warm=True)
    >>> [round(row["objective1"], 1) for row in found.rows]
    [121.2, 120.0]
    """
    stated = given_keywords(sweep, locals()) | unknown
    shooting = {"problem": problem, "starts": starts, "seed": seed, "spread": spread}
    shooting |= {"maximize": maximize, "interpret": interpret}
    shooting |= {"segments": segments, "continuation": continuation}
    defaults = {"problem": None, **(sweep.__kwdefaults__ or {})}
    changed = [name for name, value in shooting.items() if value != defaults[name]]
    options = interpret, 1, segments, continuation
    study, source, axes, guesses = plan(prefix, problem, vary, options, changed, stated)
    for holds, cause in (
        (
            0 < starts * math.prod(map(len, axes.values())) <= MAX_CASES,
            f"a sweep has from 1 to {MAX_CASES} cases",
        ),
        (1 <= workers <= _MAX_WORKERS, f"the number of workers must be from 1 to {_MAX_WORKERS}"),
        (
            (workers > 1) + bool(scheduler) + (executor is not None) < 2,
            "give only one of workers, scheduler and executor",
        ),
        (timeout is None or 0 < timeout < 1e6, "the timeout must be a positive number of seconds"),
        (
            0 < spread < math.inf and seed >= 0,
            "the spread must be positive, and the seed at least 0",
        ),
    ):
        if not holds:
            raise InputError(cause)
    grid = Grid(axes, guesses(starts, seed, spread))
    path = None if table is None else Path(table)
    packed = pack(source, path)
    job = Job(os.urandom(8).hex(), study, packed.bundle, warm, timeout)
    results = study.results
    columns = ["case", *axes, "start", "status", "norm", *results, "rank", "message", "inputs"]
    ledger = Ledger(job, packed, grid)
    rows = ledger.resumed(path, columns, source) if path else {}
    warned: set[str] = set()
    bar = Progress(len(grid))
    bar.enabled &= progress

    def finished(case: Case, outcome: Outcome) -> None:
        ledger.add(outcome.reads)
        numbers = outcome.numbers or [math.nan] * len(results)
        cells = [case.number, *case.values.values(), case.start, outcome.status, outcome.norm]
        cells += [*numbers, None, outcome.message, ledger.stamp()]
        rows[case.number] = dict(zip(columns, cells, strict=True))
        if path:
            if warm and outcome.status in SOLVED:
                study.keep(path, rows[case.number], outcome.solution)
            tables.append(path, columns, rows[case.number])
        for text in set(outcome.warnings) - warned:
            warned.add(text)
            warn(text)
        bar.show(len(rows), f"{len(rows)} of {len(grid)} cases")

    try:
        with executor_for(job, workers, scheduler, executor) as pool:
            runner = Runner(pool, job, ledger)
            if path and rows:
                ledger.confirm(path, runner.reads_of(grid.case(min(max(rows), len(grid)))))
            queue = Queue(grid, warm, rows, lambda row: path and study.recall(path, row))
            if path:
                tables.write(path, columns, rows.values())
            runner.run(queue, finished)
    finally:
        bar.close()
    stamp: Row = {"inputs": ledger.stamp()}  # the same, whichever worker read what
    ordered = [rows[number] | stamp for number in range(1, len(grid) + 1)]
    points = groupby(ordered, lambda row: (row["case"] - 1) // starts)
    unknowns = [name for name in results if name.startswith("z")]
    roots = [root for _, group in points for root in _rank(group, unknowns, maximize)]
    if path:
        tables.write(path, columns, ordered)
    return Sweep(columns, ordered, roots)


def _rank(rows: Iterable[Row], unknowns: list[str], maximize: bool) -> list[Row]:
    """Merge the equal roots of one grid point, and give each solved row the rank of its root."""

    def objective(row: Row) -> float:
        return float(row.get("objective1", 0) * (-1 if maximize else 1))

    groups: list[tuple[Any, list[Row]]] = []
    for row in sorted((row for row in rows if row["status"] == "converged"), key=objective):
        z = np.array([row[name] for name in unknowns])
        allowed = _SAME_ROOT * (np.abs(z) + 1e-3 * np.abs(z).max() + 1e-3)
        same = next(
            (members for root, members in groups if (np.abs(z - root) <= allowed).all()), None
        )
        if same is None:
            groups.append((z, same := []))
        same.append(row)
    for rank, (_, members) in enumerate(groups, 1):
        for row in members:
            row["rank"] = rank
    return [min(rows, key=lambda row: row["norm"]) | {"count": len(rows)} for _, rows in groups]
