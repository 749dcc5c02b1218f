"""Transfers in a mission's terms, flown again through Cartesian equations."""

import math
import pickle
from datetime import datetime

import numpy as np
import pytest
from flights import KEPLERIAN, SHADED, assert_flies, cartesian, missions
from helpers import INPUTS
from pytest import approx

import shoot
import tfmin
from shoot.elements import axes, radius
from shoot.problem.compiled import problem as compiled
from shoot.symbolic.codegen import c_library
from tfmin.mission import earth
from tfmin.mission.solving.family import with_missions
from tfmin.mission.terms import state_mission

flown, shadow_depth, LIMITS = cartesian.flown, cartesian.shadow_depth, cartesian.LIMITS


@pytest.fixture(scope="module")
def shaded():
    return tfmin.transfer(**SHADED)


@pytest.fixture(scope="module")
def keplerian():
    return tfmin.transfer(**KEPLERIAN)


def test_the_sample_has_the_costates_of_the_jumps():
    result = shoot.solve(INPUTS / "eclipse/eclipse")
    assert result.initial.z[0] == approx(69.39958007, abs=1e-7)
    assert (result.status, result.z[0]) == ("converged", approx(70.43154690, abs=1e-7))
    assert result.z[1:] == approx([-2.1944, -3.526291, -0.7193689, 0.5299355, 0.04120941], rel=1e-6)


def test_eclipses_and_j2(shaded):
    assert shaded.status == "converged"
    assert_flies(shaded, SHADED)
    hours = np.linspace(0, shaded.tf, 5000)
    rows = shaded.cartesian(hours)
    dark = shadow_depth(rows[:, :3], SHADED["epoch"], hours) > 0
    assert np.linalg.norm(rows[:, 7:], axis=1) == approx(12.0 * ~dark)
    edges = np.ravel(shaded.eclipses)
    assert len(edges) == np.diff(dark).sum() > 4
    depths = shadow_depth(shaded.cartesian(edges)[:, :3], SHADED["epoch"], edges)
    assert depths == approx(0, abs=0.01)
    lit = shaded.tf - np.diff(shaded.eclipses).sum()
    assert shaded.fuel == approx(12 * 3600 * lit / (2000 * 9.80665))
    assert shaded.delta_v == approx(2000 * 9.80665 * math.log(2000 / (2000 - shaded.fuel)))


def test_between_the_rows(shaded):
    x, _, u = shaded.at(0.37)
    row = shaded.cartesian(0.37 * shaded.tf)
    assert (radius(x) * 1e3, x[7]) == approx((np.linalg.norm(row[:3]), row[6]))
    assert 12 * u @ axes(x) == approx(row[7:], abs=1e-5)


def test_the_flight_check_sees_a_missing_term(shaded):
    assert flown(shaded, SHADED | {"j2": False})["shape"] > LIMITS["shape"]
    assert flown(shaded, SHADED | {"epoch": datetime(2027, 3, 21, 12)})["shaded"] > 10


@pytest.mark.parametrize("more", [{}, {"days": 7}], ids=["time", "fuel"])
@pytest.mark.slow
def test_the_costates_are_the_slopes_of_the_hours(more):
    """They would not be without the jumps, though the flight would still reach the target."""
    result = tfmin.transfer(**SHADED, **more)
    terms = {key: value for key, value in SHADED.items() if key != "start"} | more
    terms |= zip(("P0", "ex0", "ey0", "hx0", "hy0", "L0"), result.x[0, :6], strict=True)

    def hours(name, change):
        """Of the transfer, or else of its burns."""
        near = tfmin.transfer(**terms | {name: terms[name] + change})
        return near.fuel * 2000 * 9.80665 / 12 / 3600 if more else near.tf

    assert result.eclipses
    for name, column, step in (("ey0", 2, 1e-4), ("L0", 5, 1e-3), ("mass", 7, 0.1)):
        slope = (hours(name, step) - hours(name, -step)) / (2 * step)
        assert slope == approx(result.p[0, column], rel=2e-4)


def test_shannons_transfer_grazes_the_shadow():
    result = tfmin.transfer(**missions.SHANNON)
    assert result.status == "converged"
    assert result.days == approx(115.837, rel=2e-4)  # of an independent averaged computation
    assert set(np.linalg.norm(result.u, axis=1).round(9)) == {0, 1}
    hours = result.t * result.tf
    depth = shadow_depth(result.cartesian(hours)[:, :3], missions.SHANNON["epoch"], hours)
    to_an_edge = np.abs(hours[:, None] - np.ravel(result.eclipses)).min(axis=1)
    assert depth[(to_an_edge > 2) & (depth < 0.01)].max() == approx(0, abs=0.01)


def test_the_mission_is_compiled_as_written_code(monkeypatch, tmp_path):
    """A tape would make every search several times slower, and change no result."""
    lengths, body = [], c_library.Body

    def measured(*given):
        lengths.append(len((made := body(*given)).local))
        return made

    monkeypatch.setattr(c_library, "Body", measured)
    monkeypatch.setattr(c_library, "Tape", None)
    monkeypatch.setenv("SHOOT_CACHE_DIR", str(tmp_path / "cache"))
    backend = with_missions(state_mission({}, j2=True), lambda s: s.problem.backend, False)
    assert backend == "compiled"
    assert max(lengths) > 1000


def test_a_time_limit_gives_what_can_be_flown_or_nothing():
    result = tfmin.transfer(**missions.LOW_ORBIT, time_limit=1e-3)
    assert (result.status, result.fuel) == ("stopped", None)
    assert "time limit" in result.message


def test_a_mission_is_verified_like_any_other_solve(monkeypatch):
    jump = "the dynamics jump at t = 1"
    monkeypatch.setattr(compiled, "unseen_jump", lambda *_: jump)
    result = tfmin.transfer(**KEPLERIAN, j2=True)
    assert result.status == "failed"
    assert result.message.startswith(f"The root fails verification: {jump}")


def test_least_fuel_beats_the_guide():
    result = tfmin.transfer(10, days=131.205027 / 24)
    assert result.status == "converged"
    assert result.fuel <= 121.2119
    assert set(np.linalg.norm(result.u, axis=1).round(9)) == {0, 1}
    start = {"a": 11625 / (1 - 0.75**2), "e": 0.75, "nu": 180}
    start["i"] = 2 * math.degrees(math.atan(0.0612))
    terms = {"start": start, "target": {"a": 42165}, "mass": 1500, "thrust": 10}
    errors = flown(result, terms | {"isp": 1e6 / 3600 / 0.0142 / 9.80665, "days": 131.205027 / 24})
    assert all(errors[key] <= LIMITS[key] for key in errors)


def test_too_little_time_is_refused_with_the_minimum(keplerian):
    with pytest.raises(tfmin.InputError, match=f"below the minimum.*{keplerian.tf / 24:.4f}"[:-1]):
        tfmin.transfer(**KEPLERIAN, days=0.98 * keplerian.tf / 24)


def test_a_keplerian_transfer_has_the_new_fields(keplerian):
    assert_flies(keplerian, KEPLERIAN)
    assert (keplerian.eclipses, keplerian.cartesian(1.0).shape) == ([], (10,))
    assert pickle.loads(pickle.dumps(keplerian)).cartesian(1.0) == approx(keplerian.cartesian(1.0))
    with pytest.raises(tfmin.InputError, match="the time must be from 0"):
        keplerian.cartesian(keplerian.tf + 1)


def test_a_low_path_is_warned_of():
    with pytest.warns(shoot.ShootWarning, match="dips below 100 km: its altitude is 4[0-9] km"):
        tfmin.transfer(**KEPLERIAN | {"start": {"a": 21425, "e": 0.7}})


def test_the_sun_against_the_iau_routines():
    import erfa

    days = np.linspace(-18000, 18000, 101)
    true = -erfa.epv00(2451545.0, days)[0]["p"].T
    gaps = np.linalg.norm(true / np.linalg.norm(true, axis=0) - earth.sun(days), axis=0)
    assert math.degrees(gaps.max()) < 0.02  # with 0.006 of aberration
