"""`shoot.sweep`: hands out the cases, gathers their rows, and merges equal roots."""

from __future__ import annotations

import concurrent.futures as futures
import contextlib
import hashlib
import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..defs import Settings
from ..errors import InputError, warn
from ..formats import PathLike, input_files
from ..formats import sweep_table as tables
from ..formats.sweep_table import SOLVED, Row
from ..formats.table import numbered
from ..report import Progress
from ..run import Options, read_inputs
from ..shooting import with_segments
from . import worker
from .bundle import pack
from .cases import MAX_CASES, Case, Grid, guesses, parse_vary
from .worker import Job, Outcome

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_IN_FLIGHT = 256  # cases handed to an executor at a time, which keeps memory flat
_MAX_WORKERS = 1024
_CLOSING_SECONDS = 5
_SAME_ROOT = 1e-5  # relative, in each unknown


@dataclass(frozen=True)
class Sweep:
    """The result of `shoot.sweep`. A row is a dict with the table's columns as its keys."""

    columns: list[str]
    rows: list[Row]  # one for each case, in order
    roots: list[Row]  # for each point of the grid, its distinct roots, best first; with a `count`

    def save(self, file: PathLike) -> None:
        """Write the table as CSV."""
        tables.write(Path(file), self.columns, self.rows)

    def plot(self, file: PathLike | None = None) -> dict[str, Figure]:
        """The objective against the first varied value, as `Result.plot` saves or shows it."""
        from ..report.figures import present
        from ..report.sweep_plot import figures

        drawn = figures(self.columns, self.rows)
        present(drawn, file)
        return drawn


def sweep(
    prefix: PathLike | Settings,
    problem: Any = None,
    *,
    vary: Mapping[str, Any] | Iterable[str] | str = (),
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
) -> Sweep:
    """Solve a grid of cases, such as vary={"par1": [10, 5, 1]}, each from `starts` guesses.

    The keywords are the options of `shoot sweep`. The cases run on `workers` local processes, on
    the Dask cluster at `scheduler`, or on any `executor`. A `table` that exists is resumed.
    """
    settings, source, _ = read_inputs(prefix, problem)
    axes = parse_vary(settings, vary)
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
    grid = Grid(axes, guesses(settings, starts, seed, spread))
    job = Job(
        os.urandom(8).hex(),
        settings,
        pack(source),
        Options(interpret, 1, segments, continuation),
        timeout,
    )
    size = with_segments(settings, segments).size
    results = [*numbered("objective", settings.objectives), *numbered("z", size)]
    columns = ["case", *axes, "start", "status", "norm", *results, "rank", "message", "inputs"]
    fingerprint = _fingerprint(job, grid, warm)
    path = None if table is None else Path(table)
    rows = tables.resume(path, columns, fingerprint) if path else {}
    warned: set[str] = set()
    bar = Progress(len(grid))
    bar.enabled &= progress

    def finished(case: Case, outcome: Outcome) -> None:
        numbers = [*outcome.objective, *outcome.z] or [math.nan] * len(results)
        cells = [case.number, *case.values.values(), case.start, outcome.status, outcome.norm]
        cells += [*numbers, None, outcome.message, fingerprint]
        rows[case.number] = dict(zip(columns, cells, strict=True))
        if path:
            tables.append(path, columns, rows[case.number])
        for text in set(outcome.warnings) - warned:
            warned.add(text)
            warn(text)
        bar.show(len(rows), f"{len(rows)} of {len(grid)} cases")

    try:
        with _executor(job, workers, scheduler, executor) as pool:
            _run(pool, job, _Queue(grid, warm, rows, numbered("z", size)), finished)
    finally:
        bar.close()
    ordered = [rows[number] for number in range(1, len(grid) + 1)]
    points = groupby(ordered, lambda row: (row["case"] - 1) // starts)
    roots = [root for _, group in points for root in _rank(group, numbered("z", size), maximize)]
    if path:
        tables.write(path, columns, ordered)
    return Sweep(columns, ordered, roots)


def _fingerprint(job: Job, grid: Grid, warm: bool) -> str:
    """All that a row depends on. The input files count by their values, not by their layout."""
    inputs = list(input_files(Path("x"), job.settings).values())
    problem = job.bundle.files, job.bundle.pickled
    text = repr(
        (
            inputs,
            problem,
            grid.vary,
            grid.starts.tolist(),
            warm,
            job.options.segments,
            job.options.continuation,
        )
    )
    return f"v{tables.VERSION}-{hashlib.sha256(text.encode()).hexdigest()[:16]}"


class _Queue:
    """The cases that can start. In a warm sweep, a case waits for its neighbour."""

    def __init__(self, grid: Grid, warm: bool, rows: dict[int, Row], unknowns: list[str]) -> None:
        self.grid, self.warm, self.rows, self.unknowns = grid, warm, rows, unknowns
        first = range(1, (len(grid.starts) if warm else len(grid)) + 1)
        self.ready: deque[tuple[int, list[float] | None]] = deque(
            (number, None) for number in first
        )

    def take(self) -> Case | None:
        while self.ready:
            number, start = self.ready.popleft()
            case = replace(self.grid.case(number), warm=start)
            if number not in self.rows:
                return case
            self.release(case)
        return None

    def release(self, case: Case) -> None:
        """A case that failed passes on the solution that it started from."""
        if self.warm:
            row = self.rows[case.number]
            z = [row[name] for name in self.unknowns] if row["status"] in SOLVED else case.warm
            self.ready += [(number, z) for number in self.grid.followers(case.number)]


@contextlib.contextmanager
def _executor(
    job: Job, workers: int, scheduler: str | None, given: futures.Executor | None
) -> Iterator[futures.Executor]:
    with contextlib.ExitStack() as stack:
        if scheduler:
            client = stack.enter_context(_dask_client(scheduler))
            stack.callback(_close_on_workers, client, job)
            given = client.get_executor(pure=False)
        elif given is None:
            given = stack.enter_context(futures.ThreadPoolExecutor(workers))
        stack.callback(worker.close, job)
        yield given


def _close_on_workers(client: Any, job: Job) -> None:
    """Cancelling a task does not stop a case that has started."""
    with contextlib.suppress(Exception):  # the cluster may have gone, and its solvers with it
        client.run(worker.close, job, on_error="ignore", callback_timeout=_CLOSING_SECONDS)


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "a scheduler needs Dask: pip install '.[dask]' in the source folder"
        ) from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"the Dask scheduler at {address} cannot be reached: {error}") from None


def _run(
    pool: futures.Executor, job: Job, queue: _Queue, finished: Callable[[Case, Outcome], None]
) -> None:
    running: dict[futures.Future[Outcome], Case] = {}
    try:
        while True:
            while len(running) < _IN_FLIGHT and (case := queue.take()):
                try:
                    running[pool.submit(worker.run_case, job, case)] = case
                except futures.BrokenExecutor:
                    warn("the executor has lost a worker and broken; the rest runs on this machine")
                    pool = futures.ThreadPoolExecutor(1)
                    queue.ready.appendleft((case.number, case.warm))
            if not running:
                return
            done = futures.wait(running, return_when=futures.FIRST_COMPLETED).done
            for future in sorted(done, key=lambda f: running[f].number):
                case = running.pop(future)
                try:
                    outcome = future.result()
                except futures.BrokenExecutor:
                    queue.ready.append((case.number, case.warm))
                    continue
                except InputError:
                    raise
                except Exception as error:
                    if type(error).__name__ != "KilledWorker":  # Dask's; any other is no verdict
                        raise InputError(
                            f"the executor failed on case {case.number}: {error!r}"
                        ) from None
                    outcome = Outcome("failed", "The case killed its worker.")
                finished(case, outcome)
                queue.release(case)
    finally:
        for future in running:
            future.cancel()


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
