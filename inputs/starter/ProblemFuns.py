"""Move a mass by 0.5 in the time 2, from rest to rest, with the least fuel.

    minimise the integral of |u|,   x1' = x2,   x2' = u,   |u| <= 1

The Hamiltonian, H = cost + p . f, is minimised. Problem.in holds the dimensions, the conditions
at both ends and the guess; Problem.cont holds the range of lambda. After an edit, try
`shoot check Problem`, and then `shoot Problem --plot`.
"""

import numpy as np

# Optional: the names on the axes of the plots.
LABELS = {"t": "time (s)", "x": ["position (m)", "speed (m/s)"], "u": ["thrust"]}


def StateDynamics(lam, t, x, u, defs):
    """The rates of the states. Those of the costates are derived."""
    return x[1], u[0]


def RunningCost(lam, t, x, u, defs):
    """Lambda leads from u^2, which is easy to solve, to the true cost."""
    return lam * abs(u[0]) + (1 - lam) * u[0] ** 2


def Switch(lam, t, x, p, defs):
    """The switching function: the engine is on where it is negative."""
    return 1 - abs(p[1])


def Control(lam, t, x, p, defs):
    """The control that minimises H. Choose by switchflag, so that switchings are located."""
    if lam < 1:
        throttle = np.clip((abs(p[1]) - lam) / (2 * (1 - lam)), 0, 1)
    else:
        throttle = 1 if defs.switchflag < 0 else 0
    return -np.sign(p[1]) * throttle
