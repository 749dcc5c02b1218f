"""Constraints with two sides, equalities and integrals, against closed forms."""

import math

import numpy as np
import pytest
from pytest import approx
from statements import LEAST_TIME, LINE, MASS, PLANE, cost, solve

FASTEST = MASS | LEAST_TIME | {"u": [(-1, 1)]}
SWIMMER = PLANE | LEAST_TIME | {"xf": (3, 4), "path": lambda t, x, u, q: u @ u, "path_bounds": 1}


@pytest.mark.parametrize(
    ("path", "bounds", "names"),
    [
        (lambda t, x, u, q: 2 * u[0] + 1, (-1, 3), ["path1 <= 3", "path1 >= -1"]),
        (lambda t, x, u, q: u[0] ** 2, (0, 1), ["path1 <= 1"] * 2),
        (lambda t, x, u, q: -abs(u[0]), (-1, None), ["path1 >= -1"] * 2),
    ],
)
def test_a_path_constraint_with_other_bounds(path, bounds, names):
    result = solve(MASS | LEAST_TIME, path=path, path_bounds=[bounds])
    assert cost(result) == approx(2, rel=1e-11)
    assert [name for arc in result.arcs for name in arc["active"]] == names


def test_an_end_condition_between_bounds_has_a_multiplier_only_where_it_is_met():
    def ends(tf, x0, xf, q):
        return xf[0], xf[1]

    result = solve(MASS, xf=None, ends=ends, ends_bounds=[(1, 2), (None, 9)], conjugate=True)
    assert (cost(result), result.locally_optimal) == (approx(1.5, rel=1e-12), True)
    assert result.end_multipliers == approx([-3, 0], abs=1e-10)  # J = 3 x1(tf)^2 / 2


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"path": lambda t, x, u, q: np.linalg.norm(u)},
        {"path": lambda t, x, u, q: 2 - u @ u},
        {"u": [(-1, 1)] * 2},
        {"dynamics": lambda t, x, u, q: u * (u @ u)},
    ],
)
def test_a_unit_vector_minimises_h_from_the_opposite_guess(change):
    result = solve(SWIMMER, guess={"u": (-0.6, -0.8)}, **change)
    assert cost(result) == approx(5, rel=1e-12)
    assert result.u == approx(np.tile([0.6, 0.8], (len(result.t), 1)), abs=1e-10)


def test_a_unit_vector_keeps_its_length_on_a_coast():
    result = solve(
        {"x0": (0, 0, 0, 0), "xf": (0.6, 0.8, 0, 0), "tf": 3, "u": [(0, 1), None, None]},
        dynamics=lambda t, x, u, q: (*x[2:], *u[0] * u[1:]),
        running_cost=lambda t, x, u, q: u[0],
        path=lambda t, x, u, q: u[1:] @ u[1:],
        path_bounds=1,
    )
    assert cost(result) == approx(3 - math.sqrt(5), rel=1e-11)
    assert np.linalg.norm(result.u[:, 1:], axis=1) == approx(1)


def test_an_algebraic_unknown():
    result = solve(
        MASS,
        dynamics=lambda t, x, u, q: (x[1], u[1] + u[1] ** 3),
        u=[None, None],
        path=lambda t, x, u, q: u[1] + u[1] ** 3 - u[0],
        path_bounds=0,
    )
    assert cost(result) == approx(6, rel=1e-11)


def test_shares_that_add_up_to_one():
    result = solve(
        MASS | {"tf": 3, "u": [(0, 1)] * 3, "path_bounds": 1},
        dynamics=lambda t, x, u, q: (x[1], u[0] - u[2]),
        running_cost=lambda t, x, u, q: 1 - u[1],
        path=lambda t, x, u, q: sum(u),
    )
    assert cost(result) == approx(3 - math.sqrt(5), rel=1e-11)


def test_an_equality_on_the_state_is_one_boundary_arc():
    result = solve(PLANE, x0=(1, 0), xf=(0, 1), path=lambda t, x, u, q: x @ x, path_bounds=1)
    assert cost(result) == approx(math.pi**2 / 8, rel=1e-10)
    assert [(arc["kind"], arc["active"]) for arc in result.arcs] == [("boundary", ["path1 = 1"])]
    assert result.multipliers["path1 = 1"] == approx(-(math.pi**2) / 8)  # it holds the point out


def test_an_equality_that_the_dynamics_keep():
    result = solve(
        LINE | {"x0": (1, 0), "xf": (0, None), "path_bounds": 1, "guess": {"u": [1]}},
        dynamics=lambda t, x, u, q: (-u[0] * x[1], u[0] * x[0]),
        path=lambda t, x, u, q: x @ x,
    )
    assert cost(result) == approx(math.pi**2 / 8, rel=1e-10)


def test_a_limit_on_an_integral():
    result = solve(
        LINE | {"xf": [0], "integral_bounds": [(None, 3), None]},
        running_cost=lambda t, x, u, q: x[0],
        integrands=lambda t, x, u, q: (u[0] ** 2, x[0] ** 2),
    )
    assert cost(result) == approx(-0.5, rel=1e-12)
    assert result.integrals == approx([3, 0.3], rel=1e-10)
    assert result.integral_multipliers == approx([1 / 12, 0], abs=1e-12)
    assert [v.shape for v in (result.x, *result.at(0.3), result.z)][1:] == [(1,)] * 3 + [(2,)]
    assert result.to_json()["integrals"] == approx([3, 0.3])


@pytest.mark.parametrize(
    ("integrand", "most", "time"), [(abs, 1, 2.5), (abs, 10, 2), (np.square, 2.01, 2)]
)
def test_a_budget_shapes_the_control_only_if_it_is_spent(integrand, most, time):
    def integrands(t, x, u, q):
        return integrand(u[0])

    result = solve(FASTEST, integrands=integrands, integral_bounds=[(None, most)])
    assert (cost(result), *result.integrals) == approx((time, min(most, 2)), rel=1e-10)


def test_the_hanging_chain():
    """The value is that of the COPS 3 collection."""
    result = solve(
        LINE | {"x0": [1], "xf": [3], "integral_bounds": [4]},
        running_cost=lambda t, x, u, q: x[0] * np.sqrt(1 + u[0] ** 2),
        integrands=lambda t, x, u, q: np.sqrt(1 + u[0] ** 2),
    )
    assert cost(result) == approx(5.06848, abs=5e-6)


def test_a_model_s_integrands_are_not_read_without_their_bounds():
    class Model:
        dynamics, running_cost = map(staticmethod, (LINE["dynamics"], LINE["running_cost"]))
        STATEMENT = {key: LINE[key] for key in ("tf", "x0", "xf", "u")}  # noqa: RUF012

        def integrands(self):
            raise AssertionError

    result = solve({"model": Model()})
    assert (cost(result), len(result.integrals)) == (approx(0.5), 0)
    assert {"phases", "integrals", "end_multipliers"}.isdisjoint(result.to_json())
