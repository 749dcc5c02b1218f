"""Goddard's rocket in three dimensions: reach a point with the least fuel, in a free time.

The states are the position r, the velocity v, the mass m and the final time tf, over the
normalised time [0, 1]. Homotopy 1 removes the term |u|^2 from the cost; 2 brings in the drag.
"""

import numpy as np
from numpy.linalg import norm

from shoot import gradient

NAMES = ["r_1", "r_2", "r_3", "v_1", "v_2", "v_3", "m", "t_f"]
LABELS = {
    "t": "$t/t_f$",
    "x": [f"${name}$" for name in NAMES],
    "p": [f"$p_{{{name}}}$" for name in NAMES],
    "flight": True,  # draw the altitude, the speed and the mass too
}


def InitPar(mode, z, lam, defs):
    defs.thrust, consumption, drag = defs.par[:3]
    defs.flow = consumption * defs.thrust
    defs.drag, defs.weight = (lam * drag, 1.0) if defs.homotop == 2 else (drag, 1 - lam)


def Switch(lam, t, x, p, defs):
    return 1 - defs.flow * p[6] - defs.thrust * norm(p[3:6]) / x[6]


def Control(lam, t, x, p, defs):
    if defs.weight > 0:
        throttle = np.clip(-Switch(lam, t, x, p, defs) / (2 * defs.weight), 0, 1)
    else:
        throttle = 1 if defs.switchflag < 0 else 0
    return -throttle * p[3:6] / norm(p[3:6]) if throttle > 0 else np.zeros(3)


def Dynamics(lam, t, x, p, u, defs):
    def rates(x):
        r, v, m, tf = x[:3], x[3:6], x[6], x[7]
        drag = defs.drag * np.exp(-500 * (norm(r) - 1)) * norm(v) * v
        acceleration = (defs.thrust * u - drag) / m - r / norm(r) ** 3
        return tf * np.array([*v, *acceleration, -defs.flow * norm(u), 0])

    def hamiltonian(x):
        return x[7] * (norm(u) + defs.weight * (u @ u)) + p @ rates(x)

    return rates(x), -gradient(hamiltonian, x), x[7] * defs.flow * norm(u)
