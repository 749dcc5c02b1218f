"""`plot`, of each of the three commands."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .options import PICTURE_FORMATS
from .program import Program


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


def _draw(file: Path) -> dict[str, Any]:
    from ..report.plots import figures_of_file

    return figures_of_file(file)


def add(program: Program) -> None:
    add_plot_command(program, _draw)
