"""Move a mass from rest to rest on the least fuel.

After Athans and Falb, Optimal Control (1966), chapter 8, with our data.
"""
# mypy: allow-untyped-defs


def dynamics(t, x, u, q):
    return (x[1], u[0])


def running_cost(t, x, u, q):
    return abs(u[0])


STATEMENT = {"t0": 0, "tf": 3, "x0": (0, 0), "xf": (1, 0), "u": [(-1, 1)], "q": []}
OPTIMUM = {
    "level": "A",
    "cost": 0.7639320225002102,
    "digits": 15,
    "origin": "closed form: 3 - sqrt(5)",
    "arcs": "bang(+1), off, bang(-1)",
    "tf": None,
}
