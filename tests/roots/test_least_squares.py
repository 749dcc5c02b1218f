import numpy as np
import pytest
from pytest import approx
from scipy.sparse import csc_array

from shoot.roots import gauss_newton


class System:
    def __init__(self, function, sparse):
        self.function, self.sparse = function, sparse

    def __call__(self, z, lam):
        return np.array(self.function(z))

    def jacobian(self, z, lam, values, noise=None):
        matrix = np.column_stack([self(z + 1e-20j * e, lam).imag * 1e20 for e in np.eye(len(z))])
        return csc_array(matrix) if self.sparse else matrix


@pytest.mark.parametrize("sparse", [False, True])
def test_a_redundant_equation_and_an_unknown_that_nothing_reads(sparse):
    system = System(lambda z: [z[0] ** 2 - 2, 1e9 * (z[0] * z[1] - 2), z[0] - z[1]], sparse)
    fit = gauss_newton(system, np.array([1.0, 3.0, 7.0]), np.ones(3), 1e-12)
    assert (fit.z, fit.norm) == (approx([2**0.5, 2**0.5, 7], rel=1e-13), approx(0, abs=1e-13))


def test_equations_that_disagree_leave_a_residual():
    system = System(lambda z: [z[0] - 1, z[0] - 1.001], False)
    assert gauss_newton(system, np.zeros(2), np.ones(2), 1e-12).norm == approx(5e-4)


def test_a_full_row_and_column():
    """As a free final time makes: z[0] steps z[1:] from 0 up, and their sum is fixed."""
    n = 300

    def equations(z):
        return [z[1:].sum() - n * (n - 1), z[1], *(np.diff(z[1:]) - z[0] ** 2)]

    fit = gauss_newton(System(equations, True), np.ones(n + 1), np.full(n + 1, 10.0), 1e-12)
    assert fit.z == approx([2**0.5, *range(0, 2 * n, 2)], rel=1e-12, abs=1e-12)
