"""x' = u from 0 to 0.5 in the time 2, with |u| <= 1 and a cost that goes from u^2 to |u|.

At lambda = 1 every forward control is optimal: p = -1, and the whole interval is singular.
"""

import numpy as np


def Switch(lam, t, x, p, defs):
    return 1 - abs(p[0])


def Control(lam, t, x, p, defs):
    if lam < 1:
        return -np.sign(p[0]) * np.clip((abs(p[0]) - lam) / (2 * (1 - lam)), 0, 1)
    return -np.sign(p[0]) if defs.switchflag < 0 else 0.0


def StateDynamics(lam, t, x, u, defs):
    return u[0]


def RunningCost(lam, t, x, u, defs):
    return lam * abs(u[0]) + (1 - lam) * u[0] ** 2
