"""x' = u from 1 to 0 in the time 50, at the cost (x^2 + u^2) / 2.

An error in p(0) grows as e^50, so single shooting cannot solve this; multiple shooting does.
"""


def Control(lam, t, x, p, defs):
    return -p[0]


def StateDynamics(lam, t, x, u, defs):
    return u[0]


def RunningCost(lam, t, x, u, defs):
    return (x[0] ** 2 + u[0] ** 2) / 2
