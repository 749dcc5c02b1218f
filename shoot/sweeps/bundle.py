"""A problem packed to travel: its file, and the files beside it that it imports or names."""

from __future__ import annotations

import ast
import contextlib
import os
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

from ..errors import InputError
from ..problem import load

_MAX_BYTES = 256 * 2**20


@dataclass(frozen=True)
class Bundle:
    files: dict[str, bytes] = field(default_factory=dict)  # by path within the problem's folder
    sources: tuple[str, ...] = ()  # those to load; the problem file is the last
    pickled: bytes = b""  # an object, in place of files
    search_path: tuple[str, ...] = ()  # where the modules that the object refers to may be

    def unpack(self, folder: Path) -> Any:
        """What shoot.problem.backends.run takes."""
        if self.pickled:
            import cloudpickle

            sys.path += self.search_path
            return load.python_source(cloudpickle.loads(self.pickled))
        for name, data in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(data)
        paths = [folder / name for name in self.sources]
        if not load.is_fortran(paths[-1]):
            return load.python_source(paths[-1])
        from ..problem.fortran.problem import compile_problem

        return compile_problem(paths)


def _references(path: Path, data: bytes, root: Path) -> Iterator[Path]:
    for name in re.findall(rb"""["']([^"'\n\0]{1,200})["']""", data):
        yield from (base / os.fsdecode(name) for base in (path.parent, root))
    if path.suffix != ".py":
        return
    with contextlib.suppress(SyntaxError, ValueError):  # the worker reports it, with its line
        for node in ast.walk(ast.parse(data)):
            if not isinstance(node, ast.Import | ast.ImportFrom):
                continue
            level, module = getattr(node, "level", 0), getattr(node, "module", None) or ""
            for alias in node.names:
                place = path.parents[level - 1] if level else root
                for part in filter(None, f"{module}.{alias.name}".split(".")):
                    place /= part
                    yield from (place.with_suffix(".py"), place / "__init__.py")


def pack(source: Any) -> Bundle:
    if (
        isinstance(source, ModuleType)
        and source.__name__ != "__main__"
        and hasattr(source, "__file__")
    ):
        source = Path(str(source.__file__))
    if not isinstance(source, Path | list):
        import cloudpickle

        try:
            return Bundle(pickled=cloudpickle.dumps(source), search_path=tuple(sys.path))
        except Exception as error:
            raise InputError(
                f"the problem cannot be sent to workers ({error}); give a file"
            ) from None
    paths = [Path(os.path.abspath(p)) for p in (source if isinstance(source, list) else [source])]
    root = Path(os.path.commonpath([path.parent for path in paths]))
    files: dict[str, bytes] = {}
    waiting = list(paths)
    while waiting:
        path = Path(os.path.normpath(waiting.pop()))
        with contextlib.suppress(OSError, ValueError):
            if path.is_file() and (name := str(path.relative_to(root))) not in files:
                if path.stat().st_size > _MAX_BYTES:
                    continue
                files[name] = path.read_bytes()
                if path.suffix in (".py", ".h", ".inc") or load.is_fortran(path):
                    waiting += _references(path, files[name], root)
    return Bundle(dict(sorted(files.items())), tuple(str(p.relative_to(root)) for p in paths))
