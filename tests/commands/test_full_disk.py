"""Standard output that cannot be written."""

import os
import subprocess
import sys

import pytest


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize(
    "words",
    [
        "shoot fold/fold --interpret",
        "shoot fold/fold --interpret --json",
        "simplicial check demo/demo",
        "tfmin solve zermelo/in.dat",
        "tfmin",
    ],
)
def test_a_full_disk_is_a_one_line_error(inputs, words):
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", *words.split()]
        done = subprocess.run(
            command, cwd=inputs, input="", stdout=full, stderr=subprocess.PIPE, text=True
        )
    cause = "error: standard output cannot be written: No space left on device"
    assert (done.returncode, done.stderr) == (2, f"{words.split()[0]}: {cause}\n")
