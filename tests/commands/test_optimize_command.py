import copy
import json
import pickle
import signal
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import shoot
from shoot.commands.main import main
from shoot.formats.table import read
from shoot.optimize.log import StatedLog

MODEL = """\
print("a word from the model")
def dynamics(t, x, u, q): return x[1], u[0]
def running_cost(t, x, u, q): return u[0] ** 2 / 2
def path(t, x, u, q): return [x[0] - q[0]]
STATEMENT = dict(tf=1, x0=(0, 1), xf=(0, -1), u=[(-7, 7)], q=[1 / 9])
"""


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "wall.py").write_text(MODEL)
    return tmp_path / "wall.py"


def test_a_model_alone_is_solved_and_its_solution_is_a_guess(model, capsys):
    assert main(["--json", "wall.py"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["status"], result["files"]) == ("converged", ["wall.sol"])
    assert result["objective"][0] == approx(4, rel=1e-9)
    options = ["--method", "collocation", "--intervals", "9", "--guess", "wall.sol"]
    assert main(["wall", *options, "--output-dir", "out"]) == 0
    assert "on 9 intervals" in capsys.readouterr().out
    assert (model.parent / "out/wall.sol").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("optimize absent.py", "absent.py: no such model file"),
        ("optimize .", "this is a folder"),
        ("optimize wall.py --intervals 0", "from 1 to"),
        ("optimize wall.py --guess wall.py", "not an output file"),
        ("run wall.py", "`shoot optimize` solves a model"),
    ],
)
def test_bad_input(model, capsys, words, cause):
    assert main(words.split()) == 2
    assert cause in capsys.readouterr().err
    assert not list(model.parent.glob("*.sol"))


def test_check_finds_the_order_and_the_doubts(model, capsys):
    assert main(["check", "wall.py"]) == 0
    said = capsys.readouterr()
    assert "-7 <= u1 <= 7" in said.out and "of order 2: path1" in said.out and not said.err
    model.write_text(MODEL + "LABELS = dict(limit=[1])")
    assert main(["check", "wall.py"]) == 0
    assert "did you mean limits?" in capsys.readouterr().err
    model.write_text(MODEL.replace("x[1], u[0]", "x[1], u[0], 0"))
    assert main(["check", "wall.py"]) == 2
    assert "line 2: dynamics returns 3 values" in capsys.readouterr().err


def test_the_starter(model, capsys):
    assert main(["new", "cart", "--stated"]) == 0
    assert main(["optimize", "cart/model.py", "--quiet"]) == 0
    assert [arc["kind"] for arc in read(Path("cart/model.sol")).header["arcs"]].count(
        "boundary"
    ) == 1


def test_a_failure_is_saved_and_drawn(model):
    model.write_text(MODEL.replace("-7, 7", "-1, 1"))
    assert main(["wall.py", "--quiet", "--intervals", "4"]) == 1
    assert main(["plot", "wall.sol", "--format", "svg"]) == 0
    assert "No solution (failed)" in Path("wall-constraints.svg").read_text()


def test_ctrl_c_inside_the_collocation(model, capsys, monkeypatch):
    """The solver calls `tick` at each of its iterations."""

    def tick(log):
        log.ticks += 1
        if log.doing.startswith("collocation on") and log.ticks == 2:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(StatedLog, "tick", tick)
    assert main(["wall.py", "--json", "--method", "collocation"]) == 1
    assert json.loads(capsys.readouterr().out)["status"] == "stopped"
    assert read(Path("wall.sol")).header["objective"][0] == approx(4, rel=1e-2)


def test_the_result_in_a_notebook(model):
    model.write_text(MODEL + "LABELS = dict(path=['depth'], limits=[1 / 9])")
    result = shoot.optimize(model)
    t = np.array([0.1234, 1 / 3 - 1e-9, 1 / 3 + 1e-9, 0.5123])
    x, p, u = copy.deepcopy(result).at(t)
    left = np.maximum(1 - 3 * t, 0)
    assert x[:, 0] == approx((1 - left**3) / 9, abs=1e-10)
    assert p[:, 0] == approx([18, 18, 0, 0], abs=1e-7) and u[:, 0] == approx(-6 * left, abs=1e-8)
    with pytest.raises(shoot.InputError, match="pickled without"):
        pickle.loads(pickle.dumps(result)).at(t)
    assert "free, boundary, free" in repr(result) and len(repr(result)) < 600
    assert "<td" in result._repr_html_()
    drawn = result.plot()
    depth = drawn["constraints"].axes[0]
    assert depth.get_ylabel() == "depth"
    assert [max(line.get_ydata()) for line in depth.lines] == approx([1 / 9, 1 / 9])
    keys = {text.get_text() for text in drawn["sol"].legends[0].get_texts()}
    assert keys == {"boundary arc", "junction", "bound"}
