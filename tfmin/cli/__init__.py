"""The `tfmin` command."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from shoot import commands
from shoot.deadline import Deadline
from shoot.errors import InputError
from shoot.formats import check_writable, write_text
from shoot.report import Progress, column, number

from .. import formats, solver
from ..defs import DEFAULT_GUESS, DEFAULT_INTERVALS, Transfer
from ..mission import ephemeris
from ..mission.entry import fly
from ..mission.result import TransferResult
from ..mission.terms import state_mission
from ..result import Result
from ..search import transfers
from . import menu
from .arithmetic import evaluate


def _arithmetic(text: str) -> float:
    try:
        return evaluate(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _shielded(word: str) -> str:
    """argparse takes -1e-2 or -pi/2 for an option, unless a space stands before it."""
    if not word.startswith("-") or word.startswith("--"):
        return word
    try:
        evaluate(word)
    except InputError:
        return word
    return f" {word}"


def _add_values(parser: argparse.ArgumentParser) -> None:
    for item in fields(Transfer):
        names = (
            item.name,
            item.metadata["prompt"],
            item.name.lower(),
            item.metadata["prompt"].lower(),
        )
        parser.add_argument(
            *dict.fromkeys(f"--{name}" for name in names),
            type=_arithmetic,
            metavar="X",
            help=f"{item.metadata['meaning']} ({item.default:g})",
        )


def _values(args: argparse.Namespace) -> dict[str, float]:
    """Those that were given."""
    values = {item.name: getattr(args, item.name) for item in fields(Transfer)}
    return {name: value for name, value in values.items() if value is not None}


def _elements(text: str) -> dict[str, float]:
    elements = {}
    for item in text.split(","):
        name, equals, value = (part.strip() for part in item.partition("="))
        if not equals or name in elements:
            raise argparse.ArgumentTypeError(
                f"write each element once, as in a=24505,e=0.725,i=7; not {item.strip()!r}"
            )
        elements[name] = _arithmetic(value)
    return elements


def _add_mission(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("in a mission's terms").add_argument
    orbit: dict[str, Any] = {"type": _elements, "metavar": "a=KM,e=X,i=DEG"}
    add("--from", dest="start", help="the start; also raan, argp and nu, 0 if left out", **orbit)
    add("--to", dest="target", help="the target; also raan and argp", **orbit)
    add("--isp", type=_arithmetic, metavar="S", help="the specific impulse, in place of beta")
    add("--days", type=_arithmetic, metavar="D", help="the least fuel in this time")
    add("--j2", action="store_true", help="include the Earth's oblateness")
    add("--eclipse", action="store_true", help="no thrust in the Earth's shadow; needs --epoch")
    add("--epoch", metavar="DATE", help="of the start, in UTC, such as 2027-03-20T12:00")
    add("--oem", metavar="FILE", type=Path, help="write a CCSDS orbit ephemeris message")


def _output(args: argparse.Namespace, folder: Path) -> Path:
    target = (
        (args.output_dir or Path()) / args.output
        if args.output
        else (args.output_dir or folder) / "out.dat"
    )
    check_writable(target.parent)
    return Path(target if target.suffix or target.is_dir() else target.with_suffix(".dat"))


def _logged(args: argparse.Namespace, result: Result) -> Result:
    if not (args.json or args.quiet) and np.isfinite(result.z).any():
        print(f"Z =\n{column(result.z)}\n|S| = {number(result.norm)}\nTEXEC = {result.seconds:.6f}")
        if result.tf is not None and result.success:
            print(f"Transfer time: {result.tf:.6f} h, in {result.revolutions:.3f} revolutions")
            if isinstance(result, TransferResult):
                print(f"Fuel: {result.fuel:.4f} kg, for {result.delta_v:.2f} m/s")
                if dark := [end - start for start, end in result.eclipses]:
                    print(f"Eclipses: {len(dark)}, {sum(dark):.2f} h in all")
            print(result.message)
    return result


def _solve(args: argparse.Namespace) -> int:
    path = solver.input_path(args.file)
    options = {
        name: getattr(args, name) for name in ("steps", "atol", "rtol", "interpret", "threads")
    }
    method = int(args.integrator) if args.integrator.isdigit() else args.integrator
    if not formats.find(path, "").exists():
        raise InputError("no such file; `tfmin create` writes one", path)
    target = _output(args, path.parent)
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
    text = formats.input_text(Transfer(**_values(args)).settings(guess, intervals, scale))
    print(f"Wrote {write_text((args.output_dir or Path()) / (args.output or args.file), text)}")
    return 0


def _progress(args: argparse.Namespace, total: float) -> Progress:
    progress = Progress(total)
    progress.enabled &= not (args.json or args.quiet)
    return progress


def _transfer(args: argparse.Namespace) -> int:
    deadline = Deadline(args.time_limit)
    terms = ("start", "target", "isp", "days", "j2", "eclipse", "epoch")
    mission = state_mission(_values(args), **{name: getattr(args, name) for name in terms})
    progress, target = _progress(args, 1), _output(args, Path())
    if oem := args.oem and (args.output_dir or Path()) / args.oem:
        ephemeris.check_target(oem)
        if oem.resolve() == target.resolve():
            raise InputError("the ephemeris would replace the output; choose another name", oem)

    def find() -> Result:
        try:
            result = fly(
                mission, args.revolutions, args.dry_mass, args.interpret, deadline, progress.show
            )
        finally:
            progress.close()
        result._oem = oem
        return _logged(args, result)

    return commands.solve_and_report(args, find, target)


def _demo(args: argparse.Namespace) -> int:
    folder, progress = args.output_dir or Path("out"), _progress(args, len(transfers.TABLE))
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
    solve.add_argument("--atol", type=_arithmetic, default=solver.ATOL)
    solve.add_argument("--rtol", type=_arithmetic, default=solver.RTOL)
    solve.add_argument("--threads", metavar="N", type=int, help="default: one for each core")

    create = program.add(
        "create", _create, "write the in.dat of a transfer; values take arithmetic"
    )
    create.add_argument("file", metavar="IN.DAT", nargs="?", default="in.dat", type=Path)
    create.add_argument("--output-dir", metavar="DIR", type=Path)
    _add_values(create)
    for stem, whole, defaults in (("zi", "guess", DEFAULT_GUESS), ("scale", "scale", [1.0] * 14)):
        text = f"all {len(defaults)}; or set one with --{stem}1 to --{stem}{len(defaults)}"
        create.add_argument(
            f"--{whole}", nargs=len(defaults), type=_arithmetic, metavar="X", help=text
        )
        for i, value in enumerate(defaults, 1):
            create.add_argument(
                f"--{stem}{i}", type=_arithmetic, default=value, help=argparse.SUPPRESS
            )
    create.add_argument("--nint", type=_arithmetic, default=DEFAULT_INTERVALS, help="output steps")

    transfer = program.add("transfer", _transfer, "find the least time or fuel, with no guess")
    _add_mission(transfer)
    _add_values(transfer)
    transfer.add_argument("--revolutions", type=_arithmetic, metavar="X", help="pick this extremal")
    transfer.add_argument("--dry-mass", type=_arithmetic, default=0.0, metavar="KG")
    text = "stop by then, with the best so far"
    transfer.add_argument("--time-limit", type=_arithmetic, metavar="S", help=text)

    demo = program.add("demo", _demo, "solve the 14 thrusts of the manual's Table 3.1")
    demo.add_argument("--shortest", action="store_true", help="search for the shortest of each")
    for parser in (solve, transfer, demo):
        commands.add_output_options(parser)
        parser.add_argument("--interpret", action="store_true", help="do not compile the problem")
    for parser in (solve, create, transfer):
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
