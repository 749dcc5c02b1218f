"""The least integral of (u^2 - x^2) / 2, with x' = u and a free end. Run it with --conjugate.

The extremal x = 0 has a focal time pi / 2 before the end, though no conjugate time until pi.
"""


def Control(lam, t, x, p, defs):
    return -p[0]


def StateDynamics(lam, t, x, u, defs):
    return u[0]


def RunningCost(lam, t, x, u, defs):
    return (u[0] ** 2 - x[0] ** 2) / 2
