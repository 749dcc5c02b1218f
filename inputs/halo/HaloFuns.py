"""The halo orbits around the point L1 of the Earth and the Moon, in the restricted problem.

An orbit crosses the plane y = 0 at right angles twice, so half a period is shot for. The states
are the position, the velocity and that half period; there is no control. Lambda takes the height
of the first crossing from the second parameter to the third. The first is the mass ratio.
"""

import numpy as np

from shoot import gradient

LABELS = {"t": "$2t/T$", "x": ["$x$", "$y$", "$z$", r"$\dot x$", r"$\dot y$", r"$\dot z$", "$T/2$"]}


def InitPar(mode, z, lam, defs):
    defs.mu, low, high = defs.par
    defs.ci[1] = low + lam * (high - low)


def potential(r, mu):
    earth, moon = np.linalg.norm(r - [-mu, 0, 0]), np.linalg.norm(r - [1 - mu, 0, 0])
    return (r[0] ** 2 + r[1] ** 2 + mu * (1 - mu)) / 2 + (1 - mu) / earth + mu / moon


def Dynamics(lam, t, x, p, u, defs):
    """The objective is the Jacobi constant: its mean over the time from 0 to 1."""
    r, v, half_period = x[:3], x[3:6], x[6]
    pull = gradient(lambda r: potential(r, defs.mu), r) + 2 * np.array([v[1], -v[0], 0])
    return half_period * v, half_period * pull, 0, 2 * potential(r, defs.mu) - v @ v


def Admissible(lam, z, defs):
    """A half period of zero meets the conditions too."""
    return z[2] > 0.1
