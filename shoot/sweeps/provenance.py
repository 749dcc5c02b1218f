"""What each row of a table was computed from, so that no stale row is ever kept."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from ..errors import InputError
from ..formats import sweep_table as tables
from ..formats.sweep_table import Row
from ..problem import load
from .bundle import Packed, files_named
from .cases import Grid
from .dependencies import digest_of
from .state import State
from .worker import Job

_DIGITS = 16
_CHANGED = "the input files, the problem, what it reads or the sweep's options have changed"


class Ledger:
    def __init__(self, job: Job, packed: Packed, grid: Grid) -> None:
        self.packed, self.places = packed, packed.bundle.places
        self._inputs, options = job.study.identity
        self._plan = grid.vary, grid.starts.tolist(), job.warm, *options
        self._known = self._hash(packed.files), packed.state and packed.state.digest
        self._flags = [packed.flags] if packed.flags else []
        self._digests = {name: digest_of(data) for name, data in packed.bundle.contents.items()}
        self._names = set(packed.named)  # all that has been read, beyond `packed.files`
        self._first_format: dict[str, bytes] | None = None  # the files that such a table covers

    def _hash(self, files: dict[str, bytes]) -> str:
        return digest_of(repr((self._inputs, (files, b""), *self._plan)).encode())[:_DIGITS]

    def _digest(self, name: str) -> str:
        """As it was when this sweep first met it."""
        if name not in self._digests:
            self._digests[name] = self.places.digest(name)
        return self._digests[name]

    def differing(self, reads: Mapping[str, str]) -> list[str]:
        """Those of a worker's reads that are not what they are here."""
        return sorted(name for name, digest in reads.items() if digest != self._digest(name))

    def add(self, reads: Iterable[str]) -> None:
        self._names |= set(reads) - self.packed.files.keys()

    def stamp(self, names: Iterable[str] | None = None) -> str:
        """The cell `inputs` of a row."""
        names = sorted(self._names if names is None else names)
        text = repr((self._known, *self._flags, [(name, self._digest(name)) for name in names]))
        return tables.stamp(digest_of(text.encode())[:_DIGITS], names)

    def resumed(self, path: Path, columns: list[str], source: Any) -> dict[int, Row]:
        """The rows that an earlier run of this very sweep has left, by case."""
        if not path.exists() or not path.stat().st_size:
            return {}
        found, rows = tables.read(path)
        if found != columns:
            raise _refusal(path, _CHANGED)
        state = self.packed.state
        if rows and state and state.opaque:
            kind = type(state.opaque[0]).__name__
            raise _refusal(path, f"the problem holds a {kind}, in which a change cannot be seen")
        for cell in {row["inputs"] for row in rows}:
            version, fingerprint, names = tables.parse_stamp(cell)
            if version == 1:
                self._first_format = self._files_of(source, path)
                if fingerprint != self._hash(self._first_format):
                    raise _refusal(path, _CHANGED)
            elif cell != self.stamp(names) or not set(self.packed.named) <= set(names):
                raise _refusal(path, _CHANGED)
            self.add(names)
        return {row["case"]: row for row in rows}

    def _files_of(self, source: Any, path: Path) -> dict[str, bytes]:
        """Format 1 knew a problem by its files alone, so it must be just what they hold."""
        state = self.packed.state
        if self._flags:
            raise _refusal(path, "format 1 was computed without FFLAGS and LDFLAGS")
        if state is None:
            return self.packed.files
        if isinstance(source, ModuleType) and source.__name__ != "__main__":
            file = Path(os.path.abspath(getattr(source, "__file__", "")))
            if file.is_file() and len(state.modules) <= 1:
                anew = State((load.python_source(file).routines, {}))
                if anew.digest == state.digest:
                    return files_named([file], file.parent, None)
        raise _refusal(path, "format 1 does not record what the problem holds in memory")

    def confirm(self, path: Path, reads: Iterable[str]) -> None:
        """Refuse the kept rows if the problem now reads something that they do not record."""
        if self._first_format is None:
            if set(reads) - self._names - self.packed.files.keys():
                raise _refusal(path, _CHANGED)
            return
        covered = {name: digest_of(data) for name, data in self._first_format.items()}
        for name in sorted({*reads, *self.packed.named}):
            if covered.get(name.removeprefix("./")) != self._digest(name):
                raise _refusal(path, f"format 1 does not record {name}, which the problem reads")
        self.add(reads)


def _refusal(path: Path, cause: str) -> InputError:
    return InputError(
        f"this table cannot be resumed, as {cause}; choose another table, or delete this one", path
    )
