"""Meet Mars on the least fuel, with low thrust, in three dimensions.

After Taheri, Kolmanovsky and Atkins, J. Guidance, Control, and Dynamics 39 (2016). The data have
not been compared with the paper.
"""
# mypy: allow-untyped-defs

import numpy as np

LENGTH = 149597870.7  # km; masses are in units of 1000 kg
SPEED = np.sqrt(132712440018 / LENGTH)  # km/s
TIME = LENGTH / SPEED  # s
THRUST = float(0.5e-6 * TIME / SPEED)  # 0.5 N
EXHAUST = float(2000 * 9.80665e-3 / SPEED)  # specific impulse 2000 s


def throttle(u):
    return np.sqrt(u[0] ** 2 + u[1] ** 2 + u[2] ** 2)


def dynamics(t, x, u, q):
    pull, push = (x[0] ** 2 + x[1] ** 2 + x[2] ** 2) ** -1.5, THRUST / x[6]
    return (
        x[3],
        x[4],
        x[5],
        push * u[0] - pull * x[0],
        push * u[1] - pull * x[1],
        push * u[2] - pull * x[2],
        -THRUST / EXHAUST * throttle(u),
    )


def running_cost(t, x, u, q):
    return THRUST / EXHAUST * throttle(u)


def path(t, x, u, q):
    return (u[0] ** 2 + u[1] ** 2 + u[2] ** 2 - 1,)


STATEMENT = {
    "t0": 0,
    "tf": float(348.795 * 86400 / TIME),
    "x0": (
        -140699693 / LENGTH,
        -51614428 / LENGTH,
        980 / LENGTH,
        9.774596 / SPEED,
        -28.07828 / SPEED,
        4.337725e-4 / SPEED,
        1,
    ),
    "xf": (
        -172682023 / LENGTH,
        176959469 / LENGTH,
        7948912 / LENGTH,
        -16.427384 / SPEED,
        -14.860506 / SPEED,
        9.21486e-2 / SPEED,
        None,
    ),
    "u": [(None, None)] * 3,
    "q": [],
}
OPTIMUM = {
    "level": "A",
    "cost": 0.39605984393,
    "digits": 10,
    "origin": "shooting; collocation agrees to 6 digits; final mass 603.940 kg",
    "arcs": "burn, coast, burn, coast, burn; the only path constraint is the control ball",
    "tf": None,
}
