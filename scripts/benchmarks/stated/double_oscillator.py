"""Calm two shaken masses with a variable damper. Their initial speeds are free.

The model `double_oscillator` in OptimalControlProblems.jl.
"""
# mypy: allow-untyped-defs

import numpy as np


def dynamics(t, x, u, q):
    return (
        x[2],
        x[3],
        (np.sin(t) - 103 * x[0] + 3 * x[1]) / 100,
        1.5 * (x[0] - x[1]) - 0.25 * (1 - u[0]) * x[3],
    )


def running_cost(t, x, u, q):
    return (x[0] ** 2 + x[1] ** 2 + u[0] ** 2) / 2


STATEMENT = {
    "t0": 0,
    "tf": 2 * np.pi,
    "x0": (0, 0, None, None),
    "xf": (None, None, None, None),
    "u": [(-1, 1)],
    "q": [],
}
OPTIMUM = {
    "level": "A",
    "cost": 0.00091103486301,
    "digits": 10,
    "origin": "refined collocation",
    "arcs": "interior",
    "tf": None,
}
