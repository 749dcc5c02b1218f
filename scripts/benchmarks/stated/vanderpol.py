"""Regulate a Van der Pol oscillator at a quadratic cost.

The model `vanderpol` in OptimalControlProblems.jl.
"""
# mypy: allow-untyped-defs


def dynamics(t, x, u, q):
    return (x[1], (1 - x[0] ** 2) * x[1] - x[0] + u[0])


def running_cost(t, x, u, q):
    return (x[0] ** 2 + x[1] ** 2 + u[0] ** 2) / 2


STATEMENT = {"t0": 0, "tf": 2, "x0": (1, 0), "xf": (None, None), "u": [(None, None)], "q": []}
OPTIMUM = {
    "level": "A",
    "cost": 1.0478069082,
    "digits": 11,
    "origin": "refined collocation",
    "arcs": "interior",
    "tf": None,
}
