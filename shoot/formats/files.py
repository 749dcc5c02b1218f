"""Finding, decoding and safely writing files."""

from __future__ import annotations

import codecs
import contextlib
import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from ..errors import InputError

MAX_FILE_BYTES = 8 * 2**20

PathLike = str | os.PathLike[str]

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Zero-width characters and DOS's end mark vanish; a typographic minus becomes a plain one.
_PLAIN = {0xFEFF: None, 0x200B: None, 0x1A: None, 0x2212: "-", 0x2013: "-"}


def split_prefix(path: PathLike, extensions: Sequence[str]) -> Path:
    """The path without its extension, if that is one of `extensions`."""
    path = Path(path)
    if not path.name:
        raise InputError("this is a folder; give the prefix of the input files in it", path)
    return path.with_suffix("") if path.suffix.lower() in extensions else path


def beside(prefix: Path, ending: str) -> Path:
    """Append to the name, which may hold dots of its own."""
    return prefix.with_name(prefix.name + ending)


def find(prefix: Path, extension: str) -> Path:
    """The file with this prefix and extension, in whichever case it is spelled."""
    path = beside(prefix, extension)
    with contextlib.suppress(OSError):
        if not path.exists():
            for other in sorted(path.parent.iterdir()):
                if other.name.lower() == path.name.lower():
                    return other
    return path


def read_lines(path: Path) -> list[str]:
    """The lines of a text file in any usual encoding, with any line ends."""
    try:
        if path.exists() and not path.is_file():
            raise InputError("this is not a regular file", path)
        with path.open("rb") as stream:
            data = stream.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError("no such file; check the prefix and the folder", path) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"larger than the limit of {MAX_FILE_BYTES // 2**20} MiB", path)
    text = _decode(data)
    if text is None or "\0" in text:
        raise InputError("this is not a text file; save it as plain text", path)
    return re.split(r"\r{0,2}\n|\r", text.translate(_PLAIN))


def _decode(data: bytes) -> str | None:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data.count(0) > len(data) // 4:
        encoding = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Numbers are ASCII in every code page, so a wrong guess can only garble a label.
        return None if encoding else data.removeprefix(codecs.BOM_UTF8).decode("latin-1")


def check_writable(folder: Path) -> None:
    """Refuse before a long run, rather than after it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"cannot write here ({error.strerror}); choose another folder with --output-dir", folder
        ) from None


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream whose contents replace `path` only once they are whole."""
    partial = path.with_name(f".{os.urandom(6).hex()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as stream:
            yield stream
        partial.replace(path)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", path) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_text(path: Path, text: str) -> Path:
    with replacing(path) as stream:
        stream.write(text.encode(errors="backslashreplace"))
    return path


def write_new(contents: dict[Path, bytes]) -> list[Path]:
    """Write all of these files, or none if that would overwrite different contents."""
    for path, data in contents.items():
        if path.exists() and (not path.is_file() or path.read_bytes() != data):
            raise InputError("exists already and differs; move it, or choose another place", path)
    for path, data in contents.items():
        with replacing(path) as stream:
            stream.write(data)
    return list(contents)
