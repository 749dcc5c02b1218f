from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import shoot
from shoot.direct import Mesh, Transcription
from shoot.optimize.log import StatedLog
from shoot.optimize.options import Options
from shoot.optimize.run import StatedRun
from shoot.optimize.statement import read


@pytest.fixture(scope="module")
def collocator():
    """Every function reads every kind of variable."""
    statement = {
        "dynamics": lambda t, x, u, q: (x[1] * np.cos(t * u[1]), q[0] * u[0] - x[0] ** 3 * q[1]),
        "running_cost": lambda t, x, u, q: np.exp(u[1] * x[0]) + t * q[0] * u[0],
        "terminal_cost": lambda tf, x0, xf, q: tf * x0[1] * xf[0] * q[0],
        "path": lambda t, x, u, q: (t * x[0] * x[1] * q[0] - 1, u[1] ** 2 * x[1] - 2),
        "ends": lambda tf, x0, xf, q: np.sin(xf[1] * x0[1]) - q[0] * tf,
        "t0": (-1, 1), "tf": (2, 3), "x0": (1, None), "u": [(-1, 1), None], "q": [None, 2],
    }  # fmt: skip
    first = {"terminal_cost": statement["terminal_cost"], "duration": (0.5, 2)}
    first["jump"] = lambda t, x, q: (x[0] * x[1] + t**2, np.sin(q[0] * x[0]))
    with np.errstate(all="ignore"):
        stated = read({}, statement | {"phases": [first, {}]})
        return next(StatedRun(stated, Options(), StatedLog(False)).collocators())


@settings(max_examples=15)
@given(
    seed=st.integers(0, 10**6),
    spans=st.integers(1, 3),
    held=st.booleans(),
    penalty=st.sampled_from([0, 10]),
)
def test_derivatives_match_differences(collocator, seed, spans, held, penalty):
    random, starts = np.random.default_rng(seed), collocator.starts
    meshes = [Mesh(np.union1d(np.arange(spans + 1), random.uniform(0, spans, 3))) for _ in starts]
    tasks = [replace(task, stepwise=[0] * held) for task in collocator.tasks(collocator.scales)]
    knots = [np.linspace(*start.knots, spans + 1) for start in starts]
    program = Transcription(tasks, meshes, starts, knots, penalty).program
    v = program.start + 0.05 * random.normal(size=len(program.start))
    direction, weights = random.normal(size=len(v)), random.normal(size=len(program.live))

    def jacobian(v):
        entries, gradient = program.derivatives(v)
        matrix = np.zeros((len(weights), len(v)))
        matrix[*program.jacobian_places.T], matrix[-1] = entries, gradient
        return matrix

    def slope(f):
        return (f(v + 1e-6 * direction) - f(v - 1e-6 * direction)) / 2e-6

    lower = np.zeros((len(v), len(v)))
    lower[*program.hessian_places.T] = program.hessian(v, weights)
    assert not np.triu(lower, 1).any()
    assert jacobian(v) @ direction == approx(slope(program.values), rel=1e-6, abs=1e-6)
    curvature = (lower + np.tril(lower, -1).T) @ direction
    assert curvature == approx(slope(lambda v: weights @ jacobian(v)), rel=1e-5, abs=1e-5)


def test_the_cost_converges_with_order_five_and_its_error_is_honest():
    results = [
        shoot.optimize(
            lambda t, x, u, q: u[0],
            running_cost=lambda t, x, u, q: x[0] ** 2 + u[0] ** 2,
            tf=3, x0=[1], u=[None], method="collocation", intervals=count,
        )
        for count in (4, 8)
    ]  # fmt: skip
    errors = [abs(result.objective[0] / np.tanh(3) - 1) for result in results]
    assert errors[0] / errors[1] > 25
    assert all(e < 10 * r.error < 1e4 * e for e, r in zip(errors, results, strict=True))
    assert (results[1].status, results[1].p[0, 0]) == (
        "approximate",
        approx(2 * np.tanh(3), rel=1e-5),
    )
