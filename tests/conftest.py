import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings
from test_fortran_support import require_gfortran

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


@pytest.fixture(autouse=True, scope="session")
def private_cache(tmp_path_factory):
    """One for the whole run: the folders of xdist's workers lie side by side.

    SHOOT_TEST_CACHE names one that several runs share, as compiling takes a third of their time.
    """
    base = tmp_path_factory.getbasetemp()
    run = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SHOOT_CACHE_DIR", os.environ.get("SHOOT_TEST_CACHE") or str(run / "cache"))
        patch.setenv("MPLBACKEND", "Agg")
        yield


@pytest.fixture(autouse=True, scope="session")
def interruptible():
    """A suite started in the background ignores SIGINT, and every child would inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])


@pytest.fixture
def inputs(tmp_path):
    """A copy of the samples that a test may change."""
    return shutil.copytree(ROOT / "inputs", tmp_path / "inputs")


@pytest.fixture
def folder(inputs):
    """The starter's input files without its problem file, in a folder with a blank in its name."""
    (inputs / "starter/ProblemFuns.py").unlink()
    return (inputs / "starter").rename(inputs / "my problem")


@pytest.fixture
def compiler():
    require_gfortran()


@pytest.fixture
def command(tmp_path):
    """Runs `shoot`, `simplicial` or `tfmin` in the test's own folder."""

    def run(program, *arguments, **options):
        options = {"cwd": tmp_path, "timeout": 300, **options}
        words = [sys.executable, "-m", program, *map(str, arguments)]
        return subprocess.run(words, capture_output=True, text=True, **options)

    return run
