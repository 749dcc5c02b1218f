"""The quickest slide from rest to a point 10 m away and 5 m lower.

Posed by Johann Bernoulli in 1696.
"""
# mypy: allow-untyped-defs

import numpy as np


def dynamics(t, x, u, q):
    return (x[2] * np.sin(u[0]), x[2] * np.cos(u[0]), 9.80665 * np.cos(u[0]))


def terminal_cost(tf, x0, xf, q):
    return tf


STATEMENT = {
    "t0": 0,
    "tf": (0, None),
    "x0": (0, 0, 0),
    "xf": (10, 5, None),
    "u": [(None, None)],
    "q": [],
}
OPTIMUM = {
    "level": "A",
    "cost": 1.8016031224531,
    "digits": 13,
    "origin": "closed form",
    "arcs": "interior; the control enters as an angle",
    "tf": 1.8016031224531,
}
