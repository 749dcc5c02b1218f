"""The most mass that a Delta III brings to a geostationary transfer orbit.

Spent stages drop between four phases. The thrust is always full, and the control is its direction.
The data are those of YAPSS's example. All is in SI units, in an inertial frame.
"""

import numpy as np

MU, RADIUS, SPIN = 3.986012e14, 6378145.0, np.array([0, 0, 7.29211585e-5])
AREA, DRAG_COEFFICIENT = 4 * np.pi, 0.5
# The thrust, and the propellant burnt in each second.
BOOSTER = np.array([628500, 17010 / 75.2])
CORE = np.array([1083100, 95550 / 261])
UPPER_STAGE = np.array([110094, 16820 / 700])
# The target: its parameter, eccentricity, inclination, node and argument of perigee.
E = 0.7308
P, (TILT, NODE, ARGUMENT) = 24361140 * (1 - E**2), np.radians([28.5, 269.8, 130.5])
LATITUDE = np.radians(28.5)


def stage(thrust, flow):
    def dynamics(t, x, u, q):
        r, v, m = x[:3], x[3:6], x[6]
        distance, air = np.linalg.norm(r), v - np.cross(SPIN, r)
        density = 1.225 * np.exp((RADIUS - distance) / 7200)
        speed = np.sqrt(air @ air + 1e-6)  # smooth on the pad, where the air is at rest
        drag = density / 2 * DRAG_COEFFICIENT * AREA * speed * air
        return *v, *(-MU * r / distance**3 + (thrust * u - drag) / m), -flow

    return dynamics


def drop(mass):
    return lambda t, x, q: (*x[:6], x[6] - mass)


def path(t, x, u, q):
    """The direction is a unit vector, and the rocket stays above the ground."""
    return u @ u, x[:3] @ x[:3] / RADIUS**2


def on_target(anomaly):
    """The position and the velocity at this true anomaly."""
    node = np.array([np.cos(NODE), np.sin(NODE), 0])
    pole = np.array([np.sin(NODE) * np.sin(TILT), -np.cos(NODE) * np.sin(TILT), np.cos(TILT)])
    perigee = node * np.cos(ARGUMENT) + np.cross(pole, node) * np.sin(ARGUMENT)
    ahead, c, s = np.cross(pole, perigee), np.cos(anomaly), np.sin(anomaly)
    r = P / (1 + E * c) * (c * perigee + s * ahead)
    v = np.sqrt(MU / P) * ((E + c) * ahead - s * perigee)
    return np.concatenate([r, v])


def ends(tf, x0, xf, q):
    """The one parameter is the anomaly at which the orbit is reached."""
    return xf[:6] - on_target(q[0])


def terminal_cost(tf, x0, xf, q):
    return -xf[6]


site = RADIUS * np.array([np.cos(LATITUDE), 0, np.sin(LATITUDE)])
PAD, ORBIT = (*site, *np.cross(SPIN, site)), on_target(0)
STATEMENT = {
    "tf": (261, 961),
    "x0": (*PAD, 301454),
    "u": [None] * 3,
    "q": [None],
    "path_bounds": [1, (1, None)],
    "phases": [
        {
            "name": "six boosters",
            "dynamics": stage(*6 * BOOSTER + CORE),
            "tf": 75.2,
            "jump": drop(13680),
            "guess": {"x": (*PAD, (301454, 171864))},
        },
        {
            "name": "three boosters",
            "dynamics": stage(*3 * BOOSTER + CORE),
            "tf": 150.4,
            "jump": drop(6840),
            "guess": {"x": (*PAD, (158184, 79624))},
        },
        {
            "name": "core",
            "dynamics": stage(*CORE),
            "tf": 261,
            "jump": drop(8830),
            "guess": {"x": (*ORBIT, (72784, 32294))},
        },
        {
            "name": "upper stage",
            "dynamics": stage(*UPPER_STAGE),
            "guess": {"duration": 660, "x": (*ORBIT, (23464, 7600))},
        },
    ],
}
GUESS = {"u": (0, 1, 0), "q": [0]}
LABELS = {
    "t": "time (s)",
    "x": ["x (m)", "y (m)", "z (m)", "$v_x$ (m/s)", "$v_y$ (m/s)", "$v_z$ (m/s)", "mass (kg)"],
    "u": ["direction x", "direction y", "direction z"],
    "path": ["$|u|^2$", "$(r / R)^2$"],
}
