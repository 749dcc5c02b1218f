"""Manifolds of the halo orbit, against an independent computation, and of a limit cycle."""

import json
import math

import numpy as np
import pytest
from helpers import INPUTS, problem
from pytest import approx

import shoot
from shoot.api import manifolds, structure

SECTIONS = ["x1=0.987849415", "x1=0.5"]


@pytest.fixture(scope="module")
def halo():
    return manifolds(INPUTS / "halo/halo", lam=0, sections=SECTIONS, branches=4, threads=2)


def test_monodromy_of_the_halo(halo):
    assert halo.period == approx(2 * 1.371839323021, abs=1e-10)
    assert halo.eigenvalues[[0, -1]] == approx([2326.603981, 4.298110e-4], abs=1e-6, rel=0)
    assert np.abs(halo.eigenvalues - (0.99797439 + 0.06361691j)).min() < 1e-7


@pytest.mark.parametrize(
    ("side", "t", "y"),
    [
        (1, 4.445718, [0.987849415, -0.05669353, 0.00156369, 0.4324183, 0.1354799, 0.0351390]),
        (-1, 5.051046, [0.5, 0.12978856, -0.00047197, -0.8182519, 0.4594243, 0.0180965]),
    ],
)
def test_crossings_of_the_halo(halo, side, t, y):
    found = {(c.manifold, c.phase): [c.t, *c.y[:6]] for c in halo.crossings if c.side == side}
    assert found["unstable", 0] == approx([t, *y], abs=1e-6)
    mirror = np.array([-1, 1, -1, 1, -1, 1, -1])  # reverses time, and swaps the two manifolds
    for phase in (0, 0.25, 0.5):
        assert found["stable", -phase % 1] == approx(mirror * found["unstable", phase], abs=1e-3)


def test_limit_cycle_in_true_time():
    """r' = r (1 - r^2) / 10 and theta' = 1, shot for over a quarter of the unit circle."""

    def rates(lam, t, x, u, defs):
        return np.array([-x[1], x[0]]) + x * (1 - x @ x) / 10

    settings = shoot.Settings(
        ns=2,
        nc=0,
        m=0,
        initial={1: 0},
        terminal={1: 1},
        times=(0, math.pi / 2),
        guess=[1.1],
        lam0=1,
    )
    result = manifolds(settings, problem(StateDynamics=rates), branches=3, offset=1e-3, time=10)
    assert result.period == approx(2 * math.pi)
    assert result.eigenvalues == approx([1, math.exp(-0.4 * math.pi)])
    assert "no unstable direction" in result.message
    for branch in result.branches[1:]:
        radius = (1 + ((1 + branch.side * 1e-3) ** -2 - 1) * np.exp(-branch.t / 5)) ** -0.5
        assert (branch.t[-1], np.hypot(*branch.y.T)) == (approx(-10), approx(radius))


def test_solution_that_is_not_periodic():
    result = manifolds(INPUTS / "sphere/sphere")
    assert (result.status, "not a periodic orbit" in result.message) == ("failed", True)


@pytest.mark.parametrize(
    "options", [{"sections": "x9=1"}, {"sections": "x1"}, {"branches": 0}, {"offset": math.nan}]
)
def test_bad_requests(options):
    with pytest.raises(shoot.InputError):
        manifolds(INPUTS / "halo/halo", **options)


def test_command_writes_a_table_that_plot_draws(inputs, command):
    options = "--branches", "2", "--section", "x1=0.5", "--json"
    run = command("shoot", "manifolds", inputs / "halo/halo", *options)
    answer = json.loads(run.stdout)
    assert answer["eigenvalues"][0] == approx([103.3889059, 0])
    assert answer["crossings"][0]["y"][0] == approx(0.5)
    assert command("shoot", "plot", *answer["files"]).returncode == 0
    assert len(list((inputs / "halo").glob("halo-manifolds*.png"))) == 2


def test_structure_as_a_function(inputs):
    result = structure(inputs / "regulator/regulator-reg")
    assert (result.structure, result.objective[0]) == ([0, 2, 0], approx(0.37699193029))
    assert str(inputs / "regulator/regulator-reg-arcs.in") in result.save()
