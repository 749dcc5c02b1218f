"""Size a motor together with the quickest move that it can make.

Our own problem.
"""
# mypy: allow-untyped-defs


def dynamics(t, x, u, q):
    return (x[1], q[0] * u[0])


def terminal_cost(tf, x0, xf, q):
    return tf + q[0] / 4


STATEMENT = {"t0": 0, "tf": (0, None), "x0": (0, 0), "xf": (1, 0), "u": [(-1, 1)], "q": [(0, None)]}
OPTIMUM = {
    "level": "A",
    "cost": 1.8898815748423097,
    "digits": 15,
    "origin": "closed form: 3 / 4^(1/3), at q = 4^(2/3)",
    "arcs": "bang(+1), bang(-1); one free parameter",
    "tf": 1.2599210498948732,
}
