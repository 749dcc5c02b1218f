"""Runs a job in a child process, which a STOP or a crash can end without harm to the caller.

The child is a fork, so the job may be any closure, and it gets Fortran globals of its own.
"""

from __future__ import annotations

import contextlib
import faulthandler
import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from ...defs import BoundaryProblem
from ...errors import InputError
from ..base import Needs, Problem

T = TypeVar("T")

_GRACE_SECONDS = 0.8  # after Ctrl-C, for the child to hand over its last point


@dataclass(frozen=True)
class Native:
    """A compiled Fortran problem that has not been set up for a run."""

    file: str
    bind: Callable[[BoundaryProblem, Needs], Problem]
    finish: Callable[[], object]

    def run(self, settings: BoundaryProblem, needs: Needs, job: Callable[[Problem], T]) -> T:
        def whole() -> T:
            try:
                return job(self.bind(settings, needs))
            finally:
                self.finish()

        return isolated(whole, self.file)


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(Exception):
            stream.flush()


def _child(job: Callable[[], object], pipe: int, parent: int) -> None:
    def interrupt(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # both the terminal and the parent send one
        raise KeyboardInterrupt

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    try:
        faulthandler.disable()
        signal.signal(signal.SIGINT, interrupt)
        threading.Thread(target=end_with_parent, daemon=True).start()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                outcome: tuple[object, BaseException | None] = job(), None
            except BaseException as error:
                outcome = None, error
        _flush()
        with open(pipe, "wb") as stream:
            pickle.dump((*outcome, [w.message for w in caught]), stream)
    finally:
        os._exit(0)


def isolated(job: Callable[[], T], file: str | None) -> T:
    _flush()
    reading, writing = os.pipe()
    parent = os.getpid()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # numpy's idle threads are harmless
        child = os.fork()
    if child == 0:
        os.close(reading)
        _child(job, writing, parent)
    os.close(writing)
    chunks: list[bytes] = []
    interrupted = False
    killer = threading.Timer(_GRACE_SECONDS, os.kill, (child, signal.SIGKILL))
    try:
        while not chunks or chunks[-1]:
            try:
                chunks.append(os.read(reading, 2**20))
            except KeyboardInterrupt:
                os.kill(child, signal.SIGKILL if interrupted else signal.SIGINT)
                if not interrupted:
                    killer.start()
                interrupted = True
    except BaseException:
        os.kill(child, signal.SIGKILL)
        raise
    finally:
        killer.cancel()
        os.close(reading)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    try:
        value, error, caught = pickle.loads(b"".join(chunks))
    except (EOFError, pickle.UnpicklingError):
        if interrupted:
            raise KeyboardInterrupt from None
        raise InputError(_cause(status), file) from None
    for message in caught:
        warnings.warn(message, stacklevel=2)
    if error is not None:
        raise error
    return value


def _cause(status: int) -> str:
    if status >= 0:
        return (
            f"the Fortran code ended the run with STOP or a run-time error (exit status {status}); "
            "what it wrote, if anything, is above"
        )
    return (
        f"the Fortran code crashed ({signal.Signals(-status).name}); to find where, run again with "
        "FFLAGS='-g -fcheck=all'"
    )
