"""Position from the equinoctial elements (P, ex, ey, hx, hy, L), which may be rows of arrays."""

from __future__ import annotations

from typing import Any

import numpy as np


def axes(elements: Any) -> Any:
    """The radial, transverse and normal directions, a row each."""
    hx, hy, L = elements[3:6]
    c, s, size = np.cos(L), np.sin(L), 1 / (1 + hx**2 + hy**2)
    f = np.array([1 + hx**2 - hy**2, 2 * hx * hy, -2 * hy]) * size
    g = np.array([2 * hx * hy, 1 - hx**2 + hy**2, 2 * hx]) * size
    normal = np.array([2 * hy, -2 * hx, 1 - hx**2 - hy**2]) * size
    return np.array([c * f + s * g, c * g - s * f, normal])


def radius(elements: Any) -> Any:
    P, ex, ey, _, _, L = elements[:6]
    return P / (1 + ex * np.cos(L) + ey * np.sin(L))
