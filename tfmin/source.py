"""A problem in TfMin's form, in whatever language."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Source:
    """A problem, with the dimensions that it states."""

    routines: Any  # what shoot.problem.backends.run takes
    n: int | None = None
    m: int | None = None
    parameters: int | None = None
    is_transfer: bool = False
