"""Low-thrust transfer with the least fuel, in Mm, hours and kg.

The independent variable is the true longitude L. The states are the equinoctial elements
(P, ex, ey, hx, hy), the time as a share of tf, the mass, and tf. The sixth costate belongs to L,
not to the sixth state. The cost goes from energy to fuel: lambda |u| + (1 - lambda) |u|^2.
"""

import numpy as np

from shoot import gradient

LABELS = {
    "t": "$L$ (rad)",
    "x": ["$P$ (Mm)", "$e_x$", "$e_y$", "$h_x$", "$h_y$", "$t/t_f$", "$m$ (kg)", "$t_f$ (h)"],
    "p": [
        "$p_P$",
        "$p_{e_x}$",
        "$p_{e_y}$",
        "$p_{h_x}$",
        "$p_{h_y}$",
        "$p_L$",
        "$p_m$",
        "$p_{t_f}$",
    ],
    "u": ["radial", "transverse", "normal"],
    "orbit": "t",
}


def InitPar(mode, z, lam, defs):
    if mode == 0:
        newtons, stretch, defs.beta, defs.mu, conversion = defs.par[:5]
        defs.thrust = newtons * conversion
        start, end = defs.times
        defs.times[1] = start + stretch * (end - start)


def gauss(elements, mu):
    """Gauss's equations: the Keplerian rate of L, and the thrust's matrix as factor * B."""
    P, ex, ey, hx, hy, L = elements
    s, c, k = np.sin(L), np.cos(L), np.sqrt(P / mu)
    W, Z, C = 1 + ex * c + ey * s, hx * s - hy * c, (1 + hx**2 + hy**2) / 2
    B = np.array(
        [
            [0, 2 * P, 0],
            [W * s, W * c + ex + c, -Z * ey],
            [-W * c, W * s + ey + s, Z * ex],
            [0, 0, C * c],
            [0, 0, C * s],
            [0, 0, Z],
        ]
    )
    return W**2 / (k * P), k / W, B


def primer(L, x, p, defs):
    _, factor, B = gauss([*x[:5], L], defs.mu)
    return factor * (p[:6] @ B)


def Switch(lam, L, x, p, defs):
    return 1 - defs.thrust * (defs.beta * p[6] + np.linalg.norm(primer(L, x, p, defs)) / x[6])


def Control(lam, L, x, p, defs):
    if lam < 1:
        throttle = np.clip((1 - lam - Switch(lam, L, x, p, defs)) / (2 * (1 - lam)), 0, 1)
    else:
        throttle = 1 if defs.switchflag < 0 else 0
    v = primer(L, x, p, defs)
    size = np.linalg.norm(v)
    return -throttle / size * v if size > 0 else np.zeros(3)


def Dynamics(lam, L, x, p, u, defs):
    throttle, tf = np.linalg.norm(u), x[7]
    burn = defs.beta * defs.thrust * throttle

    def rates(w):
        """The time derivatives of the elements, for w = (elements, mass)."""
        kepler, factor, B = gauss(w[:6], defs.mu)
        f = B @ (defs.thrust / w[6] * factor * u)
        f[5] += kepler
        return f

    def hamiltonian(w):
        return lam * throttle + (1 - lam) * throttle**2 + p[:6] @ rates(w) - p[6] * burn

    w = np.array([*x[:5], L, x[6]])
    f = rates(w)
    in_time = [*f[:5], 1 / tf, -burn, 0, *-gradient(hamiltonian, w), -hamiltonian(w) / tf, burn]
    return np.array(in_time) / f[5]
