"""The process that solves a worker's cases: `python -m shoot.sweeps.process IN OUT PARENT DIR`.

It receives a Job, and then one Case after another. It answers each Case with READY once its
problem is compiled, and then with an Outcome.
"""

from __future__ import annotations

import os
import shutil
import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterable
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from ..problem.load import PythonSource
from .cases import Outcome
from .dependencies import Watch, on_compiling
from .state import State
from .worker import COMPILING, IDLE_SECONDS, READY, REFUSED, Job


class _Loaded:
    """The problem, loaded anew whenever a solve has changed it: no case may affect the next."""

    def __init__(self, job: Job, folder: Path) -> None:
        self.bundle, self.places = job.bundle, job.bundle.settle(folder)
        self.load = job.study.load
        self.watch = Watch(self.places, folder if folder.exists() else None)
        self.source: Any = None
        self.digest = ""

    def _state(self) -> str:
        return State(self.source.routines).digest if isinstance(self.source, PythonSource) else ""

    def __call__(self) -> Any:
        if self.source is None or self._state() != self.digest:
            self.source = self.bundle.unpack(self.places, self.load)
            self.digest = self._state()
        return self.source


def _serve(inbox: Connection, outbox: Connection, folder: Path) -> None:
    job, compiled = inbox.recv(), False
    source = _Loaded(job, folder)

    def send(outcome: Outcome, caught: Iterable[warnings.WarningMessage] = ()) -> None:
        texts = outcome.message, *(str(warning.message) for warning in caught)
        message, *notes = (text.replace(str(folder), "") for text in texts)
        reads = dict(source.watch.reads)
        outbox.send(replace(outcome, message=message, warnings=tuple(notes), reads=reads))

    on_compiling(lambda: outbox.send(Outcome(COMPILING, "")))
    while inbox.poll(IDLE_SECONDS):
        case, load_only = inbox.recv()
        try:
            if not compiled:
                job.study.refuse_incomplete(source())
        except Exception as error:
            send(Outcome(REFUSED, str(error)))
            continue
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                if not compiled or load_only:
                    job.study.compile(source(), case)
                    compiled = True
                send(Outcome(READY, ""))
                if load_only:
                    continue
                outcome = job.study.solve(source, case)
                outcome = outcome if job.warm else replace(outcome, solution=None)
            except Exception as error:
                outcome = Outcome("failed", f"Error: {error}")
        send(outcome, caught)


def main() -> None:
    inbox, outbox = (Connection(int(number)) for number in sys.argv[1:3])
    parent, folder = int(sys.argv[3]), Path(sys.argv[4]).resolve()

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        shutil.rmtree(folder, ignore_errors=True)
        os.killpg(os.getpid(), signal.SIGKILL)  # this process leads its own group

    threading.Thread(target=end_with_parent, daemon=True).start()
    try:
        _serve(inbox, outbox, folder)
    except (EOFError, BrokenPipeError):
        pass
    finally:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main()
