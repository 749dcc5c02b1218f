"""Keeps the program's signal handlers working while the NLP solver runs.

Uno puts its own handler on SIGINT, from any thread, and swallows what a callback raises.
"""

from __future__ import annotations

import contextlib
import ctypes
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

# Unlike the module `signal`, these see a handler that C has set, and work on every thread.
_get = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
_set = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(
    ("PyOS_setsig", ctypes.pythonapi)
)
_lock = threading.Lock()
_running: list[int | None] = []  # for each solve under way, the handler from before the first


@contextlib.contextmanager
def interrupts_restored() -> Iterator[Callable[[], object]]:
    """Gives a function that takes SIGINT back from the solver, as the end of the block does too."""
    with _lock:
        _running.append(own := _running[0] if _running else _get(signal.SIGINT))
    try:
        yield lambda: _set(signal.SIGINT, own)
    finally:
        with _lock:
            _set(signal.SIGINT, _running.pop())


@contextlib.contextmanager
def exceptions_kept(errors: list[BaseException]) -> Iterator[None]:
    """What a handler raises is added to `errors`, since it may run where Uno would lose it."""
    is_main = threading.current_thread() is threading.main_thread()  # no other runs a handler
    numbers = range(1, signal.NSIG) if is_main else ()
    handlers = {n: handler for n in numbers if callable(handler := signal.getsignal(n))}

    def keeping(number: int, frame: Any) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as error:
            errors.append(error)

    try:
        for number in handlers:
            signal.signal(number, keeping)
        yield
    finally:
        for number, handler in handlers.items():
            if signal.getsignal(number) is keeping:  # else the handler has set another
                signal.signal(number, handler)
