"""Least time for a supersonic interceptor to climb from take-off to level flight at 65600 ft.

The aircraft and its tables are those of A. E. Bryson, M. N. Desai and W. C. Hoffman, "Energy-state
approximation in performance optimization of supersonic aircraft", Journal of Aircraft 6 (1969),
481-488. The air is the US Standard Atmosphere of 1976. Units are feet, seconds, pounds and radians.
"""

import numpy as np
from numpy import cos, nan, sin
from scipy.interpolate import (
    CubicSpline,
    PchipInterpolator,
    RBFInterpolator,
    RegularGridInterpolator,
)

GRAVITY, WING_AREA, SPECIFIC_IMPULSE = 32.174, 530.0, 1600.0

# fmt: off
# Full thrust in 1000 lb, with a row for each Mach number and a column for each altitude.
MACH = np.linspace(0, 1.8, 10)
ALTITUDE = 1000.0 * np.array([0, 5, 10, 15, 20, 25, 30, 40, 50, 70])
THRUST = np.array([
    [24.2,  nan,  nan,  nan,  nan,  nan,  nan,  nan,  nan, nan],
    [28.0, 24.6, 21.1, 18.1, 15.2, 12.8, 10.7,  nan,  nan, nan],
    [28.3, 25.2, 21.9, 18.7, 15.9, 13.4, 11.2,  7.3,  4.4, nan],
    [30.8, 27.2, 23.8, 20.5, 17.3, 14.7, 12.3,  8.1,  4.9, nan],
    [34.5, 30.3, 26.6, 23.2, 19.8, 16.8, 14.1,  9.4,  5.6, 1.1],
    [37.9, 34.3, 30.4, 26.8, 23.3, 19.8, 16.8, 11.2,  6.8, 1.4],
    [36.1, 38.0, 34.9, 31.3, 27.3, 23.6, 20.1, 13.4,  8.3, 1.7],
    [ nan, 36.6, 38.5, 36.1, 31.6, 28.1, 24.2, 16.2, 10.0, 2.2],
    [ nan,  nan,  nan, 38.7, 35.7, 32.0, 28.1, 19.3, 11.9, 2.9],
    [ nan,  nan,  nan,  nan,  nan, 34.6, 31.1, 21.7, 13.3, 3.1],
])
# Mach number, lift slope, drag at zero lift, and the factor of induced drag.
AERODYNAMICS = np.array([
    [0.0, 3.44, 0.013, 0.54],
    [0.4, 3.44, 0.013, 0.54],
    [0.8, 3.44, 0.013, 0.54],
    [0.9, 3.58, 0.014, 0.75],
    [1.0, 4.44, 0.031, 0.79],
    [1.2, 3.44, 0.041, 0.78],
    [1.4, 3.01, 0.039, 0.89],
    [1.6, 2.86, 0.036, 0.93],
    [1.8, 2.44, 0.035, 0.93],
])
# Every 5000 ft from the sea up, in slug/ft^3 and ft/s.
DENSITY = 1e-6 * np.array([2377, 2048, 1756, 1496, 1267, 1066, 890.7, 738.2,
                           587.3, 462.3, 363.9, 286.5, 225.6, 177.7, 139.2])
SOUND = [1116.5, 1097.1, 1077.4, 1057.4, 1036.9, 1016.1, 994.8, 973.1,
         968.1, 968.1, 968.1, 968.1, 968.1, 968.1, 970.9]
# fmt: on

# The paper leaves out the cells where the aircraft cannot fly, and a grid needs them all.
cells, known = np.indices(THRUST.shape).transpose(1, 2, 0), np.isfinite(THRUST)
THRUST[~known] = RBFInterpolator(cells[known], THRUST[known])(cells[~known])

full_thrust = RegularGridInterpolator(
    (MACH, ALTITUDE), 1000 * THRUST, "cubic", bounds_error=False, fill_value=None
)
coefficients = PchipInterpolator(AERODYNAMICS[:, 0], AERODYNAMICS[:, 1:])
air = CubicSpline(np.linspace(0, 70000, 15), np.column_stack([DENSITY, SOUND]))


def dynamics(t, x, u, q):
    altitude, speed, slope, weight = x
    attack, mass = u[0], weight / GRAVITY
    density, sound = air(altitude)
    lift_slope, zero_lift_drag, induced = coefficients(speed / sound)
    thrust = full_thrust((speed / sound, altitude))
    force = density * speed**2 / 2 * WING_AREA
    lift = force * lift_slope * attack
    drag = force * (zero_lift_drag + induced * lift_slope * attack**2)
    return (
        speed * sin(slope),
        (thrust * cos(attack) - drag - weight * sin(slope)) / mass,
        (thrust * sin(attack) + lift - weight * cos(slope)) / (mass * speed),
        -thrust / SPECIFIC_IMPULSE,
    )


def terminal_cost(tf, x0, xf, q):
    return tf


STATEMENT = {
    "tf": (0, None),
    "x0": (0, 424.26, 0, 42000),
    "xf": (65600, 968.148, 0, None),
    "x": [(0, None), (1, None), None, None],
    "u": [(-np.pi / 4, np.pi / 4)],
}
GUESS = {"tf": 300}
LABELS = {
    "t": "time (s)",
    "x": ["altitude (ft)", "speed (ft/s)", "flight path angle", "weight (lb)"],
    "u": ["angle of attack"],
}
