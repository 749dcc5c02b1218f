"""Runs a sweep's cases on an executor, in an order that warm starts allow."""

from __future__ import annotations

import concurrent.futures as futures
import contextlib
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from ..errors import InputError, warn
from ..formats.sweep_table import SOLVED, Row
from . import worker
from .cases import Case, Grid, Neighbour, Outcome
from .provenance import Ledger
from .worker import REFUSED, Job

_IN_FLIGHT = 256  # cases handed to an executor at a time, which keeps memory flat
_CLOSING_SECONDS = 5


class Queue:
    """The cases that can start. In a warm sweep, a case waits for its neighbour."""

    def __init__(
        self, grid: Grid, warm: bool, rows: dict[int, Row], recall: Callable[[Row], Any]
    ) -> None:
        """Removes from `rows` those whose solution is needed and lost, to solve them again."""
        self.grid, self.warm, self.rows = grid, warm, rows
        first = range(1, (len(grid.starts) if warm else len(grid)) + 1)
        self.ready: deque[tuple[int, Neighbour | None]] = deque((number, None) for number in first)
        self.recalled: dict[int, Any] = {}
        passing = set()  # failed cases, whose followers need what they started from
        for number in sorted((n for n in rows if warm and 0 < n <= len(grid)), reverse=True):
            waiting = (n not in rows or n in passing for n in grid.followers(number))
            if not any(waiting):
                continue
            if rows[number]["status"] not in SOLVED:
                passing.add(number)
            elif (solution := recall(rows[number])) is None:
                del rows[number]
            else:
                self.recalled[number] = solution

    def take(self) -> Case | None:
        while self.ready:
            number, start = self.ready.popleft()
            case = replace(self.grid.case(number), warm=start)
            if number not in self.rows:
                return case
            self.release(case, self.recalled.pop(number, None))
        return None

    def release(self, case: Case, solution: Any) -> None:
        """A case that failed passes on the solution that it started from."""
        if self.warm:
            is_solved = self.rows[case.number]["status"] in SOLVED
            start = Neighbour(case.values, solution) if is_solved else case.warm
            self.ready += [(number, start) for number in self.grid.followers(case.number)]


@contextlib.contextmanager
def executor_for(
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


class Runner:
    def __init__(self, pool: futures.Executor, job: Job, ledger: Ledger) -> None:
        self.pool, self.job, self.ledger = pool, job, ledger

    def _submit(self, case: Case, load_only: bool = False) -> futures.Future[Outcome]:
        try:
            return self.pool.submit(worker.run_case, self.job, case, load_only)
        except futures.BrokenExecutor:
            warn("the executor has lost a worker and broken; the rest runs on this machine")
            self.pool = futures.ThreadPoolExecutor(1)
            return self._submit(case, load_only)

    def _outcome(self, future: futures.Future[Outcome], case: Case, job: Job) -> Outcome | None:
        """None if the case must run again."""
        try:
            outcome = future.result()
        except futures.BrokenExecutor:
            return None
        except Exception as error:
            if type(error).__name__ != "KilledWorker":  # Dask's; any other is no verdict
                raise InputError(f"the executor failed on case {case.number}: {error!r}") from None
            return Outcome("failed", "The case killed its worker.")
        if differing := self.ledger.differing(outcome.reads):
            if job is self.job:
                self._supply(differing)
            return None
        if outcome.status == REFUSED:
            raise InputError(outcome.message)
        return outcome

    def _supply(self, names: list[str]) -> None:
        """Send the workers what they lack."""
        bundle = self.job.bundle.carrying(names)
        if bundle.contents.keys() == self.job.bundle.contents.keys():
            what = names[0] if names[0].startswith("$") else bundle.places.path(names[0])
            raise InputError(
                f"the problem reads {what}, which has changed during the sweep or is not the same "
                "on a worker"
            )
        self.job = replace(self.job, bundle=bundle, revision=self.job.revision + 1)

    def reads_of(self, case: Case) -> dict[str, str]:
        """What the problem reads as it is loaded for this case."""
        while (outcome := self._outcome(self._submit(case, True), case, self.job)) is None:
            pass
        return outcome.reads

    def run(self, queue: Queue, finished: Callable[[Case, Outcome], None]) -> None:
        running: dict[futures.Future[Outcome], tuple[Case, Job]] = {}
        try:
            while True:
                while len(running) < _IN_FLIGHT and (case := queue.take()):
                    running[self._submit(case)] = case, self.job
                if not running:
                    return
                done = futures.wait(running, return_when=futures.FIRST_COMPLETED).done
                for future in sorted(done, key=lambda f: running[f][0].number):
                    case, job = running.pop(future)
                    if (outcome := self._outcome(future, case, job)) is None:
                        queue.ready.append((case.number, case.warm))
                    else:
                        finished(case, outcome)
                        queue.release(case, outcome.solution)
        finally:
            for future in running:
                future.cancel()
