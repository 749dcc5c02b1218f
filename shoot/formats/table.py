"""The layout of every output table: `# key: JSON` header lines, then columns of numbers."""

from __future__ import annotations

import json
import math
import warnings
from dataclasses import field
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..records import frozen
from .digits import format_rows
from .files import replacing

VERSION = 1
_SIGNATURE = "indirect-shooting"
_ROWS_AT_ONCE = 2048  # bounds the memory that the text takes


@frozen
class Table:
    kind: str
    columns: list[str]
    rows: Array
    header: dict[str, Any] = field(default_factory=dict)

    def column(self, name: str) -> Array:
        return self.rows[:, self.columns.index(name)]

    def names(self, stem: str) -> list[str]:
        """The columns stem1, stem2 and so on."""
        return [c for c in self.columns if c.startswith(stem) and c[len(stem) :].isdigit()]

    def block(self, stem: str) -> Array:
        return self.rows[:, [self.columns.index(name) for name in self.names(stem)]]


def numbered(stem: str, count: int) -> list[str]:
    return [f"{stem}{i + 1}" for i in range(count)]


def plain(value: Any) -> Any:
    """A value that strict JSON can hold: lists for arrays, and None for NaN or infinity."""
    if type(value) is float and math.isfinite(value):
        return value
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Path):
        return str(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write(path: Path, table: Table) -> Path:
    lines = [f"{_SIGNATURE} {table.kind} format {VERSION}"]
    lines += [f"{key}: {json.dumps(plain(value))}" for key, value in table.header.items()]
    lines.append("columns: " + " ".join(table.columns))
    with replacing(path) as stream:
        stream.write("".join(f"# {line}\n" for line in lines).encode())
        write_rows(stream, table.rows)
    return path


def write_rows(stream: Any, rows: Array) -> None:
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        stream.write(format_rows(np.ascontiguousarray(rows[start : start + _ROWS_AT_ONCE], float)))


def read(path: Path) -> Table:
    line = 1
    try:
        with path.open(encoding="utf-8-sig") as stream:
            words = stream.readline(200).split()
            if len(words) != 5 or words[1] != _SIGNATURE:
                raise InputError("this is not an output file of this package", path, 1)
            if int(words[4]) > VERSION:
                raise InputError(f"format {words[4]} needs a later release", path, 1)
            header = {}
            while True:
                line += 1
                key, _, value = stream.readline().removeprefix("# ").partition(": ")
                if key == "columns":
                    break
                header[key] = json.loads(value)
            columns = value.split()
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # a failed run may have no rows
                rows = np.loadtxt(stream, ndmin=2)
            if rows.size and rows.shape[1] != len(columns):
                raise InputError(f"{len(columns)} columns are named, not {rows.shape[1]}", path)
            return Table(words[2], columns, rows.reshape(-1, len(columns)), header)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    except ValueError as error:
        raise InputError(f"the file is damaged here or below: {error}", path, line) from None
