"""Shoot's .cont file."""

from __future__ import annotations

from pathlib import Path

from ..defs import Settings
from .reader import Reader, format_records


def read(path: Path, size: int) -> Reader:
    """`size` is the dimension of the unknown in the .in file."""
    reader = Reader(path)
    reader.skip_titles()
    (dimension,) = reader.record("the problem dimension", "i")
    if dimension != size:
        raise reader.error(f"the problem dimension is {dimension} here, but {size} in the .in file")
    reader.read("the initial and final lambda", lam0="r", lam_end="r")
    reader.read(
        "the tolerance, iteration limit and output frequency",
        tolerance="r",
        max_iterations="i",
        print_every="i",
    )
    reader.read("the debug and verbose flags", debug="i", verbose="i")
    return reader


def text(s: Settings) -> str:
    iterations = (s.tolerance, s.max_iterations, s.print_every)
    return format_records(
        [
            ("Problem dimension", [len(s.guess)]),
            ("Initial and final value for homotopic parameter", (s.lam0, s.lam_end)),
            ("Tolerance, max iterations and iterations output frequency", iterations),
            ("Debug and verbose flags", (s.debug, s.verbose)),
        ]
    )
