"""Which of the files in a folder a problem needs, and the order in which they compile."""

from __future__ import annotations

import contextlib
import graphlib
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from ...errors import InputError, warn
from ..load import is_fortran
from .source import SourceFile

_NOT_CALLED = "nothing in the problem needs them"


def defining(pattern: str, paths: Iterable[Path]) -> list[Path]:
    """The files with a line that begins so. They are not parsed, as they may be anything."""
    found = []
    for path in paths:
        with contextlib.suppress(OSError):
            text = path.read_bytes().replace(b"\0", b"").decode("latin-1")
            if re.search(rf"(?im)(?:^|(?<=\r)|^\xef\xbb\xbf|^\xff\xfe)[ \t]*{pattern}", text):
                found.append(path)
    return found


def beside(paths: Iterable[Path]) -> list[Path]:
    folders = dict.fromkeys(path.parent for path in paths)
    files = (file for folder in folders for file in sorted(folder.iterdir()))
    return [file for file in files if is_fortran(file) and not file.name.startswith(".")]


def with_modules(
    files: Sequence[SourceFile], candidates: Sequence[Path], supplied: Iterable[str] = ()
) -> list[SourceFile]:
    """These files, and the candidates that define the modules which they use."""
    found, known = list(files), set(supplied)
    for file in found:
        for name in sorted(file.uses - known):
            if any(name in other.modules for other in found):
                continue
            paths = defining(rf"module\s+{name}\b", candidates)
            if len(paths) > 1:
                paths = [path for path in paths if path.stem.lower() == name] or paths
            if len(paths) > 1:
                names = " and ".join(path.name for path in paths)
                raise InputError(f"it uses the module {name}, which {names} both define", file.path)
            found += map(SourceFile, paths)
            known.add(name)
    return found


def warn_of_unused(
    paths: Iterable[Path], used: Iterable[Path], remedies: Mapping[str, str]
) -> None:
    """One warning for them all. `remedies` say what replaces a file, by a pattern of its stem."""
    taken = {os.path.realpath(path) for path in used}
    unused = [path for path in distinct(paths) if os.path.realpath(path) not in taken]
    groups: dict[str, list[str]] = {}
    for path in unused:
        known = (text for stem, text in remedies.items() if re.fullmatch(stem, path.stem.lower()))
        groups.setdefault(next(known, _NOT_CALLED), []).append(path.name)
    if groups:
        listed = "; ".join(f"{', '.join(names)} ({text})" for text, names in groups.items())
        warn(f"{unused[0].parent}: these files are not used, nor is any edit to them: {listed}")


def distinct(paths: Iterable[Path]) -> list[Path]:
    """Each file once, at its last place."""
    return list({os.path.realpath(path): path for path in list(paths)[::-1]}.values())[::-1]


def in_order(files: Sequence[SourceFile]) -> list[SourceFile]:
    """Each module before its users."""
    needs = {f: [g for g in files if g is not f and f.uses & g.modules.keys()] for f in files}
    try:
        return list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1]
        names = " and ".join(file.path.name for file in cycle[1:])
        raise InputError(f"{names} use each other's modules", cycle[0].path) from None
