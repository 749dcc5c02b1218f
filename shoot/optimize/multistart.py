"""Several first guesses, which are shared out among the cores."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

from ..deadline import Deadline
from ..defs import Status
from ..errors import InputError
from ..shooting import available_threads
from .log import StatedLog
from .result import StatedResult

Solve = Callable[[int, StatedLog], StatedResult]  # from the start of this number
_SAME = 1e-8  # relative; two costs are one if they differ by no more, beyond their errors
_POLL = 0.1  # seconds


def is_same(a: StatedResult, b: StatedResult) -> bool:
    low, high = sorted((a.objective[0], b.objective[0]))
    return high - low <= (_SAME + a.error + b.error) * max(abs(low), abs(high))


def distinct(results: dict[int, StatedResult]) -> list[int]:
    """A start for each cost of a success, the lowest first. An extremal stands for its equals."""
    found: list[int] = []
    for k in sorted(results, key=lambda k: (results[k].status != Status.CONVERGED, k)):
        if results[k].success and not any(is_same(results[k], results[i]) for i in found):
            found.append(k)
    return sorted(found, key=lambda k: results[k].objective[0])


def _each(solve: Solve, numbers: Iterator[int], log: StatedLog) -> dict[int, StatedResult]:
    found = {}
    for k in numbers:
        with contextlib.suppress(InputError):  # the functions may be undefined at a random guess
            found[k] = solve(k, log)
    return found


def _serve(
    solve: Solve, numbers: Iterator[int], deadline: Deadline, pipe: Any, parent: int
) -> None:
    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(5 * _POLL)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears it, and ends this process
    threading.Thread(target=end_with_parent, daemon=True).start()
    with warnings.catch_warnings(action="ignore"):  # the parent gives the same ones
        pipe.send(_each(solve, numbers, StatedLog(False, deadline)))


def from_all(solve: Solve, starts: int, log: StatedLog) -> dict[int, StatedResult]:
    """Start 0 is solved here. Another may come from a forked process, and so without its code.

    No start begins after the deadline.
    """
    context, deadline = multiprocessing.get_context("fork"), log.deadline
    helpers = (
        0 if multiprocessing.current_process().daemon else min(available_threads(), starts) - 1
    )
    taken = context.Value("i", 0) if helpers else None

    def numbers() -> Iterator[int]:
        for k in count(1):
            if taken is not None:
                with taken.get_lock():
                    k = taken.value = taken.value + 1
            if k >= starts or deadline.left <= 0:
                return
            yield k

    children = []
    try:
        for _ in range(helpers):
            inbox, outbox = context.Pipe(False)
            arguments = solve, numbers(), deadline, outbox, os.getpid()
            child = context.Process(target=_serve, args=arguments, daemon=True)
            with warnings.catch_warnings(action="ignore"):  # numpy's idle threads are harmless
                child.start()
            outbox.close()
            children.append((child, inbox))
        results = {0: solve(0, log)} | _each(solve, numbers(), log.muted())
        for child, inbox in children:
            log.begin("waiting for the other starts")
            while not inbox.poll(_POLL) and deadline.left > -deadline.limit / 10:
                log.progress.show(log.fraction, log.doing)
            try:
                results |= inbox.recv() if inbox.poll() else {}
            except EOFError:
                child.join()
                raise InputError(
                    f"the process of a start ended with the status {child.exitcode}"
                ) from None
    finally:
        for child, inbox in children:
            child.kill()
            child.join()
            inbox.close()
    return results
