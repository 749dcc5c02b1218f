import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from shoot.commands.main import main

REGRESS = Path(__file__).parents[2] / "scripts" / "regress.py"


def test_transfer_from_the_legacy_files(inputs, command):
    run = command("shoot", inputs / "orbital/transfer-10N", "--json")
    result = json.loads(run.stdout)
    assert (run.returncode, result["backend"], len(result["switch_times"])) == (0, "compiled", 18)
    assert result["objective"][0] == approx(121.211831078, abs=5e-10)
    table = np.loadtxt(inputs / "orbital/transfer-10N.sol")
    assert np.isfinite(table).all() and (np.diff(table[:, 0]) >= 0).all()
    assert np.loadtxt(inputs / "orbital/transfer-10N.contpath")[[0, -1], 0].tolist() == [0, 1]


def test_prefix_from_standard_input(inputs, command):
    run = command("shoot", cwd=inputs / "goddard", input="g3d-atm\n")
    assert run.returncode == 0
    assert (inputs / "goddard/g3d-atm.sol").exists()


def test_exit_statuses(inputs, command):
    assert command("shoot", inputs / "fold/fold").returncode == 1
    missing = command("shoot", inputs / "fold/absent")
    assert missing.returncode == 2
    assert "absent" in missing.stderr and "Traceback" not in missing.stderr


@pytest.mark.parametrize(
    ("kind", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_plot_formats(inputs, kind, start):
    prefix = inputs / "fishing/fishing-arc"
    assert main([str(prefix), "--plot", "--format", kind]) == 0
    pictures = list(prefix.parent.glob(f"*.{kind}"))
    assert pictures and all(picture.read_bytes().startswith(start) for picture in pictures)


def test_ctrl_c_keeps_the_last_accepted_point(inputs):
    """Beyond lambda = 0, this problem says so and then takes for ever."""
    (inputs / "fold/FoldFuns.py").write_text(
        (inputs / "fold/FoldFuns.py").read_text()
        + "\ndef InitPar(mode, z, lam, defs):\n"
        + "    if mode == 1 and 0 < lam:\n"
        + "        print('waiting', flush=True)\n"
        + "        __import__('time').sleep(600)\n"
    )
    words = [sys.executable, "-m", "shoot", inputs / "fold/fold", "--interpret"]
    with subprocess.Popen(
        words,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as run:
        try:
            assert "waiting\n" in iter(run.stdout.readline, "")
            run.send_signal(signal.SIGINT)
            assert "Interrupted" in run.communicate(timeout=60)[0]
        finally:
            run.kill()
    assert run.returncode != 0
    assert np.loadtxt(inputs / "fold/fold.contpath", ndmin=2)[:, 0].tolist() == [0]


def regress(*arguments):
    return subprocess.run([sys.executable, REGRESS, *arguments], capture_output=True, text=True)


def test_quick_regression_passes():
    run = regress("--quick", "--json")
    report = json.loads(run.stdout)
    assert [row for row in report["rows"] if row["verdict"] == "MISMATCH"] == []
    assert run.returncode == 0 and report["counts"]["ok"] > 150


def test_regression_fails_on_a_changed_constant(inputs):
    file = inputs / "orbital/transfer-10N.in"
    assert regress("guide-10N", "--inputs", inputs).returncode == 0
    file.write_text(file.read_text().replace("11.625", "11.626"))
    assert regress("guide-10N", "--inputs", inputs).returncode == 1
