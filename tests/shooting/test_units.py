"""A root is judged in its own units, and against the integrator's error."""

import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import problem, root
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from test_fortran_support import require_gfortran

import shoot
import simplicial
import tfmin

MASS, HBAR, WIDTH = 9.1093837e-31, 1.054571817e-34, 1e-9
WELL = problem(StateDynamics=lambda lam, t, x, u, d: (x[1], -2 * MASS * x[2] * x[0] / HBAR**2, 0))
SPRING = problem(StateDynamics=lambda lam, t, x, u, d: (x[1], d.par[0] * np.sin(t) - x[0]))


@pytest.mark.parametrize(
    "changes",
    [
        {"guess": [1e-19]},
        {"guess": [1e-19], "jacobian": 1},
        {"guess": [4e-20], "integrator": 4, "steps": 1000},
        {"guess": [5e-20], "tolerance": 1e-18, "atol": 1e-24},
    ],
)
def test_the_ground_state_of_a_well_in_si_units(changes):
    ends = {"initial": {0: 0, 1: 1}, "terminal": {0: 0}, "times": (0, WIDTH)}
    result = shoot.solve(shoot.Settings(ns=3, nc=0, m=0, lam0=1, **ends, **changes), WELL)
    energy = (math.pi * HBAR / WIDTH) ** 2 / (2 * MASS)
    assert (result.status, result.z[0] / energy) == ("converged", approx(1, rel=1e-8))


def test_a_boat_that_never_moves_is_no_success():
    boat = problem(
        Switch=lambda lam, t, x, p, defs: 1 - 1e-6 * abs(p[1]),
        Control=lambda lam, t, x, p, defs: -np.sign(p[1]) if defs.switchflag < 0 else 0,
        StateDynamics=lambda lam, t, x, u, defs: (x[1], 1e-6 * u[0]),
    )
    ends = {"initial": {0: 0, 1: 0}, "terminal": {0: 5e-7, 1: 0}, "times": (0, 2)}
    for tolerance in (1e-6, 1e-3):
        settings = shoot.Settings(ns=2, guess=[0, 0], lam0=1, tolerance=tolerance, **ends)
        result = shoot.solve(settings, boat)
        assert (result.status, "100 % of its" in result.message) == ("failed", True)


@pytest.mark.parametrize(
    "residual", [lambda z: np.exp(-z), lambda z: z**2 + 1e-8, lambda z: 1e-20 * (2 + np.sin(z))]
)
def test_a_small_value_is_no_root(residual):
    assert root(lambda z, lam, defs: residual(z[0]), [1]).status == "failed"


@pytest.mark.parametrize(
    "residual", [lambda z: z**2, lambda z: z**3, lambda z: np.cos(z + np.pi / 2), np.expm1]
)
def test_a_root_at_zero_has_no_size_and_is_a_root(residual):
    result = root(lambda z, lam, defs: (residual(z[0]), z[1] - 2), [0.3, 1])
    assert (result.status, result.z) == ("converged", approx([0, 2], abs=1e-7))


def spring(target=1.0, forcing=0.0, end=math.pi, **changes):
    ends = {"initial": {0: 0}, "terminal": {0: target}, "times": (0, end)}
    settings = shoot.Settings(ns=2, nc=0, m=0, guess=[1], lam0=1, par=[forcing], **ends, **changes)
    return shoot.solve(settings, SPRING)


@pytest.mark.parametrize("integrator", range(10))
@pytest.mark.parametrize("case", [{}, {"target": 1e-9}, {"target": 0, "forcing": 1}], ids=str)
def test_resonance_has_no_solution(integrator, case):
    for tolerance in (1e-6, 1e-10):
        result = spring(**case, integrator=integrator, atol=tolerance, rtol=tolerance)
        assert result.status == "failed"
        assert (
            result.norm > 1e-6 or "integration error" in result.message or "scale" in result.message
        )


@pytest.mark.parametrize(
    ("end", "changes"), [(3.1415, {}), (3.1, {"integrator": 4}), (2, {"integrator": 0})]
)
def test_near_resonance_has_one(end, changes):
    result = spring(end=end, **changes)
    assert (result.status, result.z[0]) == ("converged", approx(1 / math.sin(end), rel=0.03))


def test_tfmin_and_simplicial_judge_alike():
    rates = problem(
        ffun=lambda t, x, u, par: (x[1], -x[0]),
        ufun=lambda t, x, p, par: [0],
        b2fun=lambda y, par: (y[0] - 1, y[3]),
    )
    start = tfmin.Settings(guess=(1, 0), free=(1, 3), y0=[0] * 4, tf=math.pi, par=[0])
    result = tfmin.solve(start, rates, integrator=4, steps=100)
    assert (result.status, "integration error" in result.message) == ("failed", True)
    path = simplicial.follow(lambda z, lam: 1e-9 * (z**3 + z - 1.03 * lam), [0], final_shot=False)
    assert path.status == "approximate"


# A pendulum is swung up by the least effort. Its angle, time and cost have the units par[2:5].
PENDULUM = problem(
    InitPar=lambda mode, z, lam, d: setattr(d, "gravity", lam * d.par[0]),
    Control=lambda lam, t, x, p, d: -p[1] * d.par[2] / d.par[3] / d.par[4],
    StateDynamics=lambda lam, t, x, u, d: (
        x[1],
        (u[0] - d.gravity * np.sin(x[0] / d.par[2])) * d.par[2] / d.par[3] ** 2,
    ),
    RunningCost=lambda lam, t, x, u, d: (
        (u[0] ** 2 + d.par[1] * (x[0] / d.par[2]) ** 2) / 2 * d.par[4] / d.par[3]
    ),
)
IN_FORTRAN = """
subroutine Control(lambda, t, x, p, u)
  implicit none
  real(8) :: lambda, t, x(ns), p(nc), u(m)
  u(1) = -p(2)*par(3)/par(4)/par(5)
end subroutine
subroutine Dynamics(dimphi, lambda, t, x, p, u, phi)
  implicit none
  integer :: dimphi
  real(8) :: lambda, t, x(ns), p(nc), u(m), phi(dimphi), angle
  angle = x(1)/par(3)
  phi(1:2) = [x(2), (u(1) - lambda*par(1)*sin(angle))*par(3)/par(4)**2]
  phi(3) = p(2)*lambda*par(1)*cos(angle)/par(4)**2 - par(2)*angle/par(3)*par(5)/par(4)
  phi(4) = -p(1)
  phi(5) = (u(1)**2 + par(2)*angle**2)/2*par(5)/par(4)
end subroutine
"""


@pytest.fixture(scope="module")
def fortran(tmp_path_factory):
    require_gfortran()
    file = tmp_path_factory.mktemp("pendulum") / "PendulumFuns.f90"
    file.write_text(IN_FORTRAN)
    return file


def swing(source, base, target, length=1.0, time=1.0, cost=1.0):
    """The status, and the solution in the plain units."""
    units = np.array([length, length / time, cost / length, cost * time / length])
    given = replace(
        base,
        terminal={0: target * length, 1: 0},
        times=(0, base.times[1] * time),
        guess=np.array(base.guess) * units[2:],
        par=[*base.par, length, time, cost],
    )
    result = shoot.solve(given, source)
    assert result.status == "converged", result.message
    x, p, u = result.at(np.linspace(*given.times, 7))
    return np.append(np.hstack([np.hstack([x, p]) / units, u]), result.objective[0] / cost)


def powers(low, high):
    return st.integers(low, high).map(lambda power: 10.0**power)


@settings(max_examples=40)
@given(
    model=st.tuples(st.floats(0, 2), st.floats(0, 1)),
    target=st.floats(0.2, 3),
    end=st.floats(1, 3),
    guess=st.tuples(st.floats(-1, -0.1), st.floats(0.1, 1)),
    method=st.sampled_from([{"integrator": 4}, {}, {"integrator": 6, "jacobian": 1}]),
    units=st.tuples(powers(-15, 2), powers(-3, 6), powers(-15, 6)),
)
def test_the_trajectory_is_the_same_in_any_units_and_language(
    fortran, model, target, end, guess, method, units
):
    base = shoot.Settings(
        ns=2, initial={0: 0, 1: 0}, terminal={0: 1, 1: 0}, times=(0, end), guess=guess, par=model,
        **method,
    )  # fmt: skip
    plain = swing(PENDULUM, base, target)
    wanted = approx(plain, abs=1e-6 * np.abs(plain).max())
    assert swing(fortran, base, target) == wanted
    assert swing(PENDULUM, base, target, *units) == wanted
    assert swing(fortran, base, target, *units) == wanted


@pytest.mark.parametrize("integrator", [0, 2, 4, 8])
def test_an_unknown_that_is_zero_but_for_the_integrators_error(integrator):
    drift = problem(StateDynamics=lambda lam, t, x, u, d: (x[1] + np.exp(t) - np.e + 1, 0))
    ends = {"initial": {0: 0}, "terminal": {0: 0}, "times": (0, 1), "integrator": integrator}
    result = shoot.solve(shoot.Settings(ns=2, nc=0, m=0, guess=[1], lam0=1, **ends), drift)
    assert (result.status, result.z[0]) == ("converged", approx(0, abs=0.01))
