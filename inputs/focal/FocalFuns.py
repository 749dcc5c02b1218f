"""From a point to the unit circle, at the least integral of |u|^2 / 2. Run it with --conjugate.

From (-1/2, 0) the line to (1, 0) is an extremal, but it passes the centre, which is a focal point.
"""


def Control(lam, t, x, p, defs):
    return -p


def StateDynamics(lam, t, x, u, defs):
    return u


def RunningCost(lam, t, x, u, defs):
    return (u @ u) / 2


def Boundary(lam, t, x, p, defs):
    """On the circle, with p along its normal."""
    return (x @ x - 1) / 2, x[0] * p[1] - x[1] * p[0]
