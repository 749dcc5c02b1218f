"""The `tfmin` command."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from shoot import commands
from shoot.errors import InputError
from shoot.formats import check_writable, write_text

from .. import formats, solver
from ..defs import DEFAULT_GUESS, DEFAULT_INTERVALS, Transfer
from ..result import Result
from ..search import transfers
from . import menu, transfer
from .arithmetic import evaluate
from .options import (
    add_values,
    given_values,
    numeric,
    output_of,
    progress_of,
    root_lines,
    time_line,
)


def _shielded(word: str) -> str:
    """argparse takes -1e-2 or -pi/2 for an option, unless a space stands before it."""
    if not word.startswith("-") or word.startswith("--"):
        return word
    try:
        evaluate(word)
    except InputError:
        return word
    return f" {word}"


def _logged(args: argparse.Namespace, result: Result) -> Result:
    lines = root_lines(result)
    if result.tf is not None and result.success:
        lines += [time_line(result), result.message]
    if lines and not (args.json or args.quiet):
        print(*lines, sep="\n")
    return result


def _solve(args: argparse.Namespace) -> int:
    path = solver.input_path(args.file)
    options = {
        name: getattr(args, name) for name in ("steps", "atol", "rtol", "interpret", "threads")
    }
    method = int(args.integrator) if args.integrator.isdigit() else args.integrator
    if not formats.find(path, "").exists():
        raise InputError("no such file; `tfmin create` writes one", path)
    target = output_of(args, path.parent)
    if target.resolve() == path.resolve():
        raise InputError("the output file would replace the input; choose another name", target)
    return commands.solve_and_report(
        args,
        lambda: _logged(args, solver.solve(path, args.problem, integrator=method, **options)),
        target,
    )


def _create(args: argparse.Namespace) -> int:
    guess = args.guess or [getattr(args, f"zi{i}") for i in range(1, 8)]
    scale = args.scale or [getattr(args, f"scale{i}") for i in range(1, 15)]
    intervals = int(args.nint) if args.nint % 1 == 0 else args.nint
    text = formats.input_text(Transfer(**given_values(args)).settings(guess, intervals, scale))
    print(f"Wrote {write_text((args.output_dir or Path()) / (args.output or args.file), text)}")
    return 0


def _demo(args: argparse.Namespace) -> int:
    folder, progress = args.output_dir or Path("out"), progress_of(args, len(transfers.TABLE))
    check_writable(folder)
    runs: list[dict[str, Any]] = []
    say = (lambda text: None) if args.json or args.quiet else progress.print
    say(f"{'Tmax (N)':>8} {'tf (h)':>13} {'published':>10} {'revolutions':>12} {'|S|':>8}  status")

    def report(row: transfers.Row, result: Result) -> None:
        name = f"out-{row.thrust:g}N"
        result.save(folder / f"{name}.dat")
        if args.plot:
            result.plot(folder / f"{name}.{args.format}")
        runs.append(result.to_json() | {"published": float(row.published)})
        say(
            f"{row.thrust:8g} {result.z[0]:13.5f} {row.published:>10} "
            f"{result.revolutions or 0:12.2f} {result.norm:8.0e}  {result.status}"
        )

    def tick() -> None:
        progress.show(len(runs), f"{transfers.TABLE[len(runs)].thrust:g} N")

    try:
        transfers.demo(args.shortest, args.interpret, report, tick)
    finally:
        progress.close()
    if args.shortest:
        say("These are the shortest transfers found, not proven optima.")
    say(f"Wrote the results into {folder}")
    if args.json:
        commands.print_json({"runs": runs})
    return 0 if all(run["status"] == "converged" for run in runs) else 1


def _draw(file: Path) -> dict[str, Any]:
    from .. import plots
    from ..mission import plots as mission_plots

    table = formats.read_output(solver.input_path(file, "out.dat"))
    return (mission_plots.from_table if "EPOCH" in table.header else plots.figures)(table)


def _program() -> commands.Program:
    program = commands.Program(
        "tfmin", "Low-thrust orbit transfers. With no argument, the manual's menu.", "solve"
    )
    solve = program.add("solve", _solve, "solve in.dat, and write out.dat and next.dat")
    solve.add_argument("file", metavar="IN.DAT", nargs="?", default="in.dat")
    solve.add_argument("--problem", metavar="FILE", help="a Python file, or a folder of Fortran")
    solve.add_argument("--integrator", default="rkf45", help="a name or number of Shoot's (rkf45)")
    solve.add_argument("--steps", type=int, default=solver.STEPS, help="of a fixed-step integrator")
    solve.add_argument("--atol", type=numeric, default=solver.ATOL)
    solve.add_argument("--rtol", type=numeric, default=solver.RTOL)
    solve.add_argument("--threads", metavar="N", type=int, help="default: one for each core")

    create = program.add(
        "create", _create, "write the in.dat of a transfer; values take arithmetic"
    )
    create.add_argument("file", metavar="IN.DAT", nargs="?", default="in.dat", type=Path)
    create.add_argument("--output-dir", metavar="DIR", type=Path)
    add_values(create)
    for stem, whole, defaults in (("zi", "guess", DEFAULT_GUESS), ("scale", "scale", [1.0] * 14)):
        text = f"all {len(defaults)}; or set one with --{stem}1 to --{stem}{len(defaults)}"
        create.add_argument(f"--{whole}", nargs=len(defaults), type=numeric, metavar="X", help=text)
        for i, value in enumerate(defaults, 1):
            create.add_argument(f"--{stem}{i}", type=numeric, default=value, help=argparse.SUPPRESS)
    create.add_argument("--nint", type=numeric, default=DEFAULT_INTERVALS, help="output steps")

    mission = transfer.add(program)

    demo = program.add("demo", _demo, "solve the 14 thrusts of the manual's Table 3.1")
    demo.add_argument("--shortest", action="store_true", help="search for the shortest of each")
    for parser in (solve, mission, demo):
        commands.add_output_options(parser)
        parser.add_argument("--interpret", action="store_true", help="do not compile the problem")
    for parser in (solve, create, mission):
        parser.add_argument("-o", "--output", metavar="FILE", type=Path, help="the file to write")
    commands.add_plot_command(program, _draw, default="out.dat")
    return program


def main(argv: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    program = _program()
    if words:
        return program.main([_shielded(word) for word in words])
    try:
        return program.writing(lambda: menu.run(program.main))
    except KeyboardInterrupt:
        return 1
