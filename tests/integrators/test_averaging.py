"""The mean of a flow over an angle, against closed forms."""

import math

import numpy as np
from helpers import problem
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import shoot
from shoot.integrators import Kind, Rhs, averaged
from shoot.problem import Needs, backends, load


def rates(lam, t, x, u, defs):
    """The control is the part of cos(angle - x2) above x1, which may be a narrow one."""
    return 1, u[0], x[1] * np.sin(2 * x[0]) ** 2, 0


ROUTINES = problem(
    Switch=lambda lam, t, x, p, defs: x[1] - np.cos(x[0] - x[2]),
    Control=lambda lam, t, x, p, defs: np.cos(x[0] - x[2]) - x[1] if defs.switchflag < 0 else 0,
    StateDynamics=rates,
)
SETTINGS = shoot.Settings(
    ns=4,
    nc=3,
    m=1,
    dimpsi=1,
    initial=dict.fromkeys([0, 1, 2, 4, 5, 6], 0.1),
    terminal={3: 1},
    times=(0, 1),
    guess=[1],
)


def test_the_mean_and_its_tangents():
    def job(loaded):
        rhs = Rhs(averaged(loaded.model, 0), 1)
        rhs.set_constants(np.ones(1), 1.0)

        @given(st.floats(-0.99, 0.9999), st.floats(-7, 7))
        def check(level, phase):
            y, half = np.array([0.3, level, phase, 0, 1, 1, 1]), math.acos(level)
            mean = (math.sin(half) - level * half) / math.pi
            assert rhs.value(Kind.FLOW, 0.0, y)[:3] == approx([1, mean, level / 2], abs=1e-8)
            for k, slopes in enumerate(([0, 0, 0], [0, -half / math.pi, 0.5], [0, 0, 0])):
                tangent = rhs.tangent(Kind.FLOW, 0.0, y, (), np.eye(7)[:, [k]])
                assert tangent[:3, 0] == approx(slopes, abs=1e-4)

        check()
        return loaded.backend

    source = load.find(ROUTINES, None)
    assert backends.run(source, SETTINGS, Needs(tangents=True), job, False) == "compiled"
