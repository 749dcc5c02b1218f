"""For meson.build: list what must not be installed from a folder, such as a run's outputs.

Folders end in a slash. An editable install walks the rest at each start.
"""

import sys
from pathlib import Path

INSTALLED = {".py", ".pyi", ".typed", ".h", ".f90", ".F", ".F90", ".in", ".cont", ".cfg", ".dat"}

folder = Path(sys.argv[1])
for path in (folder, *folder.rglob("*")):
    name = path.relative_to(folder)
    is_output = path.name in ("out.dat", "next.dat") or path.stem.endswith("-arcs")
    if "__pycache__" in name.parts:
        continue
    if path.is_dir():
        print(f"{name / '__pycache__'}/")
    elif path.suffix not in INSTALLED or is_output:
        print(name)
