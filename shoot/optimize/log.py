"""The log of a stated problem's solve, and its progress bar."""

from __future__ import annotations

from ..report import Progress


class StatedLog:
    """The bar's fraction is a guess by phase, as nobody knows how many meshes will be needed."""

    def __init__(self, shown: bool) -> None:
        self.shown, self.progress = shown, Progress()
        self.progress.enabled &= shown
        self.fraction, self.doing, self.ticks = 0.0, "", 0

    def begin(self, doing: str) -> None:
        self.fraction, self.doing, self.ticks = self.fraction + (1 - self.fraction) / 5, doing, 0
        self.progress.show(self.fraction, doing)

    def tick(self) -> None:
        self.ticks += 1
        self.progress.show(self.fraction, f"{self.doing}, step {self.ticks}")

    def say(self, text: str) -> None:
        if self.shown:
            self.progress.print(text)

    def close(self) -> None:
        self.progress.close()
