"""Clark's fishery: the largest harvest in ten years, from a stock x with logistic growth.

The homotopy takes the effort in the cost from u - u^2 to u. The objective is the plain harvest.
"""

import numpy as np

from shoot import gradient

LABELS = {"t": "$t$ (years)", "x": ["stock $x$"], "p": ["$p$"], "u": ["effort $u$"]}


def InitPar(mode, z, lam, defs):
    if mode == 0:
        defs.price, defs.cost, defs.growth, defs.capacity, defs.fleet = defs.par[:5]


def margin(x, defs):
    """The profit on each fish caught."""
    return defs.price - defs.cost / x[0]


def Switch(lam, t, x, p, defs):
    return -margin(x, defs) - p[0]


def Control(lam, t, x, p, defs):
    if lam < 1:
        return np.clip(-Switch(lam, t, x, p, defs) / (2 * (1 - lam) * margin(x, defs)), 0, 1)
    return 1 if defs.switchflag < 0 else 0


def Dynamics(lam, t, x, p, u, defs):
    def rate(x):
        return defs.growth * x[0] * (1 - x[0] / defs.capacity) - defs.fleet * u[0]

    def hamiltonian(x):
        return -margin(x, defs) * defs.fleet * (u[0] - (1 - lam) * u[0] ** 2) + p[0] * rate(x)

    return rate(x), -gradient(hamiltonian, x), margin(x, defs) * defs.fleet * u[0]
