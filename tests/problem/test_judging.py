"""A wrong derivative, wrong machine code or an unseen jump is never called converged."""

import math
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import problem
from pytest import approx
from scipy.optimize import brentq, fsolve
from scipy.special import expit

import shoot
import simplicial
import tfmin
from shoot.problem.compiled.trace_problem import SymbolicEquations
from shoot.problem.verification.missed_jumps import _Step
from shoot.problem.verification.sample_points import Samples
from shoot.symbolic.ir.graph import Graph
from shoot.symbolic.numeric.derivative_check import Discontinuity

COTH = 1 / math.tanh(1)
BOTH = pytest.mark.parametrize("interpret", [False, True])


def solve(cost=None, drift=None, ends=(1, 0), end=1, guess=0.5, interpret=False, **settings):
    """The least integral of u^2/2 + cost(t, x), with x' = u + drift(t, x)."""
    source = problem(
        Control=lambda lam, t, x, p, defs: -p[0],
        StateDynamics=lambda lam, t, x, u, defs: u[0] + (drift(t, x[0]) if drift else 0),
        RunningCost=lambda lam, t, x, u, defs: u[0] ** 2 / 2 + (cost(t, x[0]) if cost else 0),
    )
    given = {"ns": 1, "initial": {0: ends[0]}, "terminal": {0: ends[1]}, "times": (0, end)}
    given |= {"guess": [guess], "lam0": 1, "integrator": "rk4", "steps": 30, **settings}
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        result = shoot.solve(shoot.Settings(**given), source, interpret=interpret)
    result.warned = [str(w.message) for w in seen]
    return result


def handled(x):
    try:
        return math.pow(x, 1)
    except Exception:
        return 0.0


def bisected(x, halvings=55):
    low, high = -3.0, 4.0
    for _ in range(halvings):
        middle = (low + high) / 2
        if middle < x:
            low = middle
        else:
            high = middle
    return (low + high) / 2


def to_a_tolerance(x):
    low, high = -3.0, 4.0
    while high - low > 1e-12:
        middle = (low + high) / 2
        low, high = (middle, high) if middle**3 + middle < x**3 + x else (low, middle)
    return low


# Each is the identity, for plain floats between -3 and 4.
DISGUISES = {
    "handler": handled,
    "bisection": bisected,
    "tolerance": to_a_tolerance,
    "fsolve": lambda x: fsolve(lambda y: y**3 + y - x**3 - x, 0.5, xtol=1e-12)[0],
    "brentq": lambda x: brentq(lambda y: y - x, -3, 4),
    "truths": lambda x: x * ((x > -5) + (x > -6)),
    "type": lambda x: x if isinstance(x, float) else 0 * x,
    "fmax": lambda x: np.fmax(x, np.sqrt(x - 9)) + np.nan_to_num(np.log(x - 9)),
    "clip": lambda x: np.clip(0.3, x + 1, x),
    "expit": lambda x: np.log(expit(x - 60)) + 60,
}


@pytest.mark.parametrize(("interpret", "jacobian"), [(False, 0), (True, 1)])
@pytest.mark.parametrize("name", DISGUISES)
def test_a_disguised_state_gives_the_plain_answer(name, interpret, jacobian):
    y = DISGUISES[name]
    result = solve(lambda t, x: y(x) ** 2 / 2, interpret=interpret, jacobian=jacobian, steps=20)
    assert (result.status, result.z[0]) == ("converged", approx(COTH, abs=1e-6))
    assert len(result.warned) == (result.backend == "interpreted" and not interpret)


@pytest.mark.parametrize("name", DISGUISES)
def test_gradient_sees_through_a_disguise(name):
    with np.errstate(all="ignore"):
        slopes = shoot.gradient(lambda w: w[0] * DISGUISES[name](w[1]) + np.sin(w[1]), [2, 0.7])
    assert slopes == approx([0.7, 2 + math.cos(0.7)], abs=1e-8)


@BOTH
def test_gradient_is_judged_inside_written_equations(interpret):
    def dynamics(lam, t, x, p, u, defs):
        return u[0], -shoot.gradient(lambda w: bisected(w[0]) ** 2 / 2, x), 0

    source = problem(Control=lambda lam, t, x, p, defs: -p[0], Dynamics=dynamics)
    settings = shoot.Settings(
        ns=1, initial={0: 1}, terminal={0: 0}, times=(0, 1), guess=[1], lam0=1, steps=20
    )
    with warnings.catch_warnings(action="ignore"):
        assert shoot.solve(settings, source, interpret=interpret).z[0] == approx(COTH, abs=1e-6)


@BOTH
def test_a_derivative_that_is_wrong_only_in_a_window(interpret):
    def cost(t, x):
        return (bisected(x) if 0.42 < t < 0.48 else x) ** 2 / 2

    assert solve(cost, interpret=interpret).z[0] == approx(COTH, abs=1e-6)


@pytest.mark.parametrize("halvings", [8, 16])
def test_a_coarse_bisection_is_right_or_refused(halvings):
    result = solve(lambda t, x: bisected(x, halvings) ** 2 / 2, interpret=True, steps=5)
    assert not result.success or result.z[0] == approx(COTH, abs=1e-3)


@pytest.mark.parametrize(("centre", "interpret"), [(6378, False), (6378e3, False), (6378, True)])
def test_a_narrow_feature_far_from_zero(centre, interpret):
    def cost(t, x):
        return math.exp(-((x - centre) ** 2))

    ends = centre - 0.5, centre + 2
    result = solve(cost, ends=ends, end=4, guess=-1.2, interpret=interpret, steps=25)
    assert result.objective[0] == approx(2.3718, abs=1e-4)
    assert (result.success, result.warned) == (True, [])


@pytest.mark.parametrize(("interpret", "jacobian"), [(False, 0), (False, 1), (True, 0)])
def test_starting_on_a_kink(interpret, jacobian):
    def drift(t, x):
        return -np.interp(x, [0, 1, 2, 3], [0, 0.5, 0.7, 2])

    options = {"integrator": "dopri5", "atol": 1e-10, "rtol": 1e-10, "jacobian": jacobian}
    result = solve(drift=drift, ends=(0, 1.9), guess=-2, interpret=interpret, **options)
    assert (result.status, result.warned) == ("converged", [])
    assert result.objective[0] == approx(2.6902338, abs=1e-6)


@pytest.mark.parametrize(
    "window",
    [lambda t, x: 0.4101 < t < 0.4102, lambda t, x: abs(x - 0.3) < 0.003],
    ids=["time", "state"],
)
def test_machine_code_is_checked_in_every_branch(window, monkeypatch):
    right = Graph.const
    monkeypatch.setattr(Graph, "const", lambda g, value: right(g, 0.0 if value == 1e-7 else value))
    result = solve(drift=lambda t, x: 1e-7 if window(t, x) else 0.0)
    assert result.backend == "interpreted"
    assert "StateDynamics gives other values" in result.warned[0]


@pytest.mark.parametrize(
    ("part", "name"),
    [
        ({"cost": lambda t, x: 1.0 * (x < 0.43)}, "RunningCost"),
        ({"cost": lambda t, x: x * x + 1e-3 * np.sign(x - t)}, "RunningCost"),
        ({"drift": lambda t, x: -0.2 if x < 0.43 else 0}, "StateDynamics"),
    ],
)
def test_an_interpreted_run_owns_up_to_a_jump(part, name):
    result = solve(**part, interpret=True, integrator="dopri5")
    assert result.status == "failed"
    assert f"crosses a jump of {name}" in result.message


@pytest.mark.parametrize("on_it", [-1, 0, 1])
@pytest.mark.parametrize("in_state", [False, True])
def test_a_jump_is_told_from_one_in_time_whatever_its_value_on_the_surface(on_it, in_state):
    def user(name, flag, t, x, u):
        level = x[0] - 2 if in_state else t - 0.5
        return [5 * x[0] + (np.sign(level) or on_it)]

    sizes = SimpleNamespace(ns=1, nc=1)
    equations = SimpleNamespace(sizes=sizes, names=(), user=user, resolve=lambda *args: 1)
    samples = Samples(np.array([0.0, 1.0]), np.array([[1.0, 1.0], [3.0, 1.0]]), np.zeros((2, 1)))
    assert _Step(equations, samples, 0).is_in_the_state(Discontinuity(0.5, 0.5, 1.0)) == in_state


@BOTH
@pytest.mark.parametrize(
    "cost",
    [
        lambda t, x: x * (t > 0.437),
        lambda t, x: abs(x - 0.4) + max(x, 0.7) ** 2,
        lambda t, x: 1.0 * (x > 2) + 1.0 * (x < 1),
        lambda t, x: 0.01 * np.tanh(300 * (x - 0.5)),
    ],
    ids=["time", "kinks", "not crossed", "steep"],
)
def test_what_needs_no_costate_jump_converges(cost, interpret):
    result = solve(cost, guess=1, interpret=interpret, integrator="dopri5", atol=1e-10, rtol=1e-10)
    assert (result.status, result.warned) == ("converged", [])


def test_a_compiled_jump_that_was_not_located(monkeypatch):
    def plain(equations, t, y, outputs):
        return outputs

    monkeypatch.setattr(SymbolicEquations, "with_surfaces", plain)
    result = solve(lambda t, x: 0.37 * (x < 0.43), integrator="dopri5")
    assert (result.status, result.backend) == ("failed", "compiled")
    assert "jump of RunningCost at t = 0.57" in result.message


@pytest.mark.filterwarnings("ignore::shoot.ShootWarning")
def test_simplicial_reviews_its_solution():
    def run(cost):
        source = problem(
            Control=lambda lam, t, x, p, defs: -p[0],
            StateDynamics=lambda lam, t, x, u, defs: u[0],
            RunningCost=lambda lam, t, x, u, defs: u[0] ** 2 / 2 + lam * cost(x[0]),
        )
        given = {"ns": 1, "initial": {0: 1}, "terminal": {0: 0}, "times": (0, 1), "guess": [1]}
        return simplicial.solve(simplicial.Settings(**given, steps=20), source, interpret=True)

    assert run(lambda x: handled(x) ** 2 / 2).p[0, 0] == approx(COTH, abs=1e-6)
    result = run(lambda x: 1.0 * (x < 0.43))
    assert (result.status, "jump of RunningCost" in result.message) == ("failed", True)


def test_tfmin_reviews_its_solution():
    def run(speed):
        """The least time from 0 to 1; the second state is that time."""
        source = problem(
            ffun=lambda t, x, u, par: (x[1] * speed(x[0]), 0),
            ufun=lambda t, x, p, par: 1,
            b2fun=lambda y, par: (y[0] - 1, y[3] - 1),
        )
        settings = tfmin.Settings(guess=(0.7, 1), free=(1, 2), y0=[0] * 4, intervals=2)
        return tfmin.solve(settings, source, interpret=True, atol=1e-10, rtol=1e-9)

    assert run(lambda x: 1 + handled(x)).p[-1, 0] == approx(-0.5)
    result = run(lambda x: 1 if x < 0.4 else 2)
    assert (result.status, "jump of ffun" in result.message) == ("failed", True)
