"""Calm a chain of masses on hardening springs with a bounded force on the last."""
# mypy: allow-untyped-defs

import os

import numpy as np

MASSES = int(os.environ.get("MASSES", 15))


def dynamics(t, x, u, q):
    position, speed = x[:MASSES], x[MASSES:]
    stretch = np.diff([0, *position])
    tension = stretch + stretch**3
    return [*speed, *np.diff([*tension, u[0]])]


def running_cost(t, x, u, q):
    return (x @ x + u[0] ** 2) / 2


STATEMENT = {"tf": 10, "x0": [*np.linspace(0.1, 1.5, MASSES), *[0] * MASSES], "u": [(-0.3, 0.3)]}
