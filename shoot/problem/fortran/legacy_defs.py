"""A user's own module ShootDefs or Defs, made to share the globals that the solver sets."""

from __future__ import annotations

import re
from collections.abc import Sequence

from .source import GLOBALS, SourceFile
from .variables import declared, flat, specification

MODULES = ("shootdefs", "defs")
_MAY_SET = (
    r"\b(?:call|read|data|namelist|common|equivalence|open|inquire)\b.*\b{0}\b|\b{0}\s*=(?!=)"
)


def _is_set(name: str, files: Sequence[SourceFile]) -> bool:
    texts = (s.text for file in files for s in file.statements if name in s.text)
    pattern = re.compile(_MAY_SET.format(name))
    return any(pattern.search(text) or pattern.search(flat(text)) for text in texts)


def share_globals(file: SourceFile, files: Sequence[SourceFile]) -> None:
    """Its declarations of the globals get other names.

    So do variables that nothing sets: the Fortran solver did, and here they would read as zero.
    """
    for header in (file.modules[name] for name in MODULES if name in file.modules):
        part = list(specification(file, header))
        names = {name for s in part for name in declared(s)}
        hidden = [n for n in sorted(names) if n in GLOBALS.split(", ") or not _is_set(n, files)]
        pattern = re.compile(rf"""(?i)'[^']*'|"[^"]*"|(?<![\w.%])({"|".join(hidden) or "$^"})\b""")
        for index in {i for s in part for i in range(s.first, s.last + 1)}:
            line, margin = file.lines[index], 6 * file.fixed
            code = pattern.sub(lambda m: f"{m[0]}_hidden_" if m[1] else m[0], line[margin:])
            file.lines[index] = line[:margin] + code
        file.add_uses(header, ["shoot_globals_"])
