"""Timing, memory, and the Fortran baseline."""

from __future__ import annotations

import functools
import os
import re
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

INPUTS = Path(__file__).parents[2] / "inputs"
# The baseline's arguments: thrust, final longitude, guess of tf, steps, xtol and epsfcn.
TRANSFERS = {
    "10N": ("10", "29.89539", "150", "500", "1e-10", "1e-12"),
    "01N": ("0.1", "2678.52159", "15000", "50000", "1e-10", "1e-12"),
}
# The peak of a process itself; what the kernel reports at its end includes that of its parent.
_PEAK = "print(next(l.split()[1] for l in open('/proc/self/status') if l.startswith('VmHWM')))"


class Unavailable(Exception):
    pass


@dataclass(frozen=True)
class Row:
    what: str
    value: float
    unit: str
    detail: str = ""
    least: float | None = None
    most: float | None = None

    @property
    def met(self) -> bool:
        return (self.least or self.value) <= self.value <= (self.most or self.value)

    def __str__(self) -> str:
        target = f">= {self.least:g}" if self.least else f"<= {self.most:g}" if self.most else ""
        verdict = target and f"target {target}: {'met' if self.met else 'MISSED'}"
        return f"{self.what:58} {self.value:7.3g} {self.unit:9} {verdict:22} {self.detail}"


@dataclass(frozen=True)
class Line:
    """Of a Markdown table."""

    cells: tuple[str, ...]
    met = True

    def __str__(self) -> str:
        return f"| {' | '.join(self.cells)} |"


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def typical(work: Callable[[], float], count: int = 20) -> Callable[[], float]:
    """For work too short to time once: the median of several in a row."""
    return lambda: statistics.median(work() for _ in range(count))


class Bench:
    def __init__(self, folder: Path, repeat: int, problems: Sequence[str] = ()) -> None:
        self.folder, self.repeat, self.problems = folder, repeat, problems

    def median(self, *works: Callable[[], float]) -> list[float]:
        """The median value of each. They take turns, so that a busy machine slows them alike."""
        rounds = [[work() for work in works] for _ in range(self.repeat)]
        return [statistics.median(values) for values in zip(*rounds, strict=True)]

    def run(
        self, *words: Any, env: Mapping[str, str] | None = None, allowed: Sequence[int] = (0,)
    ) -> str:
        done = subprocess.run(
            list(map(str, words)),
            cwd=self.folder,
            env=os.environ | dict(env or {}),
            capture_output=True,
            text=True,
        )
        if done.returncode not in allowed or (done.returncode and not done.stdout):
            raise RuntimeError(f"{words} failed:\n{done.stderr}")
        return done.stdout

    def command(self, package: str, *words: Any, env: Mapping[str, str] | None = None) -> float:
        """The seconds that one of the three commands takes, with its files written."""
        options = "--quiet", "--output-dir", self.folder
        return seconds(lambda: self.run(sys.executable, "-m", package, *words, *options, env=env))

    def peak_megabytes(self, code: str, *arguments: Any) -> float:
        output = self.run(sys.executable, "-c", f"import sys\n{code}\n{_PEAK}", *arguments)
        return int(output.split()[-1]) / 1024

    @functools.cached_property
    def _baseline(self) -> Path:
        source, program = Path(__file__).with_name("baseline.f90"), self.folder / "baseline"
        advice = "the baseline needs gfortran and MINPACK (Debian: gfortran, minpack-dev)"
        if shutil.which("gfortran") is None:
            raise Unavailable(advice)
        try:
            self.run("gfortran", "-O3", "-march=native", source, "-o", program, "-lminpack")
        except RuntimeError:
            raise Unavailable(advice) from None
        return program

    def baseline(self, name: str) -> tuple[float, Sequence[float]]:
        """The seconds of the baseline's two shots, and those of one evaluation in each."""
        output = self.run(self._baseline, *TRANSFERS[name])
        if "NOT CONVERGED" in output:
            raise RuntimeError("the baseline did not converge")
        each = [float(ms) / 1e3 for ms in re.findall(r"ms per evaluation +(\S+)", output)]
        return float(output.split()[-1]), each
