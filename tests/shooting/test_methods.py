"""Multiple shooting, conjugate times, several switching functions, and the survey's samples."""

import math

import numpy as np
import pytest
from helpers import problem, sample
from pytest import approx
from scipy.integrate import solve_ivp

import shoot


@pytest.mark.parametrize("jacobian", [0, 1])
def test_segments_keep_the_switchings(jacobian):
    changes = {"integrator": 8, "atol": 1e-11, "rtol": 1e-11, "jacobian": jacobian}
    result = sample("orbital/transfer-10N", {"segments": 4}, **changes)
    assert result.objective[0] == approx(121.211831145, rel=1e-9)
    assert len(result.switch_times) == 18


def test_threads_do_not_change_the_result():
    one, two = (sample("orbital/transfer-10N", {"threads": n}, steps=3000) for n in (1, 2))
    assert one.z.tolist() == two.z.tolist()


def quadratic(weight, end):
    """x' = u from 0 to 1 at the cost (u^2 + weight x^2) / 2."""
    source = problem(
        Control=lambda lam, t, x, p, defs: -p[0],
        StateDynamics=lambda lam, t, x, u, defs: u[0],
        RunningCost=lambda lam, t, x, u, defs: (u[0] ** 2 + weight * x[0] ** 2) / 2,
    )
    settings = shoot.Settings(ns=1, initial={0: 0}, terminal={0: 1}, times=(0, end), guess=[0])
    return shoot.solve(settings, source, conjugate=True)


def test_conjugate_times_of_an_oscillator():
    result = quadratic(-4, 5)
    assert result.conjugate_times == approx([k * math.pi / 2 for k in (1, 2, 3)], abs=1e-8)
    assert result.locally_optimal is False


def test_convex_problem_has_no_conjugate_time():
    result = quadratic(1, 5)
    assert (result.conjugate_times, result.locally_optimal) == ([], True)


def test_conjugate_time_on_the_sphere():
    assert sample("sphere/sphere", {"conjugate": True}).conjugate_times == approx([math.pi])


@pytest.mark.parametrize(("length", "expected"), [(4, [math.pi / 4]), (2, [])])
def test_conjugate_time_with_free_final_time(length, expected):
    """The least time on the sphere, at unit speed; the third state is tf, and t runs to 1."""

    def control(lam, t, x, p, defs):
        direction = np.array([p[0], p[1] / np.cos(x[0])])
        return -direction / np.linalg.norm(direction)

    source = problem(
        Control=control,
        StateDynamics=lambda lam, t, x, u, defs: (x[2] * u[0], x[2] * u[1] / np.cos(x[0]), 0),
        RunningCost=lambda lam, t, x, u, defs: x[2],
    )
    settings = shoot.Settings(
        ns=3, m=2, initial={0: 0, 1: 0, 5: 0}, terminal={0: 0, 1: length, 5: 0}, times=(0, 1),
        guess=[length - 0.2, 0.01, -0.8], lam0=1,
    )  # fmt: skip
    result = shoot.solve(settings, source, conjugate=True)
    assert result.z[0] == approx(length)
    assert result.conjugate_times == approx(expected, abs=1e-7), result.verdict


def test_two_thrusters_switch_apart():
    burns = [1 - math.sqrt(1 - distance) for distance in (0.5, 0.8)]
    result = sample("twin/twin")
    assert result.switch_times == approx(sorted([*burns, *(2 - b for b in burns)]), abs=1e-9)
    assert result.objective[0] == approx(2 * sum(burns))


def test_halo_orbit_is_periodic_under_scipy():
    result, mu = sample("halo/halo"), 0.012150585
    bodies = (1 - mu, np.array([-mu, 0, 0])), (mu, np.array([1 - mu, 0, 0]))

    def rates(t, y):
        r, v = y[:3], y[3:]
        gravity = sum(-m * (r - at) / math.dist(r, at) ** 3 for m, at in bodies)
        return [*v, *(gravity + np.array([r[0] + 2 * v[1], r[1] - 2 * v[0], 0]))]

    def jacobi(y):
        well = sum(m / math.dist(y[:3], at) for m, at in bodies)
        return y[0] ** 2 + y[1] ** 2 + mu * (1 - mu) + 2 * well - y[3:6] @ y[3:6]

    start, period = result.x[0, :6], 2 * result.x[0, 6]
    orbit = solve_ivp(rates, (0, period), start, "DOP853", rtol=1e-13, atol=1e-13)
    assert (result.status, start[2]) == ("converged", approx(0.15))
    assert orbit.y[:, -1] == approx(start, abs=1e-8)
    assert np.array([jacobi(y) for y in result.x]) == approx(result.objective[0], abs=1e-8)


def test_launcher_has_a_constant_hamiltonian():
    result = sample("launcher/launcher")
    thrust, exhaust, weight = 1.5, 0.55, 0.5
    (x, h, vx, vh, m), u = result.x.T, result.u.T
    throttle = np.hypot(*u)
    rates = [
        vx + vh * x / (1 + h),
        vh,
        thrust / m * u[0] - vx * vh / (1 + h),
        thrust / m * u[1] + vx**2 / (1 + h) - 1 / (1 + h) ** 2,
        -thrust / exhaust * throttle,
    ]
    cost = thrust / exhaust * throttle * (1 - weight * (1 - throttle))
    assert (result.status, result.lam) == ("converged", 1)
    assert np.ptp(cost + (result.p.T * rates).sum(axis=0)) < 1e-6
    assert vx[-1] == approx(1 / math.sqrt(1 + h[-1]), abs=1e-6)
