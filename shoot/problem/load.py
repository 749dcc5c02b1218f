"""Finds a problem file, and imports a Python one."""

from __future__ import annotations

import contextlib
import functools
import importlib.machinery
import importlib.util
import inspect
import linecache
import os
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import field
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from ..errors import InputError
from ..records import frozen
from . import samples
from .user_errors import describe, location

SIGNATURES = {
    "InitPar": "mode, z, lam, defs",
    "Control": "lam, t, x, p, defs",
    "Dynamics": "lam, t, x, p, u, defs",
    "StateDynamics": "lam, t, x, u, defs",
    "RunningCost": "lam, t, x, u, defs",
    "Switch": "lam, t, x, p, defs",
    "SwitchDot": "lam, t, x, p, defs",
    "SingularControl": "lam, t, x, p, defs",
    "ControlBounds": "defs",
    "Boundary": "lam, t, x, p, defs",
    "Admissible": "lam, z, defs",
}
FORTRAN_EXTENSIONS = (".f90", ".f95", ".f03", ".f08", ".f", ".for")

_importing = threading.RLock()  # sys.path and sys.modules belong to the whole process


@frozen
class PythonSource:
    """A problem's routines, by name."""

    routines: dict[str, Callable[..., Any]]
    file: str | None = None
    labels: dict[str, Any] = field(default_factory=dict)
    others: tuple[str, ...] = ()  # the other names that it defines
    aliases: dict[str, str] = field(default_factory=dict)  # the user's names, where they differ

    def called(self, name: str) -> str:
        return self.aliases.get(name, name)

    def error(self, name: str, cause: str) -> InputError:
        file, line = location(self.routines[name])
        return InputError(f"{self.called(name)} {cause}", file or self.file, line)

    def missing(self, signature: str) -> InputError:
        import difflib

        close = difflib.get_close_matches(signature.partition("(")[0], self.others, 1)
        hint = f"; is {close[0]} a misspelling?" if close else ""
        return InputError(f"the problem must define {signature}{hint}", self.file)


def find(problem: Any, folder: Path | None) -> Any:
    """The file that `problem` names, or the one in `folder`; an object is returned as it is."""
    if problem is None:
        if folder is None:
            raise InputError("settings built in Python need a problem: a module, object or file")
        return _only_problem_in(folder)
    if isinstance(problem, list | tuple):
        paths = [Path(item) for item in problem]
        if not paths or not all(map(is_fortran, paths)):
            raise InputError("added sources and their problem file must all be Fortran files")
        return paths
    if not isinstance(problem, str | os.PathLike):
        return problem
    path = Path(problem)
    if path.is_file():
        return path
    if str(problem) in samples.names():
        return _only_problem_in(samples.folder() / str(problem))
    if path.is_dir():
        return _only_problem_in(path)
    raise InputError(
        f"no such problem file; give a path, or one of the samples {', '.join(samples.names())}",
        path,
    )


def _only_problem_in(folder: Path) -> Path:
    files = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    for ending in (".py", *FORTRAN_EXTENSIONS):
        found = [path for path in files if path.name.lower().endswith(f"funs{ending}")]
        if len(found) == 1:
            return found[0]
        if found:
            names = ", ".join(path.name for path in found)
            raise InputError(f"several problem files; choose with --problem among {names}", folder)
    raise InputError(
        "no problem file (*Funs.py, *Funs.f90 or *Funs.f) is here; give one with --problem, "
        f"or name one of the samples {', '.join(samples.names())}",
        folder,
    )


def is_fortran(problem: Any) -> bool:
    return isinstance(problem, Path) and problem.suffix.lower() in FORTRAN_EXTENSIONS


class _SourceLoader(importlib.machinery.SourceFileLoader):
    """Always reads the source: a .pyc file cannot see two edits within one second."""

    def get_code(self, fullname: str) -> CodeType:
        linecache.cache.pop(self.path, None)
        return _compile(self.get_data(self.path), self.path)


@functools.lru_cache(maxsize=32)
def _compile(source: bytes, file: str) -> CodeType:
    return compile(source, file, "exec", dont_inherit=True)


@contextlib.contextmanager
def _importing_from(folder: str) -> Iterator[None]:
    """Make the modules in this folder importable, afresh, and forget them afterwards."""
    loaders = (
        (importlib.machinery.ExtensionFileLoader, importlib.machinery.EXTENSION_SUFFIXES),
        (_SourceLoader, [".py"]),
    )

    def finder(path: str) -> importlib.machinery.FileFinder:
        if os.path.abspath(path) != folder and not _is_package_in(path, folder):
            raise ImportError
        return importlib.machinery.FileFinder(path, *loaders)

    with _importing:
        known = set(sys.modules)
        sys.path.insert(0, folder)
        sys.path_hooks.insert(0, finder)
        sys.path_importer_cache.pop(folder, None)
        try:
            yield
        finally:
            sys.path.remove(folder)
            sys.path_hooks.remove(finder)
            for name in set(sys.modules) - known:
                if isinstance(getattr(sys.modules[name], "__loader__", None), _SourceLoader):
                    del sys.modules[name]
            for path in [p for p in sys.path_importer_cache if _is_package_in(p, folder)]:
                del sys.path_importer_cache[path]


def _is_package_in(path: str, folder: str) -> bool:
    """Whether an import through `folder` leads here; a virtual environment in it does not count."""
    if not (path + os.sep).startswith(folder + os.sep):
        return False
    parts = Path(path).relative_to(folder).parts
    return all(part.isidentifier() for part in parts) and not set(parts[:1]) & _OWN_PACKAGES


_OWN_PACKAGES = {"shoot", "simplicial", "tfmin"}


def import_file(path: Path) -> ModuleType:
    """Run a problem file, and return it as a module."""
    file = os.path.abspath(path)
    module = ModuleType(f"_problem_{os.urandom(4).hex()}")
    module.__file__ = file
    try:
        with _importing_from(os.path.dirname(file)):
            code = _SourceLoader(module.__name__, file).get_code(module.__name__)
            sys.modules[module.__name__] = module  # dataclasses look their module up
            try:
                exec(code, vars(module))
            finally:
                del sys.modules[module.__name__]
    except (Exception, SystemExit) as error:
        raise describe(error, "importing the problem file", file) from None
    return module


def _plainly_takes(routine: Any, count: int) -> bool:
    """A quick test that most routines pass; `inspect` takes far longer."""
    if type(routine) is not FunctionType or vars(routine):
        return False
    return routine.__code__.co_argcount == count and not routine.__code__.co_kwonlyargcount


def python_source(problem: Any, signatures: Mapping[str, str] = SIGNATURES) -> PythonSource:
    """The routines of a file, module, object or mapping."""
    if isinstance(problem, PythonSource):
        return problem
    if isinstance(problem, Path):
        problem = import_file(problem)
    names = list(problem) if isinstance(problem, Mapping) else dir(problem)

    def get(name: str) -> Any:
        return problem.get(name) if isinstance(problem, Mapping) else getattr(problem, name, None)

    routines = {name: get(name) for name in signatures if get(name) is not None}
    labels = get("LABELS")
    source = PythonSource(
        routines,
        get("__file__"),
        dict(labels) if isinstance(labels, Mapping) else {},
        tuple(name for name in names if name not in signatures),
    )
    for name, routine in routines.items():
        if _plainly_takes(routine, signatures[name].count(",") + 1):
            continue
        try:
            inspect.signature(routine).bind(*signatures[name].split(","))
        except TypeError:
            raise source.error(name, f"must be a function of ({signatures[name]})") from None
        except ValueError:
            pass  # a compiled function may have no signature to check
    return source
