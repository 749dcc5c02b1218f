"""Shows on a terminal that a long tracing or compilation goes on."""

from __future__ import annotations

import contextlib
import sys
import threading
import time
from collections.abc import Iterator

_DELAY = 2.0  # seconds; a shorter wait needs no word
_PERIOD = 1.0  # the count is in whole seconds


@contextlib.contextmanager
def waiting(what: str) -> Iterator[None]:
    """There is no telling how much is left, so it counts the seconds, on a line that it clears."""
    stream = sys.stderr
    if stream is None or not stream.isatty():
        yield
        return
    done, start = threading.Event(), time.monotonic()

    def count() -> None:
        text = ""
        with contextlib.suppress(OSError, ValueError):
            while not done.wait(_PERIOD if text else _DELAY):
                text = f"{what}: {time.monotonic() - start:.0f} s"
                print(f"\r{text}", end="", file=stream, flush=True)
            if text:
                print(f"\r{' ' * len(text)}\r", end="", file=stream, flush=True)

    thread = threading.Thread(target=count, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
