"""A limit on the time that a search may take."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Iterator
from numbers import Real
from typing import Any

from .errors import InputError

_SEARCHING = 0.92  # of the limit; the rest is for verifying what has been found


class OutOfTime(BaseException):
    """No Exception, so that it passes through whatever catches a user's own errors."""


class Deadline:
    """Its clock starts when it is made. Without a limit, it never falls."""

    def __init__(self, limit: Any = None) -> None:
        if limit is not None and (
            type(limit) is bool or not isinstance(limit, Real) or not float(limit) > 0
        ):
            raise InputError(f"the time limit must be a positive number of seconds, not {limit!r}")
        self.limit, self._start = math.inf if limit is None else float(limit), time.monotonic()
        self._allowed = _SEARCHING * self.limit

    @property
    def left(self) -> float:
        return self._start + self._allowed - time.monotonic()

    def check(self) -> None:
        if self.left <= 0:
            raise OutOfTime

    @contextlib.contextmanager
    def within(self, seconds: float) -> Iterator[None]:
        """It falls this many seconds from now, if that is sooner."""
        whole = self._allowed
        self._allowed = min(whole, time.monotonic() - self._start + seconds)
        try:
            yield
        finally:
            self._allowed = whole

    def lift(self) -> None:
        """For the last steps, which make a result of what has been found."""
        self._allowed = math.inf

    def __str__(self) -> str:
        return f"the time limit of {self.limit:g} s"
