"""Earth to the asteroid Dionysus with the least fuel: five revolutions in 3534 days, with 0.32 N.

The state is the equinoctial elements and the mass. The units are the astronomical unit, the time
in which the Earth goes one radian, and the initial mass of 4000 kg. The data are those of ESA's
TOPS set of low-thrust transfers, which has the final mass 0.67958, or 2718.3 kg.
"""

import numpy as np

THRUST, EXHAUST_SPEED = 0.013490919161437792, 0.9877459715411968


def dynamics(t, x, u, q):
    """Gauss's equations. u is the thrust as a fraction: radial, transverse and normal."""
    p, f, g, h, k, longitude, mass = x
    sin, cos = np.sin(longitude), np.cos(longitude)
    w, tilt, half = 1 + f * cos + g * sin, h * sin - k * cos, (1 + h**2 + k**2) / 2
    radial, transverse, normal = np.sqrt(p) * THRUST / mass * u / [1, w, w]
    return (
        2 * p * transverse,
        sin * radial + ((w + 1) * cos + f) * transverse - tilt * g * normal,
        -cos * radial + ((w + 1) * sin + g) * transverse + tilt * f * normal,
        half * cos * normal,
        half * sin * normal,
        w**2 / p**1.5 + tilt * normal,
        -THRUST * np.linalg.norm(u) / EXHAUST_SPEED,
    )


def terminal_cost(tf, x0, xf, q):
    return -xf[6]


def path(t, x, u, q):
    return [u @ u - 1]


EARTH = 0.9996943065, -0.0037667870, 0.0162868327, -7.7020e-6, 6.183e-7, 1.5955219195
DIONYSUS = 1.5537192, 0.1530290696, -0.5199481742, 0.0161831022, 0.1181395275, 33.7635381356
STATEMENT = {"tf": 60.7909197787, "x0": (*EARTH, 1), "xf": (*DIONYSUS, None), "u": [None] * 3}
LABELS = {
    "x": ["$p$ (AU)", "$f$", "$g$", "$h$", "$k$", "true longitude", "mass"],
    "u": ["radial thrust", "transverse thrust", "normal thrust"],
}
