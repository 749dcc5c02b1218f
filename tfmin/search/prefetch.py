"""Searches that run on threads, ahead of the caller who finishes and writes their results."""

from __future__ import annotations

import contextlib
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from .keplerian import Keplerian

T = TypeVar("T")

_TICK_SECONDS = 0.1


class _Cancelled(BaseException):
    pass


@contextlib.contextmanager
def running_ahead(
    jobs: Sequence[Callable[[Keplerian], T]],
    families: Sequence[Keplerian],
    tick: Callable[[], None],
) -> Iterator[Iterator[T]]:
    """The jobs' results in order. Each family works on a thread, if its problem allows one.

    The first takes the jobs in order. Any other takes them from the end, where they are longest.
    """
    if not all(family.problem.thread_safe for family in families):
        yield (job(families[0]) for job in jobs)
        return
    waiting, cancelled = deque(range(len(jobs))), threading.Event()
    done = [threading.Event() for _ in jobs]
    outcomes: dict[int, Any] = {}

    def check() -> None:
        if cancelled.is_set():
            raise _Cancelled

    def serve(family: Keplerian, take: Callable[[], int]) -> None:
        family.tick = check
        with np.errstate(all="ignore"), contextlib.suppress(IndexError, _Cancelled):
            while True:
                k = take()
                try:
                    outcomes[k] = jobs[k](family)
                except Exception as error:
                    outcomes[k] = error
                done[k].set()

    def results() -> Iterator[T]:
        for k, event in enumerate(done):
            while not event.wait(_TICK_SECONDS):
                tick()
            if isinstance(outcomes[k], Exception):
                raise outcomes[k]
            yield outcomes[k]

    threads = [
        threading.Thread(target=serve, args=(family, waiting.pop if k else waiting.popleft))
        for k, family in enumerate(families)
    ]
    try:
        for thread in threads:
            thread.start()
        yield results()
    finally:
        cancelled.set()
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join()
