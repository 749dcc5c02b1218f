"""Discrete continuation stays on the branch that it started on."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import INPUTS, root
from pytest import approx

import shoot

GODDARD = INPUTS / "goddard/g3d-atm"


@pytest.fixture(params=["py", "f90"])
def rocket(request):
    if request.param == "f90":
        request.getfixturevalue("compiler")
    return INPUTS / f"goddard/GoddardFuns.{request.param}"


def test_the_guides_rocket_needs_no_guard(rocket):
    assert "Admissible" not in rocket.read_text()
    assert shoot.solve(GODDARD, rocket).z[0] == approx(0.2640799154711, abs=1e-11)


@pytest.mark.parametrize("drag", [200, 255, 340, 425, 500])
def test_the_rocket_agrees_with_arclength(rocket, drag):
    settings = shoot.read_settings(GODDARD)
    settings = replace(settings, par=(3.5, 2, drag, 1, 0))
    steps, along = (
        shoot.solve(settings, rocket, continuation=m) for m in ("discrete", "arclength")
    )
    assert (steps.status, along.status) == ("converged", "converged")
    assert steps.z == approx(along.z, rel=1e-7)


@pytest.mark.parametrize("turns", [4, 7, 10, 25, -13])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e6])
def test_a_nearer_root_is_not_taken_for_the_paths(turns, unit):
    result = root(lambda z, lam, defs: np.sin(z[0] / unit - defs.par[0] * lam), [unit * 0.1],
                  lam0=0.1 / turns, par=[turns], max_iterations=1)  # fmt: skip
    assert (result.status, result.z[0], result.iterations) == ("converged", approx(turns * unit), 1)


def test_a_large_unknown_does_not_hide_the_jump_of_a_small_one():
    result = root(lambda z, lam, defs: (z[0] - 1e4 * lam, np.sin(z[1] - 9 * lam)), [0, 0], lam0=0)
    assert result.z == approx([1e4, 9])


def test_a_path_that_ends_at_a_fold_does_not_leap_to_another():
    """The branch from z = 1 turns back at lambda = 1/2. The root z = -3 is there throughout."""
    result = root(lambda z, lam, defs: (z[0] ** 2 - 1 + 2 * lam) * (z[0] + 3), [1], lam0=0)
    assert (result.status, result.lam) == ("failed", approx(0.5, abs=1e-5))
    assert "fold" in result.message


@pytest.mark.parametrize(
    ("path", "start"),
    [
        (lambda lam: max(0, 100 * (lam - 0.9)), 0),
        (lambda lam: lam**8, 0),
        (lambda lam: np.sqrt(1 - lam), 1),
        (lambda lam: 4 if lam > 0.4 else 1, 1),
    ],
    ids=["corner", "flat start", "vertical end", "the equations jump"],
)
def test_a_true_path_is_confirmed_within_one_iteration(path, start):
    result = root(lambda z, lam, defs: z[0] - path(lam), [start], lam0=0, max_iterations=1)
    assert (result.status, result.z[0]) == ("converged", approx(path(1.0)))


def test_the_transfer_still_takes_one_step():
    assert shoot.solve(INPUTS / "orbital/transfer-10N").path[:, 0].tolist() == [0, 1]
