"""`shoot new`."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..problem import samples
from .program import Program


def _new(args: argparse.Namespace) -> int:
    written = samples.write_starter(args.folder)
    print(f"Wrote {', '.join(map(str, written))}. Try: shoot {written[0].with_name('Problem')}")
    return 0


def add(program: Program) -> None:
    new = program.add("new", _new, "write a small, commented problem into a folder")
    new.add_argument("folder", metavar="DIR", type=Path)
