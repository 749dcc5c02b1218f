"""A path with two folds: z^3 - 3 z + 3 = 6 lambda. Run it with --continuation arclength."""


def StateDynamics(lam, t, x, u, defs):
    return 0


def Boundary(lam, t, x, p, defs):
    return x[0] ** 3 - 3 * x[0] + 3 - 6 * lam
