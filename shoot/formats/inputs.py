"""A prefix's .in and .cont files, as one Settings."""

from __future__ import annotations

from pathlib import Path

from ..defs import Settings
from ..errors import warn
from . import contfile, infile
from .files import PathLike, beside, find, split_prefix

EXTENSIONS = (".in", ".cont", ".sol", ".contpath")


def read_settings(prefix: PathLike) -> Settings:
    """Read PREFIX.in and PREFIX.cont.

    Parameters
    ----------
    prefix : path
        It may carry a folder or an extension.

    Returns
    -------
    Settings

    Examples
    --------
    In the folder that ``shoot examples DIR`` writes:

    >>> shoot.read_settings("orbital/transfer-10N").steps
    500
    """
    prefix = split_prefix(prefix, EXTENSIONS)
    problem = infile.read(find(prefix, ".in"))
    path = contfile.read(find(prefix, ".cont"), len(problem.fields["guess"]))
    with problem.locating(), path.locating():
        settings = Settings(**problem.fields | path.fields)
    if problem.fields["lam0"] != settings.lam0:
        warn(
            f"{problem.path} starts at lambda = {problem.fields['lam0']:g}, but {path.path} at "
            f"{settings.lam0:g}; the run starts at {settings.lam0:g}"
        )
    return settings


def input_files(prefix: Path, settings: Settings) -> dict[Path, bytes]:
    """The contents of the files that hold these settings."""
    return {
        beside(prefix, ".in"): infile.text(settings).encode(),
        beside(prefix, ".cont"): contfile.text(settings).encode(),
    }
