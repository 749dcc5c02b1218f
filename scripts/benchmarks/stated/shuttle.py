"""The widest crossrange of a shuttle's re-entry, in a free time.

From Betts, Practical Methods for Optimal Control (2010), section 6.1, with the data and the guess
of `space_Shuttle` in OptimalControlProblems.jl.
"""
# mypy: allow-untyped-defs

import numpy as np

DEGREE = np.pi / 180


def air(x):
    return 0.002378 * np.exp(-x[0] / 23800)


def dynamics(t, x, u, q):
    # In feet, seconds and radians; u = (attack, bank).
    # x = (altitude, longitude, latitude, speed, slope, heading)
    latitude, speed, slope, heading = x[2], x[3], x[4], x[5]
    attack, radius = u[0] / DEGREE, 20902900 + x[0]
    gravity = 1.4076539e16 / radius**2
    load = air(x) * speed**2 * 2690 / 2 / (203000 / 32.174)
    lift = load * (0.029244 * attack - 0.20704)
    drag = load * (0.07854 - 6.1592e-3 * attack + 6.21408e-4 * attack**2)
    ground = speed * np.cos(slope) / radius
    east = ground * np.sin(heading) / np.cos(latitude)
    return (
        speed * np.sin(slope),
        east,
        ground * np.cos(heading),
        -drag - gravity * np.sin(slope),
        (lift * np.cos(u[1]) - gravity * np.cos(slope)) / speed + ground,
        lift * np.sin(u[1]) / (speed * np.cos(slope)) + east * np.sin(latitude),
    )


def terminal_cost(tf, x0, xf, q):
    return -xf[2]


STATEMENT = {
    "t0": 0,
    "tf": (0, None),
    "x0": (260000, 0, 0, 25600, -DEGREE, 90 * DEGREE),
    "xf": (80000, None, None, 2500, -5 * DEGREE, None),
    "u": [(-90 * DEGREE, 90 * DEGREE), (-89 * DEGREE, DEGREE)],
    "x": [
        (0, None),
        (None, None),
        (-89 * DEGREE, 89 * DEGREE),
        (1, None),
        (-89 * DEGREE, 89 * DEGREE),
        (None, None),
    ],
    "q": [],
}
GUESS = {
    "x": ((260000, 80000), 0, 0, (25600, 2500), (-DEGREE, -5 * DEGREE), 90 * DEGREE),
    "u": (0, 0),
    "tf": 2012,
}
OPTIMUM = {
    "level": "A",
    "cost": -0.59587607629,
    "digits": 10,
    "origin": "refined collocation; 34.1412 degrees, as Betts gives",
    "arcs": "interior; badly scaled",
    "tf": 2008.5881,
}
