"""Statements that are wrong, and problems that have no solution."""

import numpy as np
import pytest

import shoot

GOOD = {
    "dynamics": lambda t, x, u, q: (x[1], u[0]),
    "running_cost": lambda t, x, u, q: u[0] ** 2 / 2,
    "tf": 1,
    "x0": (0, 0),
    "xf": (1, 0),
    "u": [None],
}
MODEL = """\
def dynamics(t, x, u, q):
    return x[1], u[0]
def running_cost(t, x, u, q):
    return u[0] ** 2
STATEMENT = dict(
    tf=1, x0=(0, 0),
    xf=(1, 0), u=[(-9, 9)])
"""


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"xf": (1, 0, 0)}, "xf has 3 entries, but x0 has 2"),
        ({"x0": [0] * 3, "xf": None}, "dynamics returns 2 values, not 3"),
        ({"u": []}, "the statement has 2 states, 0 controls"),
        ({"u": (-1, 1)}, "write u=[(-1, 1)]"),
        ({"u": [(1, -1)]}, "u[0] has its low bound 1 above its high bound -1"),
        ({"u": ["free"]}, "u[0] must be a number, None or (low, high)"),
        ({"x0": (np.nan, 0)}, "x0[0] must be a number"),
        ({"x0": [np.array(1 + 1j), 0]}, "x0[0] must be a number"),
        (
            {"dynamics": lambda t, x, u, q: (x[1], -x[0]), "running_cost": None},
            "no function uses u[0]",
        ),
        ({"x": [(0.5, 2), None]}, "x0[0] = 0 is outside the bounds of x[0]"),
        ({"tf": -1}, "tf must come after t0"),
        ({"runing_cost": None}, "did you mean running_cost?"),
        ({"path": lambda x: x}, "path must be a function of (t, x, u, q)"),
        ({"ends": lambda tf, x0, xf, q: None}, "ends returns nothing"),
        ({"guess": {"x": [0]}}, "the guess of x has 1 entries"),
        ({"guess": {"T": 2}}, "the guess has no 'T'"),
        ({"method": "direct"}, "auto or collocation"),
        ({"intervals": 0}, "the number of intervals"),
        (
            {"dynamics": lambda t, x, u, q: (x[1], u[0] + np.sqrt(0.5 - x[0]))},
            "dynamics gives NaN or infinity in its component 1",
        ),
    ],
)
def test_a_mistake_is_named(change, cause):
    with pytest.raises(shoot.InputError) as error:
        shoot.optimize(**GOOD | change)
    assert cause in str(error.value)


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("running_cost", "runningcost", 3, "a misspelling of running_cost"),
        ("STATEMENT", "Statement", 5, "a misspelling of STATEMENT"),
        ("xf=", "x_f=", 7, "did you mean xf?"),
        ("(-9, 9)", "(9, -9)", 7, "low bound"),
        (
            "STATEMENT =",
            'LABELS = {\n"x": {"a", "b"}}\nSTATEMENT =',
            6,
            "LABELS['x'] must be a text",
        ),
        ("u[0] ** 2", "v ** 2", 4, "NameError"),
    ],
)
def test_a_mistake_in_a_file_has_its_line(tmp_path, old, new, line, cause):
    (file := tmp_path / "model.py").write_text(MODEL.replace(old, new))
    with pytest.raises(shoot.InputError) as error:
        shoot.optimize(file)
    assert (error.value.file, error.value.line) == (str(file), line)
    assert cause in error.value.cause


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"u": [(-1, 1)]}, ["infeasible", "xf[0]"]),
        ({"running_cost": lambda t, x, u, q: -x[0], "xf": None}, ["unbounded"]),
    ],
)
def test_a_problem_without_a_solution_says_why(change, words):
    result = shoot.optimize(**GOOD | change)
    assert result.status == "failed"
    assert all(word in result.message for word in words), result.message
