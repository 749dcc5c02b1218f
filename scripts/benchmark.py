#!/usr/bin/env python3
"""Measure the product against baselines in the same run. See docs/performance.md."""

from __future__ import annotations

import argparse
import json
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks import building, missions, peers, phases, resolving, scale, statements, transfer
from benchmarks.measure import Bench, Line, Row, Unavailable

GROUPS: dict[str, Callable[[Bench], Iterator[Row | Line]]] = {
    "transfer": transfer.whole_runs,
    "evaluation": transfer.evaluations,
    "tfmin": transfer.tfmin_demo,
    "heyoka": peers.against_heyoka,
    "scipy": peers.against_scipy,
    "size": scale.long_transfer,
    "simplex": scale.simplex,
    "segments": scale.segments,
    "sweep": scale.sweep,
    "stated": statements.against_casadi,
    "stated-size": statements.size,
    "phases": phases.growth,
    "again": resolving.again,
    "build": building.against_first_release,
    "missions": missions.random_missions,
    "published-missions": missions.published_missions,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join(GROUPS))
    parser.add_argument("--repeat", type=int, default=5, help="each time is the median of so many")
    parser.add_argument(
        "--problem",
        action="append",
        choices=statements.PROBLEMS,
        default=[],
        metavar="NAME",
        help="a file of benchmarks/stated, for the group `stated`; may be repeated (default: all)",
    )
    parser.add_argument("--json", action="store_true")
    args = parser.parse_args()
    if unknown := set(args.groups) - set(GROUPS):
        parser.error(f"no group {min(unknown)}")
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        os.environ["SHOOT_CACHE_DIR"] = str(Path(folder, "cache"))
        bench = Bench(Path(folder), args.repeat, args.problem)
        for name in args.groups or GROUPS:
            try:
                for row in GROUPS[name](bench):
                    rows.append(row)
                    print(row, flush=True, file=sys.stderr if args.json else sys.stdout)
            except Unavailable as why:
                print(f"{name}: skipped, as {why}", file=sys.stderr)
    if args.json:
        print(json.dumps([vars(row) | {"met": row.met} for row in rows]))
    return 0


if __name__ == "__main__":
    sys.exit(main())
