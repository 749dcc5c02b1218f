"""Keeps a routine's own variables apart from the globals that it never imported.

A problem file sees the globals, and the added modules, without a `use` line. Under implicit typing,
a variable that a routine sets without declaring it is its own, whatever else bears that name.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

from ...errors import InputError
from . import flags
from .legacy_defs import MODULES
from .source import GLOBALS, SourceFile, SourceStatement
from .variables import declared, header_statements, is_set, mentions, specification

OURS = "shoot_globals_"
_EXTERNAL = ("controlmode", "switchflag")  # the guide has Control read and set these
_TAKE_EFFECT = ("t0", "tf", "ci", "cf", "par")  # if InitPar sets them


def use_lines(main: SourceFile, modules: Sequence[str], files: Sequence[SourceFile]) -> list[str]:
    """What follows `use` for the globals and for each module, less the file's own names."""
    offers = {OURS: [name for name in GLOBALS.split(", ") if name not in _EXTERNAL]}
    for file in files:
        for module in set(modules) & file.modules.keys():
            part = list(specification(file, file.modules[module]))
            if not any(re.search(r"\bprivate\b", s.text) for s in part):
                names = (name for s in part for name in declared(s))
                offers[module] = [name for name in names if not name.endswith("_hidden_")]
    lines = []
    for module in (OURS, *modules):
        sources = _passing_on({module, *(MODULES if module == OURS else ())}, files)
        own = [name for name in offers.get(module, ()) if _is_own(name, sources, main, files)]
        lines.append(", ".join([module, *(f"{name}_unseen_ => {name}" for name in own)]))
    return lines


def _passing_on(modules: set[str], files: Sequence[SourceFile]) -> set[str]:
    """These modules, and those that use them."""
    more = {name for file in files if file.uses & modules for name in file.modules} - {"specfuns"}
    return modules if more <= modules else _passing_on(modules | more, files)


def _imports(name: str, part: Sequence[SourceStatement], sources: Collection[str]) -> bool:
    for s in part:
        use = re.match(r"use\b\s*(?:,\s*\w+\s*)?(?:::)?\s*(\w+)\s*(,\s*only\b)?", s.text)
        if use and use[1] in sources and (not use[2] or mentions(name, s.text[use.end() :])):
            return True
    return False


def _is_own(
    name: str, sources: Collection[str], main: SourceFile, files: Sequence[SourceFile]
) -> bool:
    """Whether the file has a variable of this name. Raises where it could mean either."""
    module = main.modules.get("specfuns")
    host = list(specification(main, module)) if module else []
    if _imports(name, host, sources):
        return False
    if any(name in declared(s) for s in host):
        return True
    owners, others = [], []
    for routine, (arguments, header) in main.procedures.items():
        if (header in main.bare) == bool(module):  # it is not in SpecFuns, and sees no globals
            continue
        body = main.body(routine)
        uses = [s for s in body if mentions(name, s.text)]
        if not uses or name in (routine, *arguments):
            continue
        whole = [*body, *header_statements(main, header.first, body[-1].last, {})]
        if _imports(name, whole, sources) or any(name in declared(s) for s in whole):
            continue
        strict = any(re.match(r"implicit\s*none", s.text) for s in (*host, *whole))
        sets = [s for s in uses if _sets_whole(name, s, routine, files)]
        if strict or flags.last("-fimplicit-none") or not sets:
            others.append(uses[0])
            continue
        reads_first = sets[0] != uses[0] or mentions(name, sets[0].text.partition("=")[2])
        if reads_first or (routine == "initpar" and name in _TAKE_EFFECT):
            raise _either(name, main, sets[0])
        owners.append(routine)
    if owners and others:
        raise _either(name, main, others[0])
    return bool(owners)


def _sets_whole(name: str, s: SourceStatement, routine: str, files: Sequence[SourceFile]) -> bool:
    """An element of an undeclared array is the global's, unless it defines a statement function."""
    if re.search(rf"\b{name}\s*\(", s.text):
        return routine != "initpar" and bool(re.match(rf"{name}\s*\([a-z][\w\s,]*\)\s*=", s.text))
    return is_set(name, [s], files, surely=True)


def _either(name: str, file: SourceFile, s: SourceStatement) -> InputError:
    return InputError(
        f"'{name}' is neither declared nor imported here, and may be a variable of your own or the "
        "global of that name; declare it, or add `use ShootDefs` (or your module) for the global",
        file.path,
        s.first + 1,
    )
