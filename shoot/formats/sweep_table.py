"""The CSV table of a sweep: one row a case, appended as it finishes, and read back to resume."""

from __future__ import annotations

import csv
import io
import math
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from ..errors import InputError
from .files import write_text

VERSION = 2
SOLVED = ("converged", "approximate")
_TEXT, _WHOLE = ("status", "message", "inputs"), ("case", "start", "rank")

Row = dict[str, Any]


def _line(cells: Iterable[Any]) -> str:
    def cell(value: Any) -> Any:
        if isinstance(value, str):
            text = " ".join(value.split())
            return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text  # not a formula
        return "" if value is None or not math.isfinite(value) else value

    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerow(map(cell, cells))
    return buffer.getvalue()


def _value(name: str, text: str) -> Any:
    if name in _TEXT:
        return text
    if name in _WHOLE:
        return int(text) if text else None
    return float(text or "nan")


def read(path: Path) -> tuple[list[str], list[Row]]:
    """The columns and the rows. A last line that a crash cut short is left out."""
    try:
        lines = path.read_text(encoding="utf-8-sig", errors="replace").split("\n")
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    columns = next(csv.reader(lines[:1]), [])
    if not {*_WHOLE, *_TEXT, "z1"} <= set(columns):
        raise InputError("this is not the table of a sweep; choose another file", path, 1)
    rows = []
    for number, line in enumerate(lines[1:-1], 2):
        try:
            if line.strip(", "):
                cells = zip(columns, next(csv.reader([line])), strict=True)
                rows.append({name: _value(name, text) for name, text in cells})
        except (ValueError, csv.Error) as error:
            raise InputError(f"this row is damaged ({error}); delete it", path, number) from None
    return columns, rows


def write(path: Path, columns: list[str], rows: Iterable[Row]) -> None:
    write_text(path, "".join(map(_line, [columns, *([row[c] for c in columns] for row in rows)])))


def stamp(fingerprint: str, names: Iterable[str]) -> str:
    """The cell `inputs`: the format, a fingerprint, and what else the problem has read."""
    quoted = (quote(name, safe="/$", errors="surrogateescape") for name in names)
    return " ".join([f"v{VERSION}-{fingerprint}", *quoted])


def parse_stamp(cell: str) -> tuple[int, str, list[str]]:
    match = re.fullmatch(r"v([0-9]{1,4})-(\w+)(.*)", cell)
    if match is None:
        return 0, "", []
    names = [unquote(name, errors="surrogateescape") for name in match[3].split()]
    return int(match[1]), match[2], names


def append(path: Path, columns: list[str], row: Row) -> None:
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_APPEND)
        with open(descriptor, "wb") as stream:
            stream.write(_line(row[c] for c in columns).encode(errors="backslashreplace"))
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", path) from None
