"""The log of a run, which is also the first part of its .out file."""

from __future__ import annotations

from shoot.report import Progress, column, number
from shoot.roots import Shot

from .defs import Algorithm
from .follower import Events
from .result import Result


class Log(Events):
    def __init__(self, algorithm: Algorithm, shown: bool) -> None:
        self.algorithm, self.shown = algorithm, shown
        self.progress = Progress()
        self.progress.enabled &= shown
        self.lines: list[str] = []

    def moved(self, lam: float, simplices: int) -> None:
        a = self.algorithm
        fraction = (lam - a.lam_lower) / (a.lam_upper - a.lam_lower or 1)
        self.progress.show(fraction, f"lambda {lam:.6g}, {simplices} simplices")

    def note(self, text: str) -> None:
        self.lines.append(text)
        if self.shown:
            self.progress.print(text)

    def shot(self, shot: Shot, lam: float) -> None:
        self.note(f"HYBRD solver returns: {shot.flag} NFEV: {shot.evaluations}")
        self.note(f"Shooting function norm at lambda= {number(lam)} : {number(shot.norm)}")

    def finished(self, r: Result) -> None:
        self.progress.close()
        self.note(f"Solution:\n{column([*r.z, r.lam])}")
        self.note(f"Homotopy norm at lambda= {number(r.lam)} : {number(r.norm)}")
        self.note(f"Criterion value: {' '.join(map(number, r.objective))}")
        self.note(f"Simplices: {r.simplices} Junction simplices: {r.junction_simplices}")
        if r.labelling_error:
            self.note(f"Largest labelling error: {r.labelling_error:.1E}")
        self.note(f"Homotopy calls: {r.evaluations}")
