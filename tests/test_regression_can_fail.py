"""No row of the regression passes without the root finder, even from another run's solution."""

import importlib.util
import tomllib
from pathlib import Path

import pytest
from helpers import INPUTS

from shoot.roots import Search

SCRIPTS = Path(__file__).parent.parent / "scripts"
NAMES = ("guide-10N", "plain-10N", "plain-5N", "detect-10N", "varad-10N", "dop853-10N", "tfmin-1N")


@pytest.mark.filterwarnings("ignore::shoot.ShootWarning")
def test_rows_fail_when_the_root_finder_does_nothing(monkeypatch):
    spec = importlib.util.spec_from_file_location("regress", SCRIPTS / "regress.py")
    spec.loader.exec_module(regress := importlib.util.module_from_spec(spec))
    files = sorted(SCRIPTS.glob("published/*.toml"))
    runs = regress.Runs([run for f in files for run in tomllib.loads(f.read_text())["run"]], INPUTS)
    chosen = [runs.runs[name] for name in NAMES]
    for start in {run["start"].partition(":")[0] for run in chosen if "start" in run}:
        assert runs.result(start).success
    for method in ("hybrid", "newton", "broyden"):
        monkeypatch.setattr(Search, method, lambda *arguments, **options: None)
    passed = [
        (run["name"], row["value"])
        for run in chosen
        for row, found in zip(run["rows"], regress.check(runs, run), strict=True)
        if found["verdict"] != "MISMATCH"
    ]
    assert passed == [("guide-10N", "initial.guess_norm")]
    # The published fuel itself is out of reach of this run's guess.
    assert runs.result("plain-10N").objective[0] != pytest.approx(121.21, abs=0.005)
