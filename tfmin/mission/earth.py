"""The Earth, its shadow and the Sun, in Mm and hours, on the mean equator and equinox of J2000."""

from __future__ import annotations

import math
from datetime import datetime
from typing import Any

import numpy as np

from shoot.elements import axes, radius

KM, SECOND = 1e-3, 1 / 3600
MU = 398600.4418 * KM**3 / SECOND**2
RADIUS = 6378.137 * KM
J2 = 1.08263e-3
G0 = 9.80665e-3 * KM / SECOND**2
J2000 = datetime(2000, 1, 1, 12)

_DEGREE = math.pi / 180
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


def oblateness(elements: Any, mu: Any) -> Any:
    """The radial, transverse and normal acceleration, for J2 = 1."""
    up, ahead, side = axes(elements)[:, 2]
    size = -3 * mu * RADIUS**2 / (radius(elements) ** 2) ** 2
    return size * np.array([(1 - 3 * up**2) / 2, up * ahead, up * side])


def clearance(elements: Any, days: Any) -> Any:
    """Negative in the shadow. Near its edge, this is the Sun's angle above the Earth's limb."""
    r, toward, up = radius(elements), sun(days), axes(elements)[0]
    horizon = np.sqrt(np.maximum(r**2 - RADIUS**2, _NEAREST_HORIZON**2))
    return (r * (up[0] * toward[0] + up[1] * toward[1] + up[2] * toward[2]) + horizon) / RADIUS
