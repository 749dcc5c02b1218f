"""What the user says of the solution: a GUESS, an earlier result, or only the statement."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...direct import tighter
from ...errors import InputError
from ...problem import describe, flatten
from ...records import frozen
from ..statement import Phase, Statement, is_number, is_sequence, unknown_name
from .earlier import earlier_of
from .timetable import middles, narrow_middles, timetable

_KEYS = ("t0", "tf", "x", "u", "q")
# What is left open starts this fraction of its size away from zero, or from the middle of its
# bounds, since derivatives often vanish there.
_OFF_CENTRE = 0.1
_OPENED = 1e-3  # of the whole time: the guess for a phase that had no length
LOOSE = 100  # bounds that are this many scales apart stand for none

Curve = Callable[[Array, Array], Array]  # of the times, and of the fractions of the interval


@frozen
class Guess:
    """For one phase. NaN or None stands for what nobody has said."""

    times: Array
    q: Array
    x: list[Curve | None]
    u: list[Curve | None]
    has_states: bool = False  # the user gave some
    fractions: Array | None = None  # of the rows of an earlier solution, which show its fine detail
    duration: float = math.nan  # which serves where the times are unknown


def open_values(bounds: Array, scales: Array) -> Array:
    """A value for each variable of which only the bounds are known."""
    low, high = bounds.T
    nudge = _OFF_CENTRE * scales
    below = np.where(high <= nudge, np.minimum(high, 0) - nudge, nudge)
    inside = np.where(low >= 0, low + nudge, below)
    between = middles(bounds) + _OFF_CENTRE / 2 * (high - low)
    return np.where(high - low <= LOOSE * scales, between, inside)


def line(start: float, end: float) -> Curve:
    return lambda t, fractions: start + (end - start) * fractions


def read_guesses(s: Statement) -> list[Guess]:
    """One for each phase. What a phase guesses itself comes before what is said of the whole."""
    given, phases = s.guess or {}, s.phases
    if isinstance(given, Mapping):
        whole = _from_dict(
            given, _KEYS, phases, s.file, lambda cause, key: s.error(cause, f"GUESS.{key}")
        )
        owns = [_of_phase(phase) for phase in phases]
    else:
        whole, owns = _from_solution(s, given)
    said = np.array([whole.times[0], *(own.times[1] for own in owns)])
    said[:-1] = np.where(np.isnan(said[:-1]), [own.times[0] for own in owns], said[:-1])
    said[-1] = whole.times[1] if math.isnan(said[-1]) else said[-1]
    times, durations = timetable(phases, said, np.array([own.duration for own in owns]))
    if isinstance(given, Mapping) and np.clip(said[-1], *phases[-1].times[1]) <= times[0]:
        raise s.error(f"the guess of tf must come after t0 = {times[0]:g}", "GUESS.tf")
    q = narrow_middles(s.q)
    for guess in (whole, *owns):
        q = np.clip(np.where(np.isnan(guess.q), q, guess.q), *s.q.T)
    shares = np.linspace(0, 1, len(times))
    shares = (times - times[0]) / np.ptp(times) if np.isfinite(times).all() else shares
    guesses, targets = list[Guess](), _next_targets(phases, shares)
    for k, (phase, own) in enumerate(zip(phases, owns, strict=True)):
        x, u = (_merged(*pair, shares[k : k + 2]) for pair in ((own.x, whole.x), (own.u, whole.u)))
        fractions = whole.fractions if len(phases) == 1 else None
        fractions = fractions if own.fractions is None else own.fractions
        guesses.append(Guess(times[k : k + 2], q, x, u, any(x), fractions, durations[k]))
        arrival = _arrival(phases[k - 1], guesses[-2]) if k else np.full(len(x), math.nan)
        _draw_lines(x, phase, arrival, *targets[k])
    return guesses


def _merged(
    own: list[Curve | None], whole: list[Curve | None], shares: Array
) -> list[Curve | None]:
    """A phase's own curves, or else its part of those of the whole."""

    def part(curve: Curve | None) -> Curve | None:
        return curve and (lambda t, fractions: curve(t, shares[0] + np.ptp(shares) * fractions))

    return (
        [a or part(b) for a, b in zip(own, whole, strict=True)] if len(own) == len(whole) else own
    )


def _arrival(phase: Phase, guess: Guess) -> Array:
    """The state with which the phase after this one starts; NaN for what the guess leaves open."""
    t, one = np.nan_to_num(guess.times[1:], nan=1), np.ones(1)
    x = np.array([math.nan if curve is None else curve(t, one)[0] for curve in guess.x])
    if "jump" not in phase.functions:
        return x
    try:
        values = flatten(phase.functions["jump"](guess.times[1], x, guess.q.copy()))
        return np.array(list(values), float).reshape(phase.following)
    except Exception:  # it need not take NaN, and a real mistake shows at its first true call
        return np.full(phase.following, math.nan)


def _next_targets(phases: list[Phase], shares: Array) -> list[tuple[Array, Array]]:
    """Each state's next stated value before any jump, and how much of the way each phase covers."""
    found, targets, when = [], np.zeros(0), np.zeros(0)
    for phase, start, end in zip(phases[::-1], shares[-2::-1], shares[::-1], strict=False):
        own = narrow_middles(tighter(phase.x, phase.xf))
        if "jump" in phase.functions or not phase.following:
            targets, when = own, np.full(len(own), end)
        targets, when = np.where(np.isnan(own), [targets, when], [own, np.full(len(own), end)])
        found.append((targets, (end - start) / (when - start)))
    return found[::-1]


def _draw_lines(
    x: list[Curve | None], phase: Phase, arrival: Array, targets: Array, parts: Array
) -> None:
    """A state without a guess goes straight from what is known of its start to its next target."""
    first, last = tighter(phase.x, phase.x0), tighter(phase.x, phase.xf)
    starts = np.where(np.isfinite(arrival), arrival, narrow_middles(first))
    starts = np.where(np.isnan(starts), targets, starts)
    ends = np.where(np.isnan(targets), starts, (1 - parts) * starts + parts * targets)
    # A wide end is a limit, so the line goes no further into it than it must.
    for i, pair in enumerate(zip(np.clip(starts, *first.T), np.clip(ends, *last.T), strict=True)):
        if x[i] is None and math.isfinite(pair[0]):
            x[i] = line(*pair)


def _of_phase(phase: Phase) -> Guess:
    if not isinstance(given := {} if phase.guess is None else phase.guess, Mapping):
        raise phase.error(f"its guess must be a dict, not {given!r}", "guess")
    keys = (*_KEYS, "duration")
    return _from_dict(
        given, keys, [phase], phase.file, lambda cause, _: phase.error(cause, "guess")
    )


def _from_dict(
    given: Mapping[str, Any],
    keys: tuple[str, ...],
    phases: list[Phase],
    file: str | None,
    refuse: Callable[[str, str], InputError],
) -> Guess:
    """Its curves serve those of the phases that have as many components."""
    for key in given:
        if key not in keys:
            raise refuse(unknown_name(key, keys, "the guess"), key)

    def number(value: Any, name: str, forms: str = "a number") -> float:
        if value is not None and not (is_number(value) and math.isfinite(value)):
            cause = f"the guess of {name} must be {forms}, not {value!r}"
            raise refuse(cause, name.partition("[")[0])
        return math.nan if value is None else float(value)

    def entries(key: str) -> list[tuple[Any, str]]:
        values, counts = given.get(key), [len(getattr(phase, key)) for phase in phases]
        values = [None] * counts[0] if values is None else values
        values = values if is_sequence(values) else [values]
        if len(values) not in counts:
            cause = f"the guess of {key} has {len(values)} entries, but the statement has "
            raise refuse(f"{cause}{counts[0]}", key)
        return [(value, f"{key}[{i}]") for i, value in enumerate(values)]

    def curve(entry: Any, name: str) -> Curve | None:
        def sampled(t: Array, fractions: Array) -> Array:
            try:
                values = [entry(time) for time in t]
            except Exception as error:
                raise describe(error, f"the guess of {name}", file) from None
            return np.array([number(math.nan if v is None else v, name) for v in values])

        if entry is None or callable(entry):
            return entry and sampled
        pair = entry if is_sequence(entry) and len(entry) == 2 else (entry, entry)
        forms = "a number, a pair (start, end) or a function of time"
        return line(*(number(math.nan if v is None else v, name, forms) for v in pair))

    x, u = ([curve(*e) for e in entries(key)] for key in ("x", "u"))
    *times, duration = (number(given.get(key), key) for key in ("t0", "tf", "duration"))
    if duration <= 0:
        raise refuse(f"the guess of duration must be above 0, not {duration:g}", "duration")
    q = np.array([number(*e) for e in entries("q")])
    return Guess(np.array(times), q, x, u, duration=duration)


def _from_rows(t: Array, x: Array, u: Array, times: Array, q: Array, least: float) -> Guess:
    rows = (t - t[0]) / np.ptp(t) if np.ptp(t) > 0 else np.linspace(0, 1, len(t))

    def curves(block: Array) -> list[Curve | None]:
        return [lambda t, fractions, v=v: np.interp(fractions, rows, v) for v in block.T]  # type: ignore[misc]

    return Guess(times, q, curves(x), curves(u), True, rows, max(t[-1] - t[0], least))


def _from_solution(s: Statement, given: Any) -> tuple[Guess, list[Guess]]:
    """What it says of the whole, and of each phase if it has as many as the statement."""
    file = Path(given) if isinstance(given, str | os.PathLike) else None
    if (earlier := earlier_of(given)) is None:
        raise s.error("the guess must be a dict, an earlier result or a .sol file", "GUESS")
    parts, is_alike = earlier.phases, len(earlier.phases) == len(s.phases)
    for phase, (_, x, u) in (
        zip(s.phases, parts, strict=True) if is_alike else itertools.product(s.phases, parts)
    ):
        if (x.shape[1], u.shape[1]) != (len(phase.x), len(phase.u)):
            cause = f"the guess has {x.shape[1]} states and {u.shape[1]} controls, but the "
            raise InputError(
                phase.named(f"{cause}statement has {len(phase.x)} and {len(phase.u)}"), file
            )
    t = np.concatenate([part[0] for part in parts])
    is_finite = all(np.isfinite(block).all() for part in parts for block in part)
    if len(t) < 2 or not t[-1] > t[0] or not is_finite:
        raise InputError("the guess holds no trajectory", file)
    q = np.array(earlier.q if len(earlier.q) == len(s.q) else [None] * len(s.q), float)
    if is_alike and len(parts) > 1:
        owns = [_from_rows(*part, np.full(2, math.nan), q, _OPENED * np.ptp(t)) for part in parts]
        return Guess(t[[0, -1]], q, [], []), owns
    _, x, u = map(np.concatenate, zip(*parts, strict=True))
    return _from_rows(t, x, u, t[[0, -1]], q, 0), [
        _of_phase(replace(phase, guess=None)) for phase in s.phases
    ]
