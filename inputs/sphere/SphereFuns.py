"""A geodesic of the unit sphere, in latitude and longitude. Run it with --conjugate.

The sample goes 4 radians along the equator, so it stops being shortest at the antipode, t = pi.
"""

import numpy as np

LABELS = {"x": ["latitude (rad)", "longitude (rad)"], "u": ["north", "east"]}


def Control(lam, t, x, p, defs):
    return -p[0], -p[1] / np.cos(x[0])


def StateDynamics(lam, t, x, u, defs):
    return u[0], u[1] / np.cos(x[0])


def RunningCost(lam, t, x, u, defs):
    return (u @ u) / 2
