"""Stated models with tables, linear solves and loops."""

import runpy

import numpy as np
import scipy.linalg
from helpers import INPUTS
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

import shoot


def test_the_climb():
    file = INPUTS / "climb" / "climb.py"
    result = shoot.optimize(file)
    assert (result.status, result.backend) == ("converged", "compiled")
    assert [arc["kind"] for arc in result.arcs] == ["boundary", "free"]
    # Betts gives 324.98 s for his own fit of the same tables.
    assert result.tf == approx(324.98, rel=0.02)
    model = runpy.run_path(str(file))

    def rates(t, x):
        return model["dynamics"](t, x, control(t), ())

    # The control jumps where the aircraft leaves the ground, so each arc is flown alone.
    x = model["STATEMENT"]["x0"]
    for arc in result.arcs:
        inside = (arc["start"] + 1e-9 < result.t) & (result.t < arc["end"] - 1e-9)
        times, rows = np.unique(result.t[inside].round(9), return_index=True)
        control = CubicSpline(times, result.u[inside][rows])
        x = solve_ivp(rates, (arc["start"], arc["end"]), x, rtol=1e-7).y[:, -1]
    assert x[:2] == approx(model["STATEMENT"]["xf"][:2], rel=1e-4)


GRID = np.linspace(-3, 3, 13)
square = CubicSpline(GRID, GRID**2)


def root(a):
    r = 1.0
    while abs(r * r - a) > 1e-14 * a:
        r = (r + a / r) / 2
    return r


def test_a_singular_arc_through_a_table_a_loop_and_a_solve():
    def cost(t, x, u, q):
        return root((1 + square(x[0])) ** 2) - 1

    def dynamics(t, x, u, q):
        return scipy.linalg.solve([[2, x[0]], [1, 3]], [2 * u[0] + x[0], u[0] + 3])[:1]

    result = shoot.optimize(dynamics, running_cost=cost, tf=2, x0=[1], xf=[None], u=[(-1, 1)])
    assert (result.status, result.backend) == ("converged", "compiled")
    assert result.objective[0] == approx(1 / 3, rel=1e-9)
