"""Linear systems against numpy, and their derivatives against closed forms."""

import numpy as np
import pytest
import scipy.linalg as sl
from machine import Machine, trace

from shoot.symbolic import Evaluation

RANDOM = np.random.default_rng(1)
# The matrix is A[0] + x0 A[1] + x1 A[2], and its zero corner needs an exchange of rows.
A = RANDOM.normal(size=(3, 12, 12)) * (np.arange(144).reshape(12, 12) > 0)
B = RANDOM.normal(size=12)
X, C = np.array([0.3, -0.2, 0.7]), np.array([0.5, 0.0])


def system(x, n):
    return A[0, :n, :n] + x[0] * A[1, :n, :n] + x[1] * A[2, :n, :n], B[:n] * x[2]


FUNCTIONS = [
    lambda x, c: np.linalg.solve(*system(x, 12))[0],
    lambda x, c: sl.solve(*system(x, 6))[0],
    lambda x, c: np.linalg.inv(system(x, 3)[0])[2, 1] + sl.inv(system(x, 2)[0])[0, 1],
    lambda x, c: np.linalg.solve(A[0, :3, :3] + c[0], np.outer(x, x))[1, 2],
    lambda x, c: sl.solve(*system(x, 3), assume_a="sym")[1],
    lambda x, c: sl.solve(*system(x, 3), transposed=True)[1],
    lambda x, c: sl.solve_triangular(*system(x, 3), lower=True, unit_diagonal=True, trans="T")[0],
    lambda x, c: np.linalg.solve([[x[0], 1], [x[1], 2]], [1, 3])[0],
]


@pytest.fixture(scope="module")
def machine():
    return Machine([trace(f) for f in FUNCTIONS])


def test_values(machine):
    for k, f in enumerate(FUNCTIONS):
        value, backward, forward, _ = machine(k, X, C)
        assert value == pytest.approx(f(X, C), rel=1e-12)
        assert backward == pytest.approx(forward, rel=1e-12)
        graph, nodes = trace(f)
        values = Evaluation(graph, nodes)({"y": np.outer(X, [1, 1]), "c": C})
        assert values[nodes[0]] == pytest.approx(value, rel=1e-12)
        assert values[nodes[1]] == pytest.approx(backward[0], rel=1e-11)


@pytest.mark.parametrize(("k", "n"), [(0, 12), (1, 6)])
def test_derivatives(machine, k, n):
    matrix, right = system(X, n)
    inverse = np.linalg.inv(matrix)
    v, (p, q) = inverse @ right, inverse @ A[1:, :n, :n]
    _, gradient, _, hessian = machine(k, X, C)
    assert gradient == pytest.approx([-p[0] @ v, -q[0] @ v, v[0] / X[2]], rel=1e-12)
    wanted = [2 * p[0] @ p @ v, (p[0] @ q + q[0] @ p) @ v, -p[0] @ v / X[2]]
    assert hessian[0] == pytest.approx(wanted, rel=1e-12)


def test_a_singular_matrix_gives_nan(machine):
    assert np.isnan(machine(len(FUNCTIONS) - 1, [1, 2, 0], C)[0])
