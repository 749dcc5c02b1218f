"""The minimum-time transfer: TfMin's default problem.

The states are the equinoctial elements (P, ex, ey, hx, hy, L) and tf; time runs from 0 to 1 in
units of tf. The thrust is always full, so the mass is a function of time.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .defs import NEWTON

N, M, LPAR = 7, 3, 9
LABELS = {
    "t": "$t/t_f$",
    "x": ["$P$ (Mm)", "$e_x$", "$e_y$", "$h_x$", "$h_y$", "$L$ (rad)", "$t_f$ (h)"],
    "p": ["$p_P$", "$p_{e_x}$", "$p_{e_y}$", "$p_{h_x}$", "$p_{h_y}$", "$p_L$", "$p_{t_f}$"],
    "u": ["radial", "transverse", "normal"],
    "orbit": "x6",
}


def gauss(elements: Any, mu: Any) -> tuple[Any, Any, Any]:
    """Gauss's equations: the Keplerian rate of L, and the thrust's matrix as factor * B."""
    P, ex, ey, hx, hy, L = elements[:6]
    s, c, k = np.sin(L), np.cos(L), np.sqrt(P / mu)
    W, Z, C = 1 + ex * c + ey * s, hx * s - hy * c, (1 + hx**2 + hy**2) / 2
    zero = np.zeros(P.shape) if isinstance(P, np.ndarray) else 0
    rows = [
        [zero, 2 * P, zero],
        [W * s, W * c + ex + c, -Z * ey],
        [-W * c, W * s + ey + s, Z * ex],
        [zero, zero, C * c],
        [zero, zero, C * s],
        [zero, zero, Z],
    ]
    return W**2 / (k * P), k / W, np.array(rows)


def rates(elements: Any, acceleration: Any, mu: Any) -> Any:
    kepler, factor, B = gauss(elements, mu)
    f = B @ (factor * acceleration)
    f[5] += kepler
    return f


def direction(elements: Any, p: Any) -> Any:
    """The unit thrust that minimises the Hamiltonian."""
    primer = p[:6] @ gauss(elements, 1.0)[2]
    return -primer / np.linalg.norm(primer)


def ffun(t: Any, x: Any, u: Any, par: Any) -> Any:
    thrust, beta, mu, mass = NEWTON * par[0], par[1], par[2], par[3]
    tf = x[6]
    return tf * rates(x, thrust / (mass - beta * thrust * tf * t) * u, mu), 0


def ufun(t: Any, x: Any, p: Any, par: Any) -> Any:
    return direction(x, p)


def b2fun(y: Any, par: Any) -> Any:
    return y[:5] - par[4:9], y[12], y[13] - 1
