"""A progress bar that appears on a terminal once a run has gone on for a while."""

from __future__ import annotations

import sys
import threading
import time
from typing import Any

_DELAY = 1.0  # seconds; a short run does not even import tqdm


class Progress:
    def __init__(self, total: float = 1.0) -> None:
        self.total = total
        self.enabled = sys.stderr is not None and sys.stderr.isatty()
        self.due = time.monotonic() + _DELAY
        self.bar: Any = None
        self._shown: tuple[float, str] | None = None
        self._closed, self._drawing = threading.Event(), threading.Lock()

    def show(self, done: float, text: str) -> None:
        if not self.enabled:
            return
        is_first, self._shown = self._shown is None, (done, text)
        if is_first:
            threading.Thread(target=self._keep_time, daemon=True).start()
        if time.monotonic() >= self.due:
            self._draw()

    def _keep_time(self) -> None:
        """The bar's clock goes on through a step that reports nothing, such as a compiler's."""
        while not self._closed.wait(_DELAY):
            self._draw()

    def _draw(self) -> None:
        with self._drawing:
            if self._shown and not self._closed.is_set():
                self.due = time.monotonic() + 0.1
                self._update(*self._shown)

    def _update(self, done: float, text: str) -> None:
        if self.bar is None:
            from tqdm import tqdm

            layout = "{percentage:3.0f}%|{bar}| {elapsed} {desc}"
            self.bar = tqdm(total=self.total, bar_format=layout, leave=False)
        self.bar.n = min(max(done, 0), self.total)
        self.bar.set_description_str(text)

    def print(self, text: str) -> None:
        """A line of the log, above the bar."""
        with self._drawing:
            if self.bar is not None:
                self.bar.clear()
            print(text, flush=True)

    def close(self) -> None:
        self._closed.set()
        with self._drawing:
            if self.bar is not None:
                self.bar.close()
                self.bar = None
