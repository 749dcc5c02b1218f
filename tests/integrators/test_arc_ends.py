"""A switching function that is zero where an arc ends."""

import math

import pytest
from helpers import problem
from pytest import approx

import shoot

# Least time to x = 2.5 for x'' = u - x, with a free final speed; the third state is the final time.
OSCILLATOR = problem(
    Switch=lambda lam, t, x, p, defs: p[1],
    Control=lambda lam, t, x, p, defs: -defs.switchflag,
    StateDynamics=lambda lam, t, x, u, defs: [x[2] * x[1], x[2] * (u[0] - x[0]), 0],
    Boundary=lambda lam, t, x, p, defs: [x[0] - 2.5, p[1] - defs.par[0], 1 + p[0] * x[1]],
)


@pytest.mark.parametrize("miss", [-1e-10, 1e-10])
@pytest.mark.parametrize(
    ("integrator", "checks", "interpret"),
    [(4, 3, False), (6, 8, False), (6, 0, False), (6, 2, True)],
)
def test_psi_is_zero_at_the_final_time(integrator, checks, miss, interpret):
    settings = shoot.Settings(
        ns=3, nc=2, initial={0: 0, 1: 0}, times=(0, 1), guess=[4.19, 0.29, 0.5], lam0=1,
        integrator=integrator, steps=60, checks=checks, rtol=1e-9, atol=1e-9, par=[miss],
    )  # fmt: skip
    result = shoot.solve(settings, OSCILLATOR, interpret=interpret)
    assert (result.status, result.z[0]) == ("converged", approx(4 * math.pi / 3, rel=1e-5))
    assert result.switch_times == approx([0.25] if checks else [], abs=1e-5)
    assert result.u[-1, 0] == 1


def test_switching_just_before_a_node_is_kept():
    source = problem(
        Switch=lambda lam, t, x, p, defs: t - 0.5 + 1e-10,
        Control=lambda lam, t, x, p, defs: -defs.switchflag,
        StateDynamics=lambda lam, t, x, u, defs: u[0],
    )
    given = {"ns": 1, "nc": 0, "initial": {}, "terminal": {0: 1}, "times": (0, 1), "guess": [0]}
    result = shoot.solve(shoot.Settings(**given, lam0=1, checks=1), source, segments=2)
    assert result.switch_times == approx([0.5])
