"""Two bang-bang extremals of x' = u, |u| <= 1, to be tested with --conjugate.

Choice 1 minimises x(T) + k x(T)^2 / 2 less the integral of x, where k is the parameter: its one
switching is a minimum for k > -1/2. Choice 2 maximises the integral of x^2 / 2, with x(T) = 0.
"""


def Switch(lam, t, x, p, defs):
    return p[0]


def Control(lam, t, x, p, defs):
    return -defs.switchflag


def StateDynamics(lam, t, x, u, defs):
    return u[0]


def RunningCost(lam, t, x, u, defs):
    return -x[0] if defs.homotop == 1 else -(x[0] ** 2) / 2


def Boundary(lam, t, x, p, defs):
    return p[0] - 1 - defs.par[0] * x[0] if defs.homotop == 1 else x[0]
