"""Python problem files as machine code."""

import ctypes
import math
import os
import re
import textwrap
from math import hypot as distance
from pathlib import Path

import numpy as np
import pytest
from helpers import INPUTS, problem, with_shooter
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import shoot
from shoot.problem.compiled.link import generator_files


def branches(x):
    total = 0
    for k in range(20):
        if x[k % 3] > k / 20:
            total += x[0] * k
        total += np.clip(x[1] * k, -1, 1)
    return total


def early_return(x):
    if x[0] == x[1] or not x[2] < 5:
        return 0
    elif 0 < x[0] < 0.5 and x[1] > 0:
        return 1 / (x[0] - x[1])
    return x[2]


def assigned(x):
    y = np.zeros(4)
    y[1:] = x[::-1]
    y[0] += y[1:3].sum()
    y *= 2
    return np.concatenate([y, [1]]) @ np.arange(5)


def converted(x):
    return math.log(2 + x[0]) + math.sqrt(2 + x[1]) + math.erf(x[2]) + float(x[0])


FORMS = [
    branches,
    early_return,
    assigned,
    lambda x: np.array([[1, 2, 3], [4, 5, 7.0]])[1] @ x + np.dot(x, x) + np.outer(x, x)[0, 2],
    lambda x: np.linalg.norm(np.cross(x, [1, 2, 3])) + np.linalg.norm(x, 1),
    lambda x: np.where(x > 0.4, x**2, -x).sum() + (np.sign(x) * np.clip(x, 0, 0.5)).sum(),
    lambda x: min(x) + max(x[0], 2 * x[1]) + abs(x[2]) + np.max(x) + np.minimum(x, 0.2).prod(),
    lambda x: x[0] ** 3 + 2 ** x[1] + (2 + x[2]) ** -1.5 + (3 + x[0]) ** x[1] + pow(x[0], 2),
    lambda x: math.sin(x[0]) * math.exp(x[1]) + math.atan2(x[2], 2) + distance(x[0], 3),
    converted,
    lambda x: np.sqrt(2) * x[0] + (np.float64(1) - x[1]) * (np.int64(2) + x[2]) + np.e ** x[0],
    lambda x: x[x > 0].sum() + np.select([x[0] > 0, x[1] > 0], x[:2], x[2]) + x[np.argmax(x)],
    lambda x: np.sinc(x[0]) + divmod(x[1], 0.3)[1] + x[2].real + np.interp(x[0], [0, 1], [2, 5]),
    lambda x: np.mean(np.tanh(x) + np.arctan(x) + np.log1p(x**2) + np.arcsin(x / 2)),
    lambda x: np.linalg.solve(np.eye(3) * 4 + np.outer(x, x), x)[0],
]
POINTS = st.lists(
    st.integers(-97, 97).map(lambda k: k / 101 + 1e-3), min_size=3, max_size=3, unique=True
)
ONE_STEP = shoot.Settings(
    ns=3, nc=0, m=0, initial={}, terminal={0: 0, 1: 0, 2: 0}, times=(0, 1), guess=[0.3, 0.6, -0.2],
    integrator=0, steps=1, jacobian=1, scaling=0,
)  # fmt: skip


@pytest.mark.parametrize("form", FORMS)
def test_values_and_derivatives_match_python(form):
    source = problem(
        Dynamics=lambda lam, t, x, p, u, defs: (form(x), 0, 0, 0)
    )  # no jump is located

    def job(shooter):
        @settings(max_examples=25)
        @given(POINTS)
        def agree(point):
            z = np.array(point) + np.array([0, 1e-4, 3e-4])
            values = shooter.system(z, 1.0)
            assert values[0] - z[0] == approx(form(z), rel=1e-12, abs=1e-13)
            slopes = [(form(z + h) - form(z - h)) / 2e-7 for h in 1e-7 * np.eye(3)]
            row = shooter.system.jacobian(z, 1.0, values, None)[0] - [1, 0, 0]
            assert row == approx(slopes, rel=1e-5, abs=1e-6)

        agree()
        return type(shooter.problem).__name__

    assert with_shooter(ONE_STEP, source, job) == "CompiledProblem"


SETTINGS = shoot.Settings(ns=1, initial={0: 0}, terminal={0: 1}, times=(0, 1), guess=[0], par=[1])


def write(folder, rate, head=""):
    """With x' = k u, the costate is -1 / k."""
    text = f"""\
        {head}
        def Control(lam, t, x, p, defs):
            return -p[0]
        def Dynamics(lam, t, x, p, u, defs):
            return {rate}, 0, 0
    """
    (folder / "MyFuns.py").write_text(textwrap.dedent(text))
    return folder / "MyFuns.py"


def test_an_edited_import_is_not_served_from_a_cache(tmp_path):
    file = write(tmp_path, "my_gain.gain(u[0])", "import my_gain")
    for gain in (2, 4):
        (tmp_path / "my_gain.py").write_text(f"def gain(u):\n    return {gain} * u\n")
        os.utime(tmp_path / "my_gain.py", (1e9, 1e9))
        result = shoot.solve(SETTINGS, file)
        assert (result.backend, result.z[0]) == ("compiled", approx(-1 / gain))


def test_a_new_parameter_does_not_compile_again(tmp_path, monkeypatch):
    monkeypatch.setenv("SHOOT_CACHE_DIR", str(tmp_path / "cache"))
    file, libraries = write(tmp_path, "defs.par[0] * u[0] + 0.125"), []
    for gain in (2, 5):
        result = shoot.solve(shoot.Settings(**vars(SETTINGS) | {"par": [gain]}), file)
        assert result.z[0] == approx(-0.875 / gain)
        libraries.append(sorted((tmp_path / "cache").rglob("*.so")))
    assert libraries[0] == libraries[1] != []


def test_code_that_cannot_be_recorded_is_interpreted(tmp_path):
    file = write(
        tmp_path, "scipy.special.j0(0 * t) * 2 * u[0] + scipy.special.j1(t)", "import scipy.special"
    )
    with pytest.warns(shoot.ShootWarning, match=r"MyFuns.py.*5") as seen:
        result = shoot.solve(SETTINGS, file)
    assert len(seen) == 1
    assert (result.backend, result.z[0]) == ("interpreted", approx(-0.7651976866 / 2))


def test_without_a_compiler_the_answer_is_the_same(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", str(tmp_path / "absent"))
    with pytest.warns(shoot.ShootWarning, match="compiler"):
        result = shoot.solve(SETTINGS, write(tmp_path, "7 * u[0]"))
    assert (result.backend, result.z[0]) == ("interpreted", approx(-1 / 7))


def test_the_cache_is_optional(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("SHOOT_CACHE_DIR", str(tmp_path / "file" / "cache"))
    assert shoot.solve(SETTINGS, write(tmp_path, "9 * u[0]")).backend == "compiled"


def test_a_cache_that_cannot_run_code(tmp_path, monkeypatch):
    """As on a file system that is mounted noexec."""
    monkeypatch.setenv("SHOOT_CACHE_DIR", str(cache := tmp_path / "cache"))
    load = ctypes.CDLL

    def refusing(name, *args, **options):
        if str(cache) in str(name):
            raise OSError(f"{name}: failed to map segment from shared object")
        return load(name, *args, **options)

    monkeypatch.setattr(ctypes, "CDLL", refusing)
    assert shoot.solve(SETTINGS, write(tmp_path, "11 * u[0]")).backend == "compiled"


def test_the_cache_drops_its_oldest_libraries_and_nothing_else(tmp_path, monkeypatch):
    monkeypatch.setenv("SHOOT_CACHE_DIR", str(cache := tmp_path / "cache"))
    cache.mkdir(0o700)
    names = ["notes.so", *(f"{age:040x}.so" for age in range(5))]
    for age, name in enumerate(names):
        with (cache / name).open("wb") as file:
            file.truncate(100 * 2**20)  # sparse
        os.utime(cache / name, (0, 1000 - age if age else 0))
    assert shoot.solve(SETTINGS, write(tmp_path, "13 * u[0]")).backend == "compiled"
    assert [(cache / name).exists() for name in names] == [True] * 4 + [False] * 2


@pytest.mark.parametrize(
    ("rate", "cause"), [("u[0] +* 2", "yntax"), ("gain * u[0]", "gain"), ("u[3]", "index")]
)
def test_a_mistake_names_its_line(tmp_path, rate, cause):
    with pytest.raises(shoot.InputError, match=rf"(?s)MyFuns.py.*5.*{cause}"):
        shoot.solve(SETTINGS, write(tmp_path, rate))


def test_interpreted_transfer_has_the_compiled_residual():
    settings = shoot.read_settings(INPUTS / "orbital/transfer-10N")
    z = shoot.solve(settings, "orbital").z
    residual = with_shooter(settings, "orbital", lambda s: s.system(z, 1.0), interpret=True)
    assert np.linalg.norm(residual) < 1e-9


def test_an_array_chosen_in_a_branch_and_changed_in_place():
    def rate(lam, t, x, p, u, defs):
        f, g = np.ones(1), np.zeros(1)
        a = f if 0.1 < t < 0.2 else g
        a += 1
        return u[0] + f[0], 0, 0

    settings = shoot.Settings(**vars(SETTINGS) | {"integrator": 0, "steps": 999})
    result = shoot.solve(settings, problem(Control=lambda lam, t, x, p, defs: -p[0], Dynamics=rate))
    assert (result.backend, result.z[0]) == ("compiled", approx(0.1, abs=2e-3))


@pytest.mark.parametrize(
    ("head", "gain"),
    [
        ("import numpy as np", "np.loadtxt(FILE)"),
        ("from numpy import genfromtxt as read", "read(FILE)"),
        ("import pathlib", "float(pathlib.Path(FILE).read_text())"),
        ("import os", "float(os.environ['GAIN'])"),
        ("from os import getenv", "float(getenv('GAIN'))"),
        ("import math", "math.gain"),
    ],
)
def test_outside_state_is_read_again(tmp_path, monkeypatch, head, gain):
    """The gain acts only after the start, where a stale tracing would be noticed."""
    data = tmp_path / "gain.txt"
    rate = f"u[0] * (1 + t * (1 - t) * 6 * {gain})"
    file = write(tmp_path, rate, f"{head}; FILE = {str(data)!r}")
    for value in (1, 3):
        data.write_text(str(value))
        monkeypatch.setenv("GAIN", str(value))
        monkeypatch.setattr(math, "gain", value, raising=False)
        result = shoot.solve(SETTINGS, file)
        assert (result.backend, result.z[0]) == ("compiled", approx(-1 / (1 + value)))


def test_a_sample_is_recorded_once(monkeypatch):
    settings = shoot.read_settings(INPUTS / "orbital/transfer-10N")
    with_shooter(settings, "orbital", lambda shooter: None)
    monkeypatch.setattr("shoot.symbolic.Tracer.__init__", None)
    assert with_shooter(settings, "orbital", lambda shooter: shooter.problem.backend) == "compiled"


def test_a_compiler_that_refuses_to_tune(tmp_path, monkeypatch):
    compiler = tmp_path / "plain-cc"
    compiler.write_text('#!/bin/sh\ncase "$*" in *=native*) exit 1;; esac\nexec cc "$@"\n')
    compiler.chmod(0o700)
    monkeypatch.setenv("CC", str(compiler))
    result = shoot.solve(SETTINGS, write(tmp_path, "11 * u[0]"))
    assert (result.backend, result.z[0]) == ("compiled", approx(-1 / 11))


def test_a_conjugate_time_where_a_weight_is_exactly_zero():
    def square(x):
        return max(1 - np.sin(x[0]) ** 2, 1e-12)

    source = problem(
        Control=lambda lam, t, x, p, defs: (-p[0], -p[1] / square(x)),
        StateDynamics=lambda lam, t, x, u, defs: u,
        RunningCost=lambda lam, t, x, u, defs: (u[0] ** 2 + square(x) * u[1] ** 2) / 2,
    )
    settings = shoot.read_settings(INPUTS / "sphere/sphere")
    result = shoot.solve(shoot.Settings(**vars(settings) | {"jacobian": 1}), source, conjugate=True)
    assert (result.backend, list(result.conjugate_times)) == ("compiled", approx([math.pi]))


def test_the_numbers_in_defs_keep_their_types():
    def init_par(mode, z, lam, defs):
        defs.on, defs.count = True, 6

    def rate(lam, t, x, p, u, defs):
        side = (defs.switchflag > 0) - (defs.switchflag < 0)
        return (defs.on + defs.on + (defs.count & 2)) * side * u[0], 0, 0

    source = problem(InitPar=init_par, Control=lambda lam, t, x, p, defs: -p[0], Dynamics=rate)
    result = shoot.solve(SETTINGS, source)
    assert (result.backend, result.z[0]) == ("compiled", approx(-1 / 4))


def test_the_cache_key_covers_every_file_that_writes_c():
    package = Path(shoot.__file__).parent
    writers = {
        file
        for file in package.rglob("*.py")
        if re.search(r"\bLibrary\(|\bdef statement\(|const int ", file.read_text())
    }
    assert len(writers) > 4
    assert writers | set((package / "symbolic").rglob("*.h")) <= set(generator_files())
