"""Bryson and Denham's problem: reverse a mass with the least effort, without passing a wall at q1.

Below q1 = 1/6 the mass rests at the wall, at the cost 4 / (9 q1). Up to 1/4 it touches it once.
See Bryson and Ho, Applied Optimal Control (1975), section 3.11.
"""


def dynamics(t, x, u, q):
    return x[1], u[0]


def running_cost(t, x, u, q):
    return u[0] ** 2 / 2


def path(t, x, u, q):
    return [x[0] - q[0]]


STATEMENT = {"tf": 1, "x0": (0, 1), "xf": (0, -1), "u": [None], "q": [1 / 9]}
LABELS = {"x": ["position", "speed"], "u": ["force"]}
