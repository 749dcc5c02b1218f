"""One case on a worker of any executor.

The worker hands the case to a solver process of its own, which it keeps for the next case. A
case that hangs or crashes therefore costs that process and nothing else.
"""

from __future__ import annotations

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from dataclasses import dataclass

from .bundle import Bundle
from .cases import Case, Outcome
from .study import Study

READY, REFUSED = "ready", "refused"  # statuses: the problem is loaded, or it cannot be
COMPILING = "compiling"  # no answer yet: a stated problem is compiled anew for new arcs
IDLE_SECONDS = 60.0  # after which a solver process that gets no work ends by itself
_STARTUP_SECONDS = 8.0  # on top of the time limit, to start and to compile


@dataclass(frozen=True)
class Job:
    """What all the cases of a sweep share."""

    name: str  # unique to one run of one sweep
    study: Study
    bundle: Bundle
    warm: bool
    timeout: float | None
    revision: int = 0  # grows when the bundle does


class _Solver:
    def __init__(self, job: Job) -> None:
        from multiprocessing import Pipe

        self.job, self.busy, self.fresh = job, True, True
        self.reads: dict[str, str] = {}
        # The process makes this folder only if it does not see the caller's files.
        self.folder = os.path.join(tempfile.gettempdir(), f"shoot-sweep-{os.urandom(8).hex()}")
        (its_inbox, self.outbox), (self.inbox, its_outbox) = Pipe(False), Pipe(False)
        ends = its_inbox.fileno(), its_outbox.fileno()
        arguments = map(str, (*ends, os.getpid(), self.folder))
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "shoot.sweeps.process", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=2,
            pass_fds=ends,
            start_new_session=True,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
        )
        its_inbox.close()
        its_outbox.close()

    def _receive(self, allowance: float) -> Outcome:
        if self.job.timeout is not None and not self.inbox.poll(self.job.timeout + allowance):
            raise TimeoutError
        outcome: Outcome = self.inbox.recv()
        if outcome.status == COMPILING:
            return self._receive(_STARTUP_SECONDS)
        self.reads = outcome.reads
        return outcome

    def solve(self, case: Case, load_only: bool) -> Outcome:
        if self.fresh:
            self.outbox.send(self.job)
        self.outbox.send((case, load_only))
        answer, self.fresh = self._receive(_STARTUP_SECONDS), False
        return self._receive(0) if answer.status == READY and not load_only else answer

    def kill(self) -> None:
        if self.process.poll() is None:
            with contextlib.suppress(OSError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        shutil.rmtree(self.folder, ignore_errors=True)


# An executor offers no other place to keep a worker's solver processes between cases.
_solvers: list[_Solver] = []
_closed: set[str] = set()
_lock = threading.Lock()


def _claim(job: Job) -> _Solver:
    with _lock:
        if job.name in _closed:
            raise InterruptedError
        for solver in [s for s in _solvers if not s.busy]:
            same, alive = solver.job.name == job.name, solver.process.poll() is None
            if same and alive and solver.job.revision == job.revision:
                solver.busy = True
                return solver
            if same or not alive:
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


def run_case(job: Job, case: Case, load_only: bool = False) -> Outcome:
    """A process that dies gets one more try, since something else may have killed it."""
    for _ in range(2):
        solver = _claim(job)
        try:
            return solver.solve(case, load_only)
        except TimeoutError:
            solver.kill()
            message = f"Timed out: no result within the timeout of {job.timeout:g} s."
            return Outcome("failed", message, reads=solver.reads)
        except (EOFError, OSError):
            solver.kill()
        finally:
            solver.busy = False
    message = f"The case killed its worker process (exit status {solver.process.returncode})."
    return Outcome("failed", message, reads=solver.reads)
