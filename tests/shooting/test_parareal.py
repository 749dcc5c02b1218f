"""Long shots, which are finished in pieces that run simd."""

import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import problem, sample, with_shooter
from pytest import approx

import shoot
from shoot.shooting import shooter
from shoot.shooting.parareal import Pieces


def control(lam, t, x, p, defs):
    if lam < 1:
        return -np.sign(p[1]) * np.clip((abs(p[1]) - lam) / (2 * (1 - lam)), 0, 1)
    return -np.sign(p[1]) if defs.switchflag < 0 else 0.0


SWING = {
    "StateDynamics": lambda lam, t, x, u, defs: (
        x[1],
        0.2 * u[0] - np.sin(x[0]) + 0.01 * np.cos(2 * t),
    ),
    "RunningCost": lambda lam, t, x, u, defs: lam * abs(u[0]) + (1 - lam) * u[0] ** 2,
    "Switch": lambda lam, t, x, p, defs: 1 - abs(p[1]),
    "Control": control,
}
# A shaken pendulum is stopped with the least fuel. The steps do not divide into equal pieces.
SETTINGS = shoot.Settings(
    ns=2, initial={0: 0.8, 1: 0}, terminal={0: 0, 1: 0}, times=(0, 13), guess=[0.5, 0],
    checks=10, integrator="rk4", steps=4001,
)  # fmt: skip


@pytest.fixture
def simd(monkeypatch):
    """The values of lambda at which pieces were integrated."""
    seen, call = [], Pieces.__call__

    def watched(self, z, lam):
        seen.extend([lam] * bool(self.matrices))
        return call(self, z, lam)

    monkeypatch.setattr(Pieces, "__call__", watched)
    return seen


@pytest.mark.parametrize("method", ["midpoint", "rk2", "rk3", "rk4"])
def test_the_root_is_that_of_single_shooting(method, simd, monkeypatch):
    settings = replace(SETTINGS, integrator=method)
    pieces = shoot.solve(settings, problem(**SWING))
    assert pieces.status == "converged" and 1 in simd
    simd.clear()
    monkeypatch.setattr(shooter, "_LONG_STEPS", math.inf)
    whole = shoot.solve(settings, problem(**SWING))
    assert not simd
    assert len(pieces.switch_times) >= 6
    assert pieces.z == approx(whole.z, rel=1e-8)
    assert pieces.switch_times == approx(whole.switch_times, rel=1e-8)


def test_the_reported_norm_is_that_of_single_shooting(simd):
    result = shoot.solve(SETTINGS, problem(**SWING))
    residual = with_shooter(SETTINGS, problem(**SWING), lambda s: s.system(result.z, 1.0))
    assert simd and result.norm == np.linalg.norm(residual)


def test_pieces_and_their_jacobian_agree_with_one_integration():
    """The final conditions are a routine here, and the second point is off the pieces' samples."""
    source = problem(**SWING, Boundary=lambda lam, t, x, p, defs: (x[0] + x[1] ** 2, np.sin(x[1])))
    z = shoot.solve(SETTINGS, source).z

    def job(shooter):
        grids = shooter._coarse_grids(z, 1.0)
        matrix, pieces = grids.slope(z, 1.0, None), grids.systems[-1]
        assert isinstance(pieces, Pieces) and pieces.matrices
        moves = 1e-6 * np.eye(2)
        slopes = [(shooter.system(z + d, 1.0) - shooter.system(z - d, 1.0)) / 2e-6 for d in moves]
        assert matrix == approx(np.transpose(slopes), rel=1e-6)
        for point in (z, z + moves[0]):
            assert pieces(point, 1.0) == approx(shooter.system(point, 1.0), abs=1e-10)

    with_shooter(SETTINGS, source, job)


def test_a_closed_form(simd):
    result = sample("starter/Problem", integrator=4, steps=5000)
    assert simd and result.objective[0] == approx(2 - math.sqrt(2), rel=1e-10)


def test_threads_do_not_change_a_digit(simd):
    one, two = (sample("orbital/transfer-10N", {"threads": n}, steps=40000) for n in (1, 2))
    assert simd and one.z.tolist() == two.z.tolist()


def test_a_table_keeps_to_single_shooting(simd):
    """Its code has no form for lanes."""
    grid = np.linspace(-2, 2, 2001)
    heights = grid**2 / 2

    def cost(lam, t, x, u, defs):
        return u[0] ** 2 / 2 + np.interp(t, grid, heights) * x[0]

    source = problem(
        StateDynamics=lambda lam, t, x, u, defs: u[0],
        RunningCost=cost,
        Control=lambda lam, t, x, p, defs: -p[0],
    )
    given = {"ns": 1, "initial": {0: 0}, "terminal": {0: 1}, "times": (0, 1), "guess": [0]}
    result = shoot.solve(shoot.Settings(**given, integrator="rk4", steps=4000, lam0=1), source)
    assert not simd and result.z[0] == approx(1 / 24 - 1, abs=1e-6)
