"""The `shoot` command."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from . import command, samples
from .defs import Settings
from .formats.files import split_prefix
from .formats.inputs import EXTENSIONS
from .log import Log, Silent
from .run import Options, read_inputs, solve_settings


def _inputs(args: argparse.Namespace) -> tuple[Settings, Any, Path]:
    prefix = split_prefix(command.ask_prefix(args, "Continuation", ".cont"), EXTENSIONS)
    settings, source, _ = read_inputs(prefix, command.problem_of(args, prefix.parent))
    return settings, source, prefix


def _run(args: argparse.Namespace) -> int:
    settings, source, prefix = _inputs(args)
    options = Options(
        args.interpret, args.threads, args.segments, args.continuation, args.conjugate
    )
    log = Silent() if args.json or args.quiet else Log(settings)
    return command.solve_and_report(
        args,
        lambda: solve_settings(settings, source, options, log),
        command.output_prefix(args, prefix),
    )


def _examples(args: argparse.Namespace) -> int:
    written = samples.write_examples(args.folder)
    print(f"Wrote {len(written)} files. Try: shoot {args.folder / 'orbital' / 'transfer-10N'}")
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    program = command.Program(
        "shoot", "Optimal control by shooting. `shoot PREFIX` is `shoot run PREFIX`.", "run"
    )
    run = program.add("run", _run, "solve the problem in PREFIX.in and PREFIX.cont")
    command.add_run_options(run)
    run.add_argument("--segments", metavar="N", type=int, help="multiple shooting, from the guess")
    run.add_argument("--continuation", choices=("discrete", "arclength"), default="discrete")
    run.add_argument("--conjugate", action="store_true", help="test local optimality")
    examples = program.add("examples", _examples, "write the sample problems into a folder")
    examples.add_argument("folder", metavar="DIR", type=Path)
    return program.main(argv)
