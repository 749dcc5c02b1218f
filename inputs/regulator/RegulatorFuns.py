"""A quadratic regulator: x'' = u with |u| <= 1, and the cost (x^2 + x'^2) / 2.

The homotopy removes the term (1 - lambda) u^2 / 2 from the cost. The objective leaves it out.
"""

import numpy as np


def Switch(lam, t, x, p, defs):
    return p[1]


def Control(lam, t, x, p, defs):
    return np.clip(-p[1] / (1 - lam), -1, 1) if lam < 1 else -defs.switchflag


def Dynamics(lam, t, x, p, u, defs):
    return x[1], u[0], -x[0], -p[0] - x[1], (x @ x) / 2
