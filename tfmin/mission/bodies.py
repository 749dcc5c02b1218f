"""The central body, and the solver's units: Mm and hours."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from shoot.elements import axes, radius

KM, SECOND = 1e-3, 1 / 3600
MU_UNIT = KM**3 / SECOND**2
G0 = 9.80665e-3 * KM / SECOND**2


@dataclass(frozen=True)
class Body:
    mu: float
    radius: float  # 0 for a point mass
    j2: float = 0.0
    name: str = ""
    frame: str = "INERTIAL_CB"  # of the elements, by its name in a CCSDS message

    def __str__(self) -> str:
        article = "the " if self.name in ("Earth", "Moon", "Sun") else ""
        return article + self.name if self.name else "the body"


EARTH = Body(398600.4418 * MU_UNIT, 6378.137 * KM, 1.08263e-3, "Earth", "EME2000")
BODIES = {
    "earth": EARTH,
    "moon": Body(4902.800066 * MU_UNIT, 1737.4 * KM, 2.0335e-4, "Moon", "MOON_MEIAUE"),
    "mars": Body(42828.37 * MU_UNIT, 3396.19 * KM, 1.9564e-3, "Mars", "MCI"),
    "sun": Body(1.32712440018e11 * MU_UNIT, 695700 * KM, 0.0, "Sun", "J2000_ECLIPTIC"),
}


def oblateness(elements: Any, mu: Any) -> Any:
    """The radial, transverse and normal acceleration, for J2 R² = 1."""
    up, ahead, side = axes(elements)[:, 2]
    size = -3 * mu / (radius(elements) ** 2) ** 2
    return size * np.array([(1 - 3 * up**2) / 2, up * ahead, up * side])
