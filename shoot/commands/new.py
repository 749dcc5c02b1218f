"""`shoot new`."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..problem import samples
from .program import Program


def _new(args: argparse.Namespace) -> int:
    written = samples.write_starter(args.folder, args.stated)
    words = f"optimize {written[0]}" if args.stated else written[0].with_name("Problem")
    print(f"Wrote {', '.join(map(str, written))}. Try: shoot {words}")
    return 0


def add(program: Program) -> None:
    new = program.add("new", _new, "write a small, commented problem into a folder")
    new.add_argument("folder", metavar="DIR", type=Path)
    new.add_argument("--stated", action="store_true", help="a model for `shoot optimize`")
