"""`shoot sweep`."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from ..formats import beside, split_prefix
from ..formats.sweep_table import SOLVED, Row
from ..optimize import METHODS
from .options import add_output_options, add_problem_options, inputs_of, output_prefix
from .outputs import print_json
from .program import Program

if TYPE_CHECKING:
    from ..sweeps import Sweep

_PASSED_ON = (
    *("vary", "warm", "starts", "seed", "spread", "maximize", "workers", "scheduler", "timeout"),
    *("interpret", "segments", "continuation"),
)
_STATED = ("method", "intervals", "guess")
_SHOWN = 30


def add(program: Program) -> None:
    parser = program.add("sweep", _sweep, "solve many cases, or from many guesses")
    parser.add_argument(
        "prefix", metavar="PREFIX", nargs="?", help="of the input files; or a MODEL.py"
    )
    add_problem_options(parser)
    add_output_options(parser)
    option = parser.add_argument
    option(
        "--vary",
        metavar="NAME=VALUES",
        action="append",
        default=[],
        help="such as par1=10,5,1 or ci7=1000:2000:11 (FIRST:LAST:COUNT); for a model, t0, tf, "
        "q1, x01, xf1 and so on; several form a grid",
    )
    option("--warm", action="store_true", help="start each case from its neighbour's solution")
    option("--starts", metavar="N", type=int, default=1, help="guesses for each case")
    option("--seed", metavar="S", type=int, default=0, help="of the guesses")
    option(
        "--spread",
        metavar="X",
        type=float,
        default=2.0,
        help="their reach, as a multiple of |z| (2)",
    )
    option("--maximize", action="store_true", help="rank the largest objective first")
    option("--workers", metavar="N", type=int, default=1, help="local processes")
    option("--scheduler", metavar="ADDRESS", help="of a Dask cluster")
    option("--table", metavar="FILE.csv", type=Path, help="default: PREFIX-sweep.csv, written anew")
    option("--timeout", metavar="SECONDS", type=float, help="for each case")
    option("--segments", metavar="N", type=int, help="multiple shooting, from the guess")
    option("--continuation", choices=("discrete", "arclength"), default="discrete")
    stated = parser.add_argument_group("for a model, as in `shoot optimize`").add_argument
    stated("--method", choices=METHODS, help="default: auto")
    stated("--intervals", metavar="N", type=int, help="of the first collocation")
    stated("--guess", metavar="FILE.sol", type=Path, help="an earlier solution, in place of GUESS")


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
        _print(
            result.rows,
            [*varied, "status", *objective, "error" if "error" in result.columns else "norm"],
        )
    unsolved = [row for row in result.rows if row["status"] not in SOLVED]
    solved = len(result.rows) - len(unsolved)
    if unsolved and (starts == 1 or not solved):
        print(f"Case {unsolved[0]['case']}: {unsolved[0]['message']}")
    roots = f" Distinct roots: {len(result.roots)}." if starts > 1 else ""
    print(f"Solved {solved} of {len(result.rows)} cases.{roots}")


def _sweep(args: argparse.Namespace) -> int:
    from ..sweeps import is_model, sweep

    if args.prefix is not None and is_model(args.prefix):
        given, source = args.prefix, args.problem or args.source or None
        prefix = split_prefix(args.prefix, [".py"])
    else:
        given, source, prefix = inputs_of(args)
    shown = not (args.json or args.quiet)
    table = args.table or beside(output_prefix(args, prefix), "-sweep.csv")
    options = {name: getattr(args, name) for name in _PASSED_ON}
    options |= {name: getattr(args, name) for name in _STATED if getattr(args, name) is not None}
    try:
        result = sweep(given, source, table=args.table, progress=shown, **options)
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
        print_json({"status": status, "rows": result.rows, "roots": result.roots, "files": files})
    elif shown:
        _summarise(result, args.starts)
        print(f"Wrote {', '.join(files)}")
    return 0 if whole else 1
