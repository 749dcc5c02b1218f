"""The Stormer-Verlet and Gauss integrators."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import simplicial

START = (0.8, 0.3)


class Flow:
    """H = (1 + x^2)(1 + p^2)/2 + force x cos t, which is not separable."""

    def Control(self, lam, t, x, p, defs):
        return p[0]

    def Dynamics(self, lam, t, x, p, u, defs):
        return rates(t, (x[0], u[0]), defs.par[0])


def rates(t, y, force):
    x, p = y[:2]
    return (1 + x * x) * p, -x * (1 + p * p) - force * np.cos(t), x * x


def integrate(method, steps, start=START, tf=2, force=0, **options):
    settings = simplicial.Settings(
        ns=1,
        initial={0: start[0]},
        terminal={0: 0},
        guess=start[1:],
        times=(0, tf),
        par=[force],
        integrators=method,
        steps=steps,
        initial_shot=False,
        final_shot=False,
        lam_upper=0,
        **options,
    )
    return simplicial.solve(settings, Flow())


def end(result):
    return np.array([result.x[-1, 0], result.p[-1, 0], *result.objective])


def order(method, force=0, **options):
    exact = solve_ivp(rates, (0, 2), (*START, 0), "DOP853", args=[force], rtol=1e-13, atol=1e-13)
    coarse, fine = (
        np.linalg.norm(end(integrate(method, steps, force=force, **options)) - exact.y[:, -1])
        for steps in (40, 80)
    )
    return math.log2(coarse / fine)


@pytest.mark.parametrize(("method", "expected"), [("verlet", 2), ("gauss", 4)])
@pytest.mark.parametrize("force", [0, 0.5])
def test_the_order_of_convergence(method, expected, force):
    assert order(method, force) == pytest.approx(expected, abs=0.05)


def test_too_few_fixed_point_iterations_lower_the_order():
    assert order("gauss", fixed_point_iterations=1) < 3


@pytest.mark.parametrize("method", ["verlet", "gauss"])
def test_a_long_step_preserves_area(method):
    def flow(move):
        return end(integrate(method, 8, tuple(START + move), fixed_point_iterations=100))[:2]

    jacobian = [(flow(move) - flow(-move)) / 2e-5 for move in 1e-5 * np.eye(2)]
    assert np.linalg.det(jacobian) == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("method", ["verlet", "gauss"])
def test_the_energy_does_not_drift(method):
    result = integrate(method, 10_000, tf=1000)
    energy = (1 + result.x[:, 0] ** 2) * (1 + result.p[:, 0] ** 2) / 2
    errors = np.abs(energy - energy[0])
    assert errors[-1000:].max() < 1.05 * errors[:1000].max()
