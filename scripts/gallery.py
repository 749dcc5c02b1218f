#!/usr/bin/env python3
"""Run the commands of docs/gallery.md, and keep a small copy of each picture that it shows."""

from __future__ import annotations

import argparse
import os
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).parents[1] / "docs"
_ENTRY = re.compile(r"^```sh\n(.*?)^```\n\n!\[.*?\]\(gallery/(.*?)\)", re.MULTILINE | re.DOTALL)
_BOX = 820, 620  # pixels, at which the axes' numbers can still be read
_COLOURS = 96


def run(words: list[str], folder: Path) -> None:
    command = [sys.executable, "-m", *words, "--quiet"]
    subprocess.run(command, cwd=folder, env=os.environ | {"MPLBACKEND": "Agg"}, check=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output-dir", type=Path, default=DOCS / "gallery")
    target = parser.parse_args().output_dir
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        subprocess.run([sys.executable, "-m", "shoot", "examples", name], check=True)
        for command, picture in _ENTRY.findall((DOCS / "gallery.md").read_text(encoding="utf-8")):
            run(shlex.split(command.replace("\\\n", " ")), folder)
            (drawn,) = folder.rglob(picture)
            image = Image.open(drawn).convert("RGB")
            image.thumbnail(_BOX, Image.Resampling.LANCZOS)
            small = image.quantize(_COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=1)
            small.save(target / picture, optimize=True)
            print(picture, f"{(target / picture).stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
