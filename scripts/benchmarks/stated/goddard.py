"""Goddard's rocket, climbing straight up as high as it can.

From the COPS set, as `rocket` in OptimalControlProblems.jl.
"""
# mypy: allow-untyped-defs

import numpy as np


def dynamics(t, x, u, q):
    drag = 310 * x[1] ** 2 * np.exp(500 * (1 - x[0]))
    return (x[1], (u[0] - drag) / x[2] - 1 / x[0] ** 2, -2 * u[0])


def terminal_cost(tf, x0, xf, q):
    return -xf[0]


STATEMENT = {
    "t0": 0,
    "tf": (0, None),
    "x0": (1, 0, 1),
    "xf": (None, None, 0.6),
    "u": [(0, 3.5)],
    "x": [(1, None), (0, None), (0.6, 1)],
    "q": [],
}
OPTIMUM = {
    "level": "B",
    "cost": -1.0128369183,
    "digits": 11,
    "origin": "known arcs integrated to 1e-13",
    "arcs": "bang(high), singular, off; the mass rests on its bound during the last arc",
    "tf": 0.1988562621,
}
