"""The options that several subcommands take, and the inputs that they name."""

from __future__ import annotations

import argparse
import contextlib
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..defs import Settings
from ..errors import InputError
from ..formats import EXTENSIONS, check_writable, find, split_prefix
from ..problem import load
from ..run import read_inputs

PICTURE_FORMATS = ("png", "svg", "pdf")
_PATIENCE = 0.2  # seconds, for a program that feeds the pipe and started with this one
_LONGEST_PATH = 4096


def add_problem_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--problem", metavar="FILE", help="a problem file, or a sample's name")
    parser.add_argument(
        "--source",
        metavar="FILE",
        action="append",
        default=[],
        help="one more Fortran source; may be repeated, in any order",
    )
    parser.add_argument("--interpret", action="store_true", help="do not compile the problem file")


def add_output_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--output-dir", metavar="DIR", type=Path, help="default: beside the input")
    parser.add_argument("--json", action="store_true", help="print one JSON object, and no log")
    parser.add_argument("--quiet", action="store_true", help="print no log")
    parser.add_argument("--plot", action="store_true", help="save the figures, and show them")
    parser.add_argument("--format", choices=PICTURE_FORMATS, default="png", help="of the figures")


def add_run_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("prefix", metavar="PREFIX", nargs="?", help="of the input files")
    add_problem_options(parser)
    add_output_options(parser)
    parser.add_argument("--threads", metavar="N", type=int, help="default: one for each core")


def problem_of(args: argparse.Namespace, folder: Path) -> Any:
    """What to pass as `problem`: with --source, the list of Fortran files."""
    return [*args.source, load.find(args.problem, folder)] if args.source else args.problem


def ask_prefix(args: argparse.Namespace, kind: str, extension: str, always: bool = False) -> str:
    """As the Fortran did: `Problem` if its file is here, else the name on standard input.

    For a program that `always` asked, a name that waits there comes before `Problem`.
    """
    if args.prefix is not None:
        return str(args.prefix)
    if find(Path("Problem"), extension).exists():
        return (always and _first_name(_waiting_lines())) or "Problem"
    prompt = f"{kind} file Problem{extension} not found, enter problem files prefix:"
    print(prompt, file=sys.stderr if args.json or args.quiet else sys.stdout, flush=True)
    answer = _first_name(sys.stdin or ())
    if not answer:
        raise InputError("no prefix was given; name the input files without their extension")
    return answer


def _first_name(lines: Iterable[str]) -> str:
    return next((line.strip() for line in lines if line.strip()), "").strip("'\"")


def _waiting_lines() -> list[str]:
    """What a pipe or a file holds for standard input. It does not wait on one that stays silent."""
    import select

    with contextlib.suppress(OSError, ValueError):
        if (
            sys.stdin
            and not sys.stdin.isatty()
            and select.select([sys.stdin], [], [], _PATIENCE)[0]
        ):
            return os.fsdecode(os.read(sys.stdin.fileno(), _LONGEST_PATH)).splitlines()
    return []


def output_prefix(args: argparse.Namespace, prefix: Path) -> Path:
    target = args.output_dir / prefix.name if args.output_dir else prefix
    check_writable(target.parent)
    return target


def names_model(word: str | None) -> bool:
    """Whether it names a stated problem's file, perhaps without its .py, and is no prefix."""
    if not word or not Path(word).name:
        return False
    is_python = word.endswith(".py") or os.path.isfile(f"{word}.py")
    is_prefix = any(os.path.exists(find(Path(word), end)) for end in (".in", ".cont"))
    return is_python and not is_prefix and not word.endswith(("Funs", "Funs.py"))


def inputs_of(args: argparse.Namespace) -> tuple[Settings, Any, Path]:
    """Shoot's settings, the problem and the prefix."""
    if names_model(args.prefix):
        cause = "this command takes the prefix of a .in file; `shoot optimize` solves a model"
        raise InputError(cause, args.prefix)
    prefix = split_prefix(ask_prefix(args, "Continuation", ".cont"), EXTENSIONS)
    settings, source, _ = read_inputs(prefix, problem_of(args, prefix.parent))
    return settings, source, prefix
