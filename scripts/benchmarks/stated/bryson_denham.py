"""Reverse a mass without passing 1/9, which gives a boundary arc.

From Bryson and Ho, Applied Optimal Control (1975), section 3.11.
"""
# mypy: allow-untyped-defs


def dynamics(t, x, u, q):
    return (x[1], u[0])


def running_cost(t, x, u, q):
    return u[0] ** 2 / 2


def path(t, x, u, q):
    return (x[0] - 1 / 9,)


STATEMENT = {"t0": 0, "tf": 1, "x0": (0, 1), "xf": (0, -1), "u": [(None, None)], "q": []}
OPTIMUM = {
    "level": "B",
    "cost": 4.0,
    "digits": 15,
    "origin": "closed form: 4 / (9 l)",
    "arcs": "free, boundary(order 2) on [1/3, 2/3], free",
    "tf": None,
}
