"""The `shoot` command."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Sequence

from .options import names_model
from .program import Program

_DESCRIPTION = (
    "Optimal control by shooting. `shoot PREFIX` is `shoot run PREFIX`, and `shoot MODEL.py` is "
    "`shoot optimize MODEL.py`."
)
_MODULES = (
    *("optimize", "run", "check", "structure", "manifolds"),
    *("sweep", "plot", "new", "examples"),
)
_WITH_A_FILE = ("--problem", "--source", "--output-dir", "--guess")


def _unnamed(words: list[str]) -> str:
    pairs = zip(["", *words], words, strict=False)
    free = (word for last, word in pairs if last not in _WITH_A_FILE and not word.startswith("-"))
    return "optimize" if any(map(names_model, free)) else "run"


def main(argv: Sequence[str] | None = None) -> int:
    program = Program("shoot", _DESCRIPTION, _unnamed)
    first = next(iter(sys.argv[1:] if argv is None else argv), "")
    # Only the help needs every subcommand, and each takes a while to set up.
    wanted = [first] if first in _MODULES else ["optimize", "run"]
    for name in _MODULES if first in ("-h", "--help") else wanted:
        importlib.import_module(f"{__package__}.{name}").add(program)
    return program.main(argv)
