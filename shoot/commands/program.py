"""What the three commands share: options, errors, the exit status, and a clean --json."""

from __future__ import annotations

import argparse
import atexit
import contextlib
import gc
import json
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError, ShootWarning
from ..formats.files import beside, check_writable, find
from ..formats.table import plain
from ..result import Interrupted, Solution

Handler = Callable[[argparse.Namespace], int]
PICTURE_FORMATS = ("png", "svg", "pdf")


class Program:
    """A command with subcommands, of which `default` needs no naming."""

    def __init__(self, name: str, description: str, default: str) -> None:
        self.name, self.default = name, default
        self.parser = argparse.ArgumentParser(prog=name, description=description)
        self.parser.add_argument("--version", action="store_true", help="print the version")
        self.commands = self.parser.add_subparsers(metavar="COMMAND")

    def add(self, name: str, handler: Handler, text: str) -> argparse.ArgumentParser:
        parser = self.commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        parser.set_defaults(handler=handler)
        return parser

    def main(self, argv: Sequence[str] | None) -> int:
        if argv is None:  # the process ends with the command, and sooner without a last collection
            atexit.register(gc.freeze)
        words = list(sys.argv[1:] if argv is None else argv)
        if words == ["--version"]:
            from importlib.metadata import version

            print(f"{self.name} (indirect-shooting) {version('indirect-shooting')}")
            return 0
        if not words or words[0] not in (*self.commands.choices, "-h", "--help"):
            words.insert(0, self.default)
        args = self.parser.parse_args(words)
        with warnings.catch_warnings():
            warnings.simplefilter("default", ShootWarning)
            warnings.showwarning = lambda message, *_: self._say(f"warning: {message}")
            try:
                return int(args.handler(args))
            except InputError as error:
                self._say(f"error: {error}")
                return 2
            except KeyboardInterrupt:
                self._say("interrupted")
                return 1
            except MemoryError:
                self._say("error: out of memory; use fewer steps or unknowns")
                return 1
            except BrokenPipeError:
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
                return 1

    def _say(self, text: str) -> None:
        print(f"{self.name}: {text}", file=sys.stderr)


def add_problem_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--problem", metavar="FILE", help="a problem file, or a sample's name")
    parser.add_argument(
        "--source",
        metavar="FILE",
        action="append",
        default=[],
        help="one more Fortran source, compiled before the problem file; may be repeated",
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


def add_plot_command(
    program: Program, draw: Callable[..., dict[str, Any]], default: str = "", several: bool = False
) -> None:
    def plot(args: argparse.Namespace) -> int:
        from ..report.figures import has_screen, present

        drawn, file = draw(args.file, *(args.more if several else ())), args.output
        if file is None and (args.format or args.output_dir or not has_screen()):
            plain_name = args.file.suffix in ("", ".sol", ".dat")
            name = args.file.stem if plain_name else f"{args.file.stem}-{args.file.suffix[1:]}"
            file = (args.output_dir or args.file.parent) / f"{name}.{args.format or 'png'}"
        for written in present(drawn, file):
            print(f"Wrote {written}")
        return 0

    parser = program.add("plot", plot, "draw an output file, on the screen if there is one")
    parser.add_argument(
        "file", metavar="FILE", type=Path, nargs="?" if default else None, default=default
    )
    if several:
        parser.add_argument("more", metavar="SOL", type=Path, nargs="*", help="to compare controls")
    parser.add_argument("-o", "--output", metavar="PICTURE", type=Path, help=".png, .svg or .pdf")
    parser.add_argument("--output-dir", metavar="DIR", type=Path, help="default: beside the file")
    parser.add_argument("--format", choices=PICTURE_FORMATS)


def problem_of(args: argparse.Namespace, folder: Path) -> Any:
    """What to pass as `problem`: with --source, the list of Fortran files."""
    from ..problem import load

    return [*args.source, load.find(args.problem, folder)] if args.source else args.problem


def ask_prefix(args: argparse.Namespace, kind: str, extension: str) -> str:
    """As the Fortran did: `Problem` if its file is here, else the name on standard input."""
    if args.prefix is not None:
        return str(args.prefix)
    if find(Path("Problem"), extension).exists():
        return "Problem"
    prompt = f"{kind} file Problem{extension} not found, enter problem files prefix:"
    print(prompt, file=sys.stderr if args.json or args.quiet else sys.stdout, flush=True)
    answer = next((line.strip() for line in sys.stdin or () if line.strip()), "").strip("'\"")
    if not answer:
        raise InputError("no prefix was given; name the input files without their extension")
    return answer


def output_prefix(args: argparse.Namespace, prefix: Path) -> Path:
    target = args.output_dir / prefix.name if args.output_dir else prefix
    check_writable(target.parent)
    return target


@contextlib.contextmanager
def reserving_stdout(reserve: bool) -> Iterator[None]:
    """Send what a problem file prints, from Python or Fortran, to standard error."""
    if not reserve:
        yield
        return
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def print_json(value: Any) -> None:
    print(json.dumps(plain(value), allow_nan=False))


def solve_and_report(args: argparse.Namespace, solve: Callable[[], Solution], target: Path) -> int:
    """Run, write the outputs under `target`, say how it went, and return the exit status."""
    interrupted = False
    with reserving_stdout(args.json):
        try:
            result = solve()
        except Interrupted as stop:
            result, interrupted = stop.result, True
    result._prefix = target
    result.save()
    if args.plot and not interrupted:
        from ..report.figures import present

        drawn = result._figures()
        result.files += present(drawn, beside(result._picture_prefix(), f".{args.format}"))
        if not args.json and not args.quiet:
            present(drawn, None)
    if args.json:
        print_json(result.to_json())
    elif not args.quiet:
        print(f"Status: {result.status} ({result.backend}). Wrote {', '.join(result.files)}")
    if result.status != "converged" and not (args.quiet and result.success):
        print(result.message, file=sys.stderr)
    return 0 if result.success else 1
