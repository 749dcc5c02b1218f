"""Each problem class across a surface at which the cost jumps."""

import math

import numpy as np
import pytest
from helpers import problem
from pytest import approx
from scipy.optimize import brentq

import simplicial

pytestmark = pytest.mark.filterwarnings("ignore::shoot.ShootWarning")

LEVEL, STEP = 0.31, 0.3
LINE = problem(
    Switch=lambda lam, t, x, p, defs: 1,
    Control=lambda lam, t, x, p, defs: -p[0],
    ControlBounds=lambda defs: (-9, 9),
    StateDynamics=lambda lam, t, x, u, defs: u[0],
    RunningCost=lambda lam, t, x, u, defs: u[0] ** 2 / 2 + lam * STEP * (x[0] > LEVEL),
)
# u^2/2 - cost is constant, and the two pieces take unit time in all.
SPEED = brentq(lambda u: LEVEL / u + (1 - LEVEL) / math.sqrt(u * u + 2 * STEP) - 1, 0.1, 2)


def solve(integrator, **given):
    ends = {"ns": 1, "initial": {0: 0}, "terminal": {0: 1}, "times": (0, 1)}
    settings = simplicial.Settings(**ends, integrators=(integrator, integrator), **given)
    return simplicial.solve(settings, LINE)


def on_nodes(integrator, count):
    guess = [-1, *np.ravel([(k / count, -1) for k in range(1, count + (integrator != "euler"))])]
    return solve(integrator, problem_class=0, guess=guess)


@pytest.mark.parametrize("integrator", ["euler", "midpoint", "rk4", "verlet", "gauss"])
def test_single_shooting_makes_the_jump(integrator):
    result = solve(integrator, guess=[-1], steps=7)
    assert (result.status, result.z[0]) == ("converged", approx(-SPEED))


@pytest.mark.parametrize("integrator", ["rk4", "verlet", "gauss"])
def test_integrated_intervals_make_the_jump(integrator):
    result = on_nodes(integrator, 4)
    assert (result.status, result.z[0]) == ("converged", approx(-SPEED))


@pytest.mark.parametrize("integrator", ["euler", "midpoint"])
@pytest.mark.parametrize("count", [2, 5])
def test_formulas_that_make_no_jump_are_refused(integrator, count):
    result = on_nodes(integrator, count)
    assert result.status == "failed"
    assert "jump of RunningCost" in result.message


def test_a_given_control_makes_the_jump():
    result = solve("rk4", problem_class=4, guess=[-1] + [1] * 4)
    u, (row,) = result.u[:, 0], np.flatnonzero(np.abs(np.diff(result.p[:, 0])) > 1e-9)
    assert result.status == "converged"
    assert result.x[row, 0] == approx(LEVEL)
    assert result.p[row + 1, 0] - result.p[row, 0] == approx(-STEP / u[row])
