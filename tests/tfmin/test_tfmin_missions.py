"""Transfers in a mission's terms, flown again through Cartesian equations."""

import json
import math
import pickle
import sys
import warnings
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from pytest import approx

import shoot
import tfmin
from shoot.problem.compiled import problem as compiled
from tfmin.cli import main
from tfmin.defs import Transfer
from tfmin.mission import earth, entry, homotopy
from tfmin.mission.family import FINE, with_missions
from tfmin.mission.terms import state_mission
from tfmin.search.final_longitude import NotFound

ROOT = Path(__file__).parents[2]
sys.path.insert(0, str(ROOT / "scripts"))
from benchmarks.missions import LIMITS, flown, shadow_depth  # noqa: E402

SHADED = {
    "start": {"a": 24505, "e": 0.6, "i": 12, "raan": 20, "argp": 170, "nu": 40},
    "target": {"a": 42164},
    "mass": 2000,
    "thrust": 12,
    "isp": 2000,
    "j2": True,
    "eclipse": True,
    "epoch": datetime(2027, 3, 20, 12),
}
KEPLERIAN = {key: SHADED[key] for key in ("start", "target", "mass", "isp")} | {"thrust": 30}


@pytest.fixture(scope="module")
def solved():
    """The result, and the mission and the extremal that it reports."""
    with mock.patch.object(entry, "_reported", wraps=entry._reported) as spy:
        result = tfmin.transfer(**SHADED)
    mission, _, best = spy.call_args.args
    return result, mission, best


@pytest.fixture
def shaded(solved):
    return solved[0]


@pytest.fixture(scope="module")
def keplerian():
    return tfmin.transfer(**KEPLERIAN)


def assert_flies(result, terms):
    errors = flown(result, terms)
    assert {key: error for key, error in errors.items() if not error <= LIMITS[key]} == {}
    assert errors["axis"] < 0.01


def test_the_sample_has_the_costates_of_the_jumps():
    result = shoot.solve(ROOT / "inputs/eclipse/eclipse")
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
    assert (earth.radius(x) * 1e3, x[7]) == approx((np.linalg.norm(row[:3]), row[6]))
    assert 12 * u @ earth.axes(x) == approx(row[7:], abs=1e-5)


def test_the_flight_check_sees_a_missing_term(shaded):
    assert flown(shaded, SHADED | {"j2": False})["shape"] > LIMITS["shape"]
    assert flown(shaded, SHADED | {"epoch": datetime(2027, 3, 21, 12)})["shaded"] > 10


def test_the_costates_are_the_slopes_of_the_least_time(solved):
    """They would not be without the jumps, though the flight would still reach the target."""
    result, mission, best = solved

    def hours(name, change):
        data = replace(mission.data, **{name: getattr(mission.data, name) + change})

        def job(family):
            return family.solve(best.z, best.goal, accuracy=FINE).hours

        return with_missions(data, mission.day, job, False, lambda: None)

    assert result.eclipses
    for name, column in (("ey0", 2), ("hx0", 3), ("L0", 5)):
        slope = (hours(name, 1e-4) - hours(name, -1e-4)) / 2e-4
        assert slope == approx(result.p[0, column], rel=1e-4)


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


def test_another_reader_opens_the_ephemeris(shaded, tmp_path):
    from astropy.time import Time
    from astropy.utils import iers

    # Astropy would fetch leap seconds, and warns of those yet to be announced.
    with iers.conf.set_temp("auto_download", False), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from oem import OrbitEphemerisMessage

        message = OrbitEphemerisMessage.open(shaded.save_oem(tmp_path / "out.oem"))
        state = message(Time("2027-03-21T01:15:00"))
    assert (state.frame, state.center) == ("EME2000", "EARTH")
    assert state.position == approx(shaded.cartesian(13.25)[:3], abs=1e-3)
    assert state.velocity == approx(shaded.cartesian(13.25)[3:6], abs=1e-6)


def test_the_command(shaded, tmp_path, capsys, monkeypatch):
    asked = []
    monkeypatch.setattr("tfmin.cli.fly", lambda mission, *_: asked.append(mission) or shaded)
    words = (
        "transfer --from a=24505,e=0.6,i=12,raan=20,argp=170,nu=40 --to a=42164 --mass 2000 "
        "--thrust 12 --isp 2000 --j2 --eclipse --epoch 2027-03-20T13:00+01:00 --oem out.oem --json"
    )
    assert main([*words.split(), "--output-dir", str(tmp_path)]) == 0
    assert asked == [shaded._mission]
    printed = json.loads(capsys.readouterr().out)
    assert (printed["fuel"], printed["delta_v"]) == (shaded.fuel, shaded.delta_v)
    assert printed["eclipses"] == [list(pair) for pair in shaded.eclipses]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.dat", "out.oem"]
    (figure,) = tfmin.cli._draw(tmp_path).values()
    assert {"Earth", "thrust", "shadow"} <= {t.get_text() for t in figure.legends[0].get_texts()}


def test_a_failed_search_writes_no_ephemeris(tmp_path, capsys, monkeypatch):
    def fail(*_):
        raise NotFound("it was lost")

    monkeypatch.setattr(homotopy.final_longitude, "seed", fail)
    assert (
        main(["transfer", "--j2", "--oem", "a.oem", "--plot", "--output-dir", str(tmp_path)]) == 1
    )
    assert "it was lost" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["out.dat"]


def test_a_low_path_is_warned_of():
    with pytest.warns(shoot.ShootWarning, match="dips below 100 km: its altitude is 4[0-9] km"):
        tfmin.transfer(**KEPLERIAN | {"start": {"a": 21425, "e": 0.7}})


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--from a=24505,e=1", "eccentricity of the start"),
        ("--to a=24505,e=0.8", "perigee of the target is inside the Earth"),
        ("--j2 --P0 7", "perigee of the start is inside the Earth"),
        ("--from a=8000,i=179", "singular at 180"),
        ("--to a=42164,nu=3", "no element nu"),
        ("--from e=0.1", "semi-major axis"),
        ("--from a=8000 --P0 9", "given twice"),
        ("--isp 300 --beta 0.1", "not both"),
        ("--isp 0", "must be positive"),
        ("--days -1", "must be positive"),
        ("--eclipse", "need the epoch"),
        ("--eclipse --epoch tomorrow", "must be a date"),
        ("--j2 --revolutions 3", "only without"),
        ("--oem out.dat", "would replace"),
    ],
)
def test_bad_terms(words, cause, tmp_path, capsys):
    assert main(["transfer", *words.split(), "--output-dir", str(tmp_path)]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_kilometres_bring_their_own_mu():
    assert state_mission({}, target={"a": 42164}).data.mu == approx(
        398600.4418 * 3600**2 / 1e9, 1e-14
    )
    assert state_mission({}, days=3).data == Transfer()


def test_the_sun_against_the_iau_routines():
    import erfa

    days = np.linspace(-18000, 18000, 101)
    true = -erfa.epv00(2451545.0, days)[0]["p"].T
    gaps = np.linalg.norm(true / np.linalg.norm(true, axis=0) - earth.sun(days), axis=0)
    assert math.degrees(gaps.max()) < 0.02  # with 0.006 of aberration
