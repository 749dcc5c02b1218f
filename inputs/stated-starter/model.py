"""Move a cart by 1 m, from rest to rest, quickly but with little effort, under a speed limit.

    minimise tf + the integral of u^2 / 2,   x1' = x2,   x2' = u,   |u| <= 1,   x2 <= 0.5

Only `dynamics` and STATEMENT are required. After an edit, try `shoot check model.py`, and then
`shoot optimize model.py --plot`.
"""

# In every entry, a number is fixed, None is free, and (low, high) is free between bounds.
STATEMENT = {
    "t0": 0,
    "tf": (0.1, None),
    "x0": [0, 0],
    "xf": [1, 0],
    "x": [None, None],  # at all times
    "u": [(-1, 1)],
    "q": [0.5],  # the parameters: here, the speed limit
}

# Optional. For each state and control: a constant, a pair (start, end), or a function of time.
GUESS = {"tf": 3, "x": [(0, 1), 0.3], "u": [0]}

# Optional: the names on the plots. Each of the limits is added to its value of `path`.
LABELS = {
    "t": "time (s)",
    "x": ["position (m)", "speed (m/s)"],
    "u": ["acceleration (m/s²)"],
    "path": ["speed (m/s)"],
    "limits": STATEMENT["q"],
}


def dynamics(t, x, u, q):
    """The rates of the states. The costates and the control law are derived."""
    return x[1], u[0]


def running_cost(t, x, u, q):
    """Its integral, plus the terminal cost, is minimised."""
    return u[0] ** 2 / 2


def terminal_cost(tf, x0, xf, q):
    return tf


def path(t, x, u, q):
    """Values that must stay at or below 0. Likewise, ends(tf, x0, xf, q) gives some that are 0."""
    return [x[1] - q[0]]
