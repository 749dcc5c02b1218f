"""`shoot check`."""

from __future__ import annotations

import argparse

from .options import add_problem_options, inputs_of
from .program import Program


def _check(args: argparse.Namespace) -> int:
    from ..analysis.check import check_shoot

    settings, source, _ = inputs_of(args)
    return check_shoot(settings, source, args.interpret)


def add(program: Program) -> None:
    check = program.add("check", _check, "say what the input states, and look for mistakes in it")
    check.add_argument("prefix", metavar="PREFIX", nargs="?")
    add_problem_options(check)
    check.set_defaults(json=False, quiet=False)
