"""Swing a rod on a cart upright in the least time.

The data are those of `cart_pendulum` in OptimalControlProblems.jl; the equations are ours.
"""
# mypy: allow-untyped-defs

import numpy as np


def dynamics(t, x, u, q):
    # Cart 0.5 kg; uniform rod 1 kg, 1 m; the angle x[2] is 0 when the rod hangs down.
    s, c = np.sin(x[2]), np.cos(x[2])
    cart = (u[0] + 0.5 * s * x[3] ** 2 + 0.75 * 9.81 * s * c) / (1.5 - 0.75 * c**2)
    return (x[1], cart, x[3], -1.5 * (cart * c + 9.81 * s))


def terminal_cost(tf, x0, xf, q):
    return tf


STATEMENT = {
    "t0": 0,
    "tf": (0, None),
    "x0": (0, None, 0, 0),
    "xf": (None, None, np.pi, 0),
    "u": [(-5, 5)],
    "x": [(-1, 1), (-2, 2), (None, None), (None, None)],
    "q": [],
}
OPTIMUM = {
    "level": "C",
    "cost": 3.16069,
    "digits": 5,
    "origin": "refined collocation; best of the local minima seen, the next near 3.27",
    "arcs": (
        "bang high, low, high, low, high, boundary(order 1, cart speed), low; three more "
        "touches of the speed limit; several local minima, each with a mirror image"
    ),
    "tf": 3.16069,
}
