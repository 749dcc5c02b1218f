"""`tfmin transfer --days FIRST:LAST:COUNT`: the least fuel for each of several times."""

from __future__ import annotations

import argparse
import csv
import io
import sys
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any

from shoot import commands
from shoot.deadline import Deadline
from shoot.errors import InputError
from shoot.formats import write_text
from shoot.result import Interrupted

from ..mission.entry import check_options, fly
from ..mission.terms import Mission
from .options import output_of, progress_of

_NUMBERS = "fuel", "delta_v", "revolutions", "lowest_altitude", "shadow_hours"
_COLUMNS = "days", "status", *_NUMBERS, "message"
_HEADING = f"{'days':>10} {'fuel (kg)':>12} {'delta-v (m/s)':>14} {'revolutions':>12}  status"


def _line(row: dict[str, Any]) -> str:
    if row["fuel"] is None:
        return f"{row['days']:10g} {'':40}  {row['status']}: {row['message']}"
    numbers = f"{row['fuel']:12.4f} {row['delta_v']:14.2f} {row['revolutions']:12.2f}"
    return f"{row['days']:10g} {numbers}  {row['status']}"


def _write(args: argparse.Namespace, table: Path, rows: list[dict[str, Any]]) -> list[str]:
    text = io.StringIO()
    writer = csv.DictWriter(text, _COLUMNS, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    written = [str(write_text(table, text.getvalue()))]
    if args.plot and (found := [row for row in rows if row["fuel"] is not None]):
        from shoot.report.figures import present

        from ..mission.plots import fuel_against_days

        drawn = fuel_against_days(found)
        written += present(drawn, table.with_suffix(f".{args.format}"))
        if not (args.json or args.quiet):
            present(drawn, None)
    return written


def run(args: argparse.Namespace, mission: Mission, deadline: Deadline) -> int:
    if args.oem:
        raise InputError(
            "an ephemeris is of one transfer: give --days one time, or leave --oem out"
        )
    check_options(mission, args.revolutions, args.dry_mass)
    target, progress = output_of(args, Path()), progress_of(args, len(args.days))
    table = (target / "out" if target.is_dir() else target).with_suffix(".csv")
    rows: list[dict[str, Any]] = []
    say = (lambda text: None) if args.json or args.quiet else progress.print

    def show(fraction: float, text: str) -> None:
        progress.show(len(rows) + fraction, f"{args.days[len(rows)]:g} days: {text}")

    say(_HEADING)
    is_interrupted = False
    try:
        for days in args.days:
            timed = replace(mission, hours=24 * days)
            try:
                row = fly(
                    timed, None, args.dry_mass, args.interpret, copy(deadline), show
                ).to_json()
            except InputError as refusal:  # as of a time that is too short; the next may do
                row = dict.fromkeys(_NUMBERS) | {"status": "failed", "message": str(refusal)}
            except Interrupted as stop:
                row, is_interrupted = stop.result.to_json(), True
            rows.append(row | {"days": days})
            say(_line(rows[-1]))
            if is_interrupted:
                break
    finally:
        progress.close()
    files = _write(args, table, rows)
    say(f"Wrote {', '.join(files)}")
    if args.json:
        commands.print_json({"runs": rows, "files": files})
    if missing := sum(row["fuel"] is None for row in rows):
        print(f"No transfer was found for {missing} of the times.", file=sys.stderr)
    return 1 if missing else 0
