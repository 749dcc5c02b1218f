"""The cases of a sweep: a grid of varied values, and several guesses at each of its points."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..defs import Settings
from ..errors import InputError
from ..formats import parse_real

MAX_CASES = 1_000_000
_FIELDS = {"par": "par", "ci": "initial", "cf": "terminal", "time": "times"}

Vary = Mapping[str, Any] | Iterable[str] | str


def parse_values(name: str, text: str) -> list[float]:
    """Numbers and ranges FIRST:LAST:COUNT, separated by commas."""
    values: list[float] = []
    for item in text.split(","):
        parts = [parse_real(part.strip()) for part in item.split(":")]
        numbers = [part for part in parts if part is not None and math.isfinite(part)]
        if len(numbers) == len(parts) == 1:
            values += numbers
        elif (
            len(numbers) == len(parts) == 3 and numbers[2] % 1 == 0 and 2 <= numbers[2] <= MAX_CASES
        ):
            first, last, count = numbers
            values += [float(f"{x:.15g}") for x in np.linspace(first, last, int(count))]
        else:
            raise InputError(
                f"{name}: {item!r} is neither a number nor a range FIRST:LAST:COUNT with a count "
                f"from 2 to {MAX_CASES}"
            )
    return values


def parse_axes(vary: Vary, check_name: Callable[[str], None]) -> dict[str, list[float]]:
    texts = [vary] if isinstance(vary, str) else vary
    pairs = (
        texts.items()
        if isinstance(texts, Mapping)
        else (text.partition("=")[::2] for text in texts)
    )
    grid: dict[str, list[float]] = {}
    for key, given in pairs:
        name = key.strip().lower()
        check_name(name)
        if name in grid:
            raise InputError(f"{name} is varied twice")
        text = given if isinstance(given, str) else ",".join(map(str, np.ravel(given).tolist()))
        grid[name] = parse_values(name, text)
    return grid


def parse_vary(settings: Settings, vary: Vary) -> dict[str, list[float]]:
    def check_name(name: str) -> None:
        match = re.fullmatch(r"(par|ci|cf|time)([1-9][0-9]{0,8})", name)
        if match is None:
            raise InputError(
                f"cannot vary {name!r}; write parN, ciN, cfN or timeN, as in par1=10,5,1"
            )
        if int(match[2]) > (count := len(getattr(settings, _FIELDS[match[1]]))):
            raise InputError(f"cannot vary {name}: the input has {count} such values")

    return parse_axes(vary, check_name)


def varied(settings: Settings, values: Mapping[str, float], guess: Sequence[float]) -> Settings:
    changes: dict[str, Any] = {"guess": guess}
    for name, value in values.items():
        stem = name.rstrip("0123456789")
        key, place = _FIELDS[stem], int(name[len(stem) :]) - 1
        old = changes.get(key, getattr(settings, key))
        if isinstance(old, Mapping):
            changes[key] = {**old, list(old)[place]: value}
        else:
            changes[key] = (*old[:place], value, *old[place + 1 :])
    return replace(settings, **changes)


def guesses(settings: Settings, count: int, seed: int, spread: float) -> Array:
    """The file's guess, then quasi-random ones around it. Junction times stay as they are."""
    z = np.array(settings.guess)
    if count == 1:
        return z[None]
    from scipy.stats import qmc

    reach = spread * np.where(z == 0, 1, np.abs(z))
    reach[len(z) - len(settings.junctions) :] = 0
    points = qmc.Halton(len(z), rng=np.random.default_rng(seed)).random(count - 1)
    return np.vstack([z, z + reach * (2 * points - 1)])


class Neighbour(NamedTuple):
    """A solved case."""

    values: dict[str, float]
    solution: Any


@dataclass(frozen=True)
class Case:
    number: int  # from 1
    values: dict[str, float]
    start: int
    guess: list[float]
    warm: Neighbour | None = None


@dataclass(frozen=True)
class Outcome:
    status: str
    message: str
    norm: float = math.nan
    numbers: list[float] = field(default_factory=list)  # for the columns of the results
    solution: Any = None  # what a neighbour can start from
    warnings: tuple[str, ...] = ()
    reads: dict[str, str] = field(default_factory=dict)  # digests, by name


class Grid:
    """Cases are numbered with the last varied value changing fastest, and the guesses within it."""

    def __init__(self, vary: dict[str, list[float]], starts: Array) -> None:
        self.vary, self.starts = vary, starts
        self.shape = (*map(len, vary.values()), len(starts))

    def __len__(self) -> int:
        return math.prod(self.shape)

    def case(self, number: int) -> Case:
        *places, start = map(int, np.unravel_index(number - 1, self.shape))
        values = {name: axis[i] for (name, axis), i in zip(self.vary.items(), places, strict=True)}
        return Case(number, values, start + 1, self.starts[start].tolist())

    def followers(self, number: int) -> list[int]:
        """The cases that a warm sweep starts from this one: the next along each free axis."""
        places, found = np.unravel_index(number - 1, self.shape), []
        for axis in reversed(range(len(self.vary))):
            if places[axis] + 1 < self.shape[axis]:
                found.append(number + math.prod(self.shape[axis + 1 :]))
            if places[axis]:
                break
        return found
