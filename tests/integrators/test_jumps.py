"""Dynamics and costs that jump at a surface, against closed forms."""

import math
import re

import numpy as np
import pytest
from helpers import problem, with_shooter
from pytest import approx
from scipy.optimize import brentq, minimize_scalar

import shoot
from shoot.integrators import Kind, Law, Outcome
from shoot.problem import Needs, backends, load
from shoot.shooting.shooter import make_driver

both_jacobians = pytest.mark.parametrize("jacobian", [0, 1])
PRECISE = {"integrator": 6, "rtol": 1e-12, "atol": 1e-12, "lam0": 1}


def crossings(result):
    return result.t[np.flatnonzero(np.diff(result.t) == 0)].tolist()


def assert_jacobian_is_exact(source, z, **given):
    def job(shooter):
        steps = 1e-5 * np.eye(len(z))
        columns = [(shooter.system(z + h, 1) - shooter.system(z - h, 1)) / 2e-5 for h in steps]
        assert shooter.system.exact(z, 1) == approx(np.transpose(columns), abs=2e-7, rel=1e-6)

    with_shooter(shoot.Settings(**{**given, "guess": z, "jacobian": 1}), source, job)


def ray(speed):
    """Least time in the plane; the third state is the final time."""
    return problem(
        Control=lambda lam, t, x, p, defs: -p / np.hypot(*p),
        StateDynamics=lambda lam, t, x, u, defs: [*(x[2] * speed(t * x[2], x) * u), 0],
        Boundary=lambda lam, t, x, p, defs: [x[0] - 3, x[1] - 2, p @ p - 4],
    )


RAY = {"ns": 3, "nc": 2, "m": 2, "initial": {0: 0, 1: 0}, "times": (0, 1), **PRECISE}
RAY["guess"] = [5, -0.8, -0.5]
SNELL = ray(lambda t, x: 1 if x[1] < 1 else 0.5)


@both_jacobians
@pytest.mark.parametrize("integrator", [0, 2, 4, 5, 6, 7, 8, 9])
def test_snell(integrator, jacobian):
    given = RAY | {"integrator": integrator, "jacobian": jacobian, "steps": 7}
    result = shoot.solve(shoot.Settings(**given), SNELL)
    assert (result.status, result.z[0]) == ("converged", approx(4.928255886, abs=1e-9))
    assert np.hypot(*result.p[0]) == approx(1)
    assert len(crossings(result)) == 1
    assert result.switch_times == []


@both_jacobians
def test_snell_in_segments(jacobian):
    result = shoot.solve(shoot.Settings(**RAY, jacobian=jacobian), SNELL, segments=3)
    assert (result.status, result.z[0]) == ("converged", approx(4.928255886, abs=1e-9))


def test_jacobian_through_a_curved_moving_surface():
    source = ray(lambda t, x: 1 + x[0] / 9 if x[1] < 1 + np.sin(x[0] - t / 3) / 5 else 0.5)
    assert_jacobian_is_exact(source, np.array([5, -0.7, -0.6]), **RAY)


def line(cost=lambda t, x: 0, drift=lambda t, x: 0):
    """The least integral of u^2/2 + cost, with x' = u + drift."""
    return problem(
        Control=lambda lam, t, x, p, defs: -p[0],
        StateDynamics=lambda lam, t, x, u, defs: u[0] + drift(t, x[0]),
        RunningCost=lambda lam, t, x, u, defs: u[0] ** 2 / 2 + cost(t, x[0]),
    )


def solve_line(source, start=0, end=1, guess=-1, segments=None, **changes):
    given = {"ns": 1, "initial": {0: start}, "terminal": {0: end}, "times": (0, 1), **PRECISE}
    settings = shoot.Settings(**given | changes, guess=[guess])
    result = shoot.solve(settings, source, segments=segments)
    assert result.backend == "compiled"
    return result


def first_speed(lengths, costs):
    """u^2/2 - cost is constant, and the pieces take unit time in all."""
    rises = 2 * (np.array(costs) - costs[0])
    return brentq(lambda u: sum(lengths / np.sqrt(u * u + rises)) - 1, 1e-3, 9, xtol=1e-14)


@pytest.mark.parametrize(
    "step",
    [
        lambda t, x: np.where(x >= 0.5, 1, 0),
        lambda t, x: (1 + np.sign(x - 0.5)) / 2,
        lambda t, x: np.heaviside(2 * x - 1, 0.5),
        lambda t, x: 0.5 * (x > 0.5) + 0.5 * (x * x * x >= 0.125),
        lambda t, x: 0.5 + math.copysign(0.5, x - 0.5),
        lambda t, x: round(x),
        lambda t, x: x + 0.5 - math.fmod(x + 0.5, 1),
        lambda t, x: (1 if t < 5 else 7) if 0.5 < x < 3 or t < -1 else 0,
        lambda t, x: 0.5 + (x - 0.5) / abs(x - 0.5) / 2,
    ],
)
def test_ways_to_write_a_cost_that_jumps(step):
    result = solve_line(line(step), jacobian=1)
    assert (result.status, result.z[0]) == ("converged", approx(-first_speed([0.5, 0.5], [0, 1])))
    assert len(crossings(result)) == 1


@pytest.mark.parametrize(
    ("stairs", "start", "end"),
    [
        (lambda t, x: np.floor(5 * x) / 4, 0, 1),
        (lambda t, x: (5 * x % 1 - 5 * x) / 4, 0.4, -0.6),
        (lambda t, x: x // 0.2 / 4, -0.4, 0.6),
    ],
)
def test_staircase_from_one_surface_to_another(stairs, start, end):
    result = solve_line(line(stairs), start, end, start - end, jacobian=1)
    speed = first_speed([0.2] * 5, np.arange(5) / 4)
    assert (result.status, result.z[0]) == ("converged", approx((start - end) * speed, abs=1e-9))
    assert len(crossings(result)) == 4


def test_start_on_a_surface_and_leave_it_downwards():
    result = solve_line(line(lambda t, x: np.sign(x)), end=-1, guess=2)
    assert (result.z[0], result.objective[0]) == approx((1, -0.5))
    assert crossings(result) == []


def test_node_on_the_surface_keeps_the_jump():
    result = solve_line(line(lambda t, x: 0.1 * (x > 0.5)), segments=2)
    assert (result.status, result.z[0]) == ("converged", approx(-first_speed([0.5] * 2, [0, 0.1])))


def test_control_that_branches_too_and_a_jump_that_grows_with_lambda():
    source = line()
    source.Control = lambda lam, t, x, p, defs: -p[0] * (1 + lam if 2 * x[0] >= 1 else 1)
    source.StateDynamics = lambda lam, t, x, u, defs: u[0] * (1 if x[0] < 0.5 else 1 + lam)
    result = solve_line(source, lam0=0, jacobian=1)
    assert (result.status, result.z[0]) == ("converged", approx(-0.75))
    assert result.u[:, 0] == approx(0.75)


def test_time_that_runs_backwards():
    result = solve_line(line(lambda t, x: 1.0 * (x < 0.5)), 1, 0, times=(1, 0))
    assert result.z[0] == approx(-first_speed([0.5, 0.5], [0, 1]))


def test_flow_follows_its_tests_after_an_integration():
    def job(shooter):
        function = shooter.function()
        function(np.array(RAY["guess"]), 1)
        points = [np.array([0, height, 1, -1, 0]) for height in (0, 2)]
        return [function.driver.rhs.value(Kind.FLOW, 0, y)[0] for y in points]

    assert with_shooter(shoot.Settings(**RAY), SNELL, job) == [1, 0.5]


@pytest.mark.parametrize("integrator", [4, 6])
def test_moving_surface(integrator):
    def cost(t):
        x = 0.7 - 0.4 * t
        return x * x / (2 * t) + (1 - x) ** 2 / (2 * (1 - t)) + 0.3 * (1 - t)

    best = minimize_scalar(cost, bounds=(0.1, 0.9), options={"xatol": 1e-12})
    result = solve_line(line(lambda t, x: 0.3 * (x > 0.7 - 0.4 * t)), integrator=integrator)
    assert result.objective[0] == approx(best.fun, abs=1e-10)
    assert crossings(result) == approx([best.x], abs=1e-7)


@pytest.mark.parametrize(
    ("window", "length"),
    [
        (lambda t, x: 0.6 < t < 0.6001, 1e-4),
        (lambda t, x: (t - 0.6) ** 2 < 1e-10, 2e-5),
        (lambda t, x: abs(t - 0.37) < 1e-6, 2e-6),
        (lambda t, x: t % 0.1 < 1e-3, 1e-2),
        (lambda t, x: np.sin(40 * np.pi * t) > math.cos(0.01), 0.01 / math.pi),
    ],
)
def test_short_windows_in_time(window, length):
    source = line(drift=lambda t, x: 10 * window(t, x))
    for integrator in (4, 6, 7, 9):
        result = solve_line(source, integrator=integrator, steps=3)
        assert result.z[0] == approx(10 * length - 1, abs=1e-9)


@pytest.mark.parametrize(
    ("kink", "surfaces"),
    [
        (lambda t, x, par: abs(x - 0.5) + max(x, t) + np.minimum(x * x, 0.3), 0),
        (lambda t, x, par: np.clip(x, par[0], par[1]) + np.interp(x, par, par**2), 0),
        (lambda t, x, par: np.interp(x, [0, 0.3, 0.7, 3], [0, 0.5, 0, 2]), 0),
        (lambda t, x, par: x * x / 2 if abs(x) < par[0] else par[0] * (abs(x) - par[0] / 2), 0),
        (lambda t, x, par: np.sign(x - 0.2) * (x - 0.2) ** 2 + (t > 0.5) * (t - 0.5), 0),
        (lambda t, x, par: (1 - x / 3) ** 2.5 if x < 3 else 0, 0),
        (lambda t, x, par: abs(x - round(x)) + np.cos(np.arctan2(x - 0.5, t - 2)), 0),
        (lambda t, x, par: x if x < 0.5 else 0.5 + par[0] - 0.1, 1),  # a kink for this par alone
        (lambda t, x, par: 1 if par[1] < t < par[0] else 0, 2),  # and here an empty window
    ],
)
def test_kinks_are_no_surfaces(kink, surfaces):
    source = line()
    source.RunningCost = lambda lam, t, x, u, defs: u[0] ** 2 / 2 + kink(t, x[0], defs.par)
    given = {"ns": 1, "initial": {0: 0.01}, "terminal": {0: 1}, "times": (0, 1), "guess": [-1]}
    settings = shoot.Settings(**given, par=[0.1, 0.4, 0.9])

    def job(shooter):
        assert shooter.problem.model.surfaces == surfaces
        assert np.diff(shooter.record(np.array([-1.0]), 1).trajectory.t).min() > 0

    with_shooter(settings, source, job)


@pytest.mark.parametrize(
    ("word", "time", "source"),
    [
        ("reflection", 0.5, line(lambda t, x: -1.0 * (x > 0.5))),
        ("reads the control", 0.5, line()),
        ("sliding", 0.25, line()),
    ],
)
def test_jumps_that_cannot_be_made(word, time, source):
    if word == "sliding":
        source.Control = lambda lam, t, x, p, defs: np.clip(-p[0], -1, 1)
        source.StateDynamics = lambda lam, t, x, u, defs: u[0] + (1 if x[0] < 0.5 else -3)
    elif word == "reads the control":
        source.RunningCost = lambda lam, t, x, u, defs: u[0] ** 2 / 2 + (x[0] * u[0] > 0.5)
    result = solve_line(source)
    assert result.status == "failed"
    assert word in result.message
    assert float(re.search(r"t = ([.\d]*\d)", result.message)[1]) == approx(time)


def test_grazing():
    source = line(lambda t, x: 1.0 * (x > 0.25 - 1e-15), lambda t, x: 1 - 2 * t)
    result = solve_line(source, end=0, guess=0, integrator=4, steps=3)
    assert result.status == "failed"
    assert "grazing" in result.message


# Least time for x'' = u, whose thrust is halved beyond x = 1/2; the third state is the final time.
BANG = problem(
    Switch=lambda lam, t, x, p, defs: p[1],
    Control=lambda lam, t, x, p, defs: -defs.switchflag,
    StateDynamics=lambda lam, t, x, u, defs: [x[2] * x[1], x[2] * u[0] / (1 + (x[0] > 0.5)), 0],
    Boundary=lambda lam, t, x, p, defs: [x[0] - 2, x[1], 1 + p[0] * x[1] - abs(p[1]) / 2],
)


@both_jacobians
def test_crossing_and_switching_in_one_step(jacobian):
    given = {"ns": 3, "nc": 2, "initial": {0: 0, 1: 0}, "times": (0, 1), "lam0": 1, "checks": 2}
    given |= {"integrator": 4, "steps": 1, "guess": [3.3, -0.5, -1.1]}
    result = shoot.solve(shoot.Settings(**given, jacobian=jacobian), BANG)
    top = math.sqrt(1.25)  # the speed at the switching
    tf = 4 * top - 1
    assert (result.status, result.z[0]) == ("converged", approx(tf))
    assert result.switch_times == approx([(2 * top - 1) / tf])
    assert crossings(result) == approx([1 / tf, *result.switch_times])
    assert_jacobian_is_exact(BANG, result.z * [1.01, 1, 1.02], **given)


@pytest.mark.parametrize("in_psi", [False, True])
def test_crossing_on_a_singular_arc(in_psi):
    """x stays at 0, for the least integral of x^2/2; the second state is a clock."""
    source = problem(
        Switch=lambda lam, t, x, p, defs: p[0] + in_psi * (x[1] > 2),
        Control=lambda lam, t, x, p, defs: -defs.switchflag,
        StateDynamics=lambda lam, t, x, u, defs: [u[0], 1],
        RunningCost=lambda lam, t, x, u, defs: x[0] ** 2 / 2 + (x[1] > 2) * (1 + in_psi * u[0]),
    )
    settings = shoot.Settings(ns=2, initial={0: 1, 1: 0}, terminal={2: 0, 3: 0}, times=(0, 3),
                              guess=[0.5, 1], lam0=1)  # fmt: skip

    def job(problem):
        driver = make_driver(problem, settings.integration)
        driver.rhs.set_constants(np.array(settings.guess), 1)
        y = np.zeros(driver.rhs.n)
        y[[1, 3]] = 1
        return driver.run(1, 3, y, 7, Law.SINGULAR), y

    needs = Needs(rate=True, singular=True)
    outcome, y = backends.run(load.find(source, None), settings, needs, job, False)
    assert outcome == (Outcome.LEAVES_SINGULAR if in_psi else Outcome.OK)
    assert y[:4] == approx([0, 2, 0, 1] if in_psi else [0, 3, 0, 0])


@pytest.mark.parametrize("side", [-1, 1])
def test_crossing_on_a_held_arc(side):
    """The side holds against psi, and p jumps so that H = cost + p u stays."""
    source = problem(
        Switch=lambda lam, t, x, p, defs: p[0],
        Control=lambda lam, t, x, p, defs: -2 * defs.switchflag,
        StateDynamics=lambda lam, t, x, u, defs: u[0],
        RunningCost=lambda lam, t, x, u, defs: 3 * (abs(x[0]) > 0.5),
    )
    settings = shoot.Settings(ns=1, initial={0: 0}, terminal={0: 1}, times=(0, 1), guess=[1])

    def job(problem):
        driver = make_driver(problem, settings.integration)
        driver.rhs.set_constants(np.ones(1), 1)
        y = np.zeros(driver.rhs.n)
        y[1] = -2 * side
        return driver.run(0, 1, y, 7, side), y

    outcome, y = backends.run(load.find(source, None), settings, Needs(), job, False)
    assert (outcome, y[:3]) == (Outcome.OK, approx([-2 * side, -0.5 * side, 2.25]))


def eclipse_rates(lam, t, x, u, defs):
    P, ex, ey, L, mass, tf = x
    c, s = np.cos(L), np.sin(L)
    W = 1 + ex * c + ey * s
    thrust = 12 * 3600**2 / 1e6
    if c > 0 and abs(P / W * s) < 6.378137:
        thrust = 0
    rates = thrust / mass * steering(x) @ u
    return tf * np.array([*rates, math.sqrt(MU / P) * W * W / P, -0.0142 * thrust, 0])


MU = 5165.8620912


def steering(x):
    P, ex, ey, L = x[:4]
    c, s = np.cos(L), np.sin(L)
    W = 1 + ex * c + ey * s
    rows = [[0, 2 * P / W], [s, c + (ex + c) / W], [-c, s + (ey + s) / W]]
    return math.sqrt(P / MU) * np.array(rows)


@both_jacobians
def test_transfer_with_eclipses(jacobian):
    def control(lam, t, x, p, defs):
        primer = p[:3] @ steering(x)
        return -primer / np.linalg.norm(primer)

    def boundary(lam, t, x, p, defs):
        rates = eclipse_rates(lam, t, x, control(lam, t, x, p, defs), defs)
        return x[0] - 42.165, x[1], x[2], p[3], p[4], 1 + p @ rates[:5] / x[5]

    source = problem(Control=control, StateDynamics=eclipse_rates, Boundary=boundary)
    initial = dict(enumerate([11.625, 0.75, 0, math.pi, 1500]))
    given = {"ns": 6, "nc": 5, "m": 2, "initial": initial, "times": (0, 1), **PRECISE}
    guess = [70.4, -2.2, -3.5, -0.72, 0.53, 0.041]
    result = shoot.solve(shoot.Settings(**given, guess=guess, jacobian=jacobian), source)
    assert (result.status, result.z[0]) == ("converged", approx(70.43154690, abs=2e-8))
    assert result.z[1:] == approx([-2.1944, -3.526291, -0.7193689, 0.5299355, 0.04120941], rel=1e-6)
    hours = result.z[0] * np.array(crossings(result))
    assert len(hours) == 8
    assert hours[[0, 1, 7]] == approx([5.916633, 6.325517, 57.574497], abs=1e-6)
