"""Transfers without a guess, and the manual's table."""

import json
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

import tfmin
from tfmin.cli import main
from tfmin.defs import NEWTON, Transfer
from tfmin.search import transfers


@pytest.mark.parametrize(
    ("thrust", "hours", "revolutions"),
    [(60, 14.80036, 1.05), (12, 70.19450, 3.57), (3, 281.97465, 15.16), (1, 848.09647, 45.16)],
)
def test_the_shortest_transfer(thrust, hours, revolutions):
    result = tfmin.transfer(thrust)
    assert result.status == "converged"
    assert "not a proven optimum" in result.message
    assert result.tf == pytest.approx(hours, abs=1e-5)
    assert result.revolutions == pytest.approx(revolutions, abs=0.01)


@pytest.mark.parametrize(
    ("thrust", "revolutions", "hours"), [(12, 4.15, 70.24998), (3, 15.84, 285.77070)]
)
def test_the_revolutions_pick_a_published_extremal(tmp_path, capsys, thrust, revolutions, hours):
    options = ["--thrust", thrust, "--revolutions", revolutions, "--output-dir", tmp_path]
    assert main(["transfer", "--json", *map(str, options)]) == 0
    assert json.loads(capsys.readouterr().out)["tf"] == pytest.approx(hours, abs=1e-5)
    assert tfmin.solve(tmp_path / "next.dat").tf == pytest.approx(hours, abs=1e-5)


def test_revolutions_that_no_transfer_has():
    result = tfmin.transfer(12, revolutions=0.1)
    assert result.status == "failed"
    assert "no extremal was found near 0.1" in result.message


@pytest.mark.parametrize(
    "values",
    [
        {"thrust": 1000},
        {"thrust": 8, "P0": 42.165, "ex0": 0, "hx0": 0, "Pf": 20, "eyf": 0.3, "hyf": 0.05},
        {"thrust": 5, "mass": 800, "P0": 20, "ex0": 0.1, "hx0": 0.2, "Pf": 26, "beta": 0.03},
    ],
)
def test_the_control_reaches_the_orbit_under_newtons_law(values):
    data, result = Transfer(**values), tfmin.transfer(**values)
    assert result.status == "converged"
    dense = tfmin.solve(data.settings(result.z, intervals=20_000))
    control = CubicSpline(dense.t * dense.tf, dense.u)

    def cartesian(P, ex, ey, hx, hy, L):
        size = 1 + hx * hx + hy * hy
        f = np.array([1 + hx * hx - hy * hy, 2 * hx * hy, -2 * hy]) / size
        g = np.array([2 * hx * hy, 1 - hx * hx + hy * hy, 2 * hx]) / size
        c, s = math.cos(L), math.sin(L)
        position = P / (1 + ex * c + ey * s) * (c * f + s * g)
        return [*position, *math.sqrt(data.mu / P) * ((ex + c) * g - (ey + s) * f)]

    def newton(t, y):
        r, v = y[:3], y[3:]
        radial, normal = (w / np.linalg.norm(w) for w in (r, np.cross(r, v)))
        push = control(t) @ [radial, np.cross(normal, radial), normal]
        return *v, *(NEWTON * data.thrust / data.mass_after(t) * push - data.mu * radial / (r @ r))

    start = cartesian(*data.initial, data.L0)
    end = solve_ivp(newton, (0, result.tf), start, "DOP853", rtol=1e-10, atol=1e-10).y[:, -1]
    longitude = data.L0 + 2 * math.pi * result.revolutions
    assert end == pytest.approx(cartesian(*data.final, longitude), abs=1e-4)


def test_a_slow_spiral_costs_the_difference_of_the_circular_speeds():
    values = {"thrust": 1, "P0": 20, "ex0": 0, "hx0": 0, "Pf": 30, "beta": 0}
    data = Transfer(**values)
    speed = math.sqrt(data.mu / 20) - math.sqrt(data.mu / 30)
    assert tfmin.transfer(**values).tf == pytest.approx(speed * data.mass / NEWTON, rel=2e-3)


def test_the_demo_gives_the_published_times(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(transfers, "TABLE", transfers.TABLE[:9])  # down to 1 N
    assert main(["demo", "--json", "--output-dir", str(tmp_path)]) == 0
    runs = json.loads(capsys.readouterr().out)["runs"]
    published = [14.800, 34.716, 70.249, 93.272, 141.22, 285.77, 425.61, 606.13, 853.31]
    for run, hours in zip(runs, published, strict=True):
        assert 0 <= run["tf"] - hours < (1e-3 if hours < 100 else 1e-2)
    assert tfmin.read_settings(tmp_path / "next-1N.dat").guess[0] == runs[-1]["tf"]


def test_the_demo_prints_shorter_times_beside_the_published(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(transfers, "TABLE", transfers.TABLE[:3])
    assert main(["demo", "--shortest", "--output-dir", str(tmp_path)]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert "12 70.19450 70.249 3.57" in shown
    assert "not proven optima" in shown


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"thrust": 0}, "thrust must be positive"),
        ({"thrust": math.nan}, "finite"),
        ({"thrust": 1e-9}, "revolutions, and the limit"),
        ({"mass": -1}, "mass must be positive"),
        ({"ex0": 0.8, "ey0": 0.8}, "initial orbit is open"),
        ({"exf": 1}, "final orbit is open"),
        ({"Pf": 0}, "must be positive"),
        ({"Pf": 11.625, "exf": 0.75, "hxf": 0.0612}, "orbits are the same"),
        ({"beta": 5}, "the fuel runs out"),
        ({"dry_mass": 1450}, "less than the dry mass"),
        ({"dry_mass": 1500}, "less than the mass"),
        ({"revolutions": 0}, "above 0"),
        ({"apogee": 3}, "unknown value apogee"),
    ],
)
def test_impossible_data(values, words):
    with pytest.raises(tfmin.InputError, match=words):
        tfmin.transfer(**values)
