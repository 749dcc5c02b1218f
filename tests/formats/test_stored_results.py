"""The files in results1/ were written by commit f6b9ea6, on Python 3.11. Never write them anew.

expected.json holds what that release itself read from each pickle.
"""

import gzip
import importlib
import json
import pickle
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import shoot
from shoot.commands.main import main
from shoot.formats import table

FOLDER = Path(__file__).with_name("results1")
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
# Pickled routines, and the digest of a module, hold bytecode.
SAME_PYTHON = sys.version_info[:2] == (3, 11)


def stored(name):
    return gzip.decompress((FOLDER / f"{name}.gz").read_bytes())


@pytest.mark.parametrize("name", [name for name in EXPECTED if name != "sweep"])
def test_a_pickled_result_opens_whole(name, tmp_path):
    result, wanted = pickle.loads(stored(f"{name}.pickle")), EXPECTED[name]
    assert (type(result).__name__, result.to_json()) == (wanted["type"], wanted["json"])
    assert result.status in repr(pickle.loads(pickle.dumps(result)))
    assert all(Path(file).stat().st_size for file in result.save(tmp_path))
    if wanted["type"] == "StatedResult":
        assert result.alternatives == result.objective[: result.success]
    if len(result.t) < 2:
        return
    assert result.at(result.t[0])[0].tolist() == result.x[0].tolist()
    if "at" not in wanted:
        with pytest.raises(shoot.InputError, match="pickled without"):
            result.at(result.t[-1] / np.pi)
    elif SAME_PYTHON:
        time, values = wanted["at"]
        assert np.concatenate(result.at(time)) == pytest.approx(values, rel=1e-9, abs=1e-12)
    if "cartesian" in wanted:
        assert result.cartesian(3.0) == pytest.approx(wanted["cartesian"], rel=1e-9)


def test_a_pickled_sweep_opens_whole():
    assert pickle.loads(stored("sweep.pickle")).rows == EXPECTED["sweep"]["rows"]


def test_a_stated_solution_is_drawn_and_is_a_guess(tmp_path):
    (file := tmp_path / "wall.sol").write_bytes(stored("wall.sol"))
    np.testing.assert_array_equal(table.read(file).rows, np.loadtxt(file))
    assert main(["plot", str(file), "-o", str(tmp_path / "wall.svg")]) == 0
    model = Path(__file__).parents[2] / "inputs/stated/bryson_denham.py"
    words = ["optimize", str(model), "--guess", str(file), "--output-dir", str(tmp_path)]
    assert main(words) == 0


@pytest.mark.parametrize("source", ["file", "module"])
def test_a_sweep_with_an_external_function_resumes(tmp_path, monkeypatch, source):
    if source == "module" and not SAME_PYTHON:
        pytest.skip("a module's digest holds for one version of Python")
    for name in ("format1/gain.in", "format1/gain.cont", "results1/wrapped.py"):
        shutil.copy(FOLDER.parent / name, tmp_path)
    lines = (
        (FOLDER / f"from-{source}.csv").read_text().replace("Converged", "Kept").splitlines(True)
    )
    (tmp_path / "table.csv").write_text("".join(lines[:-1]))
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "wrapped", raising=False)
    problem = importlib.import_module("wrapped") if source == "module" else "wrapped.py"
    rows = shoot.sweep("gain", problem, vary="par1=1,2,4", table="table.csv").rows
    assert [row["message"].startswith("Kept") for row in rows] == [True, True, False]
    assert rows[2]["z1"] == pytest.approx(1 / (4 * np.expm1(1)))
