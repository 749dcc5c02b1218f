"""The sample problems that are installed with the package."""

from __future__ import annotations

from pathlib import Path

from ..formats import write_new

_INPUTS = (".py", ".f90", ".F", ".h", ".in", ".cont", ".cfg", ".dat")
_OUTPUTS = ("out.dat", "next.dat")


def folder() -> Path:
    package = Path(__file__).parents[1]
    installed = package / "inputs"
    return installed if installed.is_dir() else package.parent / "inputs"  # an editable install


def names() -> list[str]:
    return sorted({path.parent.name for path in folder().glob("*/*Funs.py")})


def write_examples(target: Path) -> list[Path]:
    files = (p for p in sorted(folder().rglob("*")) if p.suffix in _INPUTS)
    return write_new(
        {target / p.relative_to(folder()): p.read_bytes() for p in files if p.name not in _OUTPUTS}
    )


def write_starter(target: Path, stated: bool = False) -> list[Path]:
    """The problem that `shoot new` gives."""
    starter = folder() / ("stated-starter" if stated else "starter")
    files = (p for p in sorted(starter.iterdir()) if p.suffix in _INPUTS)
    return write_new({target / path.name: path.read_bytes() for path in files})
