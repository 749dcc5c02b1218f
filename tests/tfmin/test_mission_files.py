"""What `tfmin transfer` prints, writes and draws for a mission."""

import csv
import json
import warnings
from itertools import pairwise

import numpy as np
import pytest
from flights import SHADED
from pytest import approx

import tfmin
from tfmin.cli import main
from tfmin.mission.solving.search import Searcher
from tfmin.search.final_longitude import NotFound

WORDS = (
    "transfer --from a=24505,e=0.6,i=12,raan=20,argp=170,nu=40 --to a=42164 --mass 2000 "
    "--thrust 12 --isp 2000 --j2 --eclipse --epoch 2027-03-20T13:00+01:00"
)


@pytest.fixture(scope="module")
def shaded():
    return tfmin.transfer(**SHADED)


def run(words, folder):
    return main([*words.split(), "--output-dir", str(folder)])


def test_another_reader_interpolates_the_ephemeris_up_to_each_switching(tmp_path):
    from astropy.time import TimeDelta
    from astropy.utils import iers

    result = tfmin.transfer(**SHADED, days=7)
    bounds = result.tf * np.array([0, *result.switch_times, 1])
    # Astropy would fetch leap seconds, and warns of those yet to be announced.
    with iers.conf.set_temp("auto_download", False), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from oem import OrbitEphemerisMessage

        message = OrbitEphemerisMessage.open(result.save_oem(tmp_path / "out.oem"))
        assert len(message.segments) == len(bounds) - 1 > 10
        epoch = message.segments[0].useable_start_time
        assert epoch.isot.startswith("2027-03-20T12:00:00.000")
        for first, last in pairwise(bounds):
            for hours in first + (last - first) * np.array([0.002, 0.47, 0.998]):
                state = message(epoch + TimeDelta(3600 * hours, format="sec"))
                assert state.position == approx(result.cartesian(hours)[:3], abs=1e-3)
                assert state.velocity == approx(result.cartesian(hours)[3:6], abs=1e-6)
    assert (state.frame, state.center) == ("EME2000", "EARTH")


@pytest.mark.parametrize(
    ("words", "centre"),
    [
        ("--from a=149597870 --to a=227939200 --mu 1719953222.6 --thrust 0.7", "SUN"),
        ("--from hp=100 --to hp=300 --body moon --thrust 3", "MOON"),
        ("--from a=900 --to a=1200 --body mu=17.8,radius=265,name=Vesta --thrust 0.2", "VESTA"),
        ("--from a=900 --to a=1200 --mu 0.23 --thrust 0.2", "UNKNOWN"),
    ],
)
def test_the_ephemeris_names_its_body(words, centre, tmp_path):
    assert run(f"transfer {words} --isp 3000 --oem out.oem", tmp_path) == 0
    assert f"\nCENTER_NAME = {centre}\n" in (tmp_path / "out.oem").read_text()
    assert "EME2000" not in (tmp_path / "out.oem").read_text()


def test_the_command(shaded, tmp_path, capsys, monkeypatch):
    asked = []
    monkeypatch.setattr("tfmin.cli.transfer.fly", lambda m, *_: asked.append(m) or shaded)
    assert run(f"{WORDS} --oem out.oem --json", tmp_path) == 0
    assert asked == [shaded._mission]
    printed = json.loads(capsys.readouterr().out)
    for key in ("days", "fuel", "delta_v", "arrival", "lowest_altitude", "shadow_hours"):
        assert printed[key] == getattr(shaded, key)
    assert printed["eclipses"] == [list(pair) for pair in shaded.eclipses]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.dat", "out.oem"]
    (figure,) = tfmin.cli._draw(tmp_path).values()
    assert {"Earth", "thrust", "shadow"} <= {t.get_text() for t in figure.legends[0].get_texts()}
    labels = {axes.get_ylabel() for axes in figure.axes}
    assert {"altitude (km)", "node (degrees)", "thrust out of plane (degrees)"} <= labels

    assert run(WORDS, tmp_path) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[0] == f"Days: {shaded.days:.6f}"
    assert lines[3].startswith("Arrival: a=42164,e=0,i=0,")
    assert lines[5:7] == [
        f"Lowest altitude: {shaded.lowest_altitude:.3f} km",
        f"Eclipses: {len(shaded.eclipses)}, {shaded.shadow_hours:.2f} h in all",
    ]


def test_the_lowest_altitude_is_found_between_the_rows(shaded):
    radii = np.linalg.norm(shaded.cartesian(np.linspace(0, shaded.tf, 400_000))[:, :3], axis=1)
    assert shaded.lowest_altitude == approx(radii.min() - 6378.137, abs=1e-3)


@pytest.mark.slow
def test_a_table_of_days_goes_on_after_a_time_that_is_too_short(tmp_path, capsys):
    assert run("transfer --thrust 10 --days 3:7:3 --plot --json", tmp_path) == 1
    runs = json.loads(capsys.readouterr().out)["runs"]
    with (tmp_path / "out.csv").open() as file:
        short, *rows = csv.DictReader(file)
    assert (short["days"], short["status"], short["fuel"]) == ("3.0", "failed", "")
    assert "below the minimum time" in short["message"]
    assert [float(row["fuel"]) for row in rows] == [row["fuel"] for row in runs[1:]]
    assert runs[1]["fuel"] == approx(tfmin.transfer(10, days=5).fuel)
    assert runs[2]["fuel"] < runs[1]["fuel"]
    assert (tmp_path / "out.png").stat().st_size > 1000


def test_a_failed_search_writes_no_ephemeris(tmp_path, capsys, monkeypatch):
    def fail(*_):
        raise NotFound("it was lost")

    monkeypatch.setattr(Searcher, "best", fail)
    assert run("transfer --j2 --oem a.oem --plot", tmp_path) == 1
    assert "it was lost" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["out.dat"]
