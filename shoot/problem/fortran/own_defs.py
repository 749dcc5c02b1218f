"""A user's own module ShootDefs or Defs, made to share the globals that the solver sets."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from .source import GLOBALS, SourceFile, Statement

MODULES = ("shootdefs", "defs")
_TYPE = re.compile(
    r"(?:integer|real|double\s*precision|logical|complex|character)\b(?:\s*\*\s*\d*)?"
)
_MAY_SET = (
    r"\b(?:call|read|data|namelist|common|equivalence|open|inquire)\b.*\b{0}\b|\b{0}\s*=(?!=)"
)


def _flat(text: str) -> str:
    """Without anything in brackets."""
    while (shorter := re.sub(r"\([^()]*\)|\[[^\[\]]*\]", " ", text)) != text:
        text = shorter
    return text


def _specification(file: SourceFile, header: Statement) -> Iterator[Statement]:
    """The module's own declarations, without those inside types and interfaces."""
    depth = 0
    for s in file.statements[file.statements.index(header) + 1 :]:
        if re.match(r"end\s*(?:type|interface)", s.text):
            depth -= 1
        elif re.match(r"(?:abstract\s+)?interface\b|type\b(?!\s*\()", s.text):
            depth += 1
        elif depth == 0:
            if re.fullmatch(r"contains|end(?:\s*module.*)?", s.text):
                return
            yield s


def _declared(s: Statement) -> list[str]:
    match = _TYPE.match(s.text)
    entities = _flat(s.text[match.end() :]).rpartition("::")[2] if match else ""
    return re.findall(r"(?:^|,)\s*([a-z]\w*)", entities)


def _is_set(name: str, files: Sequence[SourceFile]) -> bool:
    texts = (s.text for file in files for s in file.statements if name in s.text)
    pattern = re.compile(_MAY_SET.format(name))
    return any(pattern.search(text) or pattern.search(_flat(text)) for text in texts)


def share_globals(file: SourceFile, files: Sequence[SourceFile]) -> None:
    """Its declarations of the globals get other names.

    So do variables that nothing sets: the Fortran solver did, and here they would read as zero.
    """
    for header in (file.modules[name] for name in MODULES if name in file.modules):
        part = list(_specification(file, header))
        declared = {name for s in part for name in _declared(s)}
        hidden = [n for n in sorted(declared) if n in GLOBALS.split(", ") or not _is_set(n, files)]
        pattern = re.compile(rf"""(?i)'[^']*'|"[^"]*"|(?<![\w.%])({"|".join(hidden) or "$^"})\b""")
        for index in {i for s in part for i in range(s.first, s.last + 1)}:
            line, margin = file.lines[index], 6 * file.fixed
            code = pattern.sub(lambda match: match[0] + "_hidden_" * bool(match[1]), line[margin:])
            file.lines[index] = line[:margin] + code
        file.add_uses(header, ["shoot_globals_"])
