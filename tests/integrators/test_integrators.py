import math

import numpy as np
import pytest
from helpers import INPUTS, integrate, problem, sample, with_shooter
from pytest import approx

import shoot
from shoot.defs import Integration
from shoot.shooting.shooter import make_driver


def swing(t, x, p, u):
    """From (1, 0), the solution is (cos t, sin t), on a limit cycle."""
    pull = (1 - x[0] ** 2 - x[1] ** 2) * (1 + np.cos(t))
    return -x[1] + x[0] * pull, x[0] + x[1] * pull


@pytest.mark.parametrize(
    ("integrator", "order", "steps"),
    [(0, 1, 400), (1, 2, 200), (2, 2, 200), (3, 3, 100), (4, 4, 100), (5, 5, 60), (6, 8, 12),
     (7, 8, 24), (8, 5, 300), (9, 5, 30)],
)  # fmt: skip
def test_order_of_convergence(integrator, order, steps):
    source = problem(StateDynamics=lambda lam, t, x, u, defs: swing(t, x, None, u))
    settings = shoot.Settings(
        ns=2, nc=0, m=0, initial={0: 1}, terminal={0: 1}, times=(0, 3), guess=[0]
    )
    choice = Integration(integrator=integrator, equal_steps=True, atol=1e-15, rtol=1e-15)

    def error(shooter, count):
        driver = make_driver(shooter.problem, choice)
        y = np.zeros(driver.rhs.n)
        y[0] = 1
        driver.run(0, 3, y, count)
        return math.dist(y[:2], (math.cos(3), math.sin(3)))

    coarse, fine = with_shooter(settings, source, lambda s: (error(s, steps), error(s, 2 * steps)))
    assert math.log2(coarse / fine) == approx(order, abs=0.1 * order)


@pytest.mark.parametrize("integrator", range(5, 10))
def test_rows_between_the_steps_are_accurate(integrator):
    result = integrate({"rates": swing}, [1, 0], 10, integrator=integrator)
    assert len(result.t) > result.steps + 1
    assert result.x[:, 0] == approx(np.cos(result.t), abs=1e-7)


@pytest.mark.parametrize("integrator", range(5, 10))
def test_tolerances_at_the_rounding_level(integrator):
    result = integrate({"rates": swing}, [1, 0], 10, integrator=integrator, atol=1e-16, rtol=1e-14)
    assert result.x[-1, :2] == approx([math.cos(10), math.sin(10)], abs=1e-12)


def test_radau_solves_a_stiff_problem_in_far_fewer_steps():
    def stiff(t, x, p, u):
        return [-1e4 * (x[0] - np.cos(t)) - np.sin(t)]

    radau, dopri = (
        integrate({"rates": stiff}, [2], 10, integrator=i, atol=1e-7, rtol=1e-7) for i in (9, 8)
    )
    assert radau.x[-1, 0] == approx(math.cos(10), abs=1e-6)
    assert 100 * radau.steps < dopri.steps


@pytest.mark.parametrize("jump", [0.25, 0.26, 0.5, 0.74, 0.99])
def test_extrapolation_sees_a_jump_without_detection(jump):
    routines = {"rates": lambda t, x, p, u: [1 if t < jump else 0]}
    result = integrate(routines, [0], 1, integrator=7)
    assert result.x[-1, 0] == approx(jump, abs=1e-7)


@pytest.fixture(scope="module")
def transfer():
    return shoot.solve(INPUTS / "orbital/transfer-10N")


@pytest.mark.parametrize("integrator", range(5, 10))
def test_variable_steps_give_the_converged_fuel(transfer, integrator):
    tolerance = 1e-9 if integrator == 9 else 1e-12  # Radau's error estimate is of order 3 only
    changes = {"integrator": integrator, "atol": tolerance, "rtol": tolerance}
    result = sample("orbital/transfer-10N", guess=transfer.z, lam0=1, **changes)
    assert result.status == "converged"
    assert result.objective[0] == approx(121.211831145, rel=1e-9)
    assert len(result.switch_times) == 18


def test_extrapolation_solves_the_transfer_without_detection(transfer):
    changes = {"integrator": 7, "atol": 1e-12, "rtol": 1e-10, "checks": 0}
    result = sample("orbital/transfer-10N", guess=transfer.z, lam0=1, **changes)
    assert result.status == "converged"
    assert result.objective[0] == approx(121.211831145, rel=1e-9)
