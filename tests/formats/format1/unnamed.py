import os

K = float(os.environ.get("GAIN", "2"))


def Control(lam, t, x, p, defs):
    return p[0]


def Dynamics(lam, t, x, p, u, defs):
    return K * defs.par[0] * u[0], 0, 0
