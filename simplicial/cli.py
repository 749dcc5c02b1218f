"""The `simplicial` command."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from shoot import command
from shoot.formats.files import split_prefix

from . import formats
from .defs import JunctionForm, Settings
from .run import read_inputs, solve_settings


def _inputs(args: argparse.Namespace) -> tuple[Settings, Any, Path]:
    prefix = split_prefix(command.ask_prefix(args, "Configuration", ".cfg"), formats.EXTENSIONS)
    settings, source, _ = read_inputs(prefix, command.problem_of(args, prefix.parent))
    return settings, source, prefix


def _run(args: argparse.Namespace) -> int:
    settings, source, prefix = _inputs(args)
    settings = replace(settings, junction_form=args.junction, junction_step=args.junction_step)
    shown = not (args.json or args.quiet)
    return command.solve_and_report(
        args,
        lambda: solve_settings(settings, source, prefix, args.interpret, args.threads, shown),
        command.output_prefix(args, prefix),
    )


def main(argv: Sequence[str] | None = None) -> int:
    program = command.Program(
        "simplicial",
        "Piecewise linear path following. `simplicial PREFIX` is `simplicial run PREFIX`.",
        "run",
    )
    run = program.add("run", _run, "follow the homotopy in PREFIX.in and PREFIX.cfg")
    command.add_run_options(run)
    run.add_argument(
        "--junction",
        choices=[form.name.lower() for form in JunctionForm],
        default="face",
        help="the slope of a junction's labels: from the face, or by differences with a uniform "
        "step or a share of the mesh",
    )
    run.add_argument(
        "--junction-step",
        metavar="X",
        type=float,
        help="that step (0.001), or the mesh's divisor (10)",
    )
    return program.main(argv)
