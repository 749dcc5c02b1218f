"""`continue_to` of a problem that input files state."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from helpers import INPUTS
from pytest import approx

import shoot

TRANSFER = INPUTS / "orbital" / "transfer-10N"
# x' = u with the cost of (u^2 + par x^2) / 2, so p(0) = k (x0 cosh kT - xf) / sinh kT, k^2 = par
SPRING = {
    "Control": lambda lam, t, x, p, defs: [-p[0]],
    "Dynamics": lambda lam, t, x, p, u, defs: ([u[0]], [-defs.par[0] * x[0]], [0]),
}
SETTINGS = shoot.Settings(ns=1, initial={0: 1}, terminal={0: 0}, times=(0, 1), guess=[1], par=[1])


def costate(k=1, x0=1, xf=0, time=1):
    return k * (x0 * np.cosh(k * time) - xf) / np.sinh(k * time)


@pytest.mark.parametrize("interpret", [False, True])
@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"par": [9]}, costate(k=3)),
        ({"par": 4, "times": {1: 0.5}}, costate(k=2, time=0.5)),
        ({"initial": {0: -2}}, costate(x0=-2)),
        ({"terminal": np.array([0.3]), "times": (1, 3)}, costate(xf=0.3, time=2)),
    ],
)
def test_other_numbers(changes, expected, interpret):
    first = shoot.solve(SETTINGS, SPRING, interpret=interpret)
    result = first.continue_to(**changes)
    assert (result.status, result.backend) == ("converged", first.backend)
    assert result.z == approx([expected], rel=1e-8)
    assert first.continue_to().z == approx([costate()], rel=1e-8)


def test_changes_add_up_and_a_pickle_continues():
    heavier = shoot.solve(SETTINGS, SPRING).continue_to(par=[4])
    result = pickle.loads(pickle.dumps(heavier)).continue_to(initial=[3])
    assert result.z == approx([costate(k=2, x0=3)], rel=1e-8)


@pytest.mark.parametrize("problem", ["OrbitalFuns.py", "OrbitalFuns.f90"])
def test_more_thrust(problem):
    file, settings = TRANSFER.with_name(problem), shoot.read_settings(TRANSFER)
    first = shoot.solve(TRANSFER, file)
    result = first.continue_to(par={0: 10.1})
    cold = shoot.solve(replace(settings, par=(10.1, *settings.par[1:])), file)
    assert (result.status, result.iterations) == ("converged", 1)
    assert result.z == approx(cold.z, rel=1e-8)
    assert result.evaluations < cold.evaluations / 3


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"par": [1, 2]}, "par has 1 values, not 2"),
        ({"initial": {1: 2}}, "initial has no value at 1"),
        ({"par": ["a"]}, "par"),
        ({"times": (1, 1)}, "distinct times"),
    ],
)
def test_bad_numbers(changes, cause):
    with pytest.raises(shoot.InputError, match=cause):
        shoot.solve(SETTINGS, SPRING).continue_to(**changes)
