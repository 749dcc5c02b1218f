"""`check`, `new` and `examples`."""

import math

import pytest
from helpers import INPUTS

import shoot
from shoot.commands.main import main
from simplicial.cli import main as simplicial_main

DYNAMICS = "\ndef Dynamics(lam, t, x, p, u, defs):\n    return x[1], u[0], 0, {}, u[0] ** 2\n"


@pytest.fixture
def starter(tmp_path, capsys):
    assert main(["new", str(tmp_path / "my study")]) == 0
    capsys.readouterr()
    return tmp_path / "my study"


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def check(folder, capsys):
    return main(["check", str(folder / "Problem")]), *capsys.readouterr()


def test_the_new_problem_reaches_its_closed_form(starter):
    result = shoot.solve(starter / "Problem")
    assert result.objective[0] == pytest.approx(2 - math.sqrt(2), rel=1e-9)


def test_check_says_what_was_read_and_writes_nothing(starter, capsys):
    status, out, err = check(starter, capsys)
    assert (status, err) == (0, "")
    for words in ("2 states, 2 costates", "x1 = 0.5, x2 = 0", "p1 = -1", "No mistakes found"):
        assert words in out
    names = {file.name for file in starter.iterdir()}
    assert names == {"Problem.in", "Problem.cont", "ProblemFuns.py"}


@pytest.mark.parametrize(("rate", "wrong"), [("-p[0]", False), ("p[0]", True)])
def test_a_written_costate_equation_is_compared_with_the_hamiltonian(starter, capsys, rate, wrong):
    file = starter / "ProblemFuns.py"
    text = file.read_text().replace("StateDynamics", "unused").replace("RunningCost", "unused")
    file.write_text(text + DYNAMICS.format(rate))
    status, _, err = check(starter, capsys)
    assert status == 0
    assert ("is not -dH/dx for p2 " in err) == wrong


def test_a_control_that_ignores_switchflag_is_noticed(starter, capsys):
    edit(starter / "ProblemFuns.py", "defs.switchflag < 0", "abs(p[1]) > 1")
    status, _, err = check(starter, capsys)
    assert status == 0
    assert "both values of switchflag" in err


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("ProblemFuns.py", "return x[1], u[0]", "return x[1], u[0], 0", "StateDynamics"),
        (
            "Problem.in",
            "2\nTerminal values indices\n1 2",
            "1\nTerminal values indices\n1",
            "unknown",
        ),
        ("Problem.cont", "dimension\n2", "dimension\n3", "3 here, but 2"),
    ],
    ids=["size", "balance", "dimension"],
)
def test_mistakes_in_sizes_are_errors(starter, capsys, name, old, new, cause):
    edit(starter / name, old, new)
    status, _, err = check(starter, capsys)
    assert status == 2
    assert cause in err


SAMPLES = sorted(file for file in INPUTS.glob("*/*") if file.suffix in (".cont", ".cfg"))


@pytest.mark.parametrize("file", SAMPLES, ids=lambda file: file.name)
def test_every_sample_passes_cleanly(capsys, file):
    program = main if file.suffix == ".cont" else simplicial_main
    assert program(["check", str(file.with_suffix(""))]) == 0
    out, err = capsys.readouterr()
    assert (err, out.splitlines()[-1]) == ("", "No mistakes found.")


@pytest.mark.parametrize(
    ("prefix", "old", "new", "costate"),
    [
        (
            "orbital/transfer-10N",
            "defs.thrust / w[6] * factor",
            "defs.thrust / x[6] * factor",
            "p7",
        ),
        ("orbital/transfer-10N", "-hamiltonian(w) / tf", "hamiltonian(w) / tf", "p8"),
        ("fishing/fishing-reg", "+ p[0] * rate(x)", "- p[0] * rate(x)", "p1"),
        ("regulator/regulator-reg", "-p[0] - x[1]", "-p[0] - 2 * x[1]", "p2"),
    ],
)
def test_a_mistake_in_a_sample_is_found(inputs, capsys, prefix, old, new, costate):
    edit(next((inputs / prefix).parent.glob("*Funs.py")), old, new)
    assert main(["check", str(inputs / prefix)]) == 0
    assert f"is not -dH/dx for {costate} (" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("program", "prefix", "words"),
    [
        (main, "fishing/fishing-arc", "Singular arcs: entry near"),
        (simplicial_main, "regulator/regulator-bvp", "discretised BVP"),
        (simplicial_main, "regulator/regulator-structured", "junctions"),
    ],
)
def test_the_written_examples_are_described(tmp_path, capsys, program, prefix, words):
    assert main(["examples", str(tmp_path)]) == 0
    assert program(["check", str(tmp_path / prefix)]) == 0
    assert words in capsys.readouterr().out


def test_examples_hold_inputs_only(tmp_path):
    assert main(["examples", str(tmp_path)]) == 0
    assert (tmp_path / "zermelo/fortran/pbdef.h").is_file()
    assert not [*tmp_path.rglob("*.sol"), *tmp_path.rglob("out.dat")]


def test_an_edited_file_is_not_overwritten(starter, capsys):
    (starter / "Problem.in").write_text("mine")
    (starter / "Problem.cont").unlink()
    assert main(["new", str(starter)]) == 2
    assert "exists already" in capsys.readouterr().err
    assert (starter / "Problem.in").read_text() == "mine"
    assert not (starter / "Problem.cont").exists()
