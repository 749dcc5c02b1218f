"""Move a ducted fan sideways, from hover to hover, with a limit on its tilt.

From Graichen and Petit (2009), as `ducted_fan` in OptimalControlProblems.jl.
"""
# mypy: allow-untyped-defs

import numpy as np


def dynamics(t, x, u, q):
    # x = (side, its rate, altitude, its rate, tilt, its rate, accumulated effort)
    s, c = np.sin(x[4]), np.cos(x[4])
    return (
        x[1],
        (u[0] * c - u[1] * s) / 2.2,
        x[3],
        (u[0] * s + u[1] * c - 4) / 2.2,
        x[5],
        4 * u[0],
        2 * u[0] ** 2 + u[1] ** 2,
    )


def terminal_cost(tf, x0, xf, q):
    return xf[6] / tf + 1000 * tf


STATEMENT = {
    "t0": 0,
    "tf": (0, None),
    "x0": (0, 0, 0, 0, 0, 0, 0),
    "xf": (1, 0, 0, 0, 0, 0, None),
    "u": [(-5, 5), (0, 17)],
    "x": [(None, None)] * 4 + [(-np.pi / 6, np.pi / 6)] + [(None, None)] * 2,
    "q": [],
}
OPTIMUM = {
    "level": "B",
    "cost": 1831.6092,
    "digits": 7,
    "origin": "refined collocation",
    "arcs": (
        "two boundary arcs(order 2, tilt low then high); u[0] saturates 6 times and u[1] 5 times"
    ),
    "tf": 1.72008,
}
