"""`shoot sweep`."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..defs import Settings
from ..formats.files import beside
from ..formats.sweep_table import SOLVED, Row
from . import program as command

if TYPE_CHECKING:
    from ..sweeps.dispatch import Sweep

_PASSED_ON = (
    *("vary", "warm", "starts", "seed", "spread", "maximize", "workers", "scheduler", "timeout"),
    *("interpret", "segments", "continuation"),
)
_SHOWN = 30


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("prefix", metavar="PREFIX", nargs="?", help="of the input files")
    command.add_problem_options(parser)
    command.add_output_options(parser)
    add = parser.add_argument
    add(
        "--vary",
        metavar="NAME=VALUES",
        action="append",
        default=[],
        help="such as par1=10,5,1 or ci7=1000:2000:11 (FIRST:LAST:COUNT); several form a grid",
    )
    add("--warm", action="store_true", help="start each case from its neighbour's solution")
    add("--starts", metavar="N", type=int, default=1, help="guesses for each case")
    add("--seed", metavar="S", type=int, default=0, help="of the guesses")
    add(
        "--spread",
        metavar="X",
        type=float,
        default=2.0,
        help="their reach, as a multiple of |z| (2)",
    )
    add("--maximize", action="store_true", help="rank the largest objective first")
    add("--workers", metavar="N", type=int, default=1, help="local processes")
    add("--scheduler", metavar="ADDRESS", help="of a Dask cluster")
    add("--table", metavar="FILE.csv", type=Path, help="default: PREFIX-sweep.csv, written anew")
    add("--timeout", metavar="SECONDS", type=float, help="for each case")
    add("--segments", metavar="N", type=int, help="multiple shooting, from the guess")
    add("--continuation", choices=("discrete", "arclength"), default="discrete")


def _print(rows: list[Row], names: list[str]) -> None:
    print(*(f"{name:>14}" for name in names))
    for row in rows[:_SHOWN]:
        print(*(f"{row[n]:14.9g}" if isinstance(row[n], float) else f"{row[n]:>14}" for n in names))
    if len(rows) > _SHOWN:
        print(f"and {len(rows) - _SHOWN} more")


def _summarise(result: Sweep, starts: int) -> None:
    varied = result.columns[1 : result.columns.index("start")]
    objective = [name for name in result.columns if name == "objective1"]
    if starts > 1:
        unknowns = [name for name in result.columns if name.startswith("z")][:3]
        _print(result.roots, [*varied, "rank", "count", *objective, *unknowns])
    else:
        _print(result.rows, [*varied, "status", *objective, "norm"])
    unsolved = [row for row in result.rows if row["status"] not in SOLVED]
    solved = len(result.rows) - len(unsolved)
    if unsolved and (starts == 1 or not solved):
        print(f"Case {unsolved[0]['case']}: {unsolved[0]['message']}")
    roots = f" Distinct roots: {len(result.roots)}." * (starts > 1)
    print(f"Solved {solved} of {len(result.rows)} cases.{roots}")


def run(args: argparse.Namespace, settings: Settings, source: Any, prefix: Path) -> int:
    from ..sweeps.dispatch import sweep

    shown = not (args.json or args.quiet)
    table = args.table or beside(command.output_prefix(args, prefix), "-sweep.csv")
    options = {name: getattr(args, name) for name in _PASSED_ON}
    try:
        result = sweep(settings, source, table=args.table, progress=shown, **options)
    except KeyboardInterrupt:
        advice = f"run it again to resume {table}" if args.table else "with --table it could resume"
        print(f"The sweep was interrupted; {advice}.", file=sys.stderr)
        return 1
    if not args.table:
        result.save(table)
    files = [str(table)]
    if args.plot:
        files.append(str((args.output_dir or table.parent) / f"{table.stem}.{args.format}"))
        result.plot(files[-1])
    solved = {(row["case"] - 1) // args.starts for row in result.rows if row["status"] in SOLVED}
    whole = len(solved) * args.starts == len(result.rows)
    if args.json:
        status = "converged" if whole else "failed"
        command.print_json(
            {"status": status, "rows": result.rows, "roots": result.roots, "files": files}
        )
    elif shown:
        _summarise(result, args.starts)
        print(f"Wrote {', '.join(files)}")
    return 0 if whole else 1
