"""The errors and the warning that users see."""

from __future__ import annotations

import os
import warnings


class InputError(ValueError):
    """A mistake in an input file, a problem file or the settings.

    Attributes
    ----------
    cause : str
    file : str or None
    line : int or None
        What is wrong, and where.

    Examples
    --------
    >>> try:
    ...     shoot.optimize(lambda t, x, u, q: u[0], x0=[0], u=[None], time_limit=-1)
    ... except shoot.InputError as error:
    ...     print(error.cause)
    the time limit must be a positive number of seconds, not -1
    """

    def __init__(
        self, cause: str, file: str | os.PathLike[str] | None = None, line: int | None = None
    ) -> None:
        super().__init__(cause, file, line)
        self.cause = cause
        self.file = None if file is None else os.fspath(file)
        self.line = line

    def __str__(self) -> str:
        return located(self.cause, self.file, self.line)


class SettingError(InputError):
    """A bad setting. A file reader turns the field's name into a line number."""

    def __init__(self, cause: str, field: str) -> None:
        super().__init__(cause)
        self.args = (cause, field)
        self.field = field

    def __str__(self) -> str:
        return f"{self.field}: {self.cause}"


class ShootWarning(UserWarning):
    """The run goes on, but not quite as it was asked to."""


def located(text: str, file: str | None, line: int | None) -> str:
    if file is None:
        return text
    return f"{file}: {text}" if line is None else f"{file}, line {line}: {text}"


def warn(text: str) -> None:
    warnings.warn(text, ShootWarning, stacklevel=2)


def warn_interpreted(why: str, what: str = "the problem") -> None:
    warn(f"{why}; {what} is interpreted instead, about 100 times slower")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
