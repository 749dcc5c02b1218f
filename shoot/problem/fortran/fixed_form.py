"""Fixed-form lines in one plain shape: no tabs in the margin, and nothing past the last column."""

from __future__ import annotations

import re
from pathlib import Path

from ...errors import InputError
from . import flags

_WIDTH, _CARD = 72, 80
_MARGIN = re.compile(r"([ 0-9]{0,5})\t([1-9]?)")
_NUMBER = re.compile(r" *[A-Za-z0-9][\w .$-]*")
_STRING_OR_REMARK = re.compile(r"""'[^']*(?:'|$)|"[^"]*(?:"|$)|(!|/\*)""")


def _width() -> int:
    """0 for no limit."""
    given = flags.last(r"-ffixed-line-length-(none|[0-9]+)")
    return _WIDTH if given is None else 0 if given[1] == "none" else int(given[1])


def _untabbed(line: str) -> str:
    """A tab leads to column 7, and a digit after it marks a continuation."""
    match = _MARGIN.match(line)
    return line if match is None else f"{match[1]:5}{match[2]:1}{line[match.end() :]}"


def _stands_apart(code: str, tail: str) -> bool:
    """Whether the tail is a sequence number that could not be read as more of the statement."""
    joined = re.search(r"[\w.]$", code) and not tail.startswith(" ")
    open_ended = code[6:].rstrip().endswith((*"+-*/=(,",))
    return bool(_NUMBER.fullmatch(tail)) and not joined and not open_ended


def _fills_the_field(tail: str) -> bool:
    return len(tail) == _CARD - _WIDTH and tail[-1].isdigit() and bool(_NUMBER.fullmatch(tail))


def plain_lines(lines: list[str], path: Path) -> list[str]:
    """A compiler drops what stands past the last column without a word; here it is an error."""
    width, lines = _width(), list(map(_untabbed, lines))
    numbered = sum(_fills_the_field(line[_WIDTH:].rstrip()) for line in lines) > 1
    plain, in_remark, in_directive = [], False, False
    for number, line in enumerate(lines, 1):
        in_directive = in_directive or (line.lstrip().startswith("#") and line[:6] != "     #")
        if in_directive or in_remark or line.startswith("/*"):
            in_remark = line.rfind("/*") > line.rfind("*/") or (in_remark and "*/" not in line)
            in_directive = in_directive and line.endswith("\\")
        elif not re.match(r"[ 0-9]{5}", line):
            if line[:1] in "cC*!" and re.search(r"/\*|\\$", line):
                line = ""  # a comment that the preprocessor would extend to the lines below
        elif width:
            code, tail = line[:width], line[width:].partition("!")[0].rstrip()
            remark = next((m[1] for m in _STRING_OR_REMARK.finditer(code, 6) if m[1]), None)
            if remark == "/*":
                in_remark = line.rfind("/*") > line.rfind("*/")
            elif remark is None:
                is_number = len(tail) <= _CARD - width and (
                    _stands_apart(code, tail) or (numbered and _fills_the_field(tail))
                )
                if tail.strip() not in ("", "&") and not is_number:
                    raise InputError(
                        f"{tail.strip()[:40]!r} stands past column {width}, where fixed form ends; "
                        "continue the statement on a new line, or set "
                        "FFLAGS=-ffixed-line-length-none",
                        path,
                        number,
                    )
                line = code.ljust(width)
        plain.append(line)
    return plain
