"""The best insurance contract and its premium.

The model `insurance` in OptimalControlProblems.jl, without its algebraic unknowns.
"""
# mypy: allow-untyped-defs

import numpy as np


def density(t):
    return 0.25 * np.exp(-0.25 * t) + np.exp(-2.5) / 10


def income(x, q):
    return 1 - q[0] + x[0] - x[1]


def health(t, x):
    return 1.5 - 0.2 * t / (1 + x[1] ** 2)


def dynamics(t, x, u, q):
    # x = (indemnity, expense, expected payout); q = (premium,)
    benefit = 0.4 * t * x[1] / (1 + x[1] ** 2) ** 2
    return ((1 - benefit * np.exp(10 * income(x, q)) / 10) * u[0], u[0], x[0] * density(t))


def running_cost(t, x, u, q):
    return (np.exp(-10 * income(x, q)) - 1 - health(t, x)) * density(t)


def path(t, x, u, q):
    return (-income(x, q), income(x, q) - np.log(1e4) / 10, -health(t, x))


def ends(tf, x0, xf, q):
    return (xf[2] - q[0],)


STATEMENT = {
    "t0": 0,
    "tf": 10,
    "x0": (0, 0.001, 0),
    "xf": (None, None, None),
    "u": [(0, 25)],
    "x": [(0, 1.5), (0, 1.5), (None, None)],
    "q": [(0, None)],
}
OPTIMUM = {
    "level": "C",
    "cost": -2.0599,
    "digits": 4,
    "origin": "refined collocation, control held on each interval; premium about 0.544",
    "arcs": (
        "off(indemnity resting on its bound), short bang(high), singular, off; meshes settle "
        "very slowly"
    ),
    "tf": None,
}
