"""For meson.build: list what must not be installed from a folder, such as a run's outputs."""

import sys
from pathlib import Path

INSTALLED = {".py", ".pyi", ".typed", ".h", ".f90", ".F", ".F90", ".in", ".cont", ".cfg", ".dat"}

folder = Path(sys.argv[1])
for path in folder.rglob("*"):
    is_output = path.name in ("out.dat", "next.dat") or path.stem.endswith("-arcs")
    if path.is_file() and (path.suffix not in INSTALLED or is_output):
        print(path.relative_to(folder))
