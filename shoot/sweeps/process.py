"""The process that solves a worker's cases: `python -m shoot.sweeps.process IN OUT`.

It receives a Job, and then one Case after another. It answers each Case with READY once its
problem is compiled, and then with an Outcome.
"""

from __future__ import annotations

import os
import shutil
import sys
import tempfile
import threading
import time
import warnings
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
from .worker import IDLE_SECONDS, READY, Job, Outcome


def _solve(job: Job, source: Any, case: Case) -> Outcome:
    settings = varied(job.settings, case.values, case.guess)
    result = None
    if case.warm is not None:
        try:
            warm = replace(settings, guess=case.warm[: len(case.guess)], lam0=settings.lam_end)
            options = replace(job.options, nodes=tuple(case.warm[len(case.guess) :]))
            result = solve_settings(warm, source, options, Silent())
        except InputError:
            pass  # the neighbour's junction times may not fit this case
    if result is None or result.status != "converged":
        result = solve_settings(settings, source, job.options, Silent())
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

    def portable(text: object) -> str:
        return str(text).replace(f"{folder}{os.sep}", "")

    try:
        source = job.bundle.unpack(folder)
        _refuse_incomplete(job, source)
    except Exception as error:
        inbox.recv()
        outbox.send(InputError(portable(error)))
        return
    while inbox.poll(IDLE_SECONDS):
        case = inbox.recv()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                if not compiled:
                    settings = varied(job.settings, case.values, case.guess)
                    backends.run(
                        source, settings, needs_of(settings), lambda _: None, job.options.interpret
                    )
                    compiled = True
                outbox.send(READY)
                outcome = _solve(job, source, case)
            except Exception as error:
                outcome = Outcome("failed", f"Error: {error}")
        notes = tuple(portable(w.message) for w in caught)
        outbox.send(replace(outcome, message=portable(outcome.message), warnings=notes))


def main() -> None:
    parent = os.getppid()

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        shutil.rmtree(sys.argv[3], ignore_errors=True)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    inbox, outbox = (Connection(int(number)) for number in sys.argv[1:3])
    try:
        with tempfile.TemporaryDirectory(dir=sys.argv[3]) as name:
            os.chdir(name)
            _serve(inbox, outbox, Path.cwd())
    except (EOFError, BrokenPipeError):
        pass


if __name__ == "__main__":
    main()
