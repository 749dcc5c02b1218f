"""`shoot optimize`."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..deadline import Deadline
from ..formats import split_prefix
from ..optimize import METHODS, Options
from ..result import Solution
from .options import add_output_options, output_prefix
from .outputs import solve_and_report
from .program import Program


def _optimize(args: argparse.Namespace) -> int:
    deadline = Deadline(args.time_limit)
    from ..optimize.solving import solve_statement
    from ..optimize.statement import read

    def solve() -> Solution:
        statement, shown = read(args.model, {}, args.guess), not (args.json or args.quiet)
        options = Options(args.method, args.intervals, args.conjugate, args.starts, args.seed)
        return solve_statement(statement, options, deadline, shown)

    prefix = split_prefix(args.model, [".py"])
    return solve_and_report(args, solve, output_prefix(args, prefix))


def add(program: Program) -> None:
    parser = program.add("optimize", _optimize, "solve a problem from its statement alone")
    option = parser.add_argument
    option("model", metavar="MODEL.py", type=Path, help="with dynamics(t, x, u, q) and STATEMENT")
    option("--method", choices=METHODS, default="auto", help="auto: collocation, then shooting")
    option("--intervals", metavar="N", type=int, help="of the first collocation")
    option("--guess", metavar="FILE.sol", type=Path, help="an earlier solution, in place of GUESS")
    option("--conjugate", action="store_true", help="test local optimality")
    option("--time-limit", metavar="S", type=float, help="stop by then, with the best so far")
    option("--starts", metavar="N", type=int, default=1, help="try N first guesses, for the best")
    option("--seed", metavar="N", type=int, default=0, help="of those guesses")
    add_output_options(parser)
