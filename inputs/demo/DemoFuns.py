"""Move a mass by 0.5 in the time 2 with the least fuel: x'' = u, |u| <= 1.

Homotopy 1 takes the cost from u^2 to |u|. Homotopy 2 keeps |u|, and moves the target to -0.5.
"""

import numpy as np


def InitPar(mode, z, lam, defs):
    defs.smoothing = 1 - lam if defs.homotop == 1 else 0.0
    if defs.homotop == 2:
        defs.cf[0] = 0.5 - lam


def Switch(lam, t, x, p, defs):
    return 1 - abs(p[1])


def Control(lam, t, x, p, defs):
    if defs.smoothing > 0:
        return -np.sign(p[1]) * np.clip((abs(p[1]) - lam) / (2 * defs.smoothing), 0, 1)
    return -np.sign(p[1]) if defs.switchflag < 0 else 0.0


def StateDynamics(lam, t, x, u, defs):
    return x[1], u[0]


def RunningCost(lam, t, x, u, defs):
    return (1 - defs.smoothing) * abs(u[0]) + defs.smoothing * u[0] ** 2
