"""A quadratic regulator, as a statement: x'' = u with |u| <= 1, and the cost (x^2 + x'^2) / 2.

The control brakes in full, and then follows a singular arc to the end.
"""


def dynamics(t, x, u, q):
    return x[1], u[0]


def running_cost(t, x, u, q):
    return (x[0] ** 2 + x[1] ** 2) / 2


STATEMENT = {"tf": 5, "x0": (0, 1), "xf": (None, None), "u": [(-1, 1)]}
LABELS = {"x": ["position", "speed"], "u": ["force"]}
