"""`shoot check`."""

from __future__ import annotations

import argparse

import numpy as np

from .options import add_problem_options, inputs_of, names_model
from .program import Program


def _check_model(model: str) -> int:
    from ..optimize.describe import describe
    from ..optimize.statement import read

    with np.errstate(all="ignore"):
        for line in describe(read(model, {})):
            print(line, flush=True)
    return 0


def _check(args: argparse.Namespace) -> int:
    if names_model(args.prefix):
        return _check_model(args.prefix)
    from ..analysis.check import check_shoot

    settings, source, _ = inputs_of(args)
    return check_shoot(settings, source, args.interpret)


def add(program: Program) -> None:
    check = program.add("check", _check, "say what the input states, and look for mistakes in it")
    check.add_argument("prefix", metavar="PREFIX", nargs="?", help="or a stated MODEL.py")
    add_problem_options(check)
    check.set_defaults(json=False, quiet=False)
