"""The records that the .in files of Shoot and Simplicial have in common."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

from ..defs import MAX_DIMENSION, BoundaryProblem
from ..errors import InputError
from .reader import Reader

Records = list[tuple[str, Any]]


def read_head(reader: Reader) -> int:
    """Everything above the times. Returns the dimension of the unknown."""
    reader.skip_titles()
    reader.read("the homotopy choice and problem class", homotop="i", problem_class="i")
    size, ns, nc, m = reader.record("the unknown, state, costate and control dimensions", "iiii")
    reader.limited(size, "the dimension of the unknown", 1)
    if not (1 <= ns <= MAX_DIMENSION and 0 <= nc <= MAX_DIMENSION):
        raise reader.error(
            f"the state dimension must be from 1 to {MAX_DIMENSION} and the costate dimension "
            f"from 0 to {MAX_DIMENSION}, not {ns} and {nc}"
        )
    reader.keep(ns=ns, nc=nc, m=m)
    reader.read("the objective and switch dimensions", objectives="i", dimpsi="i")
    count = reader.count("the number of IVP unknowns")
    unknown = reader.record("the IVP unknown indices", "i" * count)
    reader.keep(unknown=reader.indices(unknown, ns + nc))
    for name in ("initial", "terminal"):
        count = reader.count(f"the number of {name} values")
        indices = reader.indices(reader.record(f"the {name} indices", "i" * count), ns + nc)
        values = reader.record(f"the {name} values", "r" * count)
        reader.keep(**{name: dict(zip(indices, values, strict=True))})
    return int(size)


def read_start(reader: Reader, size: int) -> None:
    *guess, lam0 = reader.record("the starting point (z, lambda)", "r" * (size + 1))
    reader.keep(guess=guess, lam0=lam0)
    reader.read("the scaling mode", scaling="i")


def read_parameters(reader: Reader) -> None:
    count = reader.count("the number of parameters")
    reader.keep(par=reader.record("the parameters", "r" * count))


@contextlib.contextmanager
def naming_other_layout(reader: Reader, numbers: int, cause: str) -> Iterator[None]:
    """The layouts part at the times: Shoot has one number there, and Simplicial two."""
    index = reader.next_values()
    try:
        yield
    except InputError:
        if reader.numbers_on(index) == numbers:
            raise reader.error(cause, index + 1) from None
        raise


def head_records(settings: BoundaryProblem, problem_class: int) -> Records:
    s = settings
    records: Records = [
        ("Homotopy choice and problem class", (s.homotop, problem_class)),
        ("Unknown, State, Costate and Control dimensions", (len(s.guess), s.ns, s.nc, s.m)),
        ("Objective and Switch dimension", (s.objectives, s.dimpsi)),
        ("Number of IVP unknown values", [len(s.unknown)]),
        ("IVP unknown indices", [i + 1 for i in s.unknown]),
    ]
    for name, given in (("initial", s.initial), ("terminal", s.terminal)):
        records += [
            (f"Number of {name} values", [len(given)]),
            (f"{name.title()} values indices", [i + 1 for i in given]),
            (f"{name.title()} values", given.values()),
        ]
    return records


def start_records(settings: BoundaryProblem) -> Records:
    return [
        ("Starting point (z0, lambda0)", settings.guess),
        ("", [settings.lam0]),
        ("Scaling mode", [settings.scaling]),
    ]


def parameter_records(settings: BoundaryProblem) -> Records:
    return [("Number of parameters", [len(settings.par)]), ("Parameters", settings.par)]
