"""The `shoot` command."""

from __future__ import annotations

from collections.abc import Sequence

from . import check, examples, manifolds, new, plot, run, structure, sweep
from .program import Program


def main(argv: Sequence[str] | None = None) -> int:
    program = Program(
        "shoot", "Optimal control by shooting. `shoot PREFIX` is `shoot run PREFIX`.", "run"
    )
    for subcommand in (run, check, structure, manifolds, sweep, plot, new, examples):
        subcommand.add(program)
    return program.main(argv)
