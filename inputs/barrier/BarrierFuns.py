"""x' = u - x from 0 to 0.5 in the time 2, with the cost |u| behind a logarithmic barrier."""

import numpy as np


def Control(lam, t, x, p, defs):
    epsilon, psi = defs.par[0], 1 - abs(p[0])
    return -np.sign(p[0]) * 2 * epsilon / (psi + 2 * epsilon + np.hypot(psi, 2 * epsilon))


def StateDynamics(lam, t, x, u, defs):
    return u[0] - x[0]


def RunningCost(lam, t, x, u, defs):
    return abs(u[0]) - defs.par[0] * np.log(abs(u[0]) * (1 - abs(u[0])))
