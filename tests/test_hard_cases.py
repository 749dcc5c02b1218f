"""Faults that are common in ODE, root-finding and shooting codes."""

import math
import re

import numpy as np
import pytest
from helpers import integrate, problem, root, sample
from pytest import approx

import shoot

both_backends = pytest.mark.parametrize("interpret", [False, True])
all_integrators = pytest.mark.parametrize("integrator", range(10))


def relay(psi, below=1, above=-1, rates=lambda t, x, p, u: [u[0]]):
    return {
        "Switch": lambda lam, t, x, p, defs: psi(t, x, p),
        "Control": lambda lam, t, x, p, defs: below if defs.switchflag < 0 else above,
        "rates": rates,
    }


def time_in(message):
    return float(re.search(r"t = ([-+.e\d]*\d)", message)[1])


@all_integrators
def test_short_arc_inside_one_step(integrator):
    routines = relay(lambda t, x, p: (t - 0.5) ** 2 - 1e-6, 1, 0)
    result = integrate(routines, [0], 1, integrator=integrator, steps=3, checks=1000)
    assert result.switch_times == approx([0.499, 0.501], abs=1e-12)
    assert result.x[-1, 0] == approx(0.002, abs=1e-12)


@both_backends
@all_integrators
def test_switching_function_zero_at_the_start(integrator, interpret):
    routines = relay(lambda t, x, p: p[0], rates=lambda t, x, p, u: [u[0], -1])
    result = integrate(routines, [0, 0], 1, interpret, ns=1, integrator=integrator, checks=2)
    assert result.x[-1, 0] == approx(1, abs=1e-12)


@both_backends
@pytest.mark.parametrize("integrator", range(5))
def test_switching_on_the_end_of_a_step(integrator, interpret):
    routines = relay(lambda t, x, p: t - 0.5)
    result = integrate(routines, [0], 1, interpret, integrator=integrator, steps=10, checks=1)
    assert result.switch_times == approx([0.5], abs=1e-14)
    assert result.x[-1, 0] == approx(0, abs=1e-14)


@all_integrators
def test_sliding_is_reported(integrator):
    result = integrate(relay(lambda t, x, p: x[0] - 0.5), [0], 1, integrator=integrator, checks=3)
    assert result.status == "failed"
    assert "slid" in result.message.lower()
    assert time_in(result.message) == approx(0.5)


@both_backends
@pytest.mark.parametrize("jacobian", [0, 1])
def test_minimum_time_through_a_switching(jacobian, interpret):
    def boundary(lam, t, x, p, defs):
        return x[0], x[1], 1 + p[0] * x[1] - abs(p[1])

    source = problem(
        Switch=lambda lam, t, x, p, defs: p[1],
        Control=lambda lam, t, x, p, defs: -defs.switchflag,
        Dynamics=lambda lam, t, x, p, u, defs: x[2] * np.array([x[1], u[0], 0, 0, -p[0], 1]),
        Boundary=boundary,
    )
    settings = shoot.Settings(
        ns=3, nc=2, initial={0: 1, 1: 0}, times=(0, 1), guess=[2.5, 0.7, 0.9], lam0=1,
        checks=4, jacobian=jacobian,
    )  # fmt: skip
    assert shoot.solve(settings, source, interpret=interpret).z == approx([2, 1, 1], abs=1e-9)


def test_zero_slope_is_not_taken_for_a_root():
    result = root(lambda z, lam, defs: z[0] ** 2 - 2 * z[0], [1])
    assert result.status == "failed" or min(abs(result.z[0]), abs(result.z[0] - 2)) < 1e-9


def test_no_root_is_a_failure():
    assert root(lambda z, lam, defs: z[0] ** 2 + 1, [1]).status == "failed"


def test_exact_root_is_converged():
    source = problem(
        Control=lambda lam, t, x, p, defs: -p[0],
        StateDynamics=lambda lam, t, x, u, defs: u[0],
        RunningCost=lambda lam, t, x, u, defs: u[0] ** 2 / 2,
    )
    settings = shoot.Settings(ns=1, initial={0: 0}, terminal={0: 1}, times=(0, 1), guess=[0])
    result = shoot.solve(settings, source)
    assert (result.status, result.z[0], result.objective[0]) == (
        "converged",
        approx(-1),
        approx(0.5),
    )


@pytest.mark.parametrize("size", [0, 1e-12, 1e-20])
def test_guess_that_is_nearly_zero(size):
    result = root(lambda z, lam, defs: (z[0] + z[1] - 3, z[0] - z[1] + 1), [size, size])
    assert result.z == approx([1, 2])


@both_backends
def test_nan_names_the_routine_and_the_time(interpret):
    def Control(lam, t, x, p, defs):
        return -p[0] / abs(p[0])

    source = problem(Control=Control, StateDynamics=lambda lam, t, x, u, defs: u[0])
    settings = shoot.Settings(ns=1, initial={0: 0}, terminal={0: 1}, times=(0, 1), guess=[0])
    result = shoot.solve(settings, source, interpret=interpret)
    assert result.status == "failed"
    assert "Control" in result.message
    assert time_in(result.message) == 0


@both_backends
def test_trial_step_leaves_the_domain(interpret):
    def residual(z, lam, defs):
        gap = z[0] - 20 * lam
        return math.atan(gap) + 0 * math.sqrt(4 - gap**2)

    result = root(residual, [0.5], {"interpret": interpret}, lam0=0)
    assert (result.status, result.z[0]) == ("converged", approx(20))
    assert len(result.path) > 2


@pytest.mark.parametrize("integrator", range(5, 10))
def test_blow_up_fails_and_can_be_saved_and_plotted(integrator, tmp_path):
    result = integrate({"rates": lambda t, x, p, u: [x[0] ** 2]}, [1], 2, integrator=integrator)
    assert result.status == "failed"
    assert time_in(result.message) == approx(1, abs=1e-5)
    result.save(tmp_path / "run")
    assert "failed" in (tmp_path / "run.sol").read_text()
    result.plot(tmp_path / "run.png")
    assert list(tmp_path.glob("*.png"))


def test_unstable_problem_needs_multiple_shooting():
    result = sample("unstable/unstable")
    assert (result.status, result.z[0]) == ("converged", approx(1, abs=1e-8))
    assert result.x[:, 0] == approx(np.exp(-result.t), abs=1e-7)


def test_fold():
    stalled = sample("fold/fold")
    assert stalled.status == "failed"
    assert "arclength" in stalled.message
    result = sample("fold/fold", {"continuation": "arclength"})
    assert result.turning_points == approx([5 / 6, 1 / 6], abs=1e-8)
    assert result.z[0] == approx(2.1038034027, abs=1e-10)
