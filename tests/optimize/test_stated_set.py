"""The benchmark's problems, from their statements alone."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from helpers import INPUTS
from pytest import approx

import shoot

STATED = Path(__file__).parents[2] / "scripts" / "benchmarks" / "stated"
ARCS = {
    "bioreactor_periodic": "bang singular bang",
    "brachistochrone": "free",
    "double_oscillator": "free",
    "ducted_fan": None,
    "fuel_double_integrator": "bang bang bang",
    "fuel_earth_mars": "bang bang bang bang bang",
    "goddard": "bang singular bang",
    "hypersensitive": "free",
    "jackson": "bang singular bang",
    "motor_sizing": "bang bang",
    "orbit_raising": "free",
    "periodic_tracking": "free",
    "rayleigh_mixed": "bang free bang free",
    "shuttle": "free",
    "singular_scalar": "bang singular bang",
}


def solve(name, **options):
    file = STATED / f"{name}.py"
    return shoot.optimize(file, **options), runpy.run_path(file)["OPTIMUM"]


def kinds(result):
    return " ".join(arc["kind"] for arc in result.arcs)


@pytest.mark.parametrize("name", ARCS)
def test_the_optimum_and_its_arcs(name):
    result, optimum = solve(name)
    assert (result.status, result.method) == ("converged", "shooting"), result.message
    assert result.objective[0] == approx(optimum["cost"], rel=max(1e-9, 10.0 ** -optimum["digits"]))
    assert result.error < 1e-9
    assert ARCS[name] in (None, kinds(result))
    assert (np.diff(result.t) >= 0).all()


def test_bryson_denham_has_its_arc_and_jumps():
    result, _ = solve("bryson_denham")
    assert kinds(result) == "free boundary free"
    assert [result.arcs[1]["start"], result.arcs[1]["end"]] == approx([1 / 3, 2 / 3], abs=1e-10)
    assert [jump["size"] for jump in result.jumps] == approx([18, 18], abs=1e-8)
    assert result.at(np.array([0.2, 0.5, 0.8]))[1][:, 0] == approx([18, 0, -18], abs=1e-8)
    assert result.multipliers["path1"] == approx(0, abs=1e-8)
    assert (result.objective[0], result.touch_times) == (approx(4, rel=1e-12), [])


def test_bryson_denham_with_a_wider_limit_only_touches_it():
    result, _ = solve("bryson_denham_touch")
    assert (kinds(result), result.touch_times) == ("free", approx([0.5], abs=1e-10))
    assert result.objective[0] == approx(2.24, rel=1e-12)


def test_chattering_is_named_and_its_error_is_honest():
    result, optimum = solve("fuller")
    assert (result.status, result.method) == ("approximate", "collocation")
    assert "chatter" in result.message
    assert kinds(result).startswith("bang bang bang")
    assert abs(result.objective[0] / optimum["cost"] - 1) < min(1e-5, 10 * result.error)


@pytest.mark.slow
def test_reentry():
    """Against an independent computation of the six arcs, which uses no costate."""
    result = shoot.optimize(INPUTS / "reentry" / "reentry.py")
    assert (result.status, kinds(result)) == ("converged", "bang bang boundary bang boundary bang")
    assert result.objective[0] == approx(3.6107197e8, abs=5)
    ends = [146.75582, 268.56578, 590.78710, 598.27973, 867.23997, 906.21416]
    assert [arc["end"] for arc in result.arcs] == approx(ends, abs=3e-5)
    assert result.p[0] == approx([349.295, 207434.9, 3.054291e8], rel=2e-6)
    limits = np.repeat([717300, 29.34], 2)
    scales = [jump["size"] for jump in result.jumps] * limits
    assert scales == approx([3.52404e7, 2.54033e6, 1.33925e6, 8.6807e4], rel=1e-5)
