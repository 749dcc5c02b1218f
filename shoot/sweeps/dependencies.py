"""What a problem reads from outside: files, the lists of folders, and environment variables.

Each has a name that holds on any machine: `$NAME` for a variable, `./path` for a path from the
working folder, and otherwise a path from the problem's folder.
"""

from __future__ import annotations

import contextlib
import hashlib
import importlib.util
import os
import sys
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from types import FrameType
from typing import Any

from .state import is_installed, is_users

ABSENT = "absent"
_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/share/zoneinfo/")
_EVENTS = {"open", "stat", "os.listdir", "os.scandir", "ctypes.dlopen", "sqlite3.connect"}
_BUILDER = "shoot.symbolic.codegen.compiler_cache"
# These modules of ours open files only on a problem's behalf.
_READERS = ("shoot.formats.files", "shoot.problem.load", "shoot.problem.fortran.source")


@dataclass(frozen=True)
class Places:
    root: Path  # the problem's folder
    cwd: Path
    table: str = ""  # the stem of the sweep's own outputs, which no list of a folder counts

    def name(self, path: str) -> str:
        if os.path.isabs(path):
            name = os.path.relpath(path, self.root)
            return f"../{self.root.name}/{name}" if name.startswith("$") else name
        return f"./{os.path.normpath(path)}"

    def path(self, name: str) -> Path:
        return Path(os.path.normpath((self.cwd if name.startswith("./") else self.root) / name))

    def listed(self, folder: Path) -> list[Path]:
        return sorted(
            path
            for path in folder.iterdir()
            if not path.name.startswith((".", "__pycache__")) and path.stem != self.table
        )

    def digest(self, name: str) -> str:
        if name.startswith("$"):
            value = os.environ.get(name[1:])
            return ABSENT if value is None else digest_of(os.fsencode(value))
        with contextlib.suppress(OSError, ValueError):
            if (path := self.path(name)).is_dir():
                return digest_of(repr([entry.name for entry in self.listed(path)]).encode())
            if path.is_file():
                with path.open("rb") as stream:
                    return hashlib.file_digest(stream, "sha256").hexdigest()
        return ABSENT


def digest_of(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


class Watch:
    """Notes what the user's code reads in this process, from now until the process ends."""

    def __init__(self, places: Places, copies: Path | None) -> None:
        self.places = places  # as they are in this process
        self.copies = copies  # the folder that stands for the caller's disk, if one does
        self.reads: dict[str, str] = {}
        self._versions: dict[str, Any] = {}
        self._written: set[str] = set()
        self._inside = threading.local()
        sys.addaudithook(self._audit)
        if copies:
            self._watch_lookups(copies)
        get = type(os.environ).__getitem__

        def noting(environ: Any, key: str) -> Any:
            if environ is os.environ and not self._is_busy():
                with self._busy():
                    if _asks_for_variable(sys._getframe(1)):
                        self.reads.setdefault(f"${key}", self.places.digest(f"${key}"))
            return get(environ, key)

        type(os.environ).__getitem__ = noting  # type: ignore[method-assign]

    def _is_busy(self) -> bool:
        return getattr(self._inside, "busy", False)

    @contextlib.contextmanager
    def _busy(self) -> Iterator[None]:
        """Noting one read makes others, as when `sysconfig` looks at the environment."""
        self._inside.busy = True
        try:
            yield
        finally:
            self._inside.busy = False

    def _watch_lookups(self, copies: Path) -> None:
        """A file that has not been sent may be looked for, and then never opened."""
        stat = os.stat

        def noting(path: Any, **options: Any) -> os.stat_result:
            try:
                return stat(path, **options)
            except FileNotFoundError:
                if Path(os.path.abspath(os.fsdecode(path))).is_relative_to(copies):
                    self._audit("stat", (path,))
                raise

        os.stat = noting

    def _audit(self, event: str, args: tuple[Any, ...]) -> None:
        if event not in _EVENTS or isinstance(args[0], int) or self._is_busy():
            return
        with self._busy():
            if _is_for_user(sys._getframe(1), event):
                flags = args[2] if event == "open" else 0
                self._note(os.fsdecode(args[0] or "."), bool(flags & (os.O_WRONLY | os.O_CREAT)))

    def _note(self, path: str, writes: bool) -> None:
        if "__pycache__" in path:
            try:
                path = importlib.util.source_from_cache(path)
            except ValueError:
                return
        whole = os.path.abspath(path)
        if is_installed(whole) or whole.startswith(_SYSTEM):
            return
        if writes:
            self._written.add(whole)
            self.reads.pop(self.places.name(path), None)
        if whole in self._written:
            return
        version = None
        with contextlib.suppress(OSError, ValueError):
            status = os.stat(whole)
            version = status.st_mtime_ns, status.st_size
        if self._versions.get(whole, ()) == version:
            return
        self._versions[whole] = version
        if os.getcwd() != str(self.places.cwd):
            path = whole
        places = self.places
        if self.copies and not Path(whole).is_relative_to(self.copies):
            places = Places("/" / places.root.relative_to(self.copies), places.cwd, places.table)
        name = places.name(path)
        self.reads[name] = places.digest(name)


def on_compiling(notify: Callable[[], None]) -> None:
    """Call this whenever the package starts a compiler, from now until the process ends."""

    def audit(event: str, args: tuple[Any, ...]) -> None:
        frame: FrameType | None = sys._getframe(1) if event == "subprocess.Popen" else None
        while frame is not None and _module(frame) == "subprocess":
            frame = frame.f_back
        if frame is not None and _module(frame) == _BUILDER:
            notify()

    sys.addaudithook(audit)


def _module(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


def _is_user(frame: FrameType) -> bool:
    file = frame.f_code.co_filename
    return not is_installed(file) and is_users(_module(frame))


def _is_for_user(frame: FrameType | None, event: str) -> bool:
    if frame and event != "open" and "importlib" in _module(frame):
        return False
    while frame is not None and _module(frame) != "linecache":
        if _module(frame) in _READERS or _is_user(frame):
            return True
        frame = frame.f_back
    return False


def _asks_for_variable(frame: FrameType | None) -> bool:
    """The variables that a library reads for itself do not count."""
    while frame is not None and _module(frame).startswith(("os", "collections", "shoot.symbolic")):
        if _module(frame) == _BUILDER:
            return False
        frame = frame.f_back
    return frame is not None and _is_user(frame)
