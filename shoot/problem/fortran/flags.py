"""The user's own FFLAGS and LDFLAGS, for a compiler that runs in another folder."""

from __future__ import annotations

import hashlib
import os
import re
import shlex
from pathlib import Path

from ...errors import InputError


def of(variable: str) -> list[str]:
    """The words of a variable, with every path made absolute."""
    try:
        words = iter(shlex.split(os.environ.get(variable, "")))
    except ValueError as error:
        raise InputError(f"{variable} cannot be split into words: {error}") from None
    found = []
    for word in words:
        if word in ("-I", "-L", "-l"):
            word += next(words, "")
        if word.startswith(("-I", "-L")):
            word = word[:2] + os.path.abspath(word[2:])
        elif not word.startswith("-") and os.path.isfile(word):
            word = os.path.abspath(word)
        found.append(word)
    return found


def last(pattern: str) -> re.Match[str] | None:
    """The last flag of this form, in FC or FFLAGS."""
    words = [*os.environ.get("FC", "").split(), *of("FFLAGS")]
    return next(filter(None, (re.fullmatch(pattern, word) for word in reversed(words))), None)


def folders(variable: str, option: str) -> list[Path]:
    return [Path(word[2:]) for word in of(variable) if word.startswith(option)]


def for_linking() -> list[str]:
    """A shared library is found at run time where it was found at link time."""
    words = of("LDFLAGS")
    places = [*folders("LDFLAGS", "-L"), *(Path(w).parent for w in words if os.path.isfile(w))]
    return [*words, *(word for p in places for word in ("-Xlinker", "-rpath", "-Xlinker", str(p)))]


def identity() -> str:
    """The flags, and the contents of the libraries and modules that they name; "" if none."""
    words = [*of("FFLAGS"), *of("LDFLAGS")]
    files = [Path(word) for word in words if os.path.isfile(word)]
    for folder in folders("FFLAGS", "-I"):
        files += sorted(folder.glob("*.mod"))
    for folder in folders("LDFLAGS", "-L"):
        for name in (word[2:] for word in words if word.startswith("-l")):
            files += sorted(folder.glob(name[1:] if name.startswith(":") else f"lib{name}.*"))
    digests = [hashlib.sha256(file.read_bytes()).hexdigest() for file in files if file.is_file()]
    return shlex.join([*words, *digests])
