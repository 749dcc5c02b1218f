"""Problems that are reached from least energy or by smoothing, and arcs that a mesh hides."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import linprog
from statements import PLANE, cost, solve

import shoot
from shoot.optimize.homotopy.switchings import as_steps

SAMPLES = Path(__file__).parents[2] / "inputs/low-thrust"


def flown(result, dynamics):
    """The final state under the result's control, by SciPy, an arc at a time."""
    x = result.x[0]
    for arc in result.arcs:
        times = arc["start"], arc["end"]

        def rates(t, x, inside=(times[0] + 1e-11, times[1] - 1e-11)):
            return dynamics(t, x, result.at(np.clip(t, *inside))[2], result.q)

        x = solve_ivp(rates, times, x, "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
    return x


@pytest.mark.slow
def test_earth_to_dionysus_has_the_published_mass():
    result = shoot.optimize(SAMPLES / "dionysus.py")
    assert cost(result) == approx(-0.67958, abs=5e-6)
    assert sum(arc["active"] == ["path1"] for arc in result.arcs) == 6


@pytest.mark.slow
def test_a_transfer_between_lyapunov_orbits_can_be_flown():
    model = runpy.run_path(str(SAMPLES / "lyapunov.py"))
    result = shoot.optimize(SAMPLES / "lyapunov.py")
    wanted = [*model["STATEMENT"]["xf"][:4], -cost(result)]
    assert flown(result, model["dynamics"]) == approx(wanted, abs=1e-6)
    thrust = np.linalg.norm(result.u, axis=1)
    assert np.minimum(thrust, 1 - thrust) == approx(0, abs=1e-9)
    assert result.x[-1, 4] > 0.996


def test_a_weak_motor_swings_a_pendulum_up():
    def dynamics(t, x, u, q):
        return x[1], 0.12 * u[0] - np.sin(x[0])

    ends = {"tf": 45, "x0": (0, 0), "xf": (np.pi, 0), "u": [(-1, 1)]}
    result = shoot.optimize(dynamics, running_cost=lambda t, x, u, q: abs(u[0]), **ends)
    # The motor's work is the energy 2, at a speed of at most 2.
    assert cost(result) > 2 / (0.12 * 2)
    assert len(result.arcs) > 12
    assert flown(result, dynamics) == approx([np.pi, 0], abs=1e-6)


def test_thirty_burns_of_an_oscillator_cost_what_a_linear_program_finds():
    result = shoot.optimize(
        lambda t, x, u, q: (x[1], 0.1 * u[0] - x[0]),
        running_cost=lambda t, x, u, q: abs(u[0]),
        tf=95,
        x0=(3, 0),
        xf=(0, 0),
        u=[(-1, 1)],
    )
    t = np.linspace(0, 95, 8001)
    effects = 0.1 * np.diff([np.cos(t), np.sin(t)])  # on the state, turned back to t = 0
    steps = linprog(
        np.tile(np.diff(t), 2), A_eq=np.c_[effects, -effects], b_eq=[-3, 0], bounds=(0, 1)
    )
    assert steps.fun - 1e-3 < cost(result) <= steps.fun


@pytest.mark.slow
def test_a_robot_with_two_jets_has_short_singular_arcs():
    """Betts has 7.91015 from a mesh; the further digits are from shooting on its junctions."""

    def dynamics(t, x, u, q):
        force = u[0] + u[1]
        return *x[3:], force * np.cos(x[2]), force * np.sin(x[2]), 0.2 * (u[0] - u[1])

    result = shoot.optimize(
        dynamics,
        running_cost=lambda t, x, u, q: np.abs(u).sum(),
        tf=12,
        x0=(-10, -10, np.pi / 2, 0, 0, 0),
        xf=[0] * 6,
        u=[(-1, 1)] * 2,
    )
    assert cost(result) == approx(7.9101438385, rel=1e-9)
    assert "singular" in [arc["kind"] for arc in result.arcs]


@pytest.mark.slow
def test_two_discs_that_overlap_are_not_leapt_over():
    """At a constant speed, the cost is half the squared length: two tangents, and an arc."""

    def path(t, x, u, q):
        return (
            0.04 - (x[0] - 0.3) ** 2 - (x[1] + 0.05) ** 2,
            0.09 - (x[0] - 0.65) ** 2 - (x[1] - 0.25) ** 2,
        )

    far = np.hypot([0.3, 0.7], 0.05)
    turn = np.pi + np.arcsin(0.05 / far).sum() - np.arccos(0.2 / far).sum()
    length = np.sqrt(far**2 - 0.04).sum() + 0.2 * turn
    assert cost(solve(PLANE, path=path)) == approx(length**2 / 2, rel=1e-9)


@given(st.lists(st.floats(0, 1), min_size=2, max_size=12).filter(lambda v: np.ptp(v) > 0))
def test_steps_keep_the_area_of_a_throttle(values):
    t, part = np.linspace(0, 2, len(values)), np.array(values)
    steps = as_steps(t, part)
    lengths = np.diff(steps.times, append=2)
    assert lengths.min() > -1e-12
    assert lengths @ steps.values == approx(np.trapezoid(part, t), abs=1e-12)


@pytest.mark.parametrize("level", [0.0, 1.0])
def test_a_throttle_that_never_moves_is_one_step(level):
    assert as_steps(np.arange(3.0), np.full(3, level))(np.array([0.0, 2.0])).tolist() == [level] * 2
