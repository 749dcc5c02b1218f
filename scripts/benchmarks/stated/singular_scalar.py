"""One state, and a singular arc between two bang arcs.

From pull request 937 of OptimalControl.jl.
"""
# mypy: allow-untyped-defs


def dynamics(t, x, u, q):
    return (u[0],)


def running_cost(t, x, u, q):
    return x[0] ** 2


STATEMENT = {"t0": 0, "tf": 2, "x0": (1,), "xf": (0.5,), "u": [(-1, 1)], "q": []}
OPTIMUM = {
    "level": "B",
    "cost": 0.375,
    "digits": 15,
    "origin": "closed form",
    "arcs": "bang(low), singular on [1, 1.5], bang(high)",
    "tf": None,
}
