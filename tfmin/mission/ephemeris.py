"""A flight as an orbit ephemeris message: CCSDS 502.0-B-2, in its keyword form.

Each thrust arc and each coast is a segment, so that no reader interpolates across a switching.
"""

from __future__ import annotations

import math
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

from shoot.arrays import Array
from shoot.errors import InputError
from shoot.formats import check_writable, write_text

from .bodies import Body
from .flight import Flight

# States are evenly spaced in longitude, so that a reader's polynomial is as good at the perigee.
_STATES_A_REVOLUTION = 120
_DEGREE = 7  # of that polynomial, as the file advises it
_MICROSECONDS = 3.6e9  # in an hour
_SHORTEST = 1e4  # microseconds; a shorter arc joins the one before, which its thrust cannot bend


def check_target(path: Path) -> None:
    if path.is_dir():
        raise InputError("this is a folder; the ephemeris needs the name of a file", path)
    check_writable(path.parent)


def _ticks(flight: Flight, switchings: Array) -> list[Array]:
    """The microseconds of each segment's states."""
    end, bounds = math.floor(flight.hours[-1] * _MICROSECONDS), [0]
    for tick in np.rint(switchings * _MICROSECONDS).tolist():
        if bounds[-1] + _SHORTEST < tick < end - _SHORTEST:
            bounds.append(tick)
    clock, L, found = flight.hours * _MICROSECONDS, flight.elements[:, 5].copy(), []
    for first, last in pairwise([*bounds, end]):
        a, b = np.interp([first, last], clock, L)
        count = max(math.ceil((b - a) / math.tau * _STATES_A_REVOLUTION), 2 * _DEGREE)
        inner = np.floor(np.interp(np.linspace(a, b, count + 1)[1:-1], L, clock))
        found.append(np.unique([first, *inner, last]))
    return found


def write(path: Path, flight: Flight, switchings: Array, epoch: datetime, body: Body) -> Path:
    """`switchings` are the hours at which the engine starts or stops."""
    lines = [
        "CCSDS_OEM_VERS = 2.0",
        f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}",
        "ORIGINATOR = TFMIN",
    ]
    layout = "{}" + " {:.6f}" * 3 + " {:.9f}" * 3
    for ticks in _ticks(flight, switchings):
        dates = np.datetime_as_string(np.datetime64(epoch, "us") + ticks.astype("timedelta64[us]"))
        rows = flight.cartesian(ticks / _MICROSECONDS)
        lines += [
            "",
            "META_START",
            f"COMMENT {'Thrust' if rows[len(rows) // 2, 7:].any() else 'Coast'} arc",
            "OBJECT_NAME = TRANSFER",
            "OBJECT_ID = UNKNOWN",
            f"CENTER_NAME = {body.name.upper() or 'UNKNOWN'}",
            f"REF_FRAME = {body.frame}",
            "TIME_SYSTEM = UTC",
            f"START_TIME = {dates[0]}",
            f"STOP_TIME = {dates[-1]}",
            "INTERPOLATION = LAGRANGE",
            f"INTERPOLATION_DEGREE = {_DEGREE}",
            "META_STOP",
            "",
        ]
        states = rows[:, :6].tolist()
        lines += [layout.format(date, *state) for date, state in zip(dates, states, strict=True)]
    return write_text(path, "\n".join(lines) + "\n")
