"""Shoot's .in file."""

from __future__ import annotations

from pathlib import Path

from ..defs import Settings
from . import conditions
from .reader import Reader, format_records

_SIMPLICIAL = (
    "two numbers stand where Shoot expects the number of fixed times: this has the layout of "
    "Simplicial's .in file, so run it with `simplicial`"
)


def read(path: Path) -> Reader:
    reader = Reader(path)
    size = conditions.read_head(reader)
    with conditions.naming_other_layout(reader, 2, _SIMPLICIAL):
        count = reader.count("the number of fixed times", 2)
        reader.keep(times=reader.values("the fixed times", "r" * count))
        count = reader.count("the length of the times structure", 2)
        reader.keep(structure=reader.values("the times structure", "i" * count))
        conditions.read_start(reader, size)
    reader.read("the integrator choice", integrator="i", steps="i", atol="r", rtol="r")
    reader.read("the switching detection", checks="i")
    reader.read("the Jacobian mode", jacobian="i")
    reader.read("the singular conditions and control", junction_conditions="i", singular_mode="i")
    conditions.read_parameters(reader)
    return reader


def text(s: Settings) -> str:
    integration = (s.integrator, s.steps, s.atol, s.rtol)
    return format_records(
        [
            *conditions.head_records(s, int(s.problem_class)),
            ("Fixed times", [len(s.times)]),
            ("", s.times),
            ("Times structure", [len(s.structure)]),
            ("", s.structure),
            *conditions.start_records(s),
            ("Integrator choice (type, steps, abstol, rtol)", integration),
            ("Switching detection", [s.checks]),
            ("Jacobian mode", [s.jacobian]),
            ("Singular conditions and control", (s.junction_conditions, s.singular_mode)),
            *conditions.parameter_records(s),
        ]
    )
