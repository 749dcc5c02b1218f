"""Recorded code has the values of Python, numpy and SciPy, or is refused."""

import contextlib
import gc
import itertools
import math
import numbers  # noqa: F401 (the expressions use it)
import runpy
from types import SimpleNamespace

import numpy as np
import pytest
from machine import Machine, trace
from pytest import approx
from scipy import special

from shoot.symbolic import ELEMENTWISE, Untraceable

EDGES = [0.0, 0.1, 0.5, 1.0, -1.0, -2.5, 49.0, -700.0, 800.0, math.inf, -math.inf, math.nan]
UFUNCS = [
    ufunc
    for name in ELEMENTWISE
    if isinstance(ufunc := getattr(np, name, None) or getattr(special, name), np.ufunc)
]
EXPRESSIONS = [
    *(f"UFUNCS[{k}](*x[:{ufunc.nin}])" for k, ufunc in enumerate(UFUNCS)),
    "(x[0] > 0) + (x[1] > 0)",
    "(float(x[0]) > 0) + (float(x[1]) > 0)",
    "(not x[0]) + (math.isnan(x[1]))",
    "~(x[0] > 0) + 2 * ~(float(x[1]) > 0)",
    "np.sum([x[0] > 0, x[1] > 0]) + 4 * (x > 0).sum() + 16 * np.mean(x > 0)",
    "(x > 0) @ (x < 1) + 2 * np.dot(x > 0, x < 1) + 4 * np.count_nonzero(x > 0)",
    "np.array([x[0] > 0, 1.0])[0] + np.array([x[1] > 0, 1.0])[0]",
    "np.cumsum(x > 0)[2] + np.diff(x > 0)[0] + (x > 0).astype(float).sum()",
    "((x[0] > 0) is True) + 2 * ((float(x[0]) > 0) is True)",
    "isinstance(x[0], float) + 2 * isinstance(x[0], numbers.Real) + 4 * isinstance(x[0] > 0, bool)",
    "(type(x[0]) is float) + 2 * (type(x[0]) is np.float64) + 4 * (type(x) is np.ndarray)",
    "(x.dtype == float) + 2 * hasattr(x[0], 'dtype') + 4 * np.isscalar(x[0])",
    "np.clip(*x)",
    "np.clip(x, 1, -1)[0] + x[1].clip(0, 1)",
    "np.nan_to_num(x, nan=3.0)[0]",
    "np.fmax(0 * (1 + np.sqrt(x[0] - x[0] - (x[1] > 0))), -3) if np.isfinite(x[0]) else 0",
    "np.isclose(x[0], x[1]) + 2 * math.isclose(x[1], x[2]) + 4 * np.allclose(x, 0.5)",
    "np.sort(x)[1]",
    "np.median(x)",
    "np.argmax(x) + 3 * x.argmin() + 9 * np.argsort(x)[0]",
    "max(x)",
    "np.min(x)",
    "x[0] % x[1]",
    "x[0] // x[1]",
    "np.floor(x[0] / c[0])",
    "np.round(x[0], 1) + np.round(x[1], -1)",
    "np.interp(x[0], [-1, 0.5, 0.5, 1], [3, 1, 2, 5]) + np.interp(x[1], [1], [2])",
    "np.copysign(x[0], -0.0) + np.arctan2(-0.0, x[1])",
    "math.log(x[0], x[1])",
    "np.sinc(x[0] / 1024)",
]
# Each is smooth at the origin, where some part of it is not, or has a factor that vanishes.
SMOOTH = {
    "x[1] * max(1 - np.sin(x[0]) ** 2, 1e-12) + max(1 - np.sin(x[0]) ** 2, 1e-12)": -2,
    "abs(x[0]) ** 2": 2,
    "np.linalg.norm(x) ** 2": 2,
    "np.cos(np.hypot(x[0], x[1]))": -1,
    "(1 + abs(x[0])) * np.exp(-abs(x[0]))": -1,
    "np.sinc(x[0])": -(math.pi**2) / 3,
    "np.logaddexp(x[0], x[1])": 0.25,
    "x[0] ** c[1] + x[0] ** (c[1] + 1)": 2,
    "x[0] ** 2 + max(x[0] - 1, 0) ** 1.7 + np.arccos(min(x[0] + 2, 1))": 2,
    "np.linalg.det(np.diag([x[0], x[0], 1]))": 2,
    "x[0] ** 2 + special.expit(x[0] - 800)": 2,
}


def functions(folder, expressions):
    file = folder / "expressions.py"
    file.write_text("".join(f"def f{k}(x, c):\n return {e}\n" for k, e in enumerate(expressions)))
    names = ("np", "math", "special", "numbers", "UFUNCS")
    scope = runpy.run_path(str(file), {name: globals()[name] for name in names})
    return [scope[f"f{k}"] for k in range(len(expressions))]


@np.errstate(all="ignore")
def test_values_at_the_edges(tmp_path):
    plain = functions(tmp_path, EXPRESSIONS)
    machine, c = Machine(map(trace, plain), derivatives=False), np.array([49.0, 1.0])
    wrong = []
    for k, (text, function) in enumerate(zip(EXPRESSIONS, plain, strict=True)):
        points = list(itertools.product(EDGES, EDGES, [0.5]))
        if k < len(UFUNCS) and UFUNCS[k].nin == 1:
            points = points[:: len(EDGES)]
        for x in [*points, (0.5, 1.0, math.nan)]:
            with contextlib.suppress(ValueError, ZeroDivisionError):
                wanted, got = float(function(np.array(x), c)), machine(k, x, c)[0]
                both_nan = math.isnan(got) and math.isnan(wanted)
                if not (both_nan or math.isclose(got, wanted, rel_tol=1e-13)):
                    wrong.append((UFUNCS[k] if k < len(UFUNCS) else text, x))
    # numpy itself gives either inf or NaN for this, depending on the loop that it picks.
    assert set(wrong) <= {(np.power, (-math.inf, 0.5, 0.5))}


def test_second_derivatives_at_a_zero(tmp_path):
    machine = Machine(map(trace, functions(tmp_path, SMOOTH)))
    found = {text: machine(k, [0, 0, 0], [0, 1])[3][0, 0] for k, text in enumerate(SMOOTH)}
    assert found == approx(SMOOTH)


class Careful:
    def __init__(self, y):
        try:
            self.square = math.pow(y, 2)
        except:  # noqa: E722
            self.square = 0.0


class Typed:
    def __init__(self, y):
        self.y = y

    @property
    def value(self):
        return self.y if isinstance(self.y, float) else 0.0


def suppressing(x, c):
    y = 0.0
    with contextlib.suppress(ValueError):
        y = math.sqrt(x[0])
    return y


def truncating(x, c):
    whole = np.where(x > 0, 1, 0)
    whole[0] = x[1]
    return whole.sum()


def without_source(body):
    scope = {"math": math}
    exec(f"def f(x, c):\n {body}", scope)
    return scope["f"]


@pytest.mark.parametrize(
    "function",
    [
        lambda x, c: Careful(x[0]).square,
        lambda x, c: Typed(x[0]).value,
        suppressing,
        without_source("try: return float(x[0])\n except BaseException: return 0"),
        without_source("try: return math.sqrt(x[0])\n except ValueError: return 0"),
        without_source("try: y = float(x[0])\n finally: return 0"),
        truncating,
        lambda x, c: isinstance(max(x[0], 0), float),
        lambda x, c: math.floor(x[0]) & 1,
        lambda x, c: np.nanmax(x),
        lambda x, c: np.array(x, dtype="float32")[0],
        lambda x, c: np.sin(x[0] > 0),
    ],
)
def test_what_would_differ_is_refused(function):
    with pytest.raises(Untraceable):
        trace(function)


class Litter:
    def __init__(self):
        self.cycle = self

    def __del__(self):
        with contextlib.suppress(AttributeError):
            self.connection.close()


def allocating(x, c):
    rows = [[] for _ in range(2000)]
    return len(rows) * x[0] if isinstance(x[0], float) else 0.0


def test_a_finaliser_of_unrelated_garbage_refuses_nothing():
    gc.collect()
    Litter()
    machine = Machine([trace(allocating)], derivatives=False)
    assert machine(0, [0.5, 0, 0], [0, 0])[0] == 1000


@pytest.mark.parametrize("collecting", [True, False])
def test_a_refusal_leaves_the_garbage_collector_as_it_was(collecting):
    (gc.enable if collecting else gc.disable)()
    try:
        with pytest.raises(Untraceable):
            trace(suppressing)
        assert gc.isenabled() == collecting
    finally:
        gc.enable()


SCRATCH = np.zeros(1)


def through_an_object(x, c):
    state = SimpleNamespace(v=np.zeros(1))
    if x[0] > 0:
        np.add(state.v, 1, out=state.v)
    return state.v[0]


def through_a_global(x, c):
    SCRATCH[0] = 0
    if x[0] > 0:
        SCRATCH[0] = 1
    return SCRATCH[0]


def through_an_iterator(x, c):
    values = iter([0, 1, 2])
    if x[0] > 0:
        next(values)
    return next(values)


def through_a_second_name(x, c):
    if x[0] > 0:
        a = b = np.zeros(1)
    else:
        a, b = np.zeros(1), np.zeros(1)
    a += 1
    return b[0]


def through_the_original(x, c):
    f, g = np.zeros(1), np.zeros(1)
    a = f if x[0] > 0 else g
    f += 1
    return a[0]


def many_fresh_arrays(x, c):
    total = 0
    for k in range(30):
        a = np.ones(2) if x[0] > k / 30 else np.zeros(2)
        a /= 30
        total += a[0]
    return total


def test_a_change_in_place_reaches_what_python_changes():
    cases = [through_an_object, through_a_global, through_an_iterator]
    cases += [through_a_second_name, through_the_original, many_fresh_arrays]
    machine = Machine(map(trace, cases), derivatives=False)
    for k, case in enumerate(cases):
        assert [machine(k, [x, 0, 0], [0, 0])[0] for x in (-1, 1)] == approx([0, 1]), case
