"""Rayleigh's oscillator, with a constraint on the control and the state together.

From Maurer and Augustin (2001), and Betts, Practical Methods for Optimal Control (2010), chapter 4.
"""
# mypy: allow-untyped-defs


def dynamics(t, x, u, q):
    return (x[1], x[1] * (1.4 - 0.14 * x[1] ** 2) - x[0] + 4 * u[0])


def running_cost(t, x, u, q):
    return x[0] ** 2 + u[0] ** 2


def path(t, x, u, q):
    return (u[0] + x[0] / 6,)


STATEMENT = {"t0": 0, "tf": 4.5, "x0": (-5, -5), "xf": (None, None), "u": [(None, None)], "q": []}
OPTIMUM = {
    "level": "B",
    "cost": 44.804444908,
    "digits": 10,
    "origin": "refined collocation",
    "arcs": "boundary(mixed), free, boundary(mixed), free",
    "tf": None,
}
