"""What the tests that need gfortran share."""

import os
import shutil

import pytest


def require_gfortran():
    """Skip without gfortran, except in continuous integration, which must have it."""
    if shutil.which("gfortran"):
        return
    if os.environ.get("CI") == "true":
        pytest.fail("gfortran is missing, and these tests may not be skipped when CI=true")
    pytest.skip("gfortran is not installed")


@pytest.mark.parametrize(
    ("ci", "outcome"), [("true", pytest.fail.Exception), ("", pytest.skip.Exception)]
)
def test_a_missing_compiler_fails_in_ci_and_skips_elsewhere(monkeypatch, tmp_path, ci, outcome):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("CI", ci)
    with pytest.raises(outcome):
        require_gfortran()
