"""An upper stage flies to a circular orbit with the least fuel, as the Earth becomes round.

From lambda = 0 to 0.5, gravity comes to fall with the altitude; from 0.5 to 1, the terms of the
curvature come in. The states are the range x, the altitude h, their speeds and the mass. The
units are the Earth's radius, its surface gravity and the initial mass: 1 is 6378 km, 7.905 km/s
or 806.8 s. The parameters are the thrust, the exhaust speed and the smoothing.
"""

import numpy as np

LABELS = {
    "t": "$t$ (806.8 s)",
    "x": ["$x/R$", "$h/R$", "$v_x$ (7.9 km/s)", "$v_h$ (7.9 km/s)", "$m/m_0$"],
    "u": ["horizontal", "vertical"],
}


def InitPar(mode, z, lam, defs):
    defs.thrust, defs.exhaust, smoothing = defs.par
    defs.gravity, defs.curvature = np.clip([2 * lam, 2 * lam - 1], 0, 1)
    # Homotopy 1 keeps a term |u|^2 in the cost; homotopy 2 removes it, on the round Earth.
    defs.weight = smoothing
    if defs.homotop == 2:
        defs.gravity, defs.curvature, defs.weight = 1.0, 1.0, smoothing * (1 - lam)


def Switch(lam, t, x, p, defs):
    return 1 - p[4] - defs.exhaust * np.linalg.norm(p[2:4]) / x[4]


def Control(lam, t, x, p, defs):
    if defs.weight > 0:
        throttle = np.clip(0.5 - Switch(lam, t, x, p, defs) / (2 * defs.weight), 0, 1)
    else:
        throttle = 1 if defs.switchflag < 0 else 0
    return -throttle * p[2:4] / np.linalg.norm(p[2:4])


def StateDynamics(lam, t, x, u, defs):
    distance, h, vx, vh, m = x
    bend, push = defs.curvature / (1 + h), defs.thrust / m * u
    return (
        vx + bend * vh * distance,
        vh,
        push[0] - bend * vx * vh,
        push[1] + bend * vx**2 - 1 / (1 + defs.gravity * h) ** 2,
        -defs.thrust / defs.exhaust * np.linalg.norm(u),
    )


def RunningCost(lam, t, x, u, defs):
    throttle = np.linalg.norm(u)
    return defs.thrust / defs.exhaust * throttle * (1 - defs.weight * (1 - throttle))
