"""The Earth's shadow and the Sun, in Mm and hours, on the mean equator and equinox of J2000."""

from __future__ import annotations

import math
from datetime import datetime
from typing import Any

import numpy as np

from shoot.elements import axes, radius

from .bodies import EARTH

RADIUS = EARTH.radius
J2000 = datetime(2000, 1, 1, 12)

_DEGREE = math.pi / 180
PACE = math.tau / (365.25 * 24)  # of the Sun, in radians an hour
_OBLIQUITY = 23.43929 * _DEGREE
_PRECESSION = 3.8246e-5  # degrees a day; the almanac's longitude is from the equinox of the date
# A trial path may go underground. Below 8 km, the shadow is kept as it is there.
_NEAREST_HORIZON = 0.05 * RADIUS


def sun(days: Any) -> Any:
    """The direction of the Sun, this many days after J2000, by the Astronomical Almanac."""
    anomaly = _DEGREE * (357.528 + 0.9856003 * days)
    centre = np.sin(anomaly) * (1.915 + 0.040 * np.cos(anomaly))
    longitude = _DEGREE * (280.460 + (0.9856474 - _PRECESSION) * days + centre)
    c, s = np.cos(longitude), np.sin(longitude)
    return np.array([c, math.cos(_OBLIQUITY) * s, math.sin(_OBLIQUITY) * s])


def clearance(elements: Any, days: Any) -> Any:
    """Negative in the shadow. Near its edge, this is the Sun's angle above the Earth's limb."""
    r, toward, up = radius(elements), sun(days), axes(elements)[0]
    horizon = np.sqrt(np.maximum(r**2 - RADIUS**2, _NEAREST_HORIZON**2))
    return (r * (up[0] * toward[0] + up[1] * toward[1] + up[2] * toward[2]) + horizon) / RADIUS
