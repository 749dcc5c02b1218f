"""The files in format1/ and format2/ were written by their releases. Never write them anew."""

import importlib
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import shoot
import tfmin
from shoot.commands.main import main as shoot_main
from shoot.formats import sweep_table, table
from simplicial.cli import main as simplicial_main
from tfmin.formats import read_output

FOLDER = Path(__file__).with_name("format1")
VARY = "par1=1,2,4"


@pytest.mark.parametrize(
    "name",
    [
        *("starter.sol", "starter.contpath", "sphere.conj", "demo.sol"),
        *("demo.path", "demo.simpath", "demo.valley", "demo.plateau"),
    ],
)
def test_a_table_opens_whole_and_is_drawn(name, tmp_path):
    file = FOLDER / name
    read = table.read(file)
    *header, columns = [line[2:] for line in file.read_text().splitlines() if line[0] == "#"]
    assert (read.kind, read.columns) == (file.suffix[1:], columns.split()[1:])
    assert list(read.header) == [line.partition(":")[0] for line in header[1:]]
    np.testing.assert_array_equal(read.rows, np.loadtxt(file, ndmin=2))
    main = simplicial_main if name.startswith("demo") else shoot_main
    assert main(["plot", str(file), "-o", str(tmp_path / "drawn.svg")]) == 0
    assert "<svg" in (tmp_path / "drawn.svg").read_text()


def test_tfmins_files_open_whole():
    out, after = read_output(FOLDER / "out.dat"), tfmin.read_settings(FOLDER / "next.dat")
    np.testing.assert_array_equal(out.rows, np.loadtxt(FOLDER / "out.dat"))
    assert out.columns[-2:] == ["u1", "u2"]
    assert list(after.guess) == out.header["Z"] == pytest.approx([5.4578653, 0.5002744, -1.8645631])
    assert (after.free, after.par, after.intervals) == ((2, 3, 4), (1, 1, 0, 0), 4)


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(FOLDER, tmp_path / "copy")


def resume(folder, problem, name):
    return shoot.sweep(folder / "gain", problem, vary=VARY, table=folder / name, interpret=True)


@pytest.mark.parametrize("version", [1, 2])
def test_a_sweep_table_opens_and_resumes(copy, version):
    file = Path(shutil.copy(FOLDER.with_name(f"format{version}") / "named.csv", copy))
    assert [row["z1"] for row in sweep_table.read(file)[1]] == [0.5, 0.25, 0.125]
    lines = file.read_text().replace("Converged", "Kept").splitlines(keepends=True)
    file.write_text("".join(lines[:-1]))
    rows = resume(copy, copy / "named.py", "named.csv").rows
    assert [row["message"].startswith("Kept") for row in rows] == [True, True, False]
    assert [row["z1"] for row in rows] == pytest.approx([0.5, 0.25, 0.125])


def test_a_sweep_table_that_may_be_stale_is_refused_and_kept(copy, monkeypatch):
    with pytest.raises(shoot.InputError, match=r"does not record \$GAIN"):
        resume(copy, copy / "unnamed.py", "unnamed.csv")
    monkeypatch.syspath_prepend(copy)
    module = importlib.import_module("named")
    del sys.modules["named"]
    module.K = 3.0
    with pytest.raises(shoot.InputError, match="in memory"):
        resume(copy, module, "named.csv")
    (copy / "gain.txt").write_text("3")
    with pytest.raises(shoot.InputError, match="have changed"):
        resume(copy, copy / "named.py", "named.csv")
    for name in ("named.csv", "unnamed.csv"):
        assert (copy / name).read_bytes() == (FOLDER / name).read_bytes()
