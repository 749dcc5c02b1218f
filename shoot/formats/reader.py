"""Fortran's list-directed input, with errors that give the file, the line and the cause."""

from __future__ import annotations

import contextlib
import functools
import math
import re
from collections.abc import Iterable, Iterator
from itertools import takewhile
from pathlib import Path
from typing import Any

from ..defs import MAX_VALUES
from ..errors import InputError, SettingError
from .files import read_lines

_INTEGER = re.compile(r"[+-]?[0-9]{1,18}")
# An exponent may drop its letter when it has a sign: 3.14-114.
_REAL = re.compile(r"([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+))(?:[edq]([+-]?[0-9]+)|([+-][0-9]+))?")
_REPEAT = re.compile(r"([0-9]{1,18})\*(.*)")
_TOKEN = re.compile(r"[,/]|[^\s,/]+")
# Two numbers with only a comma between them, which would make one with a point in its place.
_DECIMAL_COMMA = r"(?<![\w.])(?<![edqEDQ][+-])[0-9]+,[0-9]+(?![0-9]*[.*])"
_COMMA_NUMBER = r"(?i)(?:[0-9]+\*)?[+-]?[0-9]+,[0-9]+(?:[edq][+-]?[0-9]+)?[,;]?"
_HINT_LINES = 100  # searched below an error


@functools.lru_cache(maxsize=1024)
def parse_real(token: str) -> float | None:
    match = _REAL.fullmatch(token.lower())
    return None if match is None else float(f"{match[1]}e{match[2] or match[3] or 0}")


def _uncommented(line: str) -> str:
    return line.partition("!")[0].partition("#")[0]


@functools.lru_cache(maxsize=8)  # the lines ahead are looked at several times
def _tokens(line: str) -> tuple[str, ...]:
    return tuple(_TOKEN.findall(_uncommented(line)))


def _numeric_words(line: str) -> list[str]:
    """The blank-separated words that the line begins with, up to its remark."""
    words = _uncommented(line).replace(";", "; ").split()
    return list(takewhile(lambda word: word[0] in "0123456789+-.,", words))


def _is_number(token: str) -> bool:
    repeat = "*" in token and _REPEAT.fullmatch(token)
    return parse_real(repeat[2] if repeat else token) is not None


def _count_values(text: str) -> int:
    numbers = takewhile(_is_number, (token for token in _tokens(text) if token != ","))
    return sum(int(repeat[1]) if (repeat := _REPEAT.fullmatch(n)) else 1 for n in numbers)


def _leading_numbers(tokens: Iterable[str]) -> int:
    count = 0
    for token in tokens:
        if token != ",":
            if not _is_number(token):
                break
            count += 1
    return count


def _comma_advice(word: str) -> str:
    return (
        f"'{word[:40]}' looks like a decimal comma; write a decimal point, or a blank after a "
        "comma that separates two values"
    )


class Reader:
    """Reads records by position. Each begins on a new line, and may wrap."""

    def __init__(self, path: Path, lines: list[str] | None = None) -> None:
        self.path = path
        self.lines = read_lines(path) if lines is None else lines
        self.position = 0  # index of the next line
        self.line = 1  # number of the line on which the last record began
        self.fields: dict[str, Any] = {}
        self._field_lines: dict[str, int] = {}

    def error(self, cause: str, line: int | None = None) -> InputError:
        line = line or self.line
        hint = "" if "decimal comma" in cause else self._comma_hint(line)
        return InputError(cause + hint, self.path, line)

    def _comma_hint(self, line: int) -> str:
        """A decimal comma shifts the values, so the error that it causes may be elsewhere."""
        for number, text in enumerate(self.lines[: line + _HINT_LINES], 1):
            words = _numeric_words(text) if "," in text else []
            for word in words if len(words) > 1 or number == line else ():
                if re.fullmatch(_COMMA_NUMBER, word):
                    return f" (on line {number}, {_comma_advice(word)})"
        return ""

    def _filled(self, start: int) -> int:
        """The index of the first line from `start` on that is not blank."""
        while start < len(self.lines) and not self.lines[start].strip():
            start += 1
        return start

    def numbers_on(self, index: int) -> int:
        """How many numbers the line begins with."""
        return _leading_numbers(_tokens(self.lines[index])) if index < len(self.lines) else 0

    def numbers_ahead(self, with_text: bool = False) -> list[int]:
        """How many values each further line begins with; lines without any only `with_text`."""
        counts = [_count_values(line) if line else 0 for line in self.lines[self.position :]]
        return counts if with_text else [count for count in counts if count]

    def only_numbers(self, index: int) -> bool:
        count = self.numbers_on(index)
        return count > 0 and count == sum(token != "," for token in _tokens(self.lines[index]))

    def next_values(self) -> int:
        """The index of the line after the next label."""
        first = self._filled(self.position)
        second = self._filled(first + 1)
        label_is_blank = (
            first > self.position and self.only_numbers(first) and not self.numbers_on(second)
        )
        return first if label_is_blank else second

    def skip_titles(self) -> None:
        """Move to the first label: the last line of text above the first values."""
        label = self._filled(0)
        if label == len(self.lines):
            raise self.error("the file is empty")
        while (below := self._filled(label + 1)) < len(self.lines):
            if self.numbers_on(below) and not self.only_numbers(self._filled(below + 1)):
                break
            if self.only_numbers(below):
                break
            label = below
        if below < len(self.lines) and not self.only_numbers(self._filled(0)):
            self.position = label

    def record(self, what: str, kinds: str) -> list[Any]:
        """A label line, then one value for each letter of `kinds`: i integer, r real."""
        self.position = self.next_values()
        if not kinds and self.only_numbers(self.position):
            self.position += 1  # Fortran spent a line even on an empty list
        return self.values(what, kinds)

    def values(self, what: str, kinds: str) -> list[Any]:
        """The values of one READ statement; the rest of its last line is ignored."""
        first = self._filled(self.position)
        self.line = min(first + 1, len(self.lines))
        found: list[Any] = []
        rest: list[str] = []
        separated = True
        while len(found) < len(kinds):
            self.position = self._filled(self.position)
            if self.position >= len(self.lines):
                raise self.error(f"the file ends before {self._lacking(what, kinds, found)}")
            rest = list(reversed(_tokens(self.lines[self.position])))
            self._refuse_mixed_commas(what, kinds, len(found))
            self.position += 1
            while rest and len(found) < len(kinds):
                token = rest.pop()
                if token == "/" or (token == "," and separated):
                    raise self.error(
                        f"a value is missing at '{token}': expected "
                        f"{self._lacking(what, kinds, found)}",
                        self.position,
                    )
                separated = token == ","
                if not separated:
                    self._take(token, what, kinds, found)
        if "r" in kinds:
            self._refuse_misreading(what, first, rest[::-1])
        return found

    @staticmethod
    def _lacking(what: str, kinds: str, found: list[Any]) -> str:
        return what if len(kinds) == 1 else f"value {len(found) + 1} of {len(kinds)} of {what}"

    def _take(self, token: str, what: str, kinds: str, found: list[Any]) -> None:
        count = 1
        if "*" in token and (repeat := _REPEAT.fullmatch(token)):
            count, token = int(repeat[1]), repeat[2]
            if not 1 <= count <= MAX_VALUES:
                raise self.error(f"a repeat count must be from 1 to {MAX_VALUES}", self.position)
            if not token:
                raise self.error(f"the value after '{count}*' is missing", self.position)
        real = parse_real(token)
        for kind in kinds[len(found) : len(found) + count]:
            if real is None:
                cause = "values are separated by blanks or commas"
                if ";" not in token:
                    cause = (
                        "a value is missing or mistyped, a line is out of place, or a remark "
                        "between values lacks its '!'"
                    )
            elif kind == "i" and not _INTEGER.fullmatch(token):
                cause = "a whole number is needed"
            elif not math.isfinite(real):
                cause = "the number is too large"
            else:
                found.append(int(token) if kind == "i" else real)
                continue
            raise self.error(
                f"expected {self._lacking(what, kinds, found)}, found {token[:40]!r}: {cause}",
                self.position,
            )

    def _refuse_misreading(self, what: str, first: int, rest: list[str]) -> None:
        """Fortran would take 0,5 as two values, and 1/3 as 1, without a word."""
        if rest[:1] == ["/"] and re.search(r"[0-9.]/[0-9.]", self.lines[self.position - 1]):
            raise self.error(f"{what}: write a fraction as a decimal number", self.position)
        if _leading_numbers(rest) or self._surplus_line():
            for index in range(first, self.position):
                if comma := re.search(_DECIMAL_COMMA, " ".join(_numeric_words(self.lines[index]))):
                    raise self.error(f"{what}: {_comma_advice(comma[0])}", index + 1)

    def _refuse_mixed_commas(self, what: str, kinds: str, place: int) -> None:
        """Where blanks separate the values of a line, a comma inside a real is a decimal one."""
        line = self.lines[self.position]
        words = _numeric_words(line) if "," in line else []
        for word in words if len(words) > 1 else ():
            if kinds[place : place + 1] == "r" and re.fullmatch(_COMMA_NUMBER, word):
                raise self.error(f"{what}: {_comma_advice(word)}", self.position + 1)
            place += _count_values(word.rstrip(";"))

    def _surplus_line(self) -> bool:
        """Do numbers stand where the next label should?"""
        return self.only_numbers(self._filled(self.position)) and not self.numbers_on(
            self._filled(self._filled(self.position) + 1)
        )

    def count(self, what: str, low: int = 0) -> int:
        """A labelled record that gives the length of the next one."""
        return self.limited(self.record(what, "i")[0], what, low)

    def limited(self, value: int, what: str, low: int = 0) -> int:
        if not low <= value <= MAX_VALUES:
            raise self.error(f"{what} must be from {low} to {MAX_VALUES}, not {value}")
        return value

    def indices(self, values: list[int], size: int) -> list[int]:
        """The file's distinct 1-based indices, as 0-based ones."""
        seen = set()
        for value in values:
            if not 1 <= value <= size:
                raise self.error(f"index {value} is outside 1 to {size}, the size of (x, p)")
            if value in seen:
                raise self.error(f"index {value} is listed twice")
            seen.add(value)
        return [value - 1 for value in values]

    def keep(self, **fields: Any) -> None:
        """Store settings, as read from the last record."""
        self.fields.update(fields)
        self._field_lines.update(dict.fromkeys(fields, self.line))

    def read(self, what: str, **kinds: str) -> None:
        """Store a labelled record, one named value at a time."""
        self.keep(**dict(zip(kinds, self.record(what, "".join(kinds.values())), strict=True)))

    @contextlib.contextmanager
    def locating(self) -> Iterator[None]:
        """Give the line of any setting from this file that turns out to be bad."""
        try:
            yield
        except SettingError as error:
            if error.field not in self._field_lines:
                raise
            raise self.error(error.cause, self._field_lines[error.field]) from None


def format_records(records: Iterable[tuple[str, Iterable[Any]]], width: int = 8) -> str:
    """Labels and values as the reader takes them back, exactly."""
    lines = []
    for label, values in records:
        if label:
            lines.append(label)
        words = [repr(float(v)) if isinstance(v, float) else str(int(v)) for v in values]
        lines += [" ".join(words[i : i + width]) for i in range(0, len(words), width)]
    return "\n".join(lines) + "\n"
