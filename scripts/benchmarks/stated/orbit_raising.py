"""Reach the widest circular orbit in a given time.

From Bryson and Ho, Applied Optimal Control (1975), section 2.5.
"""
# mypy: allow-untyped-defs

import numpy as np


def dynamics(t, x, u, q):
    thrust = 0.1405 / (1 - 0.0749 * t)
    return (
        x[1],
        x[2] ** 2 / x[0] - 1 / x[0] ** 2 + thrust * np.sin(u[0]),
        thrust * np.cos(u[0]) - x[1] * x[2] / x[0],
    )


def terminal_cost(tf, x0, xf, q):
    return -xf[0]


def ends(tf, x0, xf, q):
    return (xf[2] - xf[0] ** -0.5,)


STATEMENT = {
    "t0": 0,
    "tf": 3.32,
    "x0": (1, 0, 1),
    "xf": (None, 0, None),
    "u": [(None, None)],
    "q": [],
}
OPTIMUM = {
    "level": "A",
    "cost": -1.5252777006,
    "digits": 10,
    "origin": "shooting; collocation agrees to 10 digits",
    "arcs": "interior; the control enters as an angle",
    "tf": None,
}
