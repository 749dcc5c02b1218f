"""Compiles Fortran into a cached library, and reports errors in the user's own files."""

from __future__ import annotations

import ctypes
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ...symbolic.codegen import compiler_cache
from . import diagnose, flags, lapack
from .source import Expected, SourceFile, included, read_source

_INCLUDE = re.compile(r"""(?im)^([ \t]*#?[ \t]*include[ \t]*)["'<]([^"'>\n]+)["'>]""")
_RECIPE = 2  # part of a library's name in the cache; raise it when the build or its checks change
_GNU = ["-std=legacy", "-ffree-line-length-none"]
# Fixed-form lines have been cut to their length already, and a macro may lengthen them.
_ANY_LENGTH = "-ffixed-line-length-none"
_IF_TAKEN = [compiler_cache.NATIVE, "-fno-semantic-interposition", "-fdiagnostics-plain-output"]
_ALIAS = (
    "-Wl,--defsym,{0}_=__specfuns_MOD_{0}"
    if compiler_cache.IS_LINUX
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

    def add(self, name: str, text: str, origin: Path | None, fixed: bool) -> None:
        def copy(match: re.Match[str]) -> str:
            path = included(match[2], origin, self.headers)
            if path is None:
                return match[0]
            known = next((name for name, file in self.origins.items() if file == path), None)
            if known is None:
                known = f"include{len(self.origins)}.h"
                self.add(known, "\n".join(read_source(path, fixed)) + "\n", path, fixed)
            return f'{match[1]}"{known}"'

        if origin:
            self.origins[name] = origin
        marked = re.sub(r"(?m)^# \d+$", rf'\g<0> "{name}"', text)  # a line marker needs its file
        self.texts[name] = _INCLUDE.sub(copy, marked)


def compile_units(
    units: list[Unit],
    expected: Sequence[Expected],
    advice: str,
    *,
    macros: Mapping[str, int] | None = None,
    headers: Mapping[str, Path] | None = None,
    externals: Sequence[str] = (),
    calls: str = "",
) -> ctypes.CDLL:
    """`advice` follows an error about a name that is not declared.

    `externals` are procedures of the module SpecFuns that must also link as external ones.
    `calls` is Fortran, valid in both forms, whose calls of the user's routines must be right.
    """
    compiler = compiler_cache.find_compiler("FC", ("gfortran",))
    if compiler is None:
        raise InputError(_INSTALL.format(compiler_cache.as_named("FC")), expected[0].path)
    files = _Files(headers or {})
    names: list[str] = []
    for unit in units:
        # A run-time error shows this name, so it stays close to the user's.
        stem = re.sub(r"(?a)\W", "_", unit.origin.stem) if unit.origin else "supplied"
        while any(name.lower().startswith(f"{stem.lower()}.") for name in names):
            stem += "_"
        names.append(stem + unit.suffix)
        files.add(names[-1], unit.text, unit.origin, unit.suffix.lower() == ".f")
    options = ["-O3", "-fPIC", *(f"-D{name}={value:d}" for name, value in (macros or {}).items())]

    def make(folder: Path) -> Path:
        for name, text in files.texts.items():
            (folder / name).write_text(text, encoding="utf-8", errors="replace")
        tool = _Compiler(compiler, options, folder)
        own = [name for name in names if name in files.origins]
        for name in names:
            tool.compile(name, name in own)
            if tool.gnu and name in own:
                diagnose.refuse_unset(tool.probe, name, "\n".join(files.texts.values()))
        try:
            library, routines = tool.link(names, externals), []
        except compiler_cache.BuildError as error:
            if not (routines := lapack.among(diagnose.undefined(str(error)))):
                raise
            (folder / "lapack_.f90").write_text(lapack.forwarders(routines))
            tool.compile("lapack_.f90", False)
            library = tool.link([*names, "lapack_.f90"], externals)
        if tool.gnu:
            outlines = "".join(map(lapack.outline, routines))
            diagnose.refuse_mismatches(tool.probe, folder, own, outlines, calls)
        return library

    key = repr((_RECIPE, options, flags.identity(), externals, calls, files.texts))
    try:
        library = compiler_cache.load(compiler, [key.encode(errors="replace")], make)
    except compiler_cache.BuildError as error:
        texts = files.texts | {diagnose.CALLS: calls}
        raise diagnose.located(str(error), files.origins, texts, expected, advice) from None
    lapack.bind(library)
    return library


class _Compiler:
    def __init__(self, command: list[str], options: list[str], folder: Path) -> None:
        self.command, self.folder = [*command], folder
        try:
            self.gnu = "GNU Fortran" in self._run("--version")
        except compiler_cache.BuildError:
            self.gnu = False
        self.command += options
        if self.gnu:
            (folder / "empty_.f90").write_text("subroutine empty\nend\n")
            wanted = _IF_TAKEN if self._takes(*_IF_TAKEN) else filter(self._takes, _IF_TAKEN)
            self.command += [*wanted, *_GNU]
        self.command += [*flags.of("FFLAGS"), *([_ANY_LENGTH] if self.gnu else [])]

    def _run(self, *arguments: str) -> str:
        return compiler_cache.run_compiler([*self.command, *arguments], self.folder)

    def _takes(self, *options: str) -> bool:
        try:
            self._run(*options, "-c", "empty_.f90")
        except compiler_cache.BuildError:
            return False
        return True

    def probe(self, *arguments: str) -> str:
        """With the warnings that the user's flags would silence."""
        command = [word for word in self.command if word != "-w"]
        return compiler_cache.run_compiler([*command, *arguments], self.folder)

    def compile(self, name: str, is_users: bool) -> None:
        quiet = ["-w", "-fmax-errors=20", *([] if is_users else _GNU)]
        self._run("-c", name, "-o", f"{name}.o", *quiet * self.gnu)

    def link(self, names: list[str], externals: Sequence[str]) -> Path:
        options = [_ALIAS.format(name) for name in externals] if self.gnu else []
        options += ["-Wl,-Bsymbolic,--no-undefined"] if compiler_cache.IS_LINUX else []
        objects = [f"{name}.o" for name in names]
        self._run("-shared", *objects, *options, *flags.for_linking(), "-o", "problem.so")
        return self.folder / "problem.so"


def user_unit(file: SourceFile, text: str | None = None) -> Unit:
    """A user's file. It is preprocessed if its extension is in capitals, as compilers have it."""
    suffix = ".f" if file.fixed else ".f90"
    text = "\n".join(file.lines) + "\n" if text is None else text
    directives = re.search(r"(?m)^#\s*[a-z]", text) or flags.last("-cpp")
    preprocessed = file.path.suffix[1:2] == "F" or directives
    return Unit(text, suffix.upper() if preprocessed else suffix, file.path)
