"""Goddard's rocket climbs straight up, as high as it can: full thrust, a singular arc, a coast.

The units are the Earth's radius, its surface gravity and the initial mass. The data are those of
the COPS test set, and the greatest radius is 1.01283692.
"""

from numpy import exp

DRAG, THINNING = 310, 500
THRUST, EXHAUST = 3.5, 0.5
DRY_MASS = 0.6


def dynamics(t, x, u, q):
    r, v, m = x
    drag = DRAG * v**2 * exp(-THINNING * (r - 1))
    return v, (u[0] - drag) / m - 1 / r**2, -u[0] / EXHAUST


def terminal_cost(tf, x0, xf, q):
    return -xf[0]


STATEMENT = {
    "tf": (0, None),
    "x0": (1, 0, 1),
    "xf": (None, None, DRY_MASS),
    "x": [(1, None), (0, None), (DRY_MASS, 1)],
    "u": [(0, THRUST)],
}
LABELS = {"x": ["radius $r$", "speed $v$", "mass $m$"], "u": ["thrust"]}
