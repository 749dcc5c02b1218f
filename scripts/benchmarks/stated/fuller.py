"""Fuller's problem, whose control chatters, over the time 3.5.

From Fuller's paper at the IFAC congress of 1960.
"""
# mypy: allow-untyped-defs


def dynamics(t, x, u, q):
    return (x[1], u[0])


def running_cost(t, x, u, q):
    return x[0] ** 2


STATEMENT = {"t0": 0, "tf": 3.5, "x0": (1, 0), "xf": (0, 0), "u": [(-1, 1)], "q": []}
OPTIMUM = {
    "level": "C",
    "cost": 0.76401754772563,
    "digits": 13,
    "origin": "closed form",
    "arcs": "chattering up to t = 2.7151945277, then singular(order 2) at the origin",
    "tf": None,
}
