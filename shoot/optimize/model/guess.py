"""What the user says of the solution: a GUESS, an earlier result, or only the statement."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...direct import tighter
from ...errors import InputError
from ...formats import table
from ...problem import describe
from ...records import frozen
from ..statement import Statement, is_number, is_sequence, unknown_name

_KEYS = ("t0", "tf", "x", "u", "q")
# What is left open starts this fraction of its size away from zero, or from the middle of its
# bounds, since derivatives often vanish there.
_OFF_CENTRE = 0.1
_NARROW = 20  # bounds of one sign with up to this ratio are a hint; others are only limits
LOOSE = 100  # bounds that are this many scales apart stand for none

Curve = Callable[[Array, Array], Array]  # of the times, and of the fractions of the interval


@frozen
class Guess:
    """NaN or None stands for what nobody has said."""

    times: Array
    q: Array
    x: list[Curve | None]
    u: list[Curve | None]
    has_states: bool = False  # the user gave some
    fractions: Array | None = None  # of the rows of an earlier solution, which show its fine detail


def middles(bounds: Array) -> Array:
    """NaN where a side is open."""
    return np.where(np.isfinite(bounds).all(axis=1), np.nan_to_num(bounds / 2).sum(axis=1), np.nan)


def narrow_middles(bounds: Array) -> Array:
    """NaN too where the bounds leave even the order of magnitude open."""
    nearest = np.abs(np.clip(0, *bounds.T))
    return np.where(np.abs(bounds).max(axis=1) <= _NARROW * nearest, middles(bounds), np.nan)


def open_values(bounds: Array, scales: Array) -> Array:
    """A value for each variable of which only the bounds are known."""
    low, high = bounds.T
    nudge = _OFF_CENTRE * scales
    below = np.where(high <= nudge, np.minimum(high, 0) - nudge, nudge)
    inside = np.where(low >= 0, low + nudge, below)
    between = middles(bounds) + _OFF_CENTRE / 2 * (high - low)
    return np.where(high - low <= LOOSE * scales, between, inside)


def _line(start: float, end: float) -> Curve:
    return lambda t, fractions: start + (end - start) * fractions


def read_guess(s: Statement) -> Guess:
    given = s.guess or {}
    guess = _from_dict(s, given) if isinstance(given, Mapping) else _from_solution(s, given)
    for i, stated in enumerate(zip(tighter(s.x, s.x0), tighter(s.x, s.xf), strict=True)):
        values = narrow_middles(np.array(stated))
        if guess.x[i] is None and np.isfinite(values).any():
            # A wide end is a limit, so the line goes no further into it than it must.
            values = np.clip(np.nan_to_num(values, nan=np.nanmax(values)), *np.transpose(stated))
            guess.x[i] = _line(*values)
    origin = np.nan_to_num(s.times[0, 0], neginf=0)
    hints = narrow_middles(s.times - origin) + origin, narrow_middles(s.q)
    for values, hint, bounds in zip((guess.times, guess.q), hints, (s.times, s.q), strict=True):
        values[:] = np.clip(np.where(np.isnan(values), hint, values), *bounds.T)
    if guess.times[1] <= guess.times[0]:
        if isinstance(given, Mapping) and given.get("tf") is not None:
            raise s.error(f"the guess of tf must come after t0 = {guess.times[0]:g}", "GUESS.tf")
        guess.times[1 if np.ptp(s.times[1]) else 0] = math.nan
    return guess


def _from_dict(s: Statement, given: Mapping[str, Any]) -> Guess:
    for key in given:
        if key not in _KEYS:
            raise s.error(unknown_name(key, _KEYS, "the guess"), f"GUESS.{key}")

    def number(value: Any, name: str, forms: str = "a number") -> float:
        if value is not None and not (is_number(value) and math.isfinite(value)):
            key = name.partition("[")[0]
            raise s.error(f"the guess of {name} must be {forms}, not {value!r}", f"GUESS.{key}")
        return math.nan if value is None else float(value)

    def entries(key: str, count: int) -> list[tuple[Any, str]]:
        values = given.get(key)
        values = [None] * count if values is None else values if is_sequence(values) else [values]
        if len(values) != count:
            cause = f"the guess of {key} has {len(values)} entries, but the statement has {count}"
            raise s.error(cause, f"GUESS.{key}")
        return [(value, f"{key}[{i}]") for i, value in enumerate(values)]

    def curve(entry: Any, name: str) -> Curve | None:
        def sampled(t: Array, fractions: Array) -> Array:
            try:
                values = [entry(time) for time in t]
            except Exception as error:
                raise describe(error, f"the guess of {name}", s.file) from None
            return np.array([number(math.nan if v is None else v, name) for v in values])

        if entry is None or callable(entry):
            return entry and sampled
        pair = entry if is_sequence(entry) and len(entry) == 2 else (entry, entry)
        forms = "a number, a pair (start, end) or a function of time"
        return _line(*(number(math.nan if v is None else v, name, forms) for v in pair))

    x, u = ([curve(*e) for e in entries(key, len(getattr(s, key)))] for key in ("x", "u"))
    times = np.array([number(given.get(key), key) for key in ("t0", "tf")])
    return Guess(times, np.array([number(*e) for e in entries("q", len(s.q))]), x, u, any(x))


def _from_solution(s: Statement, given: Any) -> Guess:
    file = None
    if isinstance(given, str | os.PathLike):
        found = table.read(file := Path(given))
        if found.kind != "sol":
            raise InputError("a guess is read from a .sol file", file, 1)
        t, x, u, q = found.column("t"), found.block("x"), found.block("u"), found.header.get("q")
    elif all(hasattr(given, name) for name in "txu"):
        t, x, u, q = given.t, given.x, given.u, getattr(given, "q", None)
    else:
        raise s.error("the guess must be a dict, an earlier result or a .sol file", "GUESS")
    if (x.shape[1], u.shape[1]) != (len(s.x), len(s.u)):
        raise InputError(
            f"the guess has {x.shape[1]} states and {u.shape[1]} controls, but the statement has "
            f"{len(s.x)} and {len(s.u)}",
            file,
        )
    if len(t) < 2 or not t[-1] > t[0] or not np.isfinite(np.column_stack([t, x, u])).all():
        raise InputError("the guess holds no trajectory", file)
    rows = (t - t[0]) / (t[-1] - t[0])

    def curves(block: Array) -> list[Curve | None]:
        return [lambda t, fractions, v=v: np.interp(fractions, rows, v) for v in block.T]  # type: ignore[misc]

    parameters = np.array(q if q is not None and len(q) == len(s.q) else [None] * len(s.q), float)
    return Guess(t[[0, -1]], parameters, curves(x), curves(u), True, rows)
