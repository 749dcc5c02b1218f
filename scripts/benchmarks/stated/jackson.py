"""Blend two catalysts along a tubular reactor of length 4.

From Jackson (1968), as `jackson` in OptimalControlProblems.jl.
"""
# mypy: allow-untyped-defs


def dynamics(t, x, u, q):
    first, second = u[0] * (x[0] - 10 * x[1]), (1 - u[0]) * x[1]
    return (-first, first - second, second)


def terminal_cost(tf, x0, xf, q):
    return -xf[2]


STATEMENT = {
    "t0": 0,
    "tf": 4,
    "x0": (1, 0, 0),
    "xf": (None, None, None),
    "u": [(0, 1)],
    "x": [(0, 1.1)] * 3,
    "q": [],
}
OPTIMUM = {
    "level": "B",
    "cost": -0.19181435632516,
    "digits": 12,
    "origin": "closed form",
    "arcs": "bang(high), singular, bang(low)",
    "tf": None,
}
