import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest
from helpers import INPUTS, problem, sample
from pytest import approx

import shoot
import simplicial
import tfmin

TIMES = np.random.default_rng(0).uniform(0, 1, 20)
SWITCH = 0.4321
BANG = """\
def Switch(lam, t, x, p, defs): return p[1]
def Control(lam, t, x, p, defs): return -defs.switchflag * PUSH[0]
def StateDynamics(lam, t, x, u, defs): return x[1], u[0]
PUSH = [1.0]
"""


def bang(source, **options):
    """From rest, pushed forward until SWITCH and then back, as p2 = t - SWITCH."""
    end = SWITCH**2 / 2 + SWITCH * (1 - SWITCH) - (1 - SWITCH) ** 2 / 2
    given = {"ns": 2, "initial": {0: 0, 1: 0, 2: -1}, "terminal": {0: end}, "times": (0, 1)}
    settings = shoot.Settings(**given, guess=[-0.5], lam0=1, steps=7, checks=4, objectives=0)
    return shoot.solve(settings, source, **options)


def assert_bang(result):
    t = np.r_[TIMES, SWITCH - 1e-9, SWITCH + 1e-9, TIMES[0]]
    x, p, u = result.at(t)
    assert x[:, 0] == approx(t**2 / 2 - np.maximum(t - SWITCH, 0) ** 2, abs=1e-10)
    assert p[:, 1] == approx(t - SWITCH, abs=1e-10)
    assert u[:, 0].tolist() == np.sign(SWITCH - t).tolist()


@pytest.fixture
def file(tmp_path):
    (tmp_path / "BangFuns.py").write_text(BANG)
    return tmp_path / "BangFuns.py"


@pytest.mark.parametrize("options", [{}, {"interpret": True}, {"segments": 3}])
def test_a_switching_outlives_its_file_and_a_pickle(file, options):
    result = bang(file, **options)
    file.write_text(BANG.replace("[1.0]", "[2.0]"))
    for kept in (result, copy.deepcopy(result), pickle.loads(pickle.dumps(result))):
        assert_bang(kept)


def test_shapes_ends_and_bad_times(file):
    result = bang(file)
    assert [v.shape for v in result.at(0.3)] == [(2,), (2,), (1,)]
    assert result.at([[0.1, 0.2, 1]])[0].shape == (1, 3, 2)
    assert result.at([])[2].shape == (0, 1)
    assert result.at(1 + 1e-15)[0].tolist() == result.x[-1].tolist()
    assert result.at(result.switch_times[0])[2] == -1
    for bad in (-1e-6, [0.5, 1.1], np.nan, "soon"):
        with pytest.raises(shoot.InputError, match=r"outside the solution's interval|takes a time"):
            result.at(bad)


def test_changed_globals_are_refused():
    exec(BANG, scope := {})
    result = bang(scope, interpret=True)
    scope["PUSH"][0] = 1.000001
    with pytest.raises(shoot.InputError, match="no longer gives the rates"):
        result.at(0.3)


def test_the_costate_jumps_once():
    """The speed doubles at x = 1, so a constant H halves the costate."""
    source = problem(StateDynamics=lambda lam, t, x, u, defs: 1.0 if x[0] < 1 else 2.0)
    given = {"ns": 1, "m": 0, "initial": {0: 0.37}, "terminal": {1: 1}, "times": (0, 1)}
    settings = shoot.Settings(**given, guess=[1], lam0=1, steps=5, objectives=0)
    t = np.r_[TIMES, 0.63 - 1e-11, 0.63 + 1e-11]
    x, p, _ = shoot.solve(settings, source).at(t)
    assert x[:, 0] == approx(0.37 + t + np.maximum(t - 0.63, 0), abs=1e-10)
    assert p[:, 0] == approx(np.where(t < 0.63, 2, 1), abs=1e-9)


def assert_joins_its_rows(result, tolerance):
    """Each row is what the integration from the row before it arrives at."""
    rows = np.flatnonzero(np.diff(result.t) > 1e-9) + 1
    found = result.at(np.nextafter(result.t[rows], -np.inf))
    for values, block in zip(found, (result.x, result.p, result.u), strict=True):
        assert (abs(values - block[rows]) <= tolerance * (1 + abs(block).max(axis=0))).all()


def test_singular_arcs():
    result = sample("regulator/regulator-arc")
    assert_joins_its_rows(result, 1e-9)
    entry = result.junction_times[0]
    x, _, u = result.at([entry - 1e-9, entry + 1e-9, entry + 0.777])
    assert u[:, 0] == approx([-1, *x[1:, 0]], abs=1e-6)  # on the singular arc, u = x1


def test_fortran(compiler):
    settings = shoot.read_settings(INPUTS / "fishing/fishing-arc")
    result = shoot.solve(settings, INPUTS / "fishing/FishingFuns.f90")
    assert_joins_its_rows(copy.deepcopy(result), 1e-9)
    with pytest.raises(shoot.InputError, match="pickled without"):
        pickle.loads(pickle.dumps(result)).at(0.1234)


@pytest.mark.filterwarnings("ignore:the norm and criterion")
def test_a_discretised_control():
    result = simplicial.solve(INPUTS / "regulator/regulator-control")
    x, _, u = result.at(result.t[:2].mean())
    assert u == result.u[0] and x[1] == approx(result.x[:2, 1].mean(), abs=1e-12)


@pytest.mark.parametrize("options", [{}, {"integrator": "RK4", "steps": 2000}])
def test_a_coarse_output_grid(options):
    settings = tfmin.read_settings(INPUTS / "tfmin/in.dat")
    coarse, fine = (tfmin.solve(replace(settings, intervals=n), **options) for n in (2, 37))
    for values, block in zip(coarse.at(fine.t), (fine.x, fine.p, fine.u), strict=True):
        assert (abs(values - block) <= 1e-7 * (1 + abs(block).max(axis=0))).all()
    assert repr(coarse).startswith("tfmin.Result: converged") and len(repr(fine)) < 700
