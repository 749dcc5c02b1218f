"""Runs a compiler, and keeps its libraries in a private cache.

A library's name is a hash of all that went into it: the sources, the compiler, its flags and the
processor. A changed input therefore has another name, and nothing in the cache can be stale.
"""

from __future__ import annotations

import contextlib
import ctypes
import functools
import hashlib
import os
import platform
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

import platformdirs

from .elapsed import waiting

IS_LINUX = platform.system() == "Linux"
NATIVE = "-mcpu=native" if platform.machine() in ("arm64", "aarch64") else "-march=native"
_C_FLAGS = ["-O2", "-shared", "-fPIC", "-fno-math-errno", "-fno-trapping-math", "-w"]
# Tried in turn, then none. Intel's own tuning parks doubles in integer registers, slowly.
_TUNINGS = [[NATIVE, "-mtune=generic"], [NATIVE]] if platform.machine() == "x86_64" else [[NATIVE]]
_MOST_BYTES = 256 * 2**20  # of the cache: some thousands of libraries
_LIBRARY = re.compile(r"[0-9a-f]{40}\.so")  # no other file in the cache's folder is ours to delete


class BuildError(Exception):
    """There is no compiler, or it failed; the text says which."""


def find_compiler(variable: str, names: Iterable[str]) -> list[str] | None:
    """The command that the environment variable gives, else the first of `names` installed."""
    setting = os.environ.get(variable, "").strip()
    try:
        commands = [[setting] if shutil.which(setting) else shlex.split(setting)]
    except ValueError:
        return None
    for command in commands if setting else [[name] for name in names]:
        if path := shutil.which(command[0]):
            return [os.path.abspath(path), *command[1:]]
    return None


def as_named(variable: str) -> str:
    return f" as {variable}={os.environ[variable]}" if os.environ.get(variable) else ""


def run_compiler(command: list[str], folder: Path) -> str:
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            env=os.environ | {"LC_ALL": "C"},
        )
    except OSError as error:
        raise BuildError(f"{command[0]} cannot be run: {error.strerror}") from None
    if done.returncode:
        raise BuildError(
            done.stderr.strip() or f"{command[0]} failed with status {done.returncode}"
        )
    return done.stdout


@functools.cache
def _processor() -> str:
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as stream:
        first = stream.read(2**14).partition("\n\n")[0].splitlines()
        keys = ("model", "flags", "Features", "CPU part")
        return "\n".join(line for line in first if line.startswith(keys))
    return platform.processor() + platform.node()


def _cache_folder() -> Path | None:
    """The cache, unless it cannot be made, cannot run code, or others could put code in it."""
    folder = Path(
        os.environ.get("SHOOT_CACHE_DIR") or platformdirs.user_cache_path("indirect-shooting")
    )
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
        if os.statvfs(folder).f_flag & getattr(os, "ST_NOEXEC", 0):
            return None
    except OSError:
        return None
    return (
        folder.absolute() if status.st_uid == os.getuid() and not status.st_mode & 0o022 else None
    )


def _is_whole(path: Path) -> bool:
    """A library ends with the hash of the rest: loading a cut one would crash the process."""
    try:
        data = path.read_bytes()
    except OSError:
        return False
    return hashlib.sha256(data[:-32]).digest() == data[-32:]


def load(compiler: list[str], inputs: Iterable[bytes], make: Callable[[Path], Path]) -> ctypes.CDLL:
    """The library that `make` builds in the folder that it is given, from the cache if there."""
    status = os.stat(compiler[0])
    digest = hashlib.sha256(
        repr((compiler, status.st_size, status.st_mtime, _processor())).encode()
    )
    for data in inputs:
        digest.update(hashlib.sha256(data).digest())
    name = digest.hexdigest()[:40] + ".so"
    cache = _cache_folder()
    if cache is not None and _is_whole(cache / name):
        with contextlib.suppress(OSError):
            library = ctypes.CDLL(str(cache / name))
            with contextlib.suppress(OSError):
                os.utime(cache / name)
            return library
    if cache is not None:
        with contextlib.suppress(OSError):  # as when a policy bars code there, or the disk is full
            return _build(make, name, cache)
    try:
        return _build(make, name, None)
    except OSError as error:
        raise BuildError(f"the library cannot be built or loaded: {error}") from None


def _build(make: Callable[[Path], Path], name: str, cache: Path | None) -> ctypes.CDLL:
    """In the cache, or else in the temporary folder."""
    with tempfile.TemporaryDirectory(dir=cache) as folder, waiting("compiling the problem"):
        built = make(Path(folder)).rename(Path(folder, name))
        data = built.read_bytes()
        built.write_bytes(data + hashlib.sha256(data).digest())
        library = ctypes.CDLL(str(built))
        if cache is not None:
            with contextlib.suppress(OSError):
                built.replace(cache / name)  # atomic, so concurrent runs are safe
                _trim(cache)
        return library


def _trim(cache: Path) -> None:
    """Delete the libraries that were used longest ago, beyond the cache's size."""
    files = [(file.stat(), file) for file in cache.iterdir() if _LIBRARY.fullmatch(file.name)]
    total = 0
    for status, file in sorted(files, key=lambda pair: -pair[0].st_mtime):
        if total > _MOST_BYTES:
            file.unlink(missing_ok=True)
        total += status.st_size


def load_c(key: bytes, source: Callable[[], str]) -> ctypes.CDLL:
    """The library of a C source, which is asked for only if none is cached under its key."""
    slot = _slot(key, *map(os.environ.get, ("CC", "PATH", "SHOOT_CACHE_DIR")))
    if slot:
        return slot[0]
    compiler = find_compiler("CC", ("cc", "gcc", "clang"))
    if compiler is None:
        raise BuildError(
            f"no C compiler was found{as_named('CC')} (install gcc or clang, or set CC)"
        )

    def make(folder: Path) -> Path:
        (folder / "problem.c").write_text(source())
        command = [*compiler, *_C_FLAGS, "problem.c", "-o", "problem.so", "-lm"]
        for tuning in _TUNINGS:
            with contextlib.suppress(BuildError):
                run_compiler([*command, *tuning], folder)
                break
        else:
            run_compiler(command, folder)
        return folder / "problem.so"

    slot.append(load(compiler, [key, repr((_C_FLAGS, _TUNINGS)).encode()], make))
    return slot[0]


@functools.lru_cache(maxsize=64)
def _slot(*key: object) -> list[ctypes.CDLL]:
    """Where a library is kept once loaded, so a process without a cache compiles only once."""
    return []


def address(library: ctypes.CDLL, name: str) -> int:
    return ctypes.cast(library[name], ctypes.c_void_p).value or 0
