"""Turns ffun, ufun and b2fun into a problem that Shoot's core runs."""

from __future__ import annotations

import functools
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from shoot.errors import InputError
from shoot.problem import describe, flatten, load, samples
from shoot.problem.load import PythonSource

from . import orbit
from .defs import Settings
from .source import Source

SIGNATURES = {"ffun": "t, x, u, par", "ufun": "t, x, p, par", "b2fun": "y, par"}


def find(problem: Any, folder: Path | None) -> Source:
    """By default: the one problem in TfMin's form beside the input, or else the transfer."""
    if problem is None:
        problem = (folder and _python_file_in(folder)) or orbit
    elif isinstance(problem, str | os.PathLike):
        path = Path(problem)
        if not path.exists() and str(problem) in (*samples.names(), "transfer"):
            path = samples.folder() / path
        problem = orbit if str(problem) == "transfer" and not path.exists() else path
    if isinstance(problem, Path):
        if problem.is_dir() and (file := _python_file_in(problem)):
            problem = file
        if not problem.exists():
            raise InputError("no such problem file or folder", problem)
        if problem.is_dir() or load.is_fortran(problem):
            from .fortran import fortran_source

            return fortran_source(problem if problem.is_dir() else problem.parent)
        problem = load.import_file(problem)
    user = load.python_source(problem, SIGNATURES)
    for name, signature in SIGNATURES.items():
        if name not in user.routines:
            raise user.missing(f"{name}({signature})")
    sizes = (getattr(problem, name, None) for name in ("N", "M", "LPAR"))
    n, m, parameters = (size if isinstance(size, int) else None for size in sizes)
    return Source(_adapted(user), n, m, parameters, is_transfer=problem is orbit)


def _python_file_in(folder: Path) -> Path | None:
    files = [f for f in sorted(folder.glob("[!.]*Funs.py")) if b"b2fun" in f.read_bytes()]
    if len(files) > 1:
        names = ", ".join(file.name for file in files)
        raise InputError(f"several problem files; choose with --problem among {names}", folder)
    return files[0] if files else None


def _adapted(user: PythonSource) -> PythonSource:
    ffun, ufun, b2fun = (user.routines[name] for name in SIGNATURES)

    def dynamics(lam: Any, t: Any, x: Any, u: Any, defs: Any) -> Any:
        return ffun(t, x, u, defs.par)

    def control(lam: Any, t: Any, x: Any, p: Any, defs: Any) -> Any:
        return ufun(t, x, p, defs.par)

    def boundary(lam: Any, t: Any, x: Any, p: Any, defs: Any) -> Any:
        return b2fun(np.concatenate([x, p]), defs.par)

    aliases = dict(zip(("StateDynamics", "Control", "Boundary"), SIGNATURES, strict=True))
    routines: dict[str, Any] = {
        name: functools.update_wrapper(
            adapter, user.routines[aliases[name]], assigned=(), updated=()
        )
        for name, adapter in zip(aliases, (dynamics, control, boundary), strict=True)
    }
    return replace(user, routines=routines, aliases=aliases)


def control_size(source: Source, settings: Settings) -> int:
    """M if the problem states it, else what ufun returns at the guess."""
    if source.m is not None:
        return source.m
    y = np.array(settings.y0)
    y[list(settings.free)] = settings.guess
    ufun = source.routines.routines["Control"].__wrapped__
    try:
        with np.errstate(all="ignore"):
            return len(list(flatten(ufun(settings.t0, *np.split(y, 2), np.array(settings.par)))))
    except Exception as error:
        raise describe(error, "ufun", source.routines.file) from None
