"""The manual's menu. Each entry gathers its answers, and runs the matching command."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import fields

from shoot.errors import InputError

from ..defs import DEFAULT_GUESS, DEFAULT_INTERVALS, Transfer
from .arithmetic import evaluate

_MENU = """
tfmin - Minimum time orbit transfer

1. Create initial data
2. Call the solver
3. Make graphs and prints
4. Demo
5. Help

0. Quit
"""
_HELP = """
1 writes an input file. Press Enter to keep the value in brackets, or type a number or arithmetic
  such as tan(0.5 * 50 * pi/180). The units are newtons, Mm (1000 km), hours and kg. zi1 is the
  guess of the transfer time, zi2 to zi7 those of the costates, and nint the number of output steps.
2 solves an input file. It writes the result, and next.dat, which starts from the solution.
3 draws a result: states and controls, the orbit, costates and switching function.
4 solves the 14 thrusts from 60 N to 0.14 N, and writes the results into the folder out.

`tfmin transfer --thrust N` needs no guess. `tfmin --help` lists the commands."""


def _ask(prompt: str) -> str:
    print(f"{prompt} ? ", end="", flush=True)
    line = sys.stdin.readline() if sys.stdin else ""
    if not line:
        raise EOFError
    if not sys.stdin.isatty():
        print(line.strip())
    return line.strip()


def _number(name: str, default: float) -> str:
    while True:
        answer = _ask(
            f"{name} ({default:.15e})" if isinstance(default, float) else f"{name} ({default})"
        )
        try:
            return repr(evaluate(answer) if answer else default)
        except InputError as error:
            print(error)


def _file(name: str, default: str) -> str:
    answer = _ask(f"{name} ({default})").strip("'\"") or default
    return f"./{answer}" if answer.startswith("-") else answer


def _create() -> list[str]:
    questions = [(f.name, f.metadata["prompt"], f.default) for f in fields(Transfer)]
    questions += [(f"zi{i}", f"zi{i}", value) for i, value in enumerate(DEFAULT_GUESS, 1)]
    questions += [(f"scale{i}", f"scale{i}", 1.0) for i in range(1, 15)]
    questions.append(("nint", "nint", DEFAULT_INTERVALS))
    options = [f"--{flag}={_number(prompt, value)}" for flag, prompt, value in questions]  # type: ignore[arg-type]
    return ["create", *options, _file("File name", "in.dat")]


def _solve() -> list[str]:
    return ["solve", _file("Input file", "in.dat"), "--output", _file("Output file", "out.dat")]


def run(command: Callable[[list[str]], int]) -> int:
    entries = {
        "1": _create,
        "2": _solve,
        "3": lambda: ["plot", _file("Result file", "out.dat")],
        "4": lambda: ["demo"],
    }
    try:
        print(_MENU)
        while (choice := _ask("Choice")).lower() not in ("0", "q", "quit"):
            if choice in entries:
                command(entries[choice]())
            elif choice:
                print(_HELP if choice == "5" else "Choose a number from 0 to 5.")
            if choice:
                print(_MENU)
    except EOFError:
        print()
    return 0
