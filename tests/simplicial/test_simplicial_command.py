"""The `simplicial` command, its input files, and what it writes and draws."""

import json
import os
from dataclasses import replace

import numpy as np
import pytest

import simplicial
from simplicial import formats
from simplicial.cli import main

ALL_OUTPUTS = {
    "keep_simplices": True,
    "keep_valley": True,
    "keep_plateau": True,
    "vertex_solutions": True,
    "path_norm": True,
    "path_objectives": 1,
    "valley_range": 2,
    "plateau_range": 3,
    "refinement": 0,
}


def rewrite(prefix, **changes):
    s = replace(simplicial.read_settings(prefix), **changes)
    prefix.with_suffix(".in").write_text(formats.problem_text(s))
    configuration = formats.configuration_text(s, s.homotop, int(s.problem_class))
    prefix.with_suffix(".cfg").write_text(configuration)
    return s


def load(prefix, extension):
    return np.loadtxt(prefix.with_suffix(extension), ndmin=2)


@pytest.fixture
def demo(inputs):
    for extension in (".sol", ".out", ".path", ".simpath"):
        (inputs / "demo" / f"demo{extension}").unlink(missing_ok=True)
    return inputs / "demo/demo"


def test_the_demo_from_the_command_line(command, demo):
    done = command("simplicial", demo, "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["status"], result["simplices"]) == (0, "approximate", 30)
    assert load(demo, ".path")[-1, 1:3] == pytest.approx(result["path_end"])
    debriefing = demo.with_suffix(".out").read_text()
    assert "Simplices: 30" in debriefing
    assert "Triangulation choice" in debriefing


def test_the_prefix_is_read_from_standard_input(command, demo):
    assert "in 30 simplices" in command("simplicial", input=f"{demo}\n").stdout


def test_the_samples_survive_being_written_and_read(inputs):
    prefixes = [file.with_suffix("") for file in inputs.glob("*/*.cfg")]
    assert len(prefixes) > 10
    for prefix in prefixes:
        assert rewrite(prefix) == simplicial.read_settings(prefix)


def test_the_output_files_agree_with_each_other(demo):
    rewrite(demo, **ALL_OUTPUTS)
    assert main([str(demo), "--quiet"]) == 0
    path, solution = load(demo, ".path"), load(demo, ".sol")
    assert path.shape == (31, 5)
    assert path[0] == pytest.approx([0, -1.5, -1.5, 0, 0.375], abs=2e-3)
    assert path[-1, 3] == pytest.approx(np.hypot(solution[-1, 1] - 0.5, solution[-1, 2]))

    simplices = load(demo, ".simpath")[:, 1:].reshape(30, 4, 3)
    assert np.abs(np.linalg.det(simplices[:, 1:] - simplices[:, :1])) == pytest.approx(1e-3)
    for corners, zero in zip(simplices, path, strict=False):
        weights = np.linalg.solve(np.vstack([np.ones(4), corners.T]), [1, *zero[:3]])
        assert weights.min() > -1e-9

    valley = load(demo, ".valley").reshape(31, 2, 5, 6)
    assert valley[:, 1, 2, 5] == pytest.approx(path[:, 3])
    assert valley[:, 1, 0, 4] == pytest.approx(path[:, 2] - 0.2)
    plateau = load(demo, ".plateau")
    assert plateau.shape == (49, 5)
    assert plateau[24, [0, 1, 4]] == pytest.approx(path[-1, 1:4])

    ends = np.array([load(demo, f".vert0{i}.sol")[[0, -1]] for i in (1, 2, 3)])
    weights = np.linalg.solve(np.vstack([np.ones(3), ends[:, 0, 3:5].T]), [1, *path[-1, 1:3]])
    assert weights @ ends[:, 1, 1:3] == pytest.approx([0.5, 0], abs=1e-9)


def test_the_ratio_thins_the_saved_path(demo):
    rewrite(demo, refinement=0)
    whole = simplicial.solve(demo).path
    rewrite(demo, ratio=4)
    assert np.array_equal(simplicial.solve(demo).path, np.vstack([whole[:-1:4], whole[-1]]))


def test_a_path_at_its_limit_is_saved_and_exits_with_1(demo, capsys):
    rewrite(demo, max_simplices=10, **ALL_OUTPUTS)
    assert main([str(demo)]) == 1
    assert "limit of 10 simplices" in "".join(capsys.readouterr())
    assert len(load(demo, ".path")) == 11
    assert "stopped" in demo.with_suffix(".sol").read_text()


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("singular/singular", {}),
        ("demo/demo", {"max_simplices": 0}),
        ("demo/demo", {"lam_upper": 0, "valley_range": 0, "plateau_range": 0}),
    ],
)
def test_every_output_is_drawn(inputs, name, changes):
    rewrite(inputs / name, **ALL_OUTPUTS | changes)
    figures = simplicial.solve(inputs / name).plot(inputs / "picture.png")
    assert {"path", "simpath", "valley", "plateau"} <= set(figures)
    assert len(list(inputs.glob("picture*.png"))) == len(figures)


def test_the_plot_command(demo, tmp_path, capsys):
    rewrite(demo, **ALL_OUTPUTS)
    main([str(demo), "--quiet"])
    for ends in ([".valley"], [".plateau"], [".simpath"], [".vert01.sol", ".vert02.sol"]):
        picture = tmp_path / f"{ends[0][1:5]}.png"
        assert main(["plot", *(f"{demo}{end}" for end in ends), "-o", str(picture)]) == 0
        assert picture.read_bytes().startswith(b"\x89PNG")
    assert main(["plot", f"{demo}.sol", f"{demo}.path"]) == 2
    assert "only .sol files" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("extension", "line", "text", "words"),
    [
        (".cfg", 3, "2 1", "they must match"),
        (".cfg", 3, "1 4", "they must match"),
        (".cfg", 5, "6", "unknown triangulation"),
        (".cfg", 9, "4", "unknown follow mode"),
        (".cfg", 11, "1 2", "from 0 to 1"),
        (".cfg", 22, "0 0.1", "must be positive"),
        (".cfg", 22, "0.1 fine", "fine"),
        (".in", 38, "4 12", "unknown integrator"),
        (".in", 40, "0 100", "steps"),
    ],
)
def test_a_bad_line_is_named(demo, capsys, extension, line, text, words):
    file = demo.with_suffix(extension)
    lines = file.read_text().splitlines()
    lines[line - 1] = text
    file.write_text("\n".join(lines))
    assert main([str(demo)]) == 2
    message = capsys.readouterr().err
    assert f"{file}, line {line}:" in message
    assert words in message
    assert not demo.with_suffix(".sol").exists()


def test_a_conflict_is_noted_in_the_debriefing(command, demo):
    rewrite(demo, triangulation="J3")
    words = "the refinement mode is changed to 0"
    assert words in command("simplicial", demo).stderr
    assert words in demo.with_suffix(".out").read_text()


@pytest.mark.parametrize("kind", range(5))
def test_the_starter_files_of_each_class_agree(tmp_path, kind):
    prefix = str(tmp_path / "new")
    assert main(["init", prefix, "--class", str(kind), "--homotopy", "0", "--nodes", "3"]) == 0
    assert main(["config", prefix]) == 0
    settings = simplicial.read_settings(prefix)
    assert (settings.problem_class, settings.homotop) == (kind, 0)
    assert settings.nodes == (0 if kind == 1 else 3)


def test_the_starter_files_state_the_demo(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["init"]) == main(["config"]) == main(["check", "--problem", "demo"]) == 0
    assert "No mistakes found" in capsys.readouterr().out
    assert simplicial.solve("Problem", "demo").z == pytest.approx([-(2**0.5)] * 2, abs=1e-2)


@pytest.mark.parametrize("options", [["--states", "3"], ["--states", "0"], ["--nodes", "0"]])
def test_init_neither_overwrites_nor_takes_empty_dimensions(tmp_path, options):
    main(["init", str(tmp_path / "new")])
    before = (tmp_path / "new.in").read_text()
    assert main(["init", str(tmp_path / "new"), *options]) == 2
    assert (tmp_path / "new.in").read_text() == before


@pytest.mark.parametrize(("typed", "solved"), [("demo-mirror\n", "demo-mirror"), ("", "Problem")])
def test_a_name_on_standard_input_comes_before_problem(inputs, command, typed, solved):
    here = inputs / "demo"
    for end in (".in", ".cfg"):
        (here / f"demo{end}").rename(here / f"Problem{end}")
    assert command("simplicial", cwd=here, input=typed).returncode == 0
    assert [file.stem for file in here.glob("*.out")] == [solved]


def test_a_silent_pipe_is_not_waited_for(inputs, command):
    here = inputs / "demo"
    for end in (".in", ".cfg"):
        (here / f"demo{end}").rename(here / f"Problem{end}")
    reading, writing = os.pipe()
    with open(reading) as silent, open(writing, "w"):
        assert command("simplicial", cwd=here, stdin=silent).returncode == 0


@pytest.mark.parametrize("final_shot", [False, True])
def test_advice_is_not_what_was_done(inputs, final_shot):
    settings = replace(simplicial.read_settings(inputs / "demo/demo"), final_shot=final_shot)
    result = simplicial.solve(settings, inputs / "demo")
    assert result.status == "approximate"
    assert ("solver call" in result.message.partition("try")[2]) != final_shot
