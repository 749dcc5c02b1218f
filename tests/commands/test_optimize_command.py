import json

import pytest
from pytest import approx

from shoot.commands.main import main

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
