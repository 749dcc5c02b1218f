"""A command with subcommands: its errors, warnings and exit status."""

from __future__ import annotations

import argparse
import atexit
import contextlib
import errno
import gc
import os
import sys
import warnings
from collections.abc import Callable, Sequence

from ..errors import InputError, ShootWarning

_CANNOT_WRITE = (errno.EPIPE, errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EBADF)

Handler = Callable[[argparse.Namespace], int]


class Program:
    """A command with subcommands. `default` needs no naming; it may depend on the other words."""

    def __init__(
        self, name: str, description: str, default: str | Callable[[list[str]], str]
    ) -> None:
        self.name, self.default = name, default
        self.parser = argparse.ArgumentParser(prog=name, description=description)
        self.parser.add_argument("--version", action="store_true", help="print the version")
        self.commands = self.parser.add_subparsers(metavar="COMMAND")

    def add(self, name: str, handler: Handler, text: str) -> argparse.ArgumentParser:
        parser = self.commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        parser.set_defaults(handler=handler)
        return parser

    def main(self, argv: Sequence[str] | None) -> int:
        if argv is None:  # the process ends with the command, and sooner with less to collect
            gc.freeze()
            atexit.register(gc.freeze)
        return self.writing(lambda: self._run(list(sys.argv[1:] if argv is None else argv)))

    def writing(self, work: Callable[[], int]) -> int:
        """The exit status of work that prints, even if standard output cannot be written."""
        try:
            try:
                return work()
            finally:
                if sys.stdout:
                    sys.stdout.flush()
        except OSError as error:
            if error.filename is not None or error.errno not in _CANNOT_WRITE:
                raise
            # Python would try to write the rest again as it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            if error.errno == errno.EPIPE:
                return 1
            with contextlib.suppress(OSError):
                self._say(f"error: standard output cannot be written: {error.strerror}")
            return 2

    def _run(self, words: list[str]) -> int:
        if words == ["--version"]:
            from importlib.metadata import version

            print(f"{self.name} (indirect-shooting) {version('indirect-shooting')}")
            return 0
        if not words or words[0] not in (*self.commands.choices, "-h", "--help"):
            words.insert(0, self.default(words) if callable(self.default) else self.default)
        args = self.parser.parse_args(words)
        with warnings.catch_warnings():
            warnings.simplefilter("default", ShootWarning)
            warnings.showwarning = lambda message, *_: self._say(f"warning: {message}")
            try:
                return int(args.handler(args))
            except InputError as error:
                self._say(f"error: {error}")
                return 2
            except KeyboardInterrupt:
                self._say("interrupted")
                return 1
            except MemoryError:
                self._say("error: out of memory; use fewer steps or unknowns")
                return 1

    def _say(self, text: str) -> None:
        print(f"{self.name}: {text}", file=sys.stderr)
