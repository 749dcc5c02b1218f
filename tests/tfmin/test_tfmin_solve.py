"""The general solver and its files."""

import json
import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import tfmin
from shoot import InputError
from shoot.shooting import shooter
from tfmin import formats
from tfmin.cli import main
from tfmin.defs import Transfer

HOURS = 14.8003643546


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with the default in.dat."""
    monkeypatch.chdir(tmp_path)
    assert main(["create"]) == 0
    return tmp_path


def test_the_default_transfer_from_the_command_line(command, folder):
    done = command("tfmin", "solve", "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["status"], result["backend"]) == (0, "converged", "compiled")
    assert result["tf"] == pytest.approx(HOURS, abs=1e-8)
    assert result["revolutions"] == pytest.approx(1.05, abs=0.005)
    (line,) = (s for s in (folder / "out.dat").read_text().splitlines() if s.startswith("# Z = "))
    assert [float(word) for word in line.split()[3:]] == result["z"]
    rows = np.loadtxt("out.dat")
    assert rows.shape == (201, 18)
    assert rows[:, 0] == pytest.approx(np.linspace(0, 1, 201))
    assert rows[-1, 1:6] == pytest.approx([42.165, 0, 0, 0, 0], abs=1e-8)
    assert np.linalg.norm(rows[:, 15:], axis=1) == pytest.approx(1)
    assert np.array_equal(formats.read_output(folder / "out.dat").rows, rows)


def test_next_dat_starts_at_the_solution(folder):
    first = tfmin.solve()
    first.save()
    again = tfmin.solve("next.dat")
    assert again.initial.guess_norm < 1e-8
    assert again.z == pytest.approx(first.z, rel=1e-8)
    assert again.evaluations < first.evaluations / 2


def test_an_inclination_of_fifty_degrees(folder):
    assert main(["create", "--hx0", "tan(0.5 * 50 * pi/180)"]) == 0
    assert tfmin.solve().tf == pytest.approx(21.3317693, abs=1e-7)


def test_the_manuals_vector_for_one_newton(inputs):
    assert tfmin.solve(inputs / "tfmin/in1.dat").tf == pytest.approx(853.310792, abs=1e-6)


@pytest.mark.parametrize("method", ["rk4", "dop853", "odex", "dopri5", "radau5", "gauss"])
def test_other_integrators_agree(method):
    result = tfmin.solve(Transfer().settings(), integrator=method, steps=2000)
    assert result.tf == pytest.approx(HOURS, abs=1e-7)
    assert result.t == pytest.approx(np.linspace(0, 1, 201))


def test_a_scale_does_not_change_the_solution():
    settings = Transfer().settings(scale=[0.1, *[1] * 5, 0.01, *[10] * 7])
    assert tfmin.solve(settings).tf == pytest.approx(HOURS, abs=1e-8)


@pytest.mark.parametrize("interpret", [False, True])
def test_zermelo_against_his_navigation_formula(inputs, interpret):
    result = tfmin.solve(inputs / "zermelo", interpret=interpret)
    assert (result.status, result.tf) == ("converged", None)

    def boat(t, y):
        return math.cos(y[2]) - y[1], math.sin(y[2]), math.cos(y[2]) ** 2

    start = 3.66, -1.86, math.atan2(result.u[0, 1], result.u[0, 0])
    end = solve_ivp(boat, (0, result.z[0]), start, rtol=1e-11, atol=1e-11).y[:2, -1]
    assert end == pytest.approx([0, 0], abs=1e-8)


def test_a_problem_is_chosen_by_name(inputs, folder, capsys):
    (folder / "boat.dat").write_text((inputs / "zermelo/in.dat").read_text())
    capsys.readouterr()
    assert main(["solve", "boat", "--problem", "zermelo", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert "tf" not in result
    assert result["z"] == pytest.approx(tfmin.solve(inputs / "zermelo").z)


def test_a_problem_without_files():
    class Straight:
        """From the origin to (3, 4) at the speed 2, which takes 2.5."""

        def ffun(self, t, x, u, par):
            return x[2] * par[0] * u, 0

        def ufun(self, t, x, p, par):
            return -p[:2] / np.linalg.norm(p[:2])

        def b2fun(self, y, par):
            return y[0] - 3, y[1] - 4, y[5] - 1

    settings = tfmin.Settings(guess=(2, -1, -1), free=(2, 3, 4), y0=[0] * 6, par=[2])
    assert tfmin.solve(settings, Straight()).z == pytest.approx([2.5, -0.3, -0.4])


def test_records_may_wrap_and_use_fortran_numbers(folder):
    text = "1.5D1, 1\n2\n3 4 5\n2*1 4*0.d0\n0 1\n+.5\n7\n10\n6*1\n"
    (folder / "wrapped.dat").write_text(text)
    assert tfmin.read_settings("wrapped.dat") == tfmin.Settings(
        guess=(15, 1, 2), free=(2, 3, 4), y0=(1, 1, 0, 0, 0, 0), par=(0.5, 7), intervals=10
    )


def test_create_sets_each_kind_of_value(folder):
    options = ["--Tmax", "6*5", "--hy0", "-1e-2", "--L0", "-pi/2", "--zi1", "30", "--scale3", "2"]
    assert main(["create", "mine.dat", *options, "--nint", "50"]) == 0
    expected = Transfer(thrust=30, hy0=-0.01, L0=-math.pi / 2).settings(intervals=50)
    expected = replace(expected, guess=(30, *expected.guess[1:]), scale=(1, 1, 2, *[1] * 11))
    assert tfmin.read_settings("mine.dat") == expected


def test_the_default_file_is_the_sample(folder, inputs):
    assert tfmin.read_settings() == tfmin.read_settings(inputs / "tfmin/in.dat")


@pytest.mark.parametrize(
    ("line", "old", "new", "words"),
    [
        (1, "15.2055", "-1", "must be positive"),
        (1, "15.2055", "500", "the fuel runs out"),
        (2, "13", "12", "distinct|twice|repeat"),
        (2, "13", "15", "outside 1 to 14"),
        (3, "0.75", "1.5", "orbit is open"),
        (6, "60.0", "0", "thrust must be positive"),
        (7, "200", "0", "intervals"),
        (8, "1.0", "0", "must not be zero"),
    ],
)
def test_a_bad_line_is_named(folder, line, old, new, words):
    lines = (folder / "in.dat").read_text().splitlines()
    lines[line - 1] = lines[line - 1].replace(old, new)
    (folder / "in.dat").write_text("\n".join(lines))
    with pytest.raises(tfmin.InputError, match=f"in.dat, line {line}: .*({words})"):
        tfmin.solve()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["solve", "absent.dat"], "tfmin create"),
        (["solve", "-o", "in.dat"], "would replace the input"),
        (["solve", "-o", "in"], "would replace the input"),
        (["solve", "--integrator", "rk9"], "unknown integrator"),
        (["solve", "--threads", "0"], "at least 1"),
        (["solve", "--problem", "absent.py"], "no such problem"),
        (["create", "--nint", "1.5"], "whole number"),
        (["create", "--thrust", "1000"], "the fuel runs out"),
        (["plot", "in.dat"], "not an out.dat"),
    ],
)
def test_a_mistake_exits_with_2(folder, capsys, words, cause):
    assert main(words) == 2
    assert cause in capsys.readouterr().err
    assert [file.name for file in folder.iterdir()] == ["in.dat"]


def test_a_failed_shot_is_saved_marked_and_drawn(folder, capsys):
    main(["create", "--guess", "3", *["0"] * 6])
    assert main(["solve"]) == 1
    assert "ufun" in "".join(capsys.readouterr())
    assert "# STATUS = failed" in (folder / "out.dat").read_text()
    assert main(["plot", "-o", "failed.svg"]) == 0


def test_the_three_figures_of_a_transfer(folder):
    assert main(["solve", "-o", "result"]) == main(["plot", "result", "-o", "a.svg"]) == 0
    assert (folder / "next-result.dat").exists()
    assert {file.stem for file in folder.glob("*.svg")} == {"a", "a-orbit", "a-costates"}


def test_a_problem_that_is_no_transfer_has_no_orbit(inputs):
    assert set(tfmin.solve(inputs / "zermelo").plot(inputs / "a.svg")) == {"states", "costates"}


def test_a_missing_initial_value_is_refused_without_a_count_of_parameters(folder):
    lines = (folder / "in.dat").read_text().splitlines()
    lines[2] = lines[2].rsplit(maxsplit=1)[0]
    (folder / "in.dat").write_text("\n".join(lines))
    with pytest.raises(InputError, match="value missing"):
        tfmin.read_settings("in.dat")


def test_a_poor_guess_fails_promptly(monkeypatch):
    """The solver strays to costates of 1e14, where rounding calls for millions of steps."""
    mass = SimpleNamespace(
        ffun=lambda t, x, u, par: (x[2] * x[1], x[2] * u[0], 0),
        ufun=lambda t, x, p, par: [1 if p[1] < 0 else -2],
        b2fun=lambda y, par: (y[0] - 300, y[1], y[5] - 1),
    )
    drivers, make = [], shooter.make_driver
    monkeypatch.setattr(shooter, "make_driver", lambda *a: drivers.append(make(*a)) or drivers[-1])
    settings = tfmin.Settings(guess=(1, 1, 1), free=(2, 3, 4), y0=[0] * 6, par=[0])
    result = tfmin.solve(settings, mass)
    assert result.status == "failed" or result.z[0] == pytest.approx(30)
    assert 0 < sum(driver.stepper.accepted for driver in drivers) < 3e6
    assert tfmin.solve(replace(settings, guess=(20, -0.1, -1)), mass).z[0] == pytest.approx(30)
