"""The shortest planar transfer to the geostationary orbit, with no thrust in the Earth's shadow.

In Mm, hours and kg. The states are P, ex, ey, the longitude L, the mass and tf; time runs from 0 to
1 in units of tf. The Sun stays at L = pi. Lambda is the share of the thrust that the shadow takes.
Shoot finds each entry and exit from the `if`, and makes the costate jump there.
"""

import numpy as np

MU, RADIUS, BETA, THRUST, TARGET = 5165.8620912, 6.378137, 0.0142, 12 * 12.96, 42.165

LABELS = {
    "t": "$t/t_f$",
    "x": ["$P$ (Mm)", "$e_x$", "$e_y$", "$L$ (rad)", "$m$ (kg)", "$t_f$ (h)"],
    "p": ["$p_P$", "$p_{e_x}$", "$p_{e_y}$", "$p_L$", "$p_m$"],
    "u": ["radial", "transverse"],
}


def gauss(x):
    """The rates of P, ex and ey for a unit radial and transverse acceleration."""
    P, ex, ey, L = x[:4]
    c, s = np.cos(L), np.sin(L)
    W = 1 + ex * c + ey * s
    return np.sqrt(P / MU) * np.array(
        [[0, 2 * P / W], [s, c + (ex + c) / W], [-c, s + (ey + s) / W]]
    )


def Control(lam, t, x, p, defs):
    primer = p[:3] @ gauss(x)
    return -primer / np.linalg.norm(primer)


def StateDynamics(lam, t, x, u, defs):
    P, ex, ey, L, mass, tf = x
    r = P / (1 + ex * np.cos(L) + ey * np.sin(L))
    thrust = THRUST
    if np.cos(L) > 0 and abs(r * np.sin(L)) < RADIUS:
        thrust = (1 - lam) * THRUST
    rates = thrust / mass * gauss(x) @ u
    return tf * np.array([*rates, np.sqrt(MU * P) / r**2, -BETA * thrust, 0])


def Boundary(lam, t, x, p, defs):
    """On the target, with a free longitude, mass and time."""
    rates = StateDynamics(lam, t, x, Control(lam, t, x, p, defs), defs)[:5] / x[5]
    return x[0] - TARGET, x[1], x[2], p[3], p[4], 1 + p @ rates
