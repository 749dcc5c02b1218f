"""A problem in TfMin's form, in whatever language."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from typing import Any

from shoot.problem.fortran.isolate import Native

from .defs import Settings


@dataclass(frozen=True)
class Source:
    """A problem, with the dimensions that it states."""

    routines: Any  # what shoot.problem.backends.run takes
    n: int | None = None
    m: int | None = None
    parameters: int | None = None
    is_transfer: bool = False

    def given(self, settings: Settings) -> Any:
        """The routines for one input, which Fortran may read through its globals."""
        if not isinstance(self.routines, Native):
            return self.routines
        bind: Any = self.routines.bind
        return replace(self.routines, bind=functools.partial(bind, given=settings))
