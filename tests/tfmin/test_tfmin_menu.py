"""The menu, and the arithmetic of its prompts."""

import io
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import tfmin
from tfmin.cli import main
from tfmin.cli.arithmetic import evaluate
from tfmin.defs import Transfer

QUESTIONS = 15 + 7 + 14 + 1  # physical values, guess, scales, output steps


@pytest.fixture
def menu(tmp_path, monkeypatch, capsys):
    def run(*answers):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr("sys.stdin", io.StringIO("".join(f"{a}\n" for a in answers)))
        assert main([]) == 0
        return "".join(capsys.readouterr())

    return run


def test_the_manuals_second_example_from_a_pipe(command, tmp_path):
    values = [""] * QUESTIONS
    values[6] = "tan(0.5 * 50 * pi/180)"
    answers = ["1", *values, "'in50.dat'", "2", "in50.dat", "out50.dat", "3", "out50.dat", "0"]
    done = command("tfmin", input="\n".join(answers))
    assert (done.returncode, done.stderr) == (0, "")
    assert "Tmax (6.000000000000000e+01) ?" in done.stdout
    assert "21.331769 h" in done.stdout
    assert (tmp_path / "out50-orbit.png").exists()


@pytest.mark.parametrize("answers", [[], ["1"], ["1", "30", ""], ["2"], ["3"], ["5"]])
def test_the_menu_ends_with_its_input(menu, tmp_path, answers):
    assert "1. Create initial data" in menu(*answers)
    assert not list(tmp_path.iterdir())


def test_a_bad_answer_is_asked_again(menu):
    shown = menu("7", "1", "sixty", "1/0", "2^5", *[""] * QUESTIONS)
    assert "Choose a number" in shown
    assert shown.count("Tmax (") == 3
    assert tfmin.read_settings() == Transfer(thrust=32).settings()


def test_the_menu_goes_on_after_an_error(menu):
    shown = menu("2", "absent.dat", "", "1", "0", *[""] * QUESTIONS, "5", "0")
    assert "no such file" in shown
    assert "thrust must be positive" in shown
    assert "needs no guess" in shown


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("tan(0.5 * 90 * pi/180)", 1),
        (" -2^2 ", -4),
        ("2**-1", 0.5),
        ("1.5d-02", 0.015),
        ("1.D3", 1000),
        ("007 + .5", 7.5),
        ("100.001", 100.001),
        ("abs(atan2(-1, 0))", math.pi / 2),
        ("log(exp(2)) * sqrt(9) - log10(100)", 4),
    ],
)
def test_arithmetic(text, value):
    assert evaluate(text) == pytest.approx(value)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_number_is_read_exactly(number):
    assert evaluate(repr(number)) == evaluate(f"{number:.17e}") == number


@pytest.mark.parametrize(
    "text", ["", "x", "print(1)", "pi.real", "[1]", "'1'", "True", "1j", "sin()", "1 +", "(" * 400]
)
def test_what_is_not_arithmetic_is_refused(text):
    with pytest.raises(tfmin.InputError, match="not arithmetic"):
        evaluate(text)


@pytest.mark.parametrize("text", ["1/0", "sqrt(-1)", "9^9^9", "1e999", "(-8)^0.5", "9" * 400])
def test_a_value_must_be_finite(text):
    with pytest.raises(tfmin.InputError, match="no finite value"):
        evaluate(text)
