"""Reads a model: a file, module, object or function, with the keywords that override it."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...problem import load
from .entries import Entries, is_sequence, kept, labels_of
from .mistakes import in_file, nearest, unknown_name
from .phases import FUNCTIONS, phases_of, with_start
from .records import SIGNATURES, Phase, Statement

_FUNCTIONS = ("dynamics", "running_cost", "terminal_cost", "path", "ends", "integrands")
_BOUNDED = {"path_bounds": "path", "ends_bounds": "ends", "integral_bounds": "integrands"}
_ENTRIES = ("t0", "tf", "x0", "xf", "x", "u", "q", *_BOUNDED, "phases")
_DICTS = ("STATEMENT", "GUESS", "LABELS")
_MISSPELT = 0.85  # difflib's likeness: one or two letters in ten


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
    wanted = (*_FUNCTIONS, *_DICTS, "__file__")
    return {
        name: getattr(model, name) if name in wanted else inspect.getattr_static(model, name, None)
        for name in dir(model)
    }


def _refuse_misspellings(members: dict[str, Any], absent: set[str], file: str | None) -> None:
    """Other names are ignored, but a cost that is left out for a typing mistake must not be."""
    called = {
        name
        for value in members.values()
        for name in getattr(getattr(value, "__code__", None), "co_names", ())
    }
    for name, value in members.items():
        if name in (*_FUNCTIONS, *_DICTS) or name in called or str(name).startswith("_"):
            continue
        kinds = _FUNCTIONS if inspect.isfunction(value) else _DICTS if type(value) is dict else ()
        choices = [choice for choice in kinds if choice in absent]
        if choices and (close := nearest(str(name), choices, _MISSPELT)):
            raise in_file(f"{name} would be ignored; is it a misspelling of {close}?", file, name)


def _absent(merged: dict[str, Any], entries: dict[str, Any]) -> set[str]:
    """The names that would be read, but that neither the model nor any phase gives."""
    listed = entries["phases"] if is_sequence(entries.get("phases")) else ()
    of_phases = {key for own in listed if isinstance(own, Mapping) for key in own}
    unread = {"integrands"} if entries.get("integral_bounds") is None else set()
    names = {name for name in (*_FUNCTIONS, *_DICTS[:2]) if merged.get(name) is None}
    return names - unread - of_phases.intersection(FUNCTIONS)


def _check_signature(phase: Phase, name: str, function: Callable[..., Any]) -> None:
    try:
        inspect.signature(function).bind(*SIGNATURES[name].split(","))
    except TypeError:
        raise phase.error(f"{name} must be a function of ({SIGNATURES[name]})", name) from None
    except ValueError:
        pass  # a compiled function may have no signature to check


def read(model: Any, keywords: Mapping[str, Any], guess: Any = None) -> Statement:
    """The keywords, and the guess, override the model's own."""
    members = _members(model)
    file = members.get("__file__")
    for name in keywords:
        if name not in (*_FUNCTIONS, *_ENTRIES):
            raise InputError(unknown_name(name, (*_FUNCTIONS, *_ENTRIES), "a stated problem"))
    for name in _DICTS:
        if not isinstance(members.get(name) or {}, Mapping):
            raise in_file(f"{name} must be a dict", file, name)
    own = members.get("STATEMENT") or {}
    for name in own:
        if name not in _ENTRIES:
            raise in_file(unknown_name(name, _ENTRIES, "STATEMENT"), file, f"STATEMENT.{name}")

    def refuse(cause: str, key: str) -> InputError:
        return InputError(cause) if key in keywords else in_file(cause, file, f"STATEMENT.{key}")

    merged = members | dict(keywords)
    given = {"t0": 0, **own, **{name: keywords[name] for name in _ENTRIES if name in keywords}}
    _refuse_misspellings(members, _absent(merged, given), file)
    entries = Entries(given, refuse)
    functions = {name: merged[name] for name in _FUNCTIONS if merged.get(name) is not None}
    if not entries.has("integral_bounds"):
        if keywords.get("integrands") is not None:
            raise InputError("integrands needs integral_bounds; None leaves an integral free")
        functions.pop("integrands", None)
    if "dynamics" not in functions and not entries.has("phases"):
        raise InputError("the model must define dynamics(t, x, u, q)", file)
    labels = labels_of(
        members.get("LABELS") or {}, lambda cause, key: in_file(cause, file, f"LABELS.{key}")
    )
    phases = phases_of(functions, entries, labels, file)
    _refuse_idle_bounds(entries, functions, phases)
    for phase in phases:
        for name, function in phase.functions.items():
            _check_signature(phase, name, function)
    guess = members.get("GUESS") if guess is None else guess
    return Statement(functions, kept(given), phases, guess, labels, file)


def with_entries(s: Statement, changes: Mapping[str, Any]) -> Statement:
    """With other numbers."""
    for name in (name for name in changes if name not in _ENTRIES):
        cause = f"continue_to changes numbers, and {name} is a function; call optimize with it"
        raise InputError(
            cause if name in _FUNCTIONS else unknown_name(name, _ENTRIES, "a statement")
        )
    entries = Entries(s.entries | kept(dict(changes)), lambda cause, key: InputError(cause))
    phases = with_start(s.phases, entries) if changes.keys() == {"x0"} else None
    if phases is None:
        phases = phases_of(s.functions, entries, s.labels, s.file)
        _refuse_idle_bounds(entries, s.functions, phases)
    return replace(s, entries=dict(entries.given), phases=phases)


def _refuse_idle_bounds(
    entries: Entries, functions: Mapping[str, Any], phases: list[Phase]
) -> None:
    for key, name in _BOUNDED.items():
        is_inherited = name == "path" and any(name in phase.functions for phase in phases)
        if entries.has(key) and name not in functions and not is_inherited:
            raise entries.refuse(f"{key} is given, but the model has no function {name}", key)
