"""The words and the line for a mistake in a statement."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from ...errors import InputError


def nearest(name: str, choices: Iterable[str], likeness: float = 0.5) -> str:
    import difflib

    known = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(name.lower(), known, 1, likeness)
    return known[close[0]] if close else ""


def unknown_name(name: object, choices: Iterable[str], what: str) -> str:
    choices = list(choices)
    close = nearest(str(name), choices)
    hint = f"did you mean {close}?" if close else f"the choices are {', '.join(choices)}"
    return f"{what} has no {name!r}; {hint}"


def _text(file: str | None) -> str:
    try:
        return Path(file or "").read_text("utf-8-sig", errors="replace")
    except OSError:
        return ""


def in_file(cause: str, file: str | None, where: str) -> InputError:
    """With the line of a name's definition in the file, or of a key within it, as in GUESS.x."""
    (name, _, key), text = where.partition("."), _text(file)
    found = re.search(rf"(?m)^(def\s+)?{re.escape(name)}\b", text) if name else None
    if found and key:
        pattern = re.compile(rf"""\b{re.escape(key)}\s*=|["']{re.escape(key)}["'](\s*:|\]\s*=)""")
        found = pattern.search(text, found.end()) or found
    return InputError(cause, file, text.count("\n", 0, found.start()) + 1 if found else None)


def _values(tree: ast.AST, key: str) -> Iterator[ast.expr]:
    """What is given for a key: as a keyword, in a dict, or by an assignment."""
    for node in ast.walk(tree):
        if isinstance(node, ast.keyword) and node.arg == key:
            yield node.value
        elif isinstance(node, ast.Dict):
            pairs = zip(node.keys, node.values, strict=True)
            yield from (v for k, v in pairs if isinstance(k, ast.Constant) and k.value == key)
        elif isinstance(node, ast.Assign) and ast.unparse(node.targets[0]).endswith(f"[{key!r}]"):
            yield node.value


def in_phase(cause: str, file: str | None, number: int, key: str) -> InputError:
    """With the line of a phase's entry, or of as much around it as the file spells out."""
    try:
        tree = ast.parse(_text(file))
    except (SyntaxError, ValueError):
        return InputError(cause, file)
    for found in _values(tree, "phases"):
        items = getattr(found, "elts", ())
        if number < len(items) and not any(isinstance(item, ast.Starred) for item in items):
            found = items[number]
        return InputError(cause, file, next(_values(found, key), found).lineno)
    return InputError(cause, file)
