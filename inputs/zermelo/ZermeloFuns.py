"""Zermelo's boat: reach a point in the least time, across a current that grows with y.

The states are the position (x, y) and the final time; time runs from 0 to 1 in units of it.
The parameters are the boat's speed, the current's shear, and the target.
"""

import numpy as np

LABELS = {"t": "$t/t_f$", "x": ["$x$", "$y$", "$t_f$"], "p": ["$p_x$", "$p_y$", "$p_{t_f}$"]}


def ffun(t, x, u, par):
    speed, shear = par[:2]
    return x[2] * (speed * u[0] - shear * x[1]), x[2] * speed * u[1], 0


def ufun(t, x, p, par):
    return -p[:2] / np.linalg.norm(p[:2])


def b2fun(y, par):
    return y[0] - par[2], y[1] - par[3], y[5] - 1
