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

from ..errors import InputError
from ..problem import PythonProblem, backends
from ..problem.load import PythonSource
from ..report import Silent
from ..run import needs_of, solve_settings
from .cases import Case, varied
from .reads import Watch
from .state import State
from .worker import IDLE_SECONDS, READY, REFUSED, Job, Outcome


class _Loaded:
    """The problem, loaded anew whenever a solve has changed it: no case may affect the next."""

    def __init__(self, job: Job, folder: Path) -> None:
        self.bundle, self.places = job.bundle, job.bundle.settle(folder)
        self.watch = Watch(self.places, folder if folder.exists() else None)
        self.source: Any = None
        self.digest = ""

    def _state(self) -> str:
        return State(self.source.routines).digest if isinstance(self.source, PythonSource) else ""

    def __call__(self) -> Any:
        if self.source is None or self._state() != self.digest:
            self.source = self.bundle.unpack(self.places)
            self.digest = self._state()
        return self.source


def _solve(job: Job, source: _Loaded, case: Case) -> Outcome:
    settings = varied(job.settings, case.values, case.guess)
    result = None
    if case.warm is not None:
        try:
            warm = replace(settings, guess=case.warm[: len(case.guess)], lam0=settings.lam_end)
            options = replace(job.options, nodes=tuple(case.warm[len(case.guess) :]))
            result = solve_settings(warm, source(), options, Silent())
        except InputError:
            pass  # the neighbour's junction times may not fit this case
    if result is None or result.status != "converged":
        result = solve_settings(settings, source(), job.options, Silent())
    return Outcome(
        str(result.status), result.message, result.norm, result.objective, result.z.tolist()
    )


def _refuse_incomplete(job: Job, source: Any) -> None:
    """A routine that is missing is a fault of the whole sweep, not of one case."""
    if isinstance(source, PythonSource):
        names = source.routines.keys()
        if not names & {"Dynamics", "StateDynamics"} or (job.settings.m and "Control" not in names):
            PythonProblem(source, job.settings, needs_of(job.settings))  # says which


def _serve(inbox: Connection, outbox: Connection, folder: Path) -> None:
    job, compiled = inbox.recv(), False
    source = _Loaded(job, folder)

    def send(outcome: Outcome, caught: Iterable[warnings.WarningMessage] = ()) -> None:
        texts = outcome.message, *(str(warning.message) for warning in caught)
        message, *notes = (text.replace(str(folder), "") for text in texts)
        reads = dict(source.watch.reads)
        outbox.send(replace(outcome, message=message, warnings=tuple(notes), reads=reads))

    while inbox.poll(IDLE_SECONDS):
        case, load_only = inbox.recv()
        try:
            if not compiled:
                _refuse_incomplete(job, source())
        except Exception as error:
            send(Outcome(REFUSED, str(error)))
            continue
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                if not compiled or load_only:
                    settings = varied(job.settings, case.values, case.guess)
                    needs, interpret = needs_of(settings), job.options.interpret
                    backends.run(source(), settings, needs, lambda _: None, interpret)
                    compiled = True
                send(Outcome(READY, ""))
                if load_only:
                    continue
                outcome = _solve(job, source, case)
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
