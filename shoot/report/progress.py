"""A progress bar that appears on a terminal once a run has gone on for a while."""

from __future__ import annotations

import sys
import time
from typing import Any

_DELAY = 1.0  # seconds; a short run does not even import tqdm


class Progress:
    def __init__(self, total: float = 1.0) -> None:
        self.total = total
        self.enabled = sys.stderr is not None and sys.stderr.isatty()
        self.due = time.monotonic() + _DELAY
        self.bar: Any = None

    def show(self, done: float, text: str) -> None:
        if not self.enabled or time.monotonic() < self.due:
            return
        self.due = time.monotonic() + 0.1
        if self.bar is None:
            from tqdm import tqdm

            layout = "{percentage:3.0f}%|{bar}| {elapsed} {desc}"
            self.bar = tqdm(total=self.total, bar_format=layout, leave=False)
        self.bar.n = min(max(done, 0), self.total)
        self.bar.set_description_str(text)

    def print(self, text: str) -> None:
        """A line of the log, above the bar."""
        if self.bar is not None:
            self.bar.clear()
        print(text, flush=True)

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()
            self.bar = None
