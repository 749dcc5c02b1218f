"""A function that is written as a tape gives what it gives when written out."""

import numpy as np
import pytest
from machine import Machine, trace
from test_linear_solves import FUNCTIONS as SOLVES
from test_loops import wrapping
from test_tables import FUNCTIONS as TABLES

import shoot
from shoot.symbolic.codegen import c_library


def guarded(x, c):
    if x[0] > 0:
        return noted(x[0] + x[1])
    return np.sin(x[0]) * np.cos(x[0] * c[0])


CALLS = []


@shoot.external
def noted(a):
    CALLS.append(a)
    return a * a


def test_values_and_derivatives(monkeypatch):
    traces = [trace(f) for f in (guarded, wrapping, SOLVES[3], SOLVES[7], TABLES["Pchip"])]
    written = Machine(traces)
    monkeypatch.setattr(c_library, "_LONGEST_WRITTEN", 0)
    taped = Machine(traces)
    for x in ([0.3, 0.2, 0.7], [-0.4, 0.5, 0.1]):
        for k in range(len(traces)):
            CALLS.clear()
            for got, wanted in zip(taped(k, x, [0.5, 1]), written(k, x, [0.5, 1]), strict=True):
                assert got == pytest.approx(wanted, rel=1e-11, abs=1e-13)
            assert bool(CALLS) == (k == 0 and x[0] > 0)
