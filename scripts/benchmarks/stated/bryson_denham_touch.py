"""Reverse a mass without passing 0.2, which it touches once.

From Bryson and Ho, Applied Optimal Control (1975), section 3.11.
"""
# mypy: allow-untyped-defs


def dynamics(t, x, u, q):
    return (x[1], u[0])


def running_cost(t, x, u, q):
    return u[0] ** 2 / 2


def path(t, x, u, q):
    return (x[0] - 0.2,)


STATEMENT = {"t0": 0, "tf": 1, "x0": (0, 1), "xf": (0, -1), "u": [(None, None)], "q": []}
OPTIMUM = {
    "level": "B",
    "cost": 2.24,
    "digits": 15,
    "origin": "closed form: 2 + 6 (1 - 4 l)^2",
    "arcs": "free, touch point(order 2) at 0.5, free",
    "tf": None,
}
