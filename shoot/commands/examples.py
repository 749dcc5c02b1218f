"""`shoot examples`."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..problem import samples
from .program import Program


def _examples(args: argparse.Namespace) -> int:
    written = samples.write_examples(args.folder)
    print(f"Wrote {len(written)} files. Try: shoot {args.folder / 'orbital' / 'transfer-10N'}")
    print(f"Or a stated problem: shoot optimize {args.folder / 'reentry' / 'reentry.py'}")
    return 0


def add(program: Program) -> None:
    examples = program.add("examples", _examples, "write the sample problems into a folder")
    examples.add_argument("folder", metavar="DIR", type=Path)
