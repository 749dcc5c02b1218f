"""A mass in the plane, with a thruster on each axis, at least fuel: two switching functions."""

import numpy as np


def Switch(lam, t, x, p, defs):
    return 1 - abs(p[2:])


def Control(lam, t, x, p, defs):
    if lam < 1:
        throttle = np.clip((abs(p[2:]) - lam) / (2 * (1 - lam)), 0, 1)
    else:
        throttle = np.where(defs.switchflag < 0, 1, 0)
    return -np.sign(p[2:]) * throttle


def StateDynamics(lam, t, x, u, defs):
    return x[2:], u


def RunningCost(lam, t, x, u, defs):
    return lam * abs(u).sum() + (1 - lam) * (u @ u)
