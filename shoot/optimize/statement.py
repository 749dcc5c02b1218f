"""A stated problem as the user gave it: its functions and its entries, checked."""

from __future__ import annotations

import inspect
import math
import numbers
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import field
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..defs import MAX_DIMENSION
from ..errors import InputError
from ..problem import load, location
from ..records import frozen

SIGNATURES = {
    "dynamics": "t, x, u, q",
    "running_cost": "t, x, u, q",
    "terminal_cost": "tf, x0, xf, q",
    "path": "t, x, u, q",
    "ends": "tf, x0, xf, q",
}
ENTRIES = ("t0", "tf", "x0", "xf", "x", "u", "q")
_DICTS = ("STATEMENT", "GUESS", "LABELS")
_MISSPELT = 0.85  # difflib's likeness: one or two letters in ten


@frozen
class Statement:
    """Each array has a row (low, high) for each component; the two are equal where it is fixed."""

    functions: dict[str, Callable[..., Any]]
    entries: dict[str, Any]  # as they were given
    times: Array
    x0: Array
    xf: Array
    x: Array
    u: Array
    q: Array
    guess: Any = None
    labels: dict[str, Any] = field(default_factory=dict)
    file: str | None = None

    def error(self, cause: str, where: str = "") -> InputError:
        """`where` is a function's name, or a dict's name and perhaps a key, as in GUESS.x."""
        if where in self.functions:
            file, line = location(self.functions[where])
            return InputError(cause, file or self.file, line)
        return _error(cause, self.file, where)


def _error(cause: str, file: str | None, where: str) -> InputError:
    """With the line of a name's definition in the file, or of a key within it."""
    name, _, key = where.partition(".")
    try:
        text = Path(file or "").read_text(errors="replace")
    except OSError:
        return InputError(cause, file)
    found = re.search(rf"(?m)^(def\s+)?{re.escape(name)}\b", text) if name else None
    if found and key:
        pattern = re.compile(rf"""\b{re.escape(key)}\s*=|["']{re.escape(key)}["']\s*:""")
        found = pattern.search(text, found.end()) or found
    return InputError(cause, file, text.count("\n", 0, found.start()) + 1 if found else None)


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


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) or (
        isinstance(value, np.ndarray) and value.ndim == 0 and value.dtype.kind in "fiub"
    )


def is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or (
        isinstance(value, np.ndarray) and value.ndim > 0
    )


def _members(model: Any) -> dict[str, Any]:
    if isinstance(model, str | os.PathLike):
        path = Path(model)
        path = path.with_name(f"{path.name}.py") if not path.is_file() and not path.suffix else path
        if not path.is_file():
            raise InputError("no such model file", model)
        model = load.import_file(path)
    elif isinstance(model, type):
        raise InputError(f"the model is the class {model.__name__}; give an object of it")
    elif callable(model) and not hasattr(model, "dynamics"):
        return {"dynamics": model}
    if isinstance(model, Mapping):
        return dict(model)
    wanted = (*SIGNATURES, *_DICTS, "__file__")
    return {
        name: getattr(model, name) if name in wanted else inspect.getattr_static(model, name, None)
        for name in dir(model)
    }


def _refuse_misspellings(members: dict[str, Any], given: Iterable[str], file: str | None) -> None:
    """Other names are ignored, but a cost that is left out for a typing mistake must not be."""
    absent = [name for name in (*SIGNATURES, *_DICTS[:2]) if name not in given]
    called = {
        name
        for value in members.values()
        for name in getattr(getattr(value, "__code__", None), "co_names", ())
    }
    for name, value in members.items():
        if name in (*SIGNATURES, *_DICTS) or name in called or str(name).startswith("_"):
            continue
        kinds = SIGNATURES if inspect.isfunction(value) else _DICTS if type(value) is dict else ()
        choices = [choice for choice in absent if choice in kinds]
        if choices and (close := nearest(str(name), choices, _MISSPELT)):
            raise _error(f"{name} would be ignored; is it a misspelling of {close}?", file, name)


def read(model: Any, keywords: Mapping[str, Any], guess: Any = None) -> Statement:
    """The keywords, and the guess, override the model's own."""
    members = _members(model)
    file = members.get("__file__")
    for name in keywords:
        if name not in (*SIGNATURES, *ENTRIES):
            raise InputError(unknown_name(name, (*SIGNATURES, *ENTRIES), "a stated problem"))
    for name in _DICTS:
        if not isinstance(members.get(name) or {}, Mapping):
            raise _error(f"{name} must be a dict", file, name)
    own = members.get("STATEMENT") or {}
    for name in own:
        if name not in ENTRIES:
            raise _error(unknown_name(name, ENTRIES, "STATEMENT"), file, f"STATEMENT.{name}")
    merged = members | dict(keywords)
    _refuse_misspellings(members, [name for name in merged if merged[name] is not None], file)
    functions = {name: merged[name] for name in SIGNATURES if merged.get(name) is not None}
    if "dynamics" not in functions:
        raise InputError("the model must define dynamics(t, x, u, q)", file)
    entries = {"t0": 0, **own, **{name: keywords[name] for name in ENTRIES if name in keywords}}

    def refuse(cause: str, key: str) -> InputError:
        return InputError(cause) if key in keywords else _error(cause, file, f"STATEMENT.{key}")

    statement = Statement(
        functions,
        entries,
        **_bounds(entries, refuse),
        guess=members.get("GUESS") if guess is None else guess,
        labels=_labels(members.get("LABELS") or {}, file),
        file=file,
    )
    for name, function in functions.items():
        try:
            inspect.signature(function).bind(*SIGNATURES[name].split(","))
        except TypeError:
            raise statement.error(
                f"{name} must be a function of ({SIGNATURES[name]})", name
            ) from None
        except ValueError:
            pass  # a compiled function may have no signature to check
    return statement


def _labels(given: Mapping[Any, Any], file: str | None) -> dict[str, Any]:
    """As a result's files can hold them."""
    for key, value in given.items():
        items = list(value) if is_sequence(value) else [value]
        if not isinstance(key, str) or not all(
            v is None or isinstance(v, str) or is_number(v) for v in items
        ):
            cause = f"LABELS[{key!r}] must be a text or a number, or a list of them, not {value!r}"
            raise _error(cause, file, f"LABELS.{key}")
    return {key: list(value) if is_sequence(value) else value for key, value in given.items()}


def _bounds(entries: dict[str, Any], refuse: Callable[[str, str], InputError]) -> dict[str, Array]:
    def interval(entry: Any, key: str, name: str) -> tuple[float, float]:
        pair = list(entry) if is_sequence(entry) else [entry, entry]
        if len(pair) != 2 or not all(v is None or (is_number(v) and v == v) for v in pair):
            raise refuse(f"{name} must be a number, None or (low, high), not {entry!r}", key)
        low = -math.inf if pair[0] is None else float(pair[0])
        high = math.inf if pair[1] is None else float(pair[1])
        if low > high:
            raise refuse(f"{name} has its low bound {low:g} above its high bound {high:g}", key)
        if low == math.inf or high == -math.inf:
            raise refuse(f"{name} cannot be infinite; None leaves it free", key)
        return low, high

    def box(key: str) -> Array:
        given = entries.get(key)
        given = [] if given is None else given if is_sequence(given) else [given]
        if len(given) > MAX_DIMENSION // 2:
            raise refuse(f"{key} has more than {MAX_DIMENSION // 2} entries", key)
        rows = [interval(entry, key, f"{key}[{i}]") for i, entry in enumerate(given)]
        return np.array(rows).reshape(-1, 2)

    found = {key: box(key) for key in ENTRIES[2:]}
    stated = [key for key in ("x0", "xf", "x") if len(found[key])]
    if not stated:
        raise refuse("the states are unknown: give x0, with an entry for each, in STATEMENT", "x0")
    count = len(found[stated[0]])
    for key in ("x0", "xf", "x"):
        if key not in stated:
            found[key] = np.tile([-math.inf, math.inf], (count, 1))
        elif len(found[key]) != count:
            raise refuse(f"{key} has {len(found[key])} entries, but {stated[0]} has {count}", key)
    for key in ("x0", "xf"):
        for i, ((low, high), (least, most)) in enumerate(zip(found[key], found["x"], strict=True)):
            if low > most or high < least:
                value = low if low > most else high
                raise refuse(
                    f"{key}[{i}] = {value:g} is outside the bounds of x[{i}], "
                    f"{least:g} to {most:g}",
                    key,
                )
    times = found["times"] = np.array([interval(entries.get(key), key, key) for key in ENTRIES[:2]])
    if times[1, 1] <= times[0, 0]:
        raise refuse(f"tf must come after t0 = {times[0, 0]:g}", "tf")
    return found
