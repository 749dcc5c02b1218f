"""The `shoot` command."""

from __future__ import annotations

from collections.abc import Sequence

from . import check, examples, manifolds, new, optimize, plot, run, structure, sweep
from .options import names_model
from .program import Program

_DESCRIPTION = (
    "Optimal control by shooting. `shoot PREFIX` is `shoot run PREFIX`, and `shoot MODEL.py` is "
    "`shoot optimize MODEL.py`."
)
_WITH_A_FILE = ("--problem", "--source", "--output-dir", "--guess")


def _unnamed(words: list[str]) -> str:
    pairs = zip(["", *words], words, strict=False)
    free = (word for last, word in pairs if last not in _WITH_A_FILE and not word.startswith("-"))
    return "optimize" if any(map(names_model, free)) else "run"


def main(argv: Sequence[str] | None = None) -> int:
    program = Program("shoot", _DESCRIPTION, _unnamed)
    for subcommand in (optimize, run, check, structure, manifolds, sweep, plot, new, examples):
        subcommand.add(program)
    return program.main(argv)
