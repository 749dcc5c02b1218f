"""`shoot structure`."""

from __future__ import annotations

import argparse

from ..formats import beside
from ..run import Options
from .options import add_run_options, inputs_of, output_prefix
from .outputs import solve_and_report
from .program import Program


def _structure(args: argparse.Namespace) -> int:
    from ..analysis.structure import detect_structure

    settings, source, prefix = inputs_of(args)
    target = beside(output_prefix(args, prefix), "-arcs")
    options, shown = Options(args.interpret, args.threads), not (args.json or args.quiet)
    return solve_and_report(
        args, lambda: detect_structure(settings, source, options, shown), target
    )


def add(program: Program) -> None:
    add_run_options(
        program.add("structure", _structure, "find the bang and singular arcs, and solve")
    )
