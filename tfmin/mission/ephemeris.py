"""A flight as an orbit ephemeris message: CCSDS 502.0-B-2, in its keyword form."""

from __future__ import annotations

import math
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from shoot.errors import InputError
from shoot.formats import check_writable, write_text

from .flight import Flight

# States are evenly spaced in longitude, so that a reader's polynomial is as good at the perigee.
_STATES_A_REVOLUTION = 120
_DEGREE = 7  # of that polynomial, as the file advises it
_MICROSECONDS = 3.6e9  # in an hour


def check_target(path: Path) -> None:
    if path.is_dir():
        raise InputError("this is a folder; the ephemeris needs the name of a file", path)
    check_writable(path.parent)


def write(path: Path, flight: Flight, epoch: datetime) -> Path:
    L = flight.elements[:, 5]
    count = max(math.ceil((L[-1] - L[0]) / math.tau * _STATES_A_REVOLUTION), 2 * _DEGREE)
    hours = np.interp(np.linspace(L[0], L[-1], count + 1), L, flight.hours)
    ticks = np.unique(np.floor(hours * _MICROSECONDS))
    dates = np.datetime_as_string(np.datetime64(epoch, "us") + ticks.astype("timedelta64[us]"))
    lines = [
        "CCSDS_OEM_VERS = 2.0",
        f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}",
        "ORIGINATOR = TFMIN",
        "",
        "META_START",
        "OBJECT_NAME = TRANSFER",
        "OBJECT_ID = UNKNOWN",
        "CENTER_NAME = EARTH",
        "REF_FRAME = EME2000",
        "TIME_SYSTEM = UTC",
        f"START_TIME = {dates[0]}",
        f"STOP_TIME = {dates[-1]}",
        "INTERPOLATION = LAGRANGE",
        f"INTERPOLATION_DEGREE = {_DEGREE}",
        "META_STOP",
        "",
    ]
    layout = "{}" + " {:.6f}" * 3 + " {:.9f}" * 3
    states = flight.cartesian(ticks / _MICROSECONDS)[:, :6].tolist()
    lines += [layout.format(date, *state) for date, state in zip(dates, states, strict=True)]
    return write_text(path, "\n".join(lines) + "\n")
