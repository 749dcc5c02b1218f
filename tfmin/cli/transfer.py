"""`tfmin transfer`."""

from __future__ import annotations

import argparse
import contextlib
from pathlib import Path
from typing import Any

from shoot import commands
from shoot.deadline import Deadline
from shoot.errors import InputError
from shoot.sweeps import parse_values

from ..mission import ephemeris
from ..mission.entry import fly
from ..mission.result import TransferResult, elements_text
from ..mission.terms import state_mission
from . import days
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

_TERMS = "start", "target", "isp", "j2", "eclipse", "epoch", "mean", "min_altitude", "body"


def _pairs(text: str, example: str) -> dict[str, Any]:
    pairs: dict[str, Any] = {}
    for item in text.split(","):
        name, equals, value = (part.strip() for part in item.partition("="))
        if not equals or name in pairs:
            raise argparse.ArgumentTypeError(
                f"write each element once, as in {example}; not {item.strip()!r}"
            )
        pairs[name] = (
            value if name == "name" else None if value.lower() == "free" else numeric(value)
        )
    return pairs


def _elements(text: str) -> dict[str, Any]:
    return _pairs(text, "a=24505,e=0.725,i=7")


def _body(text: str) -> str | dict[str, Any]:
    return _pairs(text, "mu=17.8,radius=265,j2=0") if "=" in text else text


def _days(text: str) -> float | list[float]:
    with contextlib.suppress(InputError):
        return evaluate(text)
    if ":" not in text and "," not in text:
        return numeric(text)
    try:
        return parse_values("days", text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def add(program: commands.Program) -> argparse.ArgumentParser:
    parser = program.add("transfer", _transfer, "find the least time or fuel, with no guess")
    term = parser.add_argument_group("in a mission's terms").add_argument
    orbit: dict[str, Any] = {"type": _elements, "metavar": "a=KM,e=X,i=DEG"}
    text = "the start; also raan, argp and nu, 0 if left out; hp and ha are altitudes in km"
    term("--from", dest="start", help=text, **orbit)
    text = (
        "the target; any element may be free, as in raan=free, and rest=free frees those left out"
    )
    term("--to", dest="target", help=text, **orbit)
    term("--mean", action="store_true", help="both orbits are in mean elements, under --j2")
    term("--isp", type=numeric, metavar="S", help="the specific impulse, in place of beta")
    text = "the least fuel in this time; FIRST:LAST:COUNT gives a table"
    term("--days", type=_days, metavar="D", help=text)
    term("--j2", action="store_true", help="include the body's oblateness")
    term("--eclipse", action="store_true", help="no thrust in the Earth's shadow; needs --epoch")
    term("--epoch", metavar="DATE", help="of the start, in UTC, such as 2027-03-20T12:00")
    term("--min-altitude", type=numeric, metavar="KM", help="a floor on the whole path (0)")
    text = "earth, moon, mars, sun, or as in mu=17.8,radius=265,j2=0,name=Vesta, in km and s"
    term("--body", type=_body, metavar="BODY", help=text)
    term("--oem", metavar="FILE", type=Path, help="write a CCSDS orbit ephemeris message")
    add_values(parser)
    parser.add_argument("--revolutions", type=numeric, metavar="X", help="pick this extremal")
    parser.add_argument("--dry-mass", type=numeric, default=0.0, metavar="KG")
    text = "stop by then, with the best so far"
    parser.add_argument("--time-limit", type=numeric, metavar="S", help=text)
    return parser


def _summary(result: TransferResult) -> list[str]:
    """A mission's speaks of days and fuel first; the manual's problem keeps the Fortran's order."""
    mission, arrival = result._mission, result.arrival
    if not result.success or arrival is None:
        return root_lines(result)
    fuel = f"Fuel: {result.fuel:.4f} kg, for {result.delta_v:.2f} m/s"
    if mission.is_manuals and not mission.in_km:
        return [*root_lines(result), time_line(result), fuel, result.message]
    lines = [f"Days: {result.days:.6f}", fuel, time_line(result)]
    lines.append(f"Arrival{', in mean elements' * mission.mean}: {elements_text(arrival)}")
    if result.lowest_altitude is not None:
        lines.append(
            f"Perigee and apogee altitudes: {arrival['hp']:.3f} and {arrival['ha']:.3f} km"
        )
        lines.append(f"Lowest altitude: {result.lowest_altitude:.3f} km")
    if result.shadow_hours is not None:
        lines.append(f"Eclipses: {len(result.eclipses)}, {result.shadow_hours:.2f} h in all")
    return [*lines, result.message, *root_lines(result)]


def _transfer(args: argparse.Namespace) -> int:
    deadline, is_table = Deadline(args.time_limit), isinstance(args.days, list)
    terms = {name: getattr(args, name) for name in _TERMS}
    mission = state_mission(
        given_values(args), days=min(args.days) if is_table else args.days, **terms
    )
    if is_table:
        return days.run(args, mission, deadline)
    progress, target = progress_of(args, 1), output_of(args, Path())
    if oem := args.oem and (args.output_dir or Path()) / args.oem:
        ephemeris.check_target(oem)
        if oem.resolve() == target.resolve():
            raise InputError("the ephemeris would replace the output; choose another name", oem)

    def find() -> TransferResult:
        try:
            result = fly(
                mission, args.revolutions, args.dry_mass, args.interpret, deadline, progress.show
            )
        finally:
            progress.close()
        result._oem = oem
        if not (args.json or args.quiet) and (lines := _summary(result)):
            print(*lines, sep="\n")
        return result

    return commands.solve_and_report(args, find, target)
