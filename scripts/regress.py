#!/usr/bin/env python3
"""Check the product against the published tables. docs/published.md describes a case file."""

from __future__ import annotations

import argparse
import json
import math
import re
import shutil
import sys
import tomllib
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import shoot
import simplicial
import tfmin
from shoot.formats.table import plain
from shoot.problem.load import is_fortran

HERE = Path(__file__).parent
PACKAGES: dict[str, Any] = {"shoot": shoot, "simplicial": simplicial, "tfmin": tfmin}

# These say nothing of a solution: the model's norm at the guess, and whether a shot fails.
_WITHOUT_SOLVING = ("initial.guess_norm", "success")
_UNMOVED = 1e-15  # relative; scaling and unscaling a guess may round it


class Skipped(Exception):
    pass


def lookup(result: Any, path: str) -> float:
    """The number at a path such as `initial.z[0]`.

    `count` gives a length. `meshes[@0.6]` is the last row whose first entry is at most 0.6.
    """
    for step in re.findall(r"@[\d.]+|\w+", path):
        if step.startswith("@"):
            result = [row for row in result if round(row[0], 12) <= float(step[1:])][-1]
        elif step.isdigit():
            result = result[int(step)]
        elif step == "count":
            result = len(result)
        else:
            result = result[step] if isinstance(result, dict) else getattr(result, step)
    return math.nan if result is None else float(result)


def changed(settings: Any, changes: Mapping[str, Any]) -> Any:
    """The settings with new values for fields such as `steps` or `par[0]`."""
    fields: dict[str, Any] = {}
    for key, value in changes.items():
        name, _, index = key.rstrip("]").partition("[")
        if index:
            old = fields.get(name, getattr(settings, name))
            whole: Any = dict(old) if isinstance(old, Mapping) else list(old)
            whole[int(index)], value = value, whole
        fields[name] = value
    return replace(settings, **fields)


class Runs:
    """Solves each run once, when a row first needs it."""

    def __init__(self, runs: list[dict[str, Any]], inputs: Path) -> None:
        self.runs, self.inputs = {run["name"]: run for run in runs}, inputs
        self.results: dict[str, Any] = {}
        self.guesses: dict[str, Any] = {}

    def value(self, name: str, path: str) -> float:
        result, guess = self.result(name), self.guesses.get(name, ())
        unmoved = len(guess) == len(result.z) and np.allclose(result.z, guess, _UNMOVED, 0)
        if unmoved and path not in _WITHOUT_SOLVING:
            raise shoot.InputError(f"{name} ended at its guess, so it tests no solver")
        return lookup(result, path)

    def result(self, name: str) -> Any:
        if name not in self.results:
            try:
                self.results[name] = self._solve(self.runs[name])
            except (shoot.InputError, Skipped) as error:
                self.results[name] = error
        if isinstance(self.results[name], Exception):
            raise self.results[name]
        return self.results[name]

    def _optimize(self, model: Path, options: dict[str, Any]) -> Any:
        """A collocation must not pass for shooting, however close it comes."""
        result = shoot.optimize(model, **options)
        wanted = "approximate" if options.get("method") == "collocation" else "converged"
        if result.status != wanted:
            raise shoot.InputError(f"it is {result.status}, not {wanted}: {result.message}")
        return result

    def _solve(self, run: dict[str, Any]) -> Any:
        if run["program"] == "transfer":
            return tfmin.transfer(**run["options"])
        if run["program"] == "optimize":
            return self._optimize(self.inputs / run["input"], run.get("options", {}))
        package, prefix = PACKAGES[run["program"]], self.inputs / run["input"]
        settings = changed(package.read_settings(prefix), run.get("set", {}))
        if "start" in run:
            earlier, _, which = run["start"].partition(":")
            source = self.result(earlier)
            guess = (source.initial if which else source).z * (1 + run.get("displace", 0))
            settings = replace(settings, guess=guess.tolist())
        self.guesses[run["name"]] = settings.guess
        problem = prefix.parent / run["problem"] if "problem" in run else prefix.parent
        if is_fortran(problem) and not shutil.which("gfortran"):
            raise Skipped("needs gfortran")
        if package is tfmin and "problem" not in run:
            problem = None
        solve = getattr(package, run.get("function", "solve"))
        return solve(settings, problem, **run.get("options", {}))


def judge(row: dict[str, Any], value: float) -> tuple[str, bool]:
    """The tolerance in words, and whether the value meets it."""
    if "between" in row:
        low, high = row["between"]
        return f"in [{low:g}, {high:g}]", low <= value <= high
    wanted = row.get("independent", row["published"])
    if isinstance(wanted, list):
        wanted = min(wanted, key=lambda choice: abs(value - choice))
    if "cut_to" in row:
        return f"cut to {row['cut_to']:g}", wanted <= value < wanted + row["cut_to"]
    if "relative" in row:
        return f"{row['relative']:g} rel", abs(value - wanted) <= row["relative"] * abs(wanted)
    return f"{row['tolerance']:g}", abs(value - wanted) <= row["tolerance"]


def check(runs: Runs, run: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for row in run.get("rows", ()):
        note, value, skipped = row.get("reason", ""), math.nan, False
        try:
            value = runs.value(run["name"], row["value"])
            if "plus" in row:
                value += runs.value(run["name"], row["plus"])
            if "over" in row:
                value /= runs.value(row["over"], row["value"]) or math.nan
            if "times" in row:
                value *= runs.value(run["name"], row["times"])
        except (shoot.InputError, Skipped, LookupError, AttributeError) as error:
            note, skipped = str(error), isinstance(error, Skipped)
        tolerance, met = judge(row, value)
        passed = "known difference" if "reason" in row else "ok"
        yield {
            "source": row.get("source", run.get("source", "")),
            "case": run["name"],
            "what": row.get("what", row["value"]),
            "published": row["published"],
            "independent": row.get("independent"),
            "computed": value,
            "tolerance": tolerance,
            "verdict": "skipped" if skipped else passed if met else "MISMATCH",
            "note": note,
            "departs": run.get("departs", ""),
        }


def show(row: dict[str, Any]) -> None:
    published = (
        row["published"] if isinstance(row["published"], str) else f"{row['published']:.12g}"
    )
    print(
        f"{row['source']:22} {row['case'] + ': ' + row['what']:54} {published:>17} "
        f"{row['computed']:17.12g} {row['tolerance']:>14}  {row['verdict']}",
        flush=True,
    )
    if row["note"]:
        held = "" if row["independent"] is None else f"held to {row['independent']}: "
        print(f"{'':23}  {held}{row['note']}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("filter", nargs="?", default="", help="text in a case's name or source")
    parser.add_argument("--quick", action="store_true", help="only the cases marked quick")
    parser.add_argument("--json", action="store_true")
    parser.add_argument("--cases", type=Path, metavar="FILE", help="a case file of your own")
    parser.add_argument("--inputs", type=Path, metavar="DIR", help="default: beside that file")
    args = parser.parse_args()
    files = [args.cases] if args.cases else sorted((HERE / "published").glob("*.toml"))
    inputs = args.inputs or (args.cases.parent if args.cases else HERE.parent / "inputs")
    warnings.simplefilter("ignore", shoot.ShootWarning)
    rows, file = [], files[0]
    try:
        cases = []
        for file in files:
            cases += tomllib.loads(file.read_text(encoding="utf-8-sig"))["run"]
        runs = Runs(cases, inputs)
        if not args.json:
            print(
                f"{'source':22} {'case':54} {'published':>17} {'computed':>17} "
                f"{'tolerance':>14}  verdict"
            )
        for run in cases:
            sources = [item.get("source", "") for item in (run, *run.get("rows", ()))]
            chosen = args.filter.lower() in " ".join([run["name"], *sources]).lower()
            if not (chosen and (run.get("quick") or not args.quick)):
                continue
            if "departs" in run and not args.json:
                print(f"{'':22} {run['name']} departs from the publication: {run['departs']}")
            for row in check(runs, run):
                rows.append(row)
                if not args.json:
                    show(row)
    except (OSError, ValueError, KeyError, TypeError) as error:
        parser.error(f"{file}: {'missing or unknown: ' * isinstance(error, KeyError)}{error}")
    if not rows:
        parser.error(f"no case matches {args.filter!r}")
    verdicts = [row["verdict"] for row in rows]
    counts = {
        name: verdicts.count(name) for name in ("ok", "known difference", "MISMATCH", "skipped")
    }
    summary = ", ".join(f"{count} {name.lower()}" for name, count in counts.items())
    print(json.dumps(plain({"rows": rows, "counts": counts})) if args.json else summary)
    return 1 if counts["MISMATCH"] else 0


if __name__ == "__main__":
    sys.exit(main())
