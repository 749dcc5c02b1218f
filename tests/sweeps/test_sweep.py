"""Sweeps on this machine: grids, warm starts, multi-start, the table and the plot."""

import csv
import json
import math
from dataclasses import replace

import numpy as np
import pytest

import shoot
from shoot.commands.main import main
from shoot.sweeps.cases import Grid, parse_values, parse_vary, varied


def fuel(distance, time=2):
    """The least fuel from rest to rest: two burns of length b, with b (time - b) = distance."""
    return time - math.sqrt(time**2 - 4 * distance)


def table_rows(file):
    with file.open(newline="") as stream:
        return list(csv.DictReader(stream))


@pytest.fixture
def starter(inputs):
    return inputs / "starter/Problem"


def test_a_grid_reaches_the_closed_form_in_order(starter):
    result = shoot.sweep(starter, vary=["cf1=0.4:0.6:3", "time2=2,2.1"])
    points = [(d, t) for d in (0.4, 0.5, 0.6) for t in (2, 2.1)]
    assert [(row["cf1"], row["time2"]) for row in result.rows] == points
    assert [row["objective1"] for row in result.rows] == pytest.approx([fuel(*p) for p in points])
    curves = result.plot(starter.with_suffix(".png"))["sweep"].axes[0].lines
    assert [curve.get_label() for curve in curves] == ["time2 = 2", "time2 = 2.1"]
    np.testing.assert_allclose(curves[0].get_xydata(), [(d, fuel(d)) for d in (0.4, 0.5, 0.6)])
    assert starter.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


def test_entries_count_from_one(starter):
    settings = replace(shoot.read_settings(starter), par=(1, 2))
    changed = varied(settings, {"par2": 7, "ci2": 8, "cf1": 9, "time1": -1}, settings.guess)
    assert (changed.par, changed.times) == ((1, 7), (-1, 2))
    assert (changed.initial, changed.terminal) == ({0: 0, 1: 8}, {0: 9, 1: 0})
    assert parse_values("par1", "1d1, 0:0.3:4") == [10, 0, 0.1, 0.2, 0.3]
    assert parse_vary(settings, {"PAR1": np.arange(2)}) == {"par1": [0, 1]}


def test_each_warm_case_has_one_neighbour_to_start_from():
    grid = Grid({"a": [1, 2, 3], "b": [1, 2], "c": [1, 2]}, np.zeros((2, 1)))
    followers = [after for number in range(1, len(grid) + 1) for after in grid.followers(number)]
    assert sorted(followers) == list(range(3, len(grid) + 1))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"vary": "mass=1"}, "write parN"),
        ({"vary": "cf3=1"}, "has 2 such values"),
        ({"vary": "cf1=1:2"}, "FIRST:LAST:COUNT"),
        ({"vary": "cf1=nan"}, "neither a number"),
        ({"vary": ["cf1=1", "cf1=2"]}, "twice"),
        ({"vary": ["cf1=0:1:2000", "cf2=0:1:2000"]}, "1000000 cases"),
        ({"starts": 0}, "from 1 to"),
        ({"workers": 0}, "number of workers"),
        ({"timeout": -1}, "timeout"),
        ({"segments": -2}, "number of segments"),
    ],
)
def test_bad_options_are_refused(starter, options, cause):
    with pytest.raises(shoot.InputError, match=cause):
        shoot.sweep(starter, **options)


@pytest.mark.parametrize(
    ("text", "cause"), [("\ndef Control(:\n", ", line 2"), ("", ": .* must define Control")]
)
def test_a_broken_problem_file_is_refused(starter, text, cause):
    starter.with_name("ProblemFuns.py").write_text(text)
    with pytest.raises(shoot.InputError, match=rf"ProblemFuns\.py{cause}"):
        shoot.sweep(starter, vary="cf1=0.4,0.5")


def test_warm_starts_reach_what_the_files_guess_cannot(starter):
    settings = replace(shoot.read_settings(starter), guess=(-1.414, -1.414), lam0=1)
    options = {"vary": "time2=2:4:21", "problem": starter.with_name("ProblemFuns.py")}
    cold, warm = (shoot.sweep(settings, warm=warm, **options).rows for warm in (False, True))
    assert [row["objective1"] for row in warm] == pytest.approx(
        [fuel(0.5, r["time2"]) for r in warm]
    )
    assert any(row["status"] == "failed" for row in cold)


def test_multi_start_solves_the_demo_where_a_single_shot_fails(inputs):
    prefix = inputs / "demo/demo-shot"
    assert shoot.read_settings(prefix).guess == (0, 0)
    assert shoot.solve(prefix).status == "failed"
    result = shoot.sweep(prefix, starts=16, seed=1)
    (root,) = result.roots
    assert result.rows[0]["status"] == "failed"
    assert root["count"] == sum(row["rank"] == 1 for row in result.rows) > 1
    assert (root["z1"], root["z2"]) == pytest.approx([-math.sqrt(2)] * 2)
    assert root["objective1"] == pytest.approx(fuel(0.5))


@pytest.mark.parametrize("maximize", [False, True])
def test_roots_are_merged_and_ranked(maximize):
    class Problem:
        """x' = p^2 with a constant p, so that x(1) = 1 has the roots p = -1 and 1."""

        def Control(lam, t, x, p, defs):
            return p[0]

        def Dynamics(lam, t, x, p, u, defs):
            return u[0] ** 2, 0, u[0]

    settings = shoot.Settings(
        ns=1, m=1, initial={0: 0}, terminal={0: 1}, unknown=[1], times=(0, 1), guess=[2], lam0=1
    )
    roots = shoot.sweep(settings, Problem, starts=8, maximize=maximize).roots
    assert [root["z1"] for root in roots] == pytest.approx([1, -1] if maximize else [-1, 1])
    assert [root["rank"] for root in roots] == [1, 2]


def test_the_command_writes_a_table_and_a_plot(starter, capsys):
    words = ["sweep", str(starter), "--vary", "time2=2,0", "--plot", "--json"]
    assert main(words) == 1
    answer = json.loads(capsys.readouterr().out)
    assert [row["status"] for row in answer["rows"]] == ["converged", "failed"]
    table = starter.with_name("Problem-sweep.csv")
    solved, failed = table_rows(table)
    assert float(solved["z1"]) == answer["rows"][0]["z1"]
    assert (failed["z1"], "times" in failed["message"]) == ("", True)
    assert table.with_suffix(".png").is_file()
    assert main(["plot", str(table), "-o", str(table.with_suffix(".svg"))]) == 0
    assert "<svg" in table.with_suffix(".svg").read_text()


@pytest.mark.parametrize("warm", [False, True])
def test_a_cut_table_is_resumed(starter, tmp_path, warm):
    table = tmp_path / "study.csv"
    options = {"vary": "cf1=0.3:0.6:4", "table": table, "warm": warm}
    shoot.sweep(starter, **options)
    lines = table.read_text().splitlines(keepends=True)
    lines[1] = lines[1].replace("converged", "approximate")  # shows that it is not solved again
    table.write_text("".join(lines[:3]) + lines[3][:30])
    shoot.sweep(starter, **options)
    assert table.read_text() == "".join(lines)


def test_a_table_is_not_resumed_once_the_inputs_change(starter, tmp_path):
    problem, table = starter.with_name("ProblemFuns.py"), tmp_path / "study.csv"
    helper = starter.with_name("helper.py")
    helper.write_text("WEIGHT = 1\n")
    problem.write_text(problem.read_text() + "\nimport helper\n")
    shoot.sweep(starter, vary="cf1=0.5", table=table)
    kept = table.read_bytes()
    with pytest.raises(shoot.InputError, match="cannot be resumed"):
        shoot.sweep(starter, vary="cf1=0.4", table=table)
    for file, old, new in (
        (starter.with_suffix(".in"), "0.0 2.0", "0.0 2.1"),
        (starter.with_suffix(".cont"), "200", "100"),
        (problem, "1 - abs", "2 - abs"),
        (helper, "1", "2"),
    ):
        text = file.read_text()
        file.write_text(text.replace(old, new))
        with pytest.raises(shoot.InputError, match="cannot be resumed"):
            shoot.sweep(starter, vary="cf1=0.5", table=table)
        file.write_text(text)
    assert shoot.sweep(starter, vary="cf1=0.5", table=table).rows[0]["status"] == "converged"
    assert table.read_bytes() == kept


def test_another_file_is_not_taken_for_a_table(starter, tmp_path):
    (tmp_path / "data.csv").write_text("a,b\n1,2\n")
    with pytest.raises(shoot.InputError, match="not the table of a sweep"):
        shoot.sweep(starter, table=tmp_path / "data.csv")
    assert (tmp_path / "data.csv").read_text() == "a,b\n1,2\n"
