"""`shoot run`."""

from __future__ import annotations

import argparse

from ..api import options_of
from ..report import Log, Silent
from ..run import solve_settings
from .options import add_run_options, inputs_of, output_prefix
from .outputs import solve_and_report
from .program import Program


def _run(args: argparse.Namespace) -> int:
    settings, source, prefix = inputs_of(args)
    options = options_of(
        args.interpret, args.threads, args.segments, args.continuation, args.conjugate
    )
    log = Silent() if args.json or args.quiet else Log(settings, args.continuation)
    return solve_and_report(
        args, lambda: solve_settings(settings, source, options, log), output_prefix(args, prefix)
    )


def add(program: Program) -> None:
    run = program.add("run", _run, "solve the problem in PREFIX.in and PREFIX.cont")
    add_run_options(run)
    run.add_argument("--segments", metavar="N", type=int, help="multiple shooting, from the guess")
    run.add_argument("--continuation", choices=("discrete", "arclength"), default="discrete")
    run.add_argument("--conjugate", action="store_true", help="test local optimality")
