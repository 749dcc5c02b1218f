"""Atmospheric re-entry with the least heat, under limits on the heat flux and the acceleration.

The model is that of Trélat's survey (2012), for eastward flight along the equator. The survey
prints no data, so these are our own. All is in SI units.
"""

import numpy as np

RADIUS, MU, ROTATION = 6378139.0, 3.9860047e14, 7.292115853608596e-5
AREA, MASS = 15.05, 7169.602
MAX_FLUX, MAX_ACCELERATION = 717300.0, 29.34
K = AREA / (2 * MASS)


def density(h):
    return 1.225 * np.exp(-h / 7143)


def flux(h, v):
    return 1.705e-4 * np.sqrt(density(h)) * v**3


def acceleration(h, v):
    return K * np.hypot(0.585, 0.55) * density(h) * v**2


def dynamics(t, x, u, q):
    """The control is the cosine of the bank angle."""
    h, v, angle = x
    r = RADIUS + h
    g = MU / r**2
    drag = K * density(h) * v**2 * (0.075 + 1.7e-4 * np.clip(v, 1000, 3000))
    lift = K * density(h) * v**2 * (0.1732 + 1.256e-4 * min(v, 3000))
    return (
        v * np.sin(angle),
        -g * np.sin(angle) - drag,
        (v / r - g / v) * np.cos(angle) + lift * u[0] / v + 2 * ROTATION,
    )


def running_cost(t, x, u, q):
    return flux(x[0], x[1])


def path(t, x, u, q):
    return flux(x[0], x[1]) - MAX_FLUX, acceleration(x[0], x[1]) - MAX_ACCELERATION


STATEMENT = {
    "tf": None,
    "x0": (119820, 7404.95, np.radians(-1.84)),
    "xf": (15000, 445, None),
    "u": [(-1, 1)],
}
GUESS = {"tf": 1000}
LABELS = {
    "t": "time (s)",
    "x": ["altitude (m)", "speed (m/s)", "slope (rad)"],
    "u": ["cosine of the bank angle"],
    "path": ["heat flux (W/m$^2$)", "acceleration (m/s$^2$)"],
    "limits": [MAX_FLUX, MAX_ACCELERATION],
}
