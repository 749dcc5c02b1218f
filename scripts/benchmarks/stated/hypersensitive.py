"""The hypersensitive problem of Rao and Mease, over the time 10000.

From Betts, Practical Methods for Optimal Control (2010), chapter 4.
"""
# mypy: allow-untyped-defs


def dynamics(t, x, u, q):
    return (u[0] - x[0] ** 3,)


def running_cost(t, x, u, q):
    return x[0] ** 2 + u[0] ** 2


STATEMENT = {"t0": 0, "tf": 10000, "x0": (1,), "xf": (1.5,), "u": [(None, None)], "q": []}
OPTIMUM = {
    "level": "A",
    "cost": 6.724113809886,
    "digits": 12,
    "origin": "closed form, the limit of a long horizon",
    "arcs": "interior; two thin layers around a long stay near 0",
    "tf": None,
}
