"""The CSV table of a sweep: one row a case, appended as it finishes, and read back to resume."""

from __future__ import annotations

import csv
import io
import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..errors import InputError
from .files import write_text

VERSION = 1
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


def resume(path: Path, columns: list[str], fingerprint: str) -> dict[int, Row]:
    """The rows that an earlier run of this very sweep has left, by case. The file is made whole."""
    rows: dict[int, Row] = {}
    if path.exists() and path.stat().st_size:
        found, old = read(path)
        if found != columns or any(row["inputs"] != fingerprint for row in old):
            raise InputError(
                "this table cannot be resumed, as the input files, the problem or the sweep's "
                "options have changed; choose another table, or delete this one",
                path,
            )
        rows = {row["case"]: row for row in old}
    write(path, columns, rows.values())
    return rows


def append(path: Path, columns: list[str], row: Row) -> None:
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_APPEND)
        with open(descriptor, "wb") as stream:
            stream.write(_line(row[c] for c in columns).encode(errors="backslashreplace"))
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", path) from None
