"""A sweep solves what `solve` would, and resumes only if all that the problem reads is the same."""

import importlib
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

import shoot
from shoot.sweeps.dependencies import Places
from shoot.sweeps.state import State

SETTINGS = dict(ns=1, m=1, initial={0: 0}, terminal={0: 1}, unknown=[1], times=(0, 1), guess=[1])  # noqa: C408
# x' = K p with a constant p, from 0 to 1 in unit time, so that p = 1 / K.
MODEL = """
import functools, os, threading
from pathlib import Path
import numpy as np
{}
def Control(lam, t, x, p, defs):
    return p[0]

def Dynamics(lam, t, x, p, u, defs):
    return {} * u[0], 0, 0
"""
CLASS = """
class Model:
    K = 2
    names = {"a", "b", "c"}

    def Control(self, lam, t, x, p, defs):
        return p[0]

    def Dynamics(self, lam, t, x, p, u, defs):
        return self.K * u[0], 0, 0 * len(self.names)
"""


@pytest.fixture
def home(tmp_path, monkeypatch):
    """The user's working folder, from which modules can be imported."""
    (tmp_path / "data").mkdir()
    (tmp_path / "data/k1.txt").write_text("2")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield tmp_path
    for name in ("model", "helper"):
        sys.modules.pop(name, None)


def write(file, top, gain="K"):
    file.write_text(MODEL.format(top, gain))
    return file


def gains(problem, **options):
    settings = shoot.Settings(**SETTINGS, lam0=1, par=(1,))
    rows = shoot.sweep(settings, problem, interpret=True, **options).rows
    assert {row["status"] for row in rows} == {"converged"}, rows[0]["message"]
    return pytest.approx([1 / row["z1"] for row in rows])


def assert_refused(problem, table, **options):
    kept = table.read_bytes()
    with pytest.raises(shoot.InputError, match="cannot be resumed"):
        gains(problem, table=table, **options)
    assert table.read_bytes() == kept


def test_what_is_set_after_the_import_counts(home):
    top = "K = 2\nLOCK = threading.Lock()\n@functools.cache\ndef gain():\n  with LOCK: return K"
    write(home / "model.py", top, "gain()")
    model = importlib.import_module("model")
    model.K = 4
    assert gains(model, table=home / "t.csv") == [4]
    model.K = 5
    assert_refused(model, home / "t.csv")


def test_what_is_set_on_a_class_or_in_a_helper_counts(home):
    (home / "helper.py").write_text(CLASS)
    helper = importlib.import_module("helper")
    helper.Model.K = 4
    assert gains(helper.Model(), table=home / "t.csv") == [4]
    assert gains(write(home / "model.py", "import helper", "helper.Model.K")) == [4]
    (home / "helper.py").write_text(CLASS.replace("self.K *", "2 * self.K *"))
    importlib.reload(helper).Model.K = 4
    assert_refused(helper.Model(), home / "t.csv")


def test_no_case_affects_the_next(home):
    top = "K = []\ndef InitPar(mode, z, lam, defs):\n    K.append(defs.par[0])"
    assert gains(write(home / "model.py", top, "K[0]"), vary="par1=2,3") == [2, 3]


@pytest.mark.parametrize(
    ("top", "gain"),
    [
        ("K = np.loadtxt(Path(__file__).parent.parent / 'data' / f'k{1}.txt')", "K"),
        ("", "np.loadtxt(f'data/k{int(defs.par[0])}.txt')"),
    ],
)
def test_data_is_found_and_an_edit_of_it_is_seen(home, top, gain):
    (home / "problem").mkdir()
    problem, table = write(home / "problem/model.py", top, gain), home / "t.csv"
    assert gains(problem, table=table) == [2]
    table.write_text(table.read_text().replace("Converged", "Kept"))
    kept = table.read_text()
    assert gains(problem, table=table) == [2]
    assert table.read_text() == kept
    (home / "data/k1.txt").write_text("3")
    assert_refused(problem, table)


def test_a_variable_and_the_list_of_a_folder_are_inputs(home, monkeypatch):
    problem = write(home / "model.py", "K = float(os.getenv('GAIN')) * len(os.listdir('data'))")
    monkeypatch.setenv("GAIN", "3")
    assert gains(problem, table=home / "t.csv") == [3]
    monkeypatch.setenv("GAIN", "4")
    assert_refused(problem, home / "t.csv")
    monkeypatch.setenv("GAIN", "3")
    (home / "data/more").touch()
    assert_refused(problem, home / "t.csv")


def test_a_worker_without_the_disk_is_sent_what_it_reads(home, monkeypatch):
    gone = home / "gone"

    class Elsewhere(ThreadPoolExecutor):
        def submit(self, function, job, *rest):
            bundle = replace(job.bundle, places=Places(gone, gone))
            return super().submit(function, replace(job, bundle=bundle), *rest)

    (home / "tmp").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(home / "tmp"))
    top = "K = np.loadtxt(Path(__file__).parent / 'data' / f'k{1}.txt')"
    with Elsewhere(1) as pool:
        assert gains(write(home / "model.py", top), executor=pool, vary="par1=1,2") == [2, 2]
    assert not list((home / "tmp").iterdir())


def test_a_script_resumes_with_its_own_class(home):
    script = f"""import shoot{CLASS}
settings = shoot.Settings(**{SETTINGS}, lam0=1)
print(shoot.sweep(settings, Model(), table="t.csv", interpret=True).rows[0]["status"])
"""

    def run(text, seed):
        (home / "study.py").write_text(text)
        environment = os.environ | {"PYTHONHASHSEED": seed}
        done = subprocess.run([sys.executable, "study.py"], env=environment, capture_output=True)
        return (done.stdout + done.stderr).decode()

    assert run(script, "1") == "converged\n"
    table = home / "t.csv"
    table.write_text(table.read_text().replace(",converged,", ",approximate,"))
    assert run("# A comment moves every line.\n" + script, "2") == "approximate\n"
    assert "cannot be resumed" in run(script.replace("K = 2", "K = 3"), "1")


def test_a_digest_sees_closures_defaults_and_arrays():
    def make(a=1.0, b=1.0, c=(1.0,)):
        import numpy as np

        table = {"c": np.array(c)}
        return State(lambda x, b=b: a * b * table["c"]).digest

    assert make() == make()
    assert len({make(), make(a=2.0), make(b=2.0), make(c=(2.0,))}) == 4
