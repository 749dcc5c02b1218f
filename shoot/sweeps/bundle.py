"""A problem packed to travel: what it is in the caller's memory, and the files that it names."""

from __future__ import annotations

import ast
import contextlib
import linecache
import os
import pickle
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..problem import load
from .dependencies import Places, digest_of
from .state import State, is_installed, is_users

_MAX_BYTES = 256 * 2**20
# Libraries read these formats in compiled code, where no opening of a file can be seen.
_UNSEEN = (".h5", ".hdf5", ".hdf", ".nc", ".mat", ".bsp", ".tls", ".tpc", ".parquet", ".feather")


@dataclass(frozen=True)
class Bundle:
    places: Places
    search_path: tuple[str, ...]
    sources: tuple[str, ...] = ()  # the files to load; the problem file is the last
    pickled: bytes = b""  # the routines if no file is given, and the modules already imported
    code: dict[str, list[str]] = field(default_factory=dict)  # their lines, by file
    # Files and variables under their names in `reads`, for a worker that does not see the same.
    contents: dict[str, bytes] = field(default_factory=dict)

    def carrying(self, names: Iterable[str]) -> Bundle:
        contents = dict(self.contents)
        for name in names:
            if name.startswith("$"):
                if name[1:] in os.environ:
                    contents[name] = os.fsencode(os.environ[name[1:]])
                continue
            path = self.places.path(name)
            with contextlib.suppress(OSError, ValueError):
                for file in self.places.listed(path) if path.is_dir() else [path]:
                    if file.is_file() and file.stat().st_size <= _MAX_BYTES:
                        key = name if file == path else self.places.name(str(file))
                        contents.setdefault(key, file.read_bytes())
        return replace(self, contents=contents)

    def settle(self, folder: Path) -> Places:
        """Move this process into the caller's folders, or else into copies under `folder`."""
        places, search_path = self.places, list(self.search_path)
        files = {name: data for name, data in self.contents.items() if not name.startswith("$")}
        for name in self.contents.keys() - files.keys():
            os.environ[name[1:]] = os.fsdecode(self.contents[name])
        if not places.cwd.is_dir() or any(places.digest(n) != digest_of(files[n]) for n in files):
            folder.mkdir(mode=0o700)
            root, cwd = (folder / path.relative_to("/") for path in (places.root, places.cwd))
            places = Places(root, cwd, places.table)
            search_path[:0] = [f"{folder}{path}" for path in search_path]
            cwd.mkdir(parents=True)
            for name, data in files.items():
                places.path(name).parent.mkdir(parents=True, exist_ok=True)
                places.path(name).write_bytes(data)
        os.chdir(places.cwd)
        sys.path[:0] = search_path
        for file, lines in self.code.items():
            linecache.cache[file] = 0, None, lines, file
        return places

    def unpack(self, places: Places, load_python: Callable[[Path], Any]) -> Any:
        """The problem, as a study takes it."""
        routines, modules = pickle.loads(self.pickled) if self.pickled else (None, {})
        sys.modules.update(modules)
        if not self.sources:
            return routines
        paths = [places.path(name) for name in self.sources]
        if not load.is_fortran(paths[-1]):
            return load_python(paths[-1])
        from ..problem.fortran.problem import compile_problem

        return compile_problem(paths)


@dataclass(frozen=True)
class Packed:
    """A bundle, and what tells its problem from any other."""

    bundle: Bundle
    files: dict[str, bytes]  # those in the problem's folder that its text names
    named: list[str]  # the other files that it may read, unseen, through compiled code
    state: State | None  # what it takes from the caller's memory
    flags: str  # of the Fortran compiler


def _texts(data: bytes) -> set[str]:
    return set(map(os.fsdecode, re.findall(rb"""["']([^"'\n\0]{1,200})["']""", data)))


def _imports(path: Path, data: bytes) -> Iterator[tuple[int, list[str]]]:
    if path.suffix != ".py":
        return
    with contextlib.suppress(SyntaxError, ValueError):  # the worker reports it, with its line
        for node in ast.walk(ast.parse(data)):
            if isinstance(node, ast.Import | ast.ImportFrom):
                level, module = getattr(node, "level", 0), getattr(node, "module", None) or ""
                for alias in node.names:
                    yield level, list(filter(None, f"{module}.{alias.name}".split(".")))


def _references(path: Path, data: bytes, root: Path) -> Iterator[Path]:
    for name in _texts(data):
        yield from (base / name for base in (path.parent, root))
    for level, parts in _imports(path, data):
        place = path.parents[level - 1] if level else root
        for part in parts:
            place /= part
            yield from (place.with_suffix(".py"), place / "__init__.py")


def _is_code(path: Path) -> bool:
    return path.suffix in (".py", ".h", ".inc") or load.is_fortran(path)


def files_named(paths: list[Path], root: Path, table: Path | None) -> dict[str, bytes]:
    """These files, and those under `root` that they import or name, by path from there."""
    files: dict[str, bytes] = {}
    waiting = list(paths)
    while waiting:
        path = Path(os.path.normpath(waiting.pop()))
        with contextlib.suppress(OSError, ValueError):
            if path.is_file() and (name := str(path.relative_to(root))) not in files:
                if path.stat().st_size > _MAX_BYTES or path == table:
                    continue
                files[name] = path.read_bytes()
                if _is_code(path):
                    waiting += _references(path, files[name], root)
    return dict(sorted(files.items()))


def _others_named(texts: set[str], places: Places, table: Path | None) -> set[str]:
    """The files that a text names, alone or after another that names a folder."""
    found = set()
    for base in ("", str(places.root)):
        folders = [text for text in texts if text.strip("./") and os.path.isdir(Path(base, text))]
        for folder in ("", *folders):
            paths = (os.path.join(base, folder, text) for text in texts)
            found |= {places.name(path) for path in paths if os.path.isfile(path)}
    return {name for name in found if places.path(name) != table}


def _loaded(names: Iterable[str]) -> dict[str, Any]:
    """The user's modules in these packages that an import would take from memory."""
    tops = {name.partition(".")[0] for name in names} - {"__main__"}
    return {
        name: module
        for name, module in sorted(sys.modules.copy().items())
        if name.partition(".")[0] in tops and is_users(name)
    }


def _packages_of(source: Any) -> set[str]:
    """A problem that has been installed is the user's all the same."""
    names = [getattr(routine, "__module__", None) or "" for routine in source.routines.values()]
    tops = {name.partition(".")[0] for name in names}
    return tops - {"", "shoot", "numpy", "scipy", *sys.stdlib_module_names}


def pack(source: Any, table: Path | None = None) -> Packed:
    table = table and Path(os.path.abspath(table))
    routines, paths, root = None, [], Path.cwd()
    if isinstance(source, Path | list):
        given = source if isinstance(source, list) else [source]
        paths = [Path(os.path.abspath(path)) for path in given]
        root = Path(os.path.commonpath([path.parent for path in paths]))
    else:
        routines = load.python_source(source)
        root = Path(os.path.abspath(routines.file)).parent if routines.file else root
    places = Places(root, Path.cwd(), table.stem if table else "")
    fortran, build_flags, used = any(map(load.is_fortran, paths)), "", paths
    if fortran:
        from ..problem.fortran import flags
        from ..problem.fortran.problem import sources_of

        build_flags = flags.identity()
        with contextlib.suppress(InputError):  # the worker reports it, if it matters
            used = sources_of(paths)
    files = files_named(used, root, table)
    code = {root / name: data for name, data in files.items() if _is_code(Path(name))}
    texts = {text for data in code.values() for text in _texts(data)}
    imports = {parts[0] for item in code.items() for _, parts in _imports(*item) if parts}
    search_path = (os.path.abspath(path) for path in sys.path)
    bundle = Bundle(
        places,
        tuple(path for path in search_path if not is_installed(os.path.join(path, ""))),
        tuple(str(path.relative_to(root)) for path in paths),
        contents=files,
    )
    state = None
    if routines or _loaded(imports):
        packages = _packages_of(routines) if routines else ()
        while state is None or not state.imports <= imports:
            imports |= state.imports if state else set()
            state = State((routines and routines.routines, _loaded(imports)), packages)
        try:
            pickled = state.pickled((routines, _loaded(imports)))
        except Exception as error:
            raise InputError(
                f"the problem cannot be sent to workers ({error}); give a file"
            ) from None
        lines = {file: linecache.getlines(file) for file in state.code_files}
        bundle = replace(bundle, pickled=pickled, code={f: t for f, t in lines.items() if t})
        texts |= state.texts
    others = _others_named(texts, places, table) - files.keys()
    named = sorted(name for name in others if fortran or name.lower().endswith(_UNSEEN))
    variables = ["$FFLAGS", "$LDFLAGS"] if fortran else []
    return Packed(bundle.carrying([*named, *variables]), files, named, state, build_flags)
