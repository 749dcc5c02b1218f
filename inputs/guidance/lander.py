"""A lunar lander's last minute, in a vertical plane: the least integral of the thrust squared.

The units are m, s, kg and N. `dispersion.py` flies it with errors.
"""

import numpy as np

GRAVITY, EXHAUST_SPEED, MOST_THRUST = 1.62, 3000.0, 6000.0


def dynamics(t, x, u, q):
    _, _, forward, upward, mass = x
    flow = np.sqrt(u[0] ** 2 + u[1] ** 2) / EXHAUST_SPEED
    return forward, upward, u[0] / mass, u[1] / mass - GRAVITY, -flow


def running_cost(t, x, u, q):
    return (u[0] ** 2 + u[1] ** 2) / MOST_THRUST**2


def path(t, x, u, q):
    return [(u[0] ** 2 + u[1] ** 2) / MOST_THRUST**2 - 1]


STATEMENT = {
    "tf": 60,
    "x0": (-1500, 1200, 55, -35, 1500),
    "xf": (0, 0, 0, -1, None),
    "u": [None, None],
}
GUESS = {"u": [-1000, 3000]}
LABELS = {
    "x": ["range (m)", "altitude (m)", "forward speed (m/s)", "upward speed (m/s)", "mass (kg)"],
    "u": ["forward thrust (N)", "upward thrust (N)"],
}
