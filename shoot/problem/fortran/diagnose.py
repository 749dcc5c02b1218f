"""Mistakes that compile and then give wrong numbers, and a compiler's report in a user's terms."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from ...errors import InputError
from ...symbolic.codegen import compiler_cache
from . import flags
from .source import Expected

_UNDECLARED = re.compile(
    r"has no IMPLICIT type|not found in module|open module file|must be constant|cannot appear in"
    r"|neither declared nor set"
)
_UNSET = re.compile(r"(\w+\.\w+:\d+):\d+:(?:(?!\.\w+:\d)[\s\S])*?'(\w+)' [\w ]*used uninit")
_UNDEFINED = re.compile(
    r"undefined (?:reference to|symbol:) [`']?(\w+?)_?\b|\"_(\w+?)_?\", referenced from"
)
_ERROR = re.compile(r"(?s)(\w+\.\w+)[:(](\d+).*?\b[Ee]rror[^:\n]*: *([^\n]*)")
# Old code often passes a real work array as integers, or a scalar as an array, and is right.
_MISMATCH = re.compile(
    r"More actual than formal|Missing actual argument|Return type mismatch|Explicit interface req"
    r"|passed (?:REAL|INTEGER)\(\d+\) to REAL"
)
CALLS = "expected_.f"  # in reports, the name of the calls that the solver will make

Compile = Callable[..., str]  # runs the compiler with more arguments


def _report(run: Compile, *arguments: str) -> str:
    try:
        run(*arguments)
    except compiler_cache.BuildError as error:
        return str(error)
    return ""


def refuse_unset(run: Compile, name: str, text: str) -> None:
    """Under implicit typing, a global that is not supplied would compile, and hold rubbish."""
    report = _report(run, "-fimplicit-none", "-fsyntax-only", name)
    implicit = re.findall(r"'(\w+)' at \(1\) has no IMPLICIT", report)
    unset = {n for n in implicit if not re.search(rf"(?i)\b{n}\s*(\(.*\))?\s*=(?!=)", text)}
    if not unset:
        return
    strict = "-O1", "-Werror=uninitialized", "-Werror=maybe-uninitialized"
    for place, variable in _UNSET.findall(_report(run, *strict, "-c", name, "-o", "probe.o")):
        if variable in unset:
            raise compiler_cache.BuildError(
                f"{place}: Error: '{variable}' is neither declared nor set"
            )


def refuse_mismatches(
    run: Compile, folder: Path, names: Sequence[str], outlines: str, calls: str
) -> None:
    """gfortran checks a call against any routine in the same file, so it is given all in one."""
    allowed = flags.last("-fallow-argument-mismatch")
    for suffix in (".f", ".f90"):
        texts = [
            run("-E", name)
            if name.endswith(suffix.upper())
            else f'# 1 "{name}"\n{(folder / name).read_text(encoding="utf-8")}'
            for name in names
            if name.lower().endswith(suffix)
        ]
        if not texts:
            continue
        whole = "\n".join([outlines, *texts, f'# 1 "{CALLS}"', calls])
        (folder / f"whole_{suffix}").write_text(whole, encoding="utf-8", errors="replace")
        report = _report(run, "-fsyntax-only", "-Werror", f"whole_{suffix}")
        for name, line, cause in _ERROR.findall(report):
            if name == CALLS:
                raise compiler_cache.BuildError(f"{name}:{line}: Error: {cause}")
            if _MISMATCH.search(cause) and not allowed:
                advice = "if that is meant, set FFLAGS=-fallow-argument-mismatch"
                raise compiler_cache.BuildError(f"{name}:{line}: Error: {cause}; {advice}")


def undefined(report: str) -> list[str]:
    return [elf or mach_o for elf, mach_o in _UNDEFINED.findall(report)]


def located(
    report: str,
    origins: Mapping[str, Path],
    texts: Mapping[str, str],
    expected: Sequence[Expected],
    advice: str,
) -> InputError:
    blame = expected[0].path
    if names := undefined(report):
        return InputError(
            f"{names[0]} is called but defined nowhere; add its file with --source, or its library "
            "with LDFLAGS",
            blame,
        )
    first = _ERROR.search(report)
    if first is None:
        given = "".join(map(compiler_cache.as_named, ("FC", "FFLAGS", "LDFLAGS"))).replace(
            " as ", ", with "
        )
        return InputError(f"the Fortran compiler failed{given}: {report[:2000]}", blame)
    name, line = first[1], int(first[2])
    cause = re.sub(r" at \(1\)| \[-W[\w=-]*\]", "", first[3])
    if name not in origins:
        statement = "".join(texts.get(name, "").split("\n")[line - 1 : line]).lower()
        for routine in expected:
            if re.search(rf"(?:call|only:) {routine.name.lower()}\b", statement):
                return routine.error(cause)
    if _UNDECLARED.search(cause):
        cause = f"{cause.partition('; did you mean')[0]}. {advice}"
    return InputError(cause, origins[name], line) if name in origins else InputError(cause, blame)
