"""A problem whose digest takes in an external function, and shoot.gradient."""

import math

import shoot
from shoot import gradient


@shoot.external
def grown(value):
    return math.expm1(value)


def Control(lam, t, x, p, defs):
    return gradient(lambda w: w @ w / 2, p)


def Dynamics(lam, t, x, p, u, defs):
    return grown(1.0) * defs.par[0] * u[0], 0, 0
