"""The second-order tests, on problems whose answers are known in closed form."""

import math
import shutil
from dataclasses import replace

import numpy as np
import pytest
from helpers import INPUTS, problem, sample
from pytest import approx
from scipy.linalg import expm

import shoot
from shoot.analysis.optimality import EndConditions, SmoothArc, judge


def solve(source, options=None, **given):
    settings = shoot.Settings(**{"lam0": 1, "times": (0, 1)} | given)
    result = shoot.solve(settings, source, conjugate=True, **options or {})
    assert result.status == "converged"
    return result


# x' = u, at the cost (u^2 + w x^2) / 2 with w = par[0], plus k x(T)^2 / 2 with k = par[1].
QUADRATIC = problem(
    Control=lambda lam, t, x, p, defs: -p[0],
    StateDynamics=lambda lam, t, x, u, defs: u[0],
    RunningCost=lambda lam, t, x, u, defs: (u[0] ** 2 + defs.par[0] * x[0] ** 2) / 2,
    Boundary=lambda lam, t, x, p, defs: p[0] - defs.par[1] * x[0],
)


def quadratic(weight, k, end, options=None):
    return solve(
        QUADRATIC, options, ns=1, initial={0: 0}, times=(0, end), guess=[0], par=[weight, k]
    )


@pytest.mark.parametrize(
    ("weight", "k", "end", "optimal", "focal"),
    [
        (-1, 0, 1, True, []),
        (-1, 0, 2, False, [2 - math.pi / 2]),
        (-1, 0, math.pi / 2, None, None),
        (-1, 0, math.pi / 2 + 1e-4, False, [1e-4]),
        (0, -0.9, 1, True, []),
        (0, -2, 1, False, [0.5]),
        (1, -0.99, 200, True, []),
        (1, -1.01, 200, False, [200 - math.atanh(1 / 1.01)]),
    ],
)
def test_free_end(weight, k, end, optimal, focal):
    result = quadratic(weight, k, end)
    assert result.locally_optimal is optimal, result.verdict
    assert focal is None or result.focal_times == approx(focal, abs=1e-7)
    assert result.conjugate_times == []


@pytest.mark.parametrize(
    ("a", "focal", "options"),
    [(0.5, [], {}), (-0.5, [1 / 3], {}), (-0.5, [1 / 3], {"segments": 3})],
)
def test_curved_target(a, focal, options):
    result = solve("focal", options, ns=2, m=2, initial={0: a, 1: 0}, guess=[a - 1, 0])
    assert (result.locally_optimal, result.focal_times) == (not focal, approx(focal, abs=1e-7))


def steering(lam, t, x, p, defs):
    direction = np.array([p[0], p[1] / np.cos(x[0])])
    return -direction / np.linalg.norm(direction)


def on_sphere(lam, t, x, u, defs):
    return u[0], u[1] / np.cos(x[0])


@pytest.mark.parametrize("end", [1.5, 1.7])
@pytest.mark.parametrize(
    "ends",
    [
        {"initial": {0: 0, 1: 0}, "terminal": {2: 0, 3: -1}, "guess": [0, -1]},
        {"initial": {0: 0, 1: 0, 3: -7}, "terminal": {2: 0}, "guess": [0]},
    ],
)
def test_terminal_cost_alone(end, ends):
    """Furthest east at unit speed. The meridians meet the equator's normals after pi / 2."""
    source = problem(Control=steering, StateDynamics=on_sphere)
    result = solve(source, ns=2, m=2, times=(0, end), **ends)
    assert result.locally_optimal is (end < math.pi / 2), result.verdict
    assert result.focal_times == approx([end - math.pi / 2] * (end > math.pi / 2), abs=1e-6)


@pytest.mark.parametrize("length", [3, 3.3])
@pytest.mark.parametrize("normal", ["H", "p"])
def test_final_time_that_init_par_sets(length, normal):
    def init_par(mode, z, lam, defs):
        defs.times[1] = z[0]

    def boundary(lam, t, x, p, defs):
        speed = np.hypot(p[0], p[1] / np.cos(x[0]))
        return x[0], x[1] - length, 1 - (speed if normal == "H" else p @ p + p[0])

    source = problem(
        InitPar=init_par,
        Control=steering,
        StateDynamics=lambda lam, t, x, u, defs: (*on_sphere(lam, t, x, u, defs), 0),
        Boundary=boundary,
    )
    given = {"ns": 3, "nc": 2, "m": 2, "initial": {0: 0, 1: 0}, "guess": [length, 0, -1]}
    result = solve(source, **given)
    assert result.locally_optimal is (length < math.pi), result.verdict
    assert result.conjugate_times == approx([math.pi] * (length > math.pi))


@pytest.mark.parametrize(("weight", "optimal"), [(-0.9, True), (-1.1, False)])
def test_free_parameter(weight, optimal):
    """x' = u + q from 0 to 1, at the cost (u^2 + w q^2) / 2, whose Hessian in q is 1 + w."""
    source = problem(
        Control=lambda lam, t, x, p, defs: -p[0],
        StateDynamics=lambda lam, t, x, u, defs: (u[0] + x[1], 0),
        RunningCost=lambda lam, t, x, u, defs: (u[0] ** 2 + defs.par[0] * x[1] ** 2) / 2,
    )
    given = {"initial": {0: 0, 3: 0}, "terminal": {0: 1, 3: 0}, "guess": [1, 1], "par": [weight]}
    assert solve(source, ns=2, **given).locally_optimal is optimal


@pytest.mark.parametrize(
    ("k", "optimal", "options"),
    [
        (0, True, {}),
        (-1, False, {}),
        (-0.49, True, {"segments": 3}),
        (-0.51, False, {"interpret": True}),
    ],
)
def test_one_switching(k, optimal, options):
    given = {"initial": {0: 0}, "times": (0, 2), "guess": [-1.001], "checks": 10, "par": [k]}
    result = solve("switching", options, ns=1, **given)
    assert (result.switch_times, result.locally_optimal) == (approx([1]), optimal), result.verdict


def test_two_switchings_on_the_kernel():
    result = sample("switching/two", {"conjugate": True})
    assert (result.switch_times, result.locally_optimal) == (approx([1, 3]), False)


@pytest.mark.parametrize(
    ("prefix", "changes"),
    [
        ("twin/twin", {}),
        ("twin/twin", {"integrator": 4, "steps": 7}),
        ("launcher/launcher-bang", {}),
    ],
)
def test_least_fuel_with_coasts(prefix, changes):
    result = sample(prefix, {"conjugate": True}, **changes)
    assert result.locally_optimal is True, result.verdict


@pytest.mark.skipif(not shutil.which("gfortran"), reason="needs gfortran")
def test_fortran_problem():
    settings = replace(shoot.read_settings(INPUTS / "demo/demo-shot"), guess=(-1.4, -1.4))
    result = shoot.solve(settings, INPUTS / "demo/DemoFuns.f90", conjugate=True)
    assert (result.backend, result.locally_optimal) == ("fortran", True), result.verdict


def test_least_time_with_one_switching():
    source = problem(
        Switch=lambda lam, t, x, p, defs: p[1],
        Control=lambda lam, t, x, p, defs: -defs.switchflag,
        StateDynamics=lambda lam, t, x, u, defs: (x[2] * x[1], x[2] * u[0], 0),
        RunningCost=lambda lam, t, x, u, defs: x[2],
    )
    given = {"ns": 3, "initial": {0: 1, 1: 0, 5: 0}, "terminal": {0: 0, 1: 0, 5: 0}}
    assert solve(source, **given, guess=[2.1, 1, 0.9], checks=10).locally_optimal is True
    unseen = solve(source, **given, guess=[2, 1, 1])
    assert (unseen.locally_optimal, "detection" in unseen.verdict) == (None, True)


@pytest.mark.parametrize(
    ("prefix", "changes", "why"),
    [
        ("twin/twin", {"terminal": {0: 0.5, 1: 0.5, 2: 0, 3: 0}}, "same time"),
        ("regulator/regulator-arc", {}, "singular arc"),
        ("regulator/regulator-reg", {"lam_end": 0}, "saturated"),
        ("orbital/transfer-10N", {}, "Hamiltonian"),
    ],
)
def test_no_verdict_where_no_test_applies(prefix, changes, why):
    result = sample(prefix, {"conjugate": True}, **changes)
    assert (result.locally_optimal, why in result.verdict) == (None, True), result.verdict


def linear(matrix, y0, end):
    """One arc of y' = matrix y."""
    matrix = np.array(matrix, float)
    return SmoothArc(
        0,
        end,
        lambda t: expm(matrix * t) @ y0,
        lambda t0, t1, y, fields: expm(matrix * (t1 - t0)) @ fields,
        lambda t, y: matrix @ y,
    )


@pytest.mark.parametrize(("end", "optimal"), [(3, True), (3.3, False)])
def test_ends_that_are_coupled(end, optimal):
    """(u^2 - x^2) / 2 with x(T) = -x(0): the lowest mode has the frequency pi / T."""
    ends = EndConditions(np.array([[1.0, 1]]), np.zeros((2, 2)))
    assert judge([linear([[0, -1], [1, 0]], [0, 0], end)], ends).locally_optimal is optimal


@pytest.mark.parametrize(("bend", "optimal"), [(-0.9, True), (-1.1, False)])
def test_free_final_time_in_true_time(bend, optimal):
    """u^2 / 2 from 0 to 1 costs 1 / (2 tf), whose second derivative at tf = 1 is 1."""
    ends = EndConditions(np.eye(2, 3), np.diag([0, 0, bend]))
    assert judge([linear([[0, -1], [0, 0]], [0, -1], 1)], ends).locally_optimal is optimal


@pytest.mark.parametrize("units", [[1e-6, 1e3], [1, 1], [1e7, 1e-4]])
@pytest.mark.parametrize(("end", "optimal"), [(4.72, True), (4.74, False)])
def test_units_do_not_matter(units, end, optimal):
    """x'' = u at the cost (u^2 - x^2) / 2: a clamped beam, whose first mode is at 4.7300407."""
    scale = np.array([*units, *(1 / np.array(units))])
    matrix = np.array([[0, 1, 0, 0], [0, 0, 0, -1], [1, 0, 0, 0], [0, 0, -1, 0]])
    arc = linear(matrix * scale[:, None] / scale, np.zeros(4), end)
    verdict = judge([arc], EndConditions(np.eye(4), np.zeros((4, 4))))
    assert verdict.locally_optimal is optimal, verdict.text
    assert verdict.conjugate_times == approx([4.7300407] * (not optimal))
