"""The `shoot` command."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..defs import Settings
from ..formats.files import beside, split_prefix
from ..formats.inputs import EXTENSIONS
from ..problem import samples
from ..report.log import Log, Silent
from ..run import Options, read_inputs, solve_settings
from . import program as command
from . import sweep as sweeps


def _inputs(args: argparse.Namespace) -> tuple[Settings, Any, Path]:
    prefix = split_prefix(command.ask_prefix(args, "Continuation", ".cont"), EXTENSIONS)
    settings, source, _ = read_inputs(prefix, command.problem_of(args, prefix.parent))
    return settings, source, prefix


def _run(args: argparse.Namespace) -> int:
    settings, source, prefix = _inputs(args)
    options = Options(
        args.interpret, args.threads, args.segments, args.continuation, args.conjugate
    )
    log = Silent() if args.json or args.quiet else Log(settings, args.continuation)
    return command.solve_and_report(
        args,
        lambda: solve_settings(settings, source, options, log),
        command.output_prefix(args, prefix),
    )


def _check(args: argparse.Namespace) -> int:
    from ..analysis.check import check_shoot

    settings, source, _ = _inputs(args)
    return check_shoot(settings, source, args.interpret)


def _structure(args: argparse.Namespace) -> int:
    from ..analysis.structure import detect_structure

    settings, source, prefix = _inputs(args)
    target = beside(command.output_prefix(args, prefix), "-arcs")
    options, shown = Options(args.interpret, args.threads), not (args.json or args.quiet)
    return command.solve_and_report(
        args, lambda: detect_structure(settings, source, options, shown), target
    )


def _sweep(args: argparse.Namespace) -> int:
    return sweeps.run(args, *_inputs(args))


def _draw(file: Path) -> dict[str, Any]:
    from ..report.plots import figures_of_file

    return figures_of_file(file)


def _new(args: argparse.Namespace) -> int:
    written = samples.write_starter(args.folder)
    print(f"Wrote {', '.join(map(str, written))}. Try: shoot {written[0].with_name('Problem')}")
    return 0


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
    check = program.add("check", _check, "say what the input states, and look for mistakes in it")
    check.add_argument("prefix", metavar="PREFIX", nargs="?")
    command.add_problem_options(check)
    check.set_defaults(json=False, quiet=False)
    structure = program.add("structure", _structure, "find the bang and singular arcs, and solve")
    command.add_run_options(structure)
    sweeps.add_options(program.add("sweep", _sweep, "solve many cases, or from many guesses"))
    command.add_plot_command(program, _draw)
    new = program.add("new", _new, "write a small, commented problem into a folder")
    new.add_argument("folder", metavar="DIR", type=Path)
    examples = program.add("examples", _examples, "write the sample problems into a folder")
    examples.add_argument("folder", metavar="DIR", type=Path)
    return program.main(argv)
