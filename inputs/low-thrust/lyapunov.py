"""From an orbit around the Earth-Moon point L1 to one around L2, with the least fuel.

This is the circular restricted three-body problem of Trélat's survey (section 5.1), in the plane
of the rotating frame. The units are the distance to the Moon, the time in which it goes one radian
(4.35 days), and the initial mass. The data are ours: 0.14 N for each tonne, 1250 s, and 26 days.
"""

import numpy as np

MU = 0.01215058560962404  # the Moon's share of the two masses
THRUST, EXHAUST_SPEED = 0.05, 12.0


def dynamics(t, x, u, q):
    r, v, mass = x[:2], x[2:4], x[4]
    earth, moon = r - [-MU, 0], r - [1 - MU, 0]
    gravity = -(1 - MU) * earth / np.linalg.norm(earth) ** 3 - MU * moon / np.linalg.norm(moon) ** 3
    of_frame = r + 2 * np.array([v[1], -v[0]])
    flow = THRUST * np.linalg.norm(u) / EXHAUST_SPEED
    return *v, *(gravity + of_frame + THRUST * u / mass), -flow


def terminal_cost(tf, x0, xf, q):
    return -xf[4]


def path(t, x, u, q):
    return [u @ u - 1]


# Each end is where a Lyapunov orbit crosses the x axis, on the side away from the Moon.
STATEMENT = {
    "tf": 6,
    "x0": (0.82, 0, 0, 0.162482213063, 1),
    "xf": (1.18, 0, 0, -0.149341546838, None),
    "u": [None, None],
}
LABELS = {"x": ["$x$", "$y$", "$v_x$", "$v_y$", "mass"], "u": ["thrust in $x$", "thrust in $y$"]}
