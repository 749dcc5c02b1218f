"""Which variables Fortran statements declare, and which they set."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from .source import SourceFile, SourceStatement, included, read_source, statements

_TYPE = re.compile(
    r"(?:integer|real|double\s*precision|logical|complex|character)\b(?:\s*\*\s*\d*)?"
    r"|(?:type|class)\s*(?=\()"
)
_ATTRIBUTE = re.compile(r"(?:dimension|common|external|save|parameter|equivalence)\b(?!\s*=)")
_INCLUDE = re.compile(r"""(?i)\s*#?\s*include\s*["'<]([^"'>]+)""")
_CALL = re.compile(r"\bcall\s*(\w+)\s*\((.*)\)")


def flat(text: str) -> str:
    """Without anything in brackets."""
    while (shorter := re.sub(r"\([^()]*\)|\[[^\[\]]*\]", " ", text)) != text:
        text = shorter
    return text


def mentions(name: str, text: str) -> bool:
    return name in text and bool(re.search(rf"(?<![\w%]){name}\b", text))


def specification(file: SourceFile, header: SourceStatement) -> Iterator[SourceStatement]:
    """A module's own declarations, without those inside types and interfaces."""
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


def declared(s: SourceStatement) -> list[str]:
    """The names that a statement gives a type or an attribute."""
    if match := _TYPE.match(s.text):
        return re.findall(r"(?:^|,)\s*([a-z]\w*)", flat(s.text[match.end() :]).rpartition("::")[2])
    if not (match := _ATTRIBUTE.match(s.text)):
        return []
    rest = s.text[match.end() :]
    if match[0] in ("parameter", "equivalence"):
        return re.findall(r"[(,]\s*([a-z]\w*)", rest)
    return re.findall(r"[a-z]\w*", re.sub(r"/[^/]*/", ",", flat(rest)))


def includes(
    file: SourceFile, first: int, last: int, headers: Mapping[str, Path]
) -> list[tuple[Path, list[str]]]:
    """The files that these lines include, directly or not, with their lines."""
    found = [(file.path, file.lines[first : last + 1])]
    for user, lines in found:
        for match in filter(None, map(_INCLUDE.match, lines)):
            path = included(match[1], user, headers)
            if path and all(path != known for known, _ in found):
                found.append((path, read_source(path, file.fixed)))
    return found[1:]


def header_statements(
    file: SourceFile, first: int, last: int, headers: Mapping[str, Path]
) -> list[SourceStatement]:
    found = includes(file, first, last, headers)
    return [s for _, lines in found for s in statements(lines, file.fixed)]


def is_set(
    name: str,
    part: Iterable[SourceStatement],
    files: Sequence[SourceFile],
    surely: bool,
    callers: frozenset[str] = frozenset(),
) -> bool:
    """Whether a statement sets the variable. Unless `surely`, one that may do so counts."""
    for s in (s for s in part if mentions(name, s.text)):
        outer = flat(s.text)
        if re.search(rf"(?<![\w%]){name}\s*(?:%[\w%\s]+)?=(?!=)", outer):
            return True
        reads = re.match(r"(?:\d+\s+|if\s+)*(?:read|data|namelist)\b(?!\s*=)", outer)
        if reads and (not surely or mentions(name, outer)):
            return True
        loosely = r"\b(?:equivalence|open|inquire)\b" + ("|/" if _TYPE.match(s.text) else "")
        if not surely and re.search(loosely, outer):
            return True
        call = _CALL.search(s.text)
        if call is None or call[1] in callers:
            continue
        places = [i for i, word in enumerate(flat(call[2]).split(",")) if word.strip() == name]
        callee = next((file for file in files if call[1] in file.procedures), None)
        if callee is None:
            if places and not surely:
                return True
            continue
        dummies = [word for i, word in enumerate(callee.procedures[call[1]][0]) if i in places]
        if any(
            is_set(d, callee.body(call[1]), files, surely, callers | {call[1]}) for d in dummies
        ):
            return True
    return False
