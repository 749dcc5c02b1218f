"""Sweeps of stated problems, against closed forms."""

import json
import shutil

import pytest
from helpers import INPUTS

import shoot
from shoot.commands.main import main
from shoot.formats import sweep_table

# The least effort is q1 (xf1 - x01)^2 / (tf - t0).
MODEL = """
def dynamics(t, x, u, q):
    return [u[0]]

def running_cost(t, x, u, q):
    return q[0] * u[0] ** 2

STATEMENT = {"tf": 1, "x0": [0], "xf": [1], "u": [(-5, 5)], "q": [1]}
"""


@pytest.fixture
def model(tmp_path):
    (tmp_path / "move.py").write_text(MODEL)
    return tmp_path / "move.py"


def test_every_kind_of_entry_varies(model, capsys):
    varied = ["q1=2", "t0=0.5", "tf=1.5,2.5", "x01=-1", "xf1=2,50"]
    words = [word for text in varied for word in ("--vary", text)]
    assert main(["sweep", str(model), *words, "--json", "--plot", "--timeout", "30"]) == 1
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert [row["status"] for row in rows] == ["converged", "failed"] * 2  # 50 is out of reach
    assert [row["objective1"] for row in rows[::2]] == pytest.approx([18, 9], rel=1e-10)
    alone = shoot.optimize(model, q=[2], t0=0.5, tf=2.5, x0=[-1], xf=[2])
    assert [rows[2][name] for name in ("z1", "z2", "z3")] == alone.z.tolist()
    assert model.with_name("move-sweep.png").stat().st_size > 1000


def test_a_model_in_memory_takes_the_keywords_of_optimize():
    found = shoot.sweep(
        lambda t, x, u, q: [u[0]],
        running_cost=lambda t, x, u, q: q[0] * u[0] ** 2,
        **{"tf": 1, "x0": [0], "xf": [3], "u": [(-5, 5)], "q": [1]},
        guess={"u": [lambda t: 3 * t]},
        method="collocation",
        vary={"q1": [1, 2]},
        warm=True,
    )
    assert [row["status"] for row in found.rows] == ["approximate"] * 2
    assert [row["objective1"] for row in found.rows] == pytest.approx([9, 18], rel=1e-6)


def test_a_long_warm_sweep_has_the_same_digits_on_any_workers_and_after_a_resume(tmp_path):
    file, table = INPUTS / "stated" / "bryson_denham.py", tmp_path / "wall.csv"
    options = {"vary": ["tf=1,1.1", "q1=0.1:0.16:30"], "warm": True}
    whole = shoot.sweep(file, **options, workers=2, table=table).rows
    assert [row["objective1"] for row in whole] == pytest.approx([4 / 9 / v["q1"] for v in whole])
    assert shoot.sweep(file, **options, workers=1).rows == whole
    table.write_text("".join(table.read_text().splitlines(True)[:-3]))
    assert shoot.sweep(file, **options, table=table).rows == whole


def test_warm_starts_keep_to_their_branch_after_a_resume(tmp_path):
    """The end may lie in either of two wells. The tilt q1 leads a cold start to the lower one."""
    wells = {
        "dynamics": lambda t, x, u, q: [u[0]],
        "running_cost": lambda t, x, u, q: u[0] ** 2 / 20,
        "terminal_cost": lambda tf, x0, xf, q: (xf[0] ** 2 - 1) ** 2 + q[0] * xf[0],
        "STATEMENT": {"tf": 1, "x0": [0], "u": [None], "q": [0]},
    }
    table, solutions = tmp_path / "wells.csv", tmp_path / "wells.cases"

    def run():
        return shoot.sweep(wells, vary="q1=-0.8,0,0.8", warm=True, table=table)

    def cut():
        table.write_text("".join(table.read_text().splitlines(True)[:-1]))

    whole = run().rows
    assert whole[-1]["z1"] < 0 < shoot.optimize(wells, q=[0.8]).z[0]  # p = -x(tf) / 10
    cut()
    (solutions / "1.sol").unlink()
    written = (solutions / "2.sol").stat().st_mtime_ns
    assert run().rows == whole
    assert (solutions / "2.sol").stat().st_mtime_ns == written
    assert not (solutions / "1.sol").exists()
    cut()
    shutil.rmtree(solutions)
    assert run().rows == whole == sweep_table.read(table)[1]
    wells["STATEMENT"]["tf"] = 2
    with pytest.raises(shoot.InputError, match="cannot be resumed"):
        run()


def test_a_case_that_hangs_is_timed_out(model):
    model.write_text(
        MODEL + "import time\nGUESS = {'u': [lambda t: time.sleep(60 * (t > 5)) or 0]}"
    )
    rows = shoot.sweep(model, vary="tf=1,9", timeout=1.5).rows
    assert [row["status"] for row in rows] == ["converged", "failed"]
    assert "Timed out" in rows[1]["message"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--vary par1=1", "write t0, tf, qN, x0N or xfN"),
        ("--vary x02=1", "x0 has 1 entries"),
        ("--starts 4", "starts is no option for a stated problem"),
        ("--maximize", "change the sign"),
        ("--segments 2", "segments is no option"),
        ("--problem demo", "problem is no option"),
        ("--intervals 0", "number of intervals"),
        ("--guess absent.sol", "absent.sol"),
    ],
)
def test_refusals(model, capsys, words, cause):
    assert main(["sweep", str(model), *words.split()]) == 2
    assert cause in capsys.readouterr().err
    assert [path.name for path in model.parent.iterdir()] == ["move.py"]


def test_input_files_refuse_the_options_of_a_model(inputs):
    with pytest.raises(shoot.InputError, match="method is no option"):
        shoot.sweep(inputs / "demo/demo-shot", method="collocation")
