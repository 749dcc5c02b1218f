"""What the subcommands share: numbers as arithmetic, the output, and lines of the log."""

from __future__ import annotations

import argparse
from dataclasses import fields
from pathlib import Path

import numpy as np

from shoot.errors import InputError
from shoot.formats import check_writable
from shoot.report import Progress, column, number

from ..defs import Transfer
from ..result import Result
from .arithmetic import evaluate


def numeric(text: str) -> float:
    try:
        return evaluate(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def add_values(parser: argparse.ArgumentParser) -> None:
    for item in fields(Transfer):
        names = (
            item.name,
            item.metadata["prompt"],
            item.name.lower(),
            item.metadata["prompt"].lower(),
        )
        parser.add_argument(
            *dict.fromkeys(f"--{name}" for name in names),
            type=numeric,
            metavar="X",
            help=f"{item.metadata['meaning']} ({item.default:g})",
        )


def given_values(args: argparse.Namespace) -> dict[str, float]:
    """Those that were given."""
    values = {item.name: getattr(args, item.name) for item in fields(Transfer)}
    return {name: value for name, value in values.items() if value is not None}


def output_of(args: argparse.Namespace, folder: Path) -> Path:
    target = (
        (args.output_dir or Path()) / args.output
        if args.output
        else (args.output_dir or folder) / "out.dat"
    )
    check_writable(target.parent)
    return Path(target if target.suffix or target.is_dir() else target.with_suffix(".dat"))


def progress_of(args: argparse.Namespace, total: float) -> Progress:
    progress = Progress(total)
    progress.enabled &= not (args.json or args.quiet)
    return progress


def root_lines(result: Result) -> list[str]:
    """As the Fortran prints them."""
    if not np.isfinite(result.z).any():
        return []
    return [
        f"Z =\n{column(result.z)}",
        f"|S| = {number(result.norm)}",
        f"TEXEC = {result.seconds:.6f}",
    ]


def time_line(result: Result) -> str:
    return f"Transfer time: {result.tf:.6f} h, in {result.revolutions:.3f} revolutions"
