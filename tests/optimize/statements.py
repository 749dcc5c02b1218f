"""Small statements that the tests vary."""

import shoot

LINE = {
    "dynamics": lambda t, x, u, q: u[0],
    "running_cost": lambda t, x, u, q: u[0] ** 2 / 2,
    "tf": 1,
    "x0": [0],
    "xf": [1],
    "u": [None],
}
MASS = LINE | {"dynamics": lambda t, x, u, q: (x[1], u[0]), "x0": (0, 0), "xf": (1, 0)}
PLANE = MASS | {"dynamics": lambda t, x, u, q: u, "u": [None, None]}
PLANE["running_cost"] = lambda t, x, u, q: u @ u / 2
LEAST_TIME = {"running_cost": None, "terminal_cost": lambda tf, x0, xf, q: tf, "tf": None}


def solve(base, **changes):
    return shoot.optimize(**base | changes)


def cost(result):
    assert result.status == "converged", result.message
    return result.objective[0]
