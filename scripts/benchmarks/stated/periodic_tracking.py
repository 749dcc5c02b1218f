"""Make a damped Duffing oscillator follow a sine, periodically.

Our own problem.
"""
# mypy: allow-untyped-defs

import numpy as np


def dynamics(t, x, u, q):
    return (x[1], u[0] - 0.5 * x[1] - x[0] - x[0] ** 3)


def running_cost(t, x, u, q):
    return (x[0] - 2 * np.sin(t)) ** 2 + u[0] ** 2 / 2


def ends(tf, x0, xf, q):
    return (xf[0] - x0[0], xf[1] - x0[1])


STATEMENT = {
    "t0": 0,
    "tf": 2 * np.pi,
    "x0": (None, None),
    "xf": (None, None),
    "u": [(None, None)],
    "q": [],
}
OPTIMUM = {
    "level": "A",
    "cost": 4.4792167276,
    "digits": 11,
    "origin": "refined collocation",
    "arcs": "interior; periodic ends",
    "tf": None,
}
