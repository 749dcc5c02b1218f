"""The `simplicial` command."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from shoot import commands
from shoot.defs import MAX_DIMENSION
from shoot.errors import InputError
from shoot.formats import beside, find, split_prefix, write_new

from . import formats
from .defs import MAX_UNKNOWNS, Algorithm, JunctionForm, Settings
from .run import read_inputs, solve_settings


def _inputs(args: argparse.Namespace) -> tuple[Settings, Any, Path]:
    name = commands.ask_prefix(args, "Configuration", ".cfg", always=True)
    prefix = split_prefix(name, formats.EXTENSIONS)
    settings, source, _ = read_inputs(prefix, commands.problem_of(args, prefix.parent))
    return settings, source, prefix


def _run(args: argparse.Namespace) -> int:
    settings, source, prefix = _inputs(args)
    settings = replace(settings, junction_form=args.junction, junction_step=args.junction_step)
    shown = not (args.json or args.quiet)
    return commands.solve_and_report(
        args,
        lambda: solve_settings(settings, source, prefix, args.interpret, args.threads, shown),
        commands.output_prefix(args, prefix),
    )


def _check(args: argparse.Namespace) -> int:
    from .check import check_simplicial

    settings, source, _ = _inputs(args)
    return check_simplicial(settings, source, args.interpret)


def _draw(*files: Path) -> dict[str, Any]:
    from .plots import figures_of_files

    return figures_of_files(files)


def _write(args: argparse.Namespace, extension: str, text: str) -> int:
    path = beside(split_prefix(args.prefix, formats.EXTENSIONS), extension)
    print(f"Wrote {write_new({path: text.encode()})[0]}")
    return 0


def _init(args: argparse.Namespace) -> int:
    """A rest-to-rest move of the first state; with two states, the demo."""
    ns, kind = args.states, 1 if args.problem_class is None else args.problem_class
    nodes = (1 if kind in (2, 3) else 20) if args.nodes is None else args.nodes
    if (
        not 0 < ns <= MAX_DIMENSION
        or not 0 < nodes * max(2 * ns + 1, args.controls) <= MAX_UNKNOWNS
    ):
        raise InputError(
            f"the states and nodes must be positive, and give at most {MAX_UNKNOWNS} unknowns"
        )
    extra = [0.0] * nodes * (2 * ns, 0, 2 * ns, 0, args.controls)[kind]
    settings = Settings(
        ns=ns,
        m=args.controls,
        homotop=1 if args.homotopy is None else args.homotopy,
        problem_class=kind,
        initial=dict.fromkeys(range(ns), 0.0),
        terminal=dict.fromkeys(range(ns), 0.0) | {0: 0.5},
        times=(0, 2),
        guess=[*[-1.0] * ns, *extra, *[2 / (nodes + 1)] * (nodes if kind in (2, 3) else 0)],
        steps=(1, 1) if kind in (0, 4) else (1000, 1000),
        par=(-1, 1) if kind == 4 else (),
    )
    return _write(args, ".in", formats.problem_text(settings))


def _config(args: argparse.Namespace) -> int:
    """The default options, with the homotopy and class of the .in file if there is one."""
    path = find(split_prefix(args.prefix, formats.EXTENSIONS), ".in")
    known = formats.read_problem(path).fields if path.exists() else {}
    kind = known.get("problem_class", 1) if args.problem_class is None else args.problem_class
    homotop = known.get("homotop", 1) if args.homotopy is None else args.homotopy
    return _write(args, ".cfg", formats.configuration_text(Algorithm(), homotop, kind))


def main(argv: Sequence[str] | None = None) -> int:
    program = commands.Program(
        "simplicial",
        "Piecewise linear path following. `simplicial PREFIX` is `simplicial run PREFIX`.",
        "run",
    )
    run = program.add("run", _run, "follow the homotopy in PREFIX.in and PREFIX.cfg")
    commands.add_run_options(run)
    run.add_argument(
        "--junction",
        choices=[form.name.lower() for form in JunctionForm],
        default="face",
        help="the slope of a junction's labels: from the face, or by differences with a uniform "
        "step or a fraction of the mesh",
    )
    run.add_argument(
        "--junction-step",
        metavar="X",
        type=float,
        help="that step (0.001), or the mesh's divisor (10)",
    )
    check = program.add("check", _check, "say what the input states, and look for mistakes in it")
    check.add_argument("prefix", metavar="PREFIX", nargs="?")
    commands.add_problem_options(check)
    check.set_defaults(json=False, quiet=False)
    commands.add_plot_command(program, _draw, several=True)
    for name, handler, kind in (("init", _init, ".in"), ("config", _config, ".cfg")):
        starter = program.add(name, handler, f"write a starter PREFIX{kind}")
        starter.add_argument("prefix", metavar="PREFIX", nargs="?", default="Problem")
        starter.add_argument("--class", dest="problem_class", type=int, choices=range(5))
        starter.add_argument("--homotopy", type=int, metavar="N")
        if name == "init":
            starter.add_argument("--states", type=int, default=2, metavar="N")
            starter.add_argument("--controls", type=int, default=1, metavar="N")
            starter.add_argument(
                "--nodes", type=int, metavar="N", help="or junctions, or intervals"
            )
    return program.main(argv)
