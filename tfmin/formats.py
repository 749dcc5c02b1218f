"""TfMin's files: in.dat and next.dat, which share a layout, and out.dat."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from shoot.defs import MAX_DIMENSION
from shoot.errors import InputError, counted
from shoot.formats import PathLike, Reader, find, format_records, parse_real, read_lines, replacing
from shoot.formats.table import Table, numbered, plain, write_rows

from .defs import Settings

VERSION = 1


def _record(reader: Reader, name: str, kinds: str) -> list[Any]:
    """Fortran would skip values left on a record's last line, and so hide one out of place."""
    start = reader.position
    values = reader.values(name, kinds)
    held = sum(Reader(reader.path, reader.lines[start : reader.position]).numbers_ahead())
    if held > len(kinds):
        raise reader.error(
            f"{name} takes {counted(len(kinds), 'value')}, not {held}; is there a "
            "record too many or too few, a value missing, or a remark without its '!'?"
        )
    return values


def _parse(reader: Reader, n: int, parameters: int | None) -> Settings:
    """Without a number of parameters, they are all that stands between TF and NIT."""
    reader.keep(guess=_record(reader, "ZI", "r" * n))
    reader.keep(free=reader.indices(_record(reader, "FREE0", "i" * n), 2 * n))
    reader.keep(y0=_record(reader, "Y0", "r" * 2 * n))
    if reader.numbers_ahead()[:1] == [2]:
        t0, tf = _record(reader, "T0 and TF", "rr")
    else:
        (t0,), (tf,) = _record(reader, "T0", "r"), _record(reader, "TF", "r")
    reader.keep(t0=t0, tf=tf)
    if parameters is None:
        parameters = _count_parameters(reader, n)
    reader.keep(par=_record(reader, "PAR", "r" * parameters))
    reader.keep(intervals=_record(reader, "NIT", "i")[0])
    reader.keep(scale=_record(reader, "SCALE", "r" * 2 * n))
    if any(reader.numbers_ahead()):
        raise reader.error(
            f"values are left over after SCALE; the problem has {n} unknowns and {parameters} "
            "parameters, so there is a record too many, or the file is for another problem"
        )
    with reader.locating():
        return Settings(**reader.fields)


def _count_parameters(reader: Reader, n: int) -> int:
    """A lone value above a fuller line is no start of PAR, but a record of its own."""
    ahead = reader.numbers_ahead(with_text=True)
    count = sum(ahead) - 2 * n - 1
    if count < 0:
        raise reader.error(
            f"too few values follow TF for PAR, NIT and the {2 * n} of SCALE; a record is missing"
        )
    taken, width = 0, 0
    for line, held in enumerate(ahead, reader.position + 1):
        if held and taken < count:
            if width == 1 < held:
                raise reader.error(
                    f"a lone value stands after TF, above line {line}; delete it if it is a "
                    "record too many, or write it on one line with the next values of PAR"
                )
            taken, width = taken + held, held
    return reader.limited(count, "the number of PAR values")


def read_input(
    path: Path,
    n: int | None = None,
    parameters: int | None = None,
    check: Callable[[Settings], object] = lambda settings: None,
) -> Settings:
    """The file states neither dimension. One that the problem does not give is inferred."""
    path = find(path, "")
    lines = read_lines(path)
    counts = Reader(path, lines).numbers_ahead(with_text=True)
    if not any(counts):
        raise InputError("the file holds no numbers", path, 1)
    start = next(i for i, count in enumerate(counts) if count)  # below any title
    if (
        start + 1 < len(lines)
        and not Reader(path, lines).only_numbers(start)
        and counts[start] == 1 < counts[start + 1]
    ):
        start += 1
    # ZI ends with a line, and FREE0 has as many values.
    ends = np.unique(np.cumsum(counts[start:])).tolist()
    sizes = [n] if n else [k for k in ends if 0 < k <= MAX_DIMENSION and 2 * k in ends] or ends[:1]
    found, errors = [], []
    for size in sizes:
        reader = Reader(path, lines)
        reader.position = start
        try:
            found.append((_parse(reader, size, parameters), reader))
        except InputError as error:
            errors.append(error)
    if not found:
        raise max(errors, key=lambda error: error.line or 0)
    if len(found) > 1:
        raise InputError("the state dimension is ambiguous; set N in the problem file", path, 1)
    settings, reader = found[0]
    with reader.locating():
        check(settings)
    return settings


def read_settings(file: PathLike = "in.dat") -> Settings:
    """Read an input file of TfMin.

    Parameters
    ----------
    file : path
        An in.dat or a next.dat.

    Returns
    -------
    Settings

    Examples
    --------
    In the folder that ``shoot examples DIR`` writes:

    >>> tfmin.read_settings("tfmin/in.dat").par[0]
    60.0
    """
    return read_input(Path(file))


def _records(s: Settings) -> dict[str, Iterable[Any]]:
    return {
        "ZI": s.guess,
        "FREE0": [i + 1 for i in s.free],
        "Y0": s.y0,
        "T0": [s.t0],
        "TF": [s.tf],
        "PAR": s.par,
        "NIT": [s.intervals],
        "SCALE": s.scale,
    }


def input_text(s: Settings) -> str:
    return format_records((("", values) for values in _records(s).values()), width=2 * len(s.y0))


def header(s: Settings, computed: dict[str, Any]) -> dict[str, Any]:
    return {key: list(values) for key, values in _records(s).items()} | computed


def write_output(path: Path, table: Table) -> Path:
    def text(value: Any) -> str:
        if isinstance(value, dict):
            return json.dumps(plain(value))
        return (
            " ".join(value.split())
            if isinstance(value, str)
            else " ".join(map(repr, np.ravel(value).tolist()))
        )

    lines = [
        f"# {key} = {text(value)}\n" for key, value in (table.header | {"FORMAT": VERSION}).items()
    ]
    with replacing(path) as stream:
        stream.write("".join([*lines, "# Data\n"]).encode())
        write_rows(stream, table.rows)
    return path


def columns(n: int, m: int) -> list[str]:
    return ["t", *numbered("x", n), *numbered("p", n), *numbered("u", m)]


def read_output(path: Path) -> Table:
    """Values are counted, not lines, since the Fortran wraps both vectors and records."""
    try:
        lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    end = next((i for i, line in enumerate(lines) if line.strip("# :").lower() == "data"), None)
    if end is None:
        raise InputError("this is not an out.dat: it has no line `# Data`", path)
    texts, key = {"": ""}, ""
    for line in lines[:end]:
        if line.lstrip().startswith("#"):
            key, _, line = (part.strip() for part in line.lstrip("# ").partition("="))
        texts[key] = f"{texts.get(key, '')} {line}".strip()
    try:
        values: dict[str, Any] = {"LABELS": json.loads(texts.pop("LABELS", "{}"))}
        for key, text in texts.items():
            numbers = [parse_real(word) for word in text.split()]
            values[key] = text if None in numbers else numbers
        if values.get("FORMAT", [VERSION])[0] > VERSION:
            raise InputError(f"format {texts['FORMAT']} needs a later release", path)
        data = np.array(" ".join(lines[end + 1 :]).upper().replace("D", "E").split(), float)
        n, rows = len(values["ZI"]), int(values["NIT"][0]) + 1
        m = int(values["M"][0]) if "M" in values else len(data) // rows - 2 * n - 1
        return Table("tfmin", columns(n, m), data.reshape(-1, 2 * n + m + 1), values)
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise InputError(f"the file is damaged: {error}", path) from None
