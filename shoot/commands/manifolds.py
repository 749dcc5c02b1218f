"""`shoot manifolds`."""

from __future__ import annotations

import argparse
from functools import partial

from ..run import Options
from .options import add_run_options, inputs_of, output_prefix
from .outputs import solve_and_report
from .program import Program


def _manifolds(args: argparse.Namespace) -> int:
    from ..analysis.manifolds import Request, find_manifolds

    settings, source, prefix = inputs_of(args)
    request = Request.of(settings, args.section, args.branches, args.offset, args.time)
    options, shown = Options(args.interpret, args.threads), not (args.json or args.quiet)
    work = partial(find_manifolds, settings, source, args.lam, request, options, shown)
    return solve_and_report(args, work, output_prefix(args, prefix))


def add(program: Program) -> None:
    parser = program.add("manifolds", _manifolds, "the invariant manifolds of a periodic orbit")
    add_run_options(parser)
    option = parser.add_argument
    option("--lambda", dest="lam", metavar="L", type=float, help="end the continuation here")
    option(
        "--section",
        metavar="x1=VALUE",
        action="append",
        default=[],
        help="end each branch where it first crosses this plane; may be repeated",
    )
    option("--branches", metavar="N", type=int, default=24, help="on each side; default: 24")
    option("--offset", metavar="D", type=float, default=1e-6, help="from the orbit; default: 1e-6")
    option("--time", metavar="T", type=float, help="the longest that a branch is followed")
