"""Common blocks. A member that nothing sets would read as zero: the Fortran solver set it."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path

from ...errors import InputError
from . import flags
from .source import SourceFile, SourceStatement
from .variables import declared, flat, header_statements, is_set, mentions


def blocks_in(part: Iterable[SourceStatement]) -> Iterator[tuple[str, tuple[str, ...]]]:
    """The name and the members of each list in a COMMON statement."""
    for s in part:
        if re.match(r"common\b(?!.*=)", s.text):
            lists = flat(s.text.removeprefix("common"))
            for name, members in re.findall(r"(?:/([^/]*)/)?([^/]+)", lists.strip()):
                yield name.strip(), tuple(re.findall(r"\w+", members))


def refuse_unset(
    files: Sequence[SourceFile],
    advice: str,
    supplied: Collection[str] = (),
    headers: Mapping[str, Path] | None = None,
) -> None:
    if flags.of("LDFLAGS"):  # a library may set any of them
        return
    everything = [
        s
        for file in files
        for s in (*file.statements, *header_statements(file, 0, len(file.lines), headers or {}))
    ]
    layouts: dict[str, set[tuple[str, ...]]] = {}
    for block, members in blocks_in(everything):
        layouts.setdefault(block, set()).add(members)
    for lists in layouts.values():
        names = sorted({name for members in lists for name in members})
        unset = [n for n in names if n not in supplied and not is_set(n, everything, files, False)]
        if len(lists) > 1 and unset != names:  # one place may go by several names
            continue
        for name, file in product(unset, files):
            for s in file.statements:
                if mentions(name, s.text) and not declared(s):
                    cause = f"'{name}' is in a common block, and nothing sets it. {advice}"
                    raise InputError(cause, file.path, s.first + 1)
