"""Long work shows on a terminal, and nowhere else."""

import io
import sys
import time

import pytest

from shoot.symbolic.codegen import elapsed


@pytest.mark.parametrize(("terminal", "delay"), [(True, 0.01), (False, 0.01), (True, 60)])
def test_the_count_appears_late_and_is_cleared(monkeypatch, terminal, delay):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(elapsed, "_DELAY", delay)
    shown = terminal and delay < 1
    with elapsed.waiting("compiling"):
        time.sleep(0.05)
        while shown and not stream.getvalue():
            time.sleep(0.01)
    assert stream.getvalue().startswith("\rcompiling: ") == shown
    assert stream.getvalue().endswith(" \r") == shown
