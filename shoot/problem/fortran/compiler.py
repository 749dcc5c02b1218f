"""Compiles Fortran into a cached library, and reports errors in the user's own files."""

from __future__ import annotations

import ctypes
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ...symbolic import build
from .source import is_fixed_form, read_source

_INCLUDE = re.compile(r"""(?im)^(\s*#?\s*include\s*)["']([^"'\n]+)["']""")
_UNDECLARED = re.compile(
    r"has no IMPLICIT type|not found in module|open module file|must be constant|cannot appear in"
    r"|neither declared nor set"
)
_UNSET = re.compile(r"(\w+\.\w+:\d+):\d+:(?:(?!\.\w+:\d)[\s\S])*?'(\w+)' [\w ]*used uninit")
_ALIAS = (
    "-Wl,--defsym,{0}_=__specfuns_MOD_{0}"
    if build.IS_LINUX
    else "-Wl,-alias,___specfuns_MOD_{0},_{0}_"
)
_INSTALL = (
    "a Fortran problem file needs a Fortran compiler, and none was found{}; install one with "
    "`sudo apt install gfortran` (Debian, Ubuntu), `sudo dnf install gcc-gfortran` (Fedora) or "
    "`brew install gcc` (macOS), or name yours in FC"
)


class Unit(NamedTuple):
    """One file to compile. `origin` is the user's file that it stands for, line by line."""

    text: str
    suffix: str
    origin: Path | None = None


class _Files:
    """The texts to compile, under safe names. Included files are copied, so the cache sees them."""

    def __init__(self, headers: Mapping[str, Path]) -> None:
        self.headers = headers  # included files that need not be beside their users
        self.texts: dict[str, str] = {}
        self.origins: dict[str, Path] = {}

    def add(self, name: str, text: str, origin: Path | None) -> None:
        def copy(match: re.Match[str]) -> str:
            path = self.headers.get(match[2].lower()) or (origin and origin.parent / match[2])
            if path is None or not path.is_file():
                return match[0]
            known = next((name for name, file in self.origins.items() if file == path), None)
            if known is None:
                known = f"include{len(self.origins)}.h"
                self.add(known, "\n".join(read_source(path)) + "\n", path)
            return f'{match[1]}"{known}"'

        if origin:
            self.origins[name] = origin
        marked = re.sub(r"(?m)^# \d+$", rf'\g<0> "{name}"', text)  # a line marker needs its file
        self.texts[name] = _INCLUDE.sub(copy, marked)


def compile_units(
    units: list[Unit],
    macros: Mapping[str, int],
    advice: str,
    headers: Mapping[str, Path] | None = None,
    externals: Sequence[str] = (),
) -> ctypes.CDLL:
    """`advice` follows an error about a name that is not declared.

    `externals` are procedures of the module SpecFuns that must also link as external ones.
    """
    blame = next(unit.origin for unit in reversed(units) if unit.origin)
    compiler = build.find_compiler("FC", ("gfortran",))
    if compiler is None:
        raise InputError(_INSTALL.format(build.as_named("FC")), blame)
    gathered = _Files(headers or {})
    names: list[str] = []
    for unit in units:
        # A run-time error shows this name, so it stays close to the user's.
        stem = re.sub(r"(?a)\W", "_", unit.origin.stem) if unit.origin else "supplied"
        while any(name.lower().startswith(f"{stem.lower()}.") for name in names):
            stem += "_"
        names.append(stem + unit.suffix)
        gathered.add(names[-1], unit.text, unit.origin)
    files, origins = gathered.texts, gathered.origins
    flags = ["-O3", "-shared", "-fPIC", *(f"-D{name}={value:d}" for name, value in macros.items())]

    def make(folder: Path) -> Path:
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8", errors="replace")
        extra, aliases = [], []
        if gnu := "GNU Fortran" in _version(compiler, folder):
            extra = [
                build.NATIVE,
                "-std=legacy",
                "-ffree-line-length-none",
                "-fno-semantic-interposition",
            ]
            if build.IS_LINUX:
                extra += ["-fdiagnostics-plain-output", "-Wl,-Bsymbolic,--no-undefined"]
            aliases = [_ALIAS.format(name) for name in externals]
        objects = [f"{name}.o" for name in names]
        for name, output in zip(names, objects, strict=True):
            command = [*compiler, *flags, *extra, "-c", name, "-o", output]
            build.run_compiler([*command, *["-w", "-fmax-errors=20"] * gnu], folder)
            if gnu and name in origins:
                _refuse_unset(command, folder, "\n".join(files.values()))
        build.run_compiler(
            [*compiler, *flags, *extra, *objects, *aliases, "-o", "problem.so"], folder
        )
        return folder / "problem.so"

    inputs = [
        repr((flags, list(files))).encode(),
        *(text.encode(errors="replace") for text in files.values()),
    ]
    try:
        return build.load(compiler, inputs, make)
    except build.BuildError as error:
        raise _located(str(error), origins, blame, advice) from None


def _refuse_unset(command: list[str], folder: Path, text: str) -> None:
    """Under implicit typing, a global that is not supplied would compile, and hold rubbish."""

    def report(*flags: str) -> str:
        try:
            build.run_compiler([*command[:-1], "probe.o", *flags], folder)
        except build.BuildError as error:
            return str(error)
        return ""

    implicit = re.findall(
        r"'(\w+)' at \(1\) has no IMPLICIT", report("-fimplicit-none", "-fsyntax-only")
    )
    unset = {n for n in implicit if not re.search(rf"(?i)\b{n}\s*(\(.*\))?\s*=(?!=)", text)}
    if not unset:
        return
    uses = report("-O1", "-Werror=uninitialized", "-Werror=maybe-uninitialized")
    for place, name in _UNSET.findall(uses):
        if name in unset:
            raise build.BuildError(f"{place}: Error: '{name}' is neither declared nor set")


def _version(compiler: list[str], folder: Path) -> str:
    try:
        return build.run_compiler([*compiler, "--version"], folder)
    except build.BuildError:
        return ""


def _located(report: str, origins: dict[str, Path], blame: Path, advice: str) -> InputError:
    if undefined := re.search(r"undefined (?:reference to|symbol:) [`']?(\w+?)_?\b'?", report):
        return InputError(
            f"{undefined[1]} is called but defined nowhere; add its file with --source", blame
        )
    first = re.search(r"(?s)(\w+\.\w+)[:(](\d+).*?\b[Ee]rror[^:\n]*: *([^\n]*)", report)
    if first is None:
        return InputError(f"the Fortran compiler failed: {report[:2000]}", blame)
    cause = first[3].replace(" at (1)", "")
    if _UNDECLARED.search(cause):
        cause = f"{cause.partition('; did you mean')[0]}. {advice}"
    if first[1] not in origins:
        return InputError(f"a routine does not have the documented arguments: {cause}", blame)
    return InputError(cause, origins[first[1]], int(first[2]))


def user_unit(path: Path, text: str | None = None) -> Unit:
    """A user's file. It is preprocessed if its extension is in capitals, as compilers have it."""
    suffix = ".f" if is_fixed_form(path) else ".f90"
    text = "\n".join(read_source(path)) + "\n" if text is None else text
    preprocessed = path.suffix[1:2] == "F" or re.search(r"(?m)^#\s*[a-z]", text)
    return Unit(text, suffix.upper() if preprocessed else suffix, path)
