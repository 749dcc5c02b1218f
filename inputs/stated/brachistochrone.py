"""Bernoulli's brachistochrone: the quickest slide from rest to a point 10 m away and 5 m lower.

The control is the angle of the path from the vertical. The answer is a cycloid, in 1.80160312 s.
"""

from numpy import cos, sin

G = 9.80665


def dynamics(t, x, u, q):
    speed, angle = x[2], u[0]
    return speed * sin(angle), speed * cos(angle), G * cos(angle)


def terminal_cost(tf, x0, xf, q):
    return tf


STATEMENT = {"tf": (0, None), "x0": (0, 0, 0), "xf": (10, 5, None), "u": [None]}
LABELS = {"t": "time (s)", "x": ["distance (m)", "drop (m)", "speed (m/s)"], "u": ["angle (rad)"]}
