"""What a solving command leaves: files, figures, a status line or a clean --json."""

from __future__ import annotations

import argparse
import contextlib
import json
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ..formats import beside
from ..formats.table import plain
from ..result import Interrupted, Solution


@contextlib.contextmanager
def reserving_stdout(reserve: bool) -> Iterator[None]:
    """Send what a problem file prints, from Python or Fortran, to standard error."""
    if not reserve:
        yield
        return
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def print_json(value: Any) -> None:
    print(json.dumps(plain(value), allow_nan=False))


def solve_and_report(args: argparse.Namespace, solve: Callable[[], Solution], target: Path) -> int:
    """Run, write the outputs under `target`, say how it went, and return the exit status."""
    interrupted = False
    with reserving_stdout(args.json):
        try:
            result = solve()
        except Interrupted as stop:
            result, interrupted = stop.result, True
    result._prefix = target
    result.save()
    if args.plot and not interrupted:
        from ..report.figures import present

        drawn = result._figures()
        result.files += present(drawn, beside(result._picture_prefix(), f".{args.format}"))
        if not args.json and not args.quiet:
            present(drawn, None)
    if args.json:
        print_json(result.to_json())
    elif not args.quiet:
        print(f"Status: {result.status} ({result.backend}). Wrote {', '.join(result.files)}")
    if result.status != "converged" and not (args.quiet and result.success):
        print(result.message, file=sys.stderr)
    return 0 if result.success else 1
