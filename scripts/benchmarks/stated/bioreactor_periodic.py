"""The most methane in a repeating day, from a digester that an algae pond feeds.

A variant of the model `bioreactor` in OptimalControlProblems.jl.
"""
# mypy: allow-untyped-defs

import numpy as np


def dynamics(t, x, u, q):
    algae, substrate, biomass = x[0], x[1], x[2]
    sun = np.sin(np.pi * t / 5)
    light = ((sun + abs(sun)) / 2) ** 2
    growth = 0.1 * substrate / (substrate + 0.05)
    return (
        light * algae / (1 + algae) - (0.005 + u[0]) * algae,
        u[0] * (algae - substrate) - growth * biomass,
        (growth - u[0]) * biomass,
    )


def running_cost(t, x, u, q):
    return -0.1 * x[1] / (x[1] + 0.05) * x[2] / 3  # methane flow, negated


def ends(tf, x0, xf, q):
    return (xf[0] - x0[0], xf[1] - x0[1], xf[2] - x0[2])


STATEMENT = {
    "t0": 0,
    "tf": 10,
    "x0": (None, None, None),
    "xf": (None, None, None),
    "u": [(0, 1)],
    "x": [(0, None), (0, None), (0.001, None)],
    "q": [],
}
OPTIMUM = {
    "level": "B",
    "cost": -0.61413473,
    "digits": 7,
    "origin": "refined collocation",
    "arcs": "bang(low), singular, bang(low); the substrate decays to below 1e-7 on the first arc",
    "tf": None,
}
