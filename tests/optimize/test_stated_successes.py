"""Statements on which a solver's own residual is small at a wrong answer."""

import math

import numpy as np
import pytest
from pytest import approx
from statements import LEAST_TIME, LINE, MASS, PLANE, cost, solve

DENSE = np.union1d(np.linspace(0, 1, 20001), np.linspace(0.613, 0.6145, 20001))


def test_a_parameter_that_reverses_a_constraint():
    statement = LINE | {"path": lambda t, x, u, q: q[1] - q[0] * u[0] ** 2, "q": (4, 1)}
    assert cost(solve(statement, u=[(0, 2)])) == approx(0.5, rel=1e-10)
    result = solve(statement, u=[(-2, 2)], xf=[0.3])
    assert result.objective[0] == approx(0.125, rel=1e-4)
    assert np.abs(result.at(DENSE)[2]).min() > 0.5 - 1e-8


def test_a_small_disc_is_passed_around():
    def path(t, x, u, q):
        return 25e-8 - (x[0] - 0.6137) ** 2 - (x[1] - 1.25e-4) ** 2

    result = solve(PLANE, path=path)
    assert result.success, result.message
    assert path(DENSE, result.at(DENSE)[0].T, None, None).max() < 1e-12
    assert result.objective[0] == approx(0.5 + 3.75e-4**2 / 2 / 0.6137 / 0.3863, abs=5e-8)


def dip(t):
    return np.interp(t, [0, 0.7533, 0.7543, 0.7553, 1], [2, 2, 0.5, 2, 2])


def test_a_table_that_dips_on_the_state():
    result = solve(LINE, path=lambda t, x, u, q: x[0] - dip(t))
    assert cost(result) == approx(0.125 / 0.7543 + 0.125 / 0.2457, rel=1e-10)
    assert result.touch_times == approx([0.7543])


def test_a_table_that_dips_on_the_control():
    """Off the dip, u = c; the dip cuts off the area (c - 1/2)^2 / 1500."""
    result = solve(LINE, path=lambda t, x, u, q: u[0] - dip(t))
    c = min(np.roots([-1 / 1500, 1 + 1 / 1500, -1 - 0.25 / 1500]))
    lost = (c**2 * (c - 0.5) - (c**3 - 0.125) / 3) / 1500
    assert cost(result) == approx(c**2 / 2 - lost, rel=1e-10)


@pytest.mark.parametrize("tf", [7, 10, 20])
def test_an_unstable_flow_with_a_free_end_is_left_to_fall(tf):
    def dynamics(t, x, u, q):
        return x[1], 9.81 * x[0] + u[0]

    result = solve(MASS, dynamics=dynamics, x0=(0.1, 0), xf=None, tf=tf)
    assert cost(result) == approx(0, abs=1e-12)
    assert result.x[-1, 0] == approx(0.1 * math.cosh(math.sqrt(9.81) * tf), rel=1e-3)


@pytest.mark.slow
def test_a_fall_beyond_the_range_of_numbers_has_an_honest_error():
    result = solve(LINE, dynamics=lambda t, x, u, q: 3 * x[0] + u[0], x0=[1], xf=None, tf=300)
    assert result.status == "failed" or (result.status == "approximate" and result.error > 0.5)


def test_an_unstable_flow_whose_state_has_a_cost_is_held():
    def running_cost(t, x, u, q):
        return x[0] ** 2 + u[0] ** 2

    statement = {"dynamics": lambda t, x, u, q: 3 * x[0] + u[0], "x0": [1], "xf": None, "tf": 30}
    assert cost(solve(LINE, running_cost=running_cost, **statement)) == approx(3 + math.sqrt(10))


@pytest.mark.parametrize("ridge", [lambda v: -2 * abs(v), lambda v: 2 * min(v, -v)])
def test_a_ridge_of_the_terminal_cost_gets_no_verdict(ridge):
    statement = {"terminal_cost": lambda tf, x0, xf, q: ridge(xf[0]), "xf": None}
    result = solve(MASS, guess={"u": [0]}, conjugate=True, **statement)
    assert (cost(result), result.locally_optimal) == (0, None)
    assert "has a kink at the solution" in result.verdict


def test_a_kink_that_the_solution_is_clear_of_leaves_the_verdict():
    statement = {"terminal_cost": lambda tf, x0, xf, q: abs(xf[0] - 1), "xf": None}
    result = solve(MASS, conjugate=True, **statement)
    assert (cost(result), result.locally_optimal) == (approx(5 / 6), True)


@pytest.mark.parametrize(("middle", "width"), [(0.5137, 3e-4), (0.3137, 3e-6)])
def test_a_smooth_pulse(middle, width):
    def dynamics(t, x, u, q):
        return u[0] + np.exp(-(((t - middle) / width) ** 2)) / (2 * width * math.sqrt(math.pi))

    assert cost(solve(LINE, dynamics=dynamics)) == approx(0.125, rel=1e-9)
    result = solve(LINE, dynamics=dynamics, method="collocation")
    assert result.status == "approximate"
    assert abs(result.objective[0] / 0.125 - 1) < min(10 * result.error, 1e-2)


@pytest.mark.parametrize(
    ("options", "words"),
    [({}, "looks infeasible"), ({"method": "collocation", "intervals": 32}, "fails verification")],
)
@pytest.mark.slow
def test_an_oscillation_that_only_a_coarse_mesh_damps(options, words):
    statement = {"dynamics": lambda t, x, u, q: (x[1], u[0] - 400 * x[0]), "u": [(-0.1, 0.1)]}
    result = solve(MASS | statement, x0=(1, 0), xf=(0, 0), tf=20, **options)
    assert result.status == "failed"
    assert words in result.message


def test_a_big_number_as_an_end_bound():
    assert cost(solve(LINE, xf=[(1, 1e9)])) == approx(0.5, rel=1e-10)
    assert cost(solve(MASS | LEAST_TIME, xf=[(1, 1e9), 0], u=[(-1, 1)])) == approx(2, rel=1e-10)


@pytest.mark.parametrize("method", ["auto", "collocation"])
def test_the_multiplier_of_a_constraint_that_was_split(method):
    statement = {"running_cost": None, "terminal_cost": lambda tf, x0, xf, q: -xf[0], "xf": None}
    result = solve(LINE | statement, path=lambda t, x, u, q: u[0] ** 2 - 9, method=method)
    assert result.multipliers["path1"] == approx(1 / 6, rel=1e-6)
