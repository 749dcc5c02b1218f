"""The time that a build from source takes."""

from __future__ import annotations

import io
import shutil
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from .measure import Bench, Row, Unavailable, seconds

ROOT = Path(__file__).parents[2]
FIRST_RELEASE = "e9481d6"


def _git(*words: str) -> bytes:
    try:
        return subprocess.run(["git", *words], cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        raise Unavailable("it needs a git checkout with its history") from None


def against_first_release(bench: Bench) -> Iterator[Row]:
    old, new = bench.folder / "first-release", bench.folder / "present"
    with tarfile.open(fileobj=io.BytesIO(_git("archive", FIRST_RELEASE))) as archive:
        archive.extractall(old)
    listed = _git("ls-files", "-z", "--cached", "--others", "--exclude-standard")
    for name in listed.decode().split("\0"):
        if (ROOT / name).is_file():
            (new / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, new / name)

    def build(source: Path) -> float:
        """With the build tools that are installed, so that no download is timed."""
        words = "-m", "pip", "wheel", "--no-build-isolation", "--no-deps", "-w", "wheels", source
        return seconds(lambda: bench.run(sys.executable, *words))

    before, now = bench.median(partial(build, old), partial(build, new))
    detail = f"{now:.1f} s against {before:.1f} s"
    what = "building a wheel, against the first release"
    yield Row(what, now / before, "x time", detail, most=1 / 3)
