"""One case on a worker of any executor.

The worker hands the case to a solver process of its own, which it keeps for the next case. A
case that hangs or crashes therefore costs that process and nothing else.
"""

from __future__ import annotations

import contextlib
import math
import os
import signal
import subprocess
import sys
import tempfile
import threading
from dataclasses import dataclass, field
from typing import Any

from ..defs import Settings
from ..errors import InputError
from ..run import Options
from .bundle import Bundle
from .cases import Case

READY = "ready"
IDLE_SECONDS = 60.0  # after which a solver process that gets no work ends by itself
_STARTUP_SECONDS = 8.0  # on top of the time limit, to start and to compile


@dataclass(frozen=True)
class Job:
    """What all the cases of a sweep share."""

    name: str  # unique to one run of one sweep
    settings: Settings
    bundle: Bundle
    options: Options
    timeout: float | None


@dataclass(frozen=True)
class Outcome:
    status: str
    message: str
    norm: float = math.nan
    objective: list[float] = field(default_factory=list)
    z: list[float] = field(default_factory=list)
    warnings: tuple[str, ...] = ()


class _Solver:
    def __init__(self, job: Job) -> None:
        from multiprocessing import Pipe

        self.job, self.busy, self.fresh = job, True, True
        self.folder = tempfile.TemporaryDirectory(prefix="shoot-sweep-", ignore_cleanup_errors=True)
        (its_inbox, self.outbox), (self.inbox, its_outbox) = Pipe(False), Pipe(False)
        ends = its_inbox.fileno(), its_outbox.fileno()
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "shoot.sweeps.process", *map(str, ends), self.folder.name],
            stdin=subprocess.DEVNULL,
            stdout=2,
            pass_fds=ends,
            start_new_session=True,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
        )
        its_inbox.close()
        its_outbox.close()

    def _receive(self, allowance: float) -> Any:
        if self.job.timeout is not None and not self.inbox.poll(self.job.timeout + allowance):
            raise TimeoutError
        return self.inbox.recv()

    def solve(self, case: Case) -> Outcome:
        if self.fresh:
            self.outbox.send(self.job)
        self.outbox.send(case)
        answer, self.fresh = self._receive(_STARTUP_SECONDS), False
        if isinstance(answer, InputError):
            raise answer
        return self._receive(0) if answer == READY else answer

    def kill(self) -> None:
        if self.process.poll() is None:
            with contextlib.suppress(OSError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        self.folder.cleanup()


# An executor offers no other place to keep a worker's solver processes between cases.
_solvers: list[_Solver] = []
_closed: set[str] = set()
_lock = threading.Lock()


def _claim(job: Job) -> _Solver:
    with _lock:
        if job.name in _closed:
            raise InterruptedError
        for solver in [s for s in _solvers if not s.busy]:
            if solver.job.name == job.name and solver.process.poll() is None:
                solver.busy = True
                return solver
            if solver.process.poll() is not None:
                solver.kill()
                _solvers.remove(solver)
        _solvers.append(_Solver(job))
        return _solvers[-1]


def close(job: Job) -> None:
    """End this process's solvers for a job, and start no more."""
    with _lock:
        _closed.add(job.name)
        for solver in _solvers:
            if solver.job.name == job.name:
                solver.kill()
        _solvers[:] = [solver for solver in _solvers if solver.job.name != job.name]


def run_case(job: Job, case: Case) -> Outcome:
    """A process that dies gets one more try, since something else may have killed it."""
    for _ in range(2):
        solver = _claim(job)
        try:
            return solver.solve(case)
        except TimeoutError:
            solver.kill()
            return Outcome(
                "failed", f"Timed out: no result within the timeout of {job.timeout:g} s."
            )
        except (EOFError, OSError):
            solver.kill()
        finally:
            solver.busy = False
    status = solver.process.returncode
    return Outcome("failed", f"The case killed its worker process (exit status {status}).")
