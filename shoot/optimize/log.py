"""The log of a stated problem's solve, and its progress bar."""

from __future__ import annotations

from ..report import Progress


class Log:
    """The bar's share is a guess by phase, as nobody knows how many meshes will be needed."""

    def __init__(self, shown: bool) -> None:
        self.shown, self.progress = shown, Progress()
        self.progress.enabled &= shown
        self.share, self.doing, self.ticks = 0.0, "", 0

    def begin(self, doing: str) -> None:
        self.share, self.doing, self.ticks = self.share + (1 - self.share) / 5, doing, 0
        self.progress.show(self.share, doing)

    def tick(self) -> None:
        self.ticks += 1
        self.progress.show(self.share, f"{self.doing}, step {self.ticks}")

    def say(self, text: str) -> None:
        if self.shown:
            self.progress.print(text)

    def close(self) -> None:
        self.progress.close()
