"""TfMin problems in Fortran, and the accuracy of their differenced costate equations."""

import json

import numpy as np
import pytest

import tfmin
from shoot.defs import BoundaryProblem, Integration, Scaling
from shoot.integrators.rhs import Kind
from shoot.problem import backends
from shoot.problem.base import Needs
from tfmin import defs, orbit
from tfmin.problem import find
from tfmin.solver import make_shooter

pytestmark = pytest.mark.usefixtures("compiler")

HEAD = '      IMPLICIT DOUBLE PRECISION (A-H, O-Z)\n#include "pbdef.h"\n'
TRANSFER = {
    "pbdef.h": """\
      INTEGER N, M, LPAR
      PARAMETER (N = 7, M = 3, LPAR = 9)
      DOUBLE PRECISION PAR(LPAR)
      COMMON /PB/ PAR
""",
    "gauss.F": """\
      SUBROUTINE GAUSS(X, B, W)
      IMPLICIT DOUBLE PRECISION (A-H, O-Z)
      DIMENSION X(6), B(6, 3)
      S = SIN(X(6))
      C = COS(X(6))
      W = 1 + X(2)*C + X(3)*S
      Z = X(4)*S - X(5)*C
      H = (1 + X(4)**2 + X(5)**2)/2
      B = 0
      B(2:3, 1) = [W*S, -W*C]
      B(1:3, 2) = [2*X(1), W*C + X(2) + C, W*S + X(3) + S]
      B(2:6, 3) = [-Z*X(3), Z*X(2), H*C, H*S, Z]
      END
""",
    "ffun.F": f"""\
      SUBROUTINE FFUN(T, X, U, F)
{HEAD}      DIMENSION X(N), U(M), F(N), B(6, 3)
      CALL GAUSS(X, B, W)
      THRUST = PAR(1)*{defs.NEWTON!r}D0
      ROOT = SQRT(X(1)/PAR(3))
      F(1:6) = MATMUL(B, U)*ROOT/W
     &  *THRUST/(PAR(4) - PAR(2)*THRUST*X(7)*T)
      F(6) = F(6) + W**2/(ROOT*X(1))
      F(7) = 0
      F = X(7)*F
      END
""",
    "ufun.F": f"""\
      SUBROUTINE UFUN(T, X, P, U)
{HEAD}      DIMENSION X(N), P(N), U(M), B(6, 3)
      CALL GAUSS(X, B, W)
      U = -MATMUL(P(1:6), B)
      U = U/NORM2(U)
      END
""",
    "b2fun.F": f"""\
      SUBROUTINE B2FUN(Y, B2)
{HEAD}      DIMENSION Y(2*N), B2(N)
      B2 = [Y(1:5) - PAR(5:9), Y(13), Y(14) - 1]
      END
""",
}


@pytest.fixture
def transfer(tmp_path):
    folder = tmp_path / "transfer"
    folder.mkdir()
    for name, text in TRANSFER.items():
        (folder / name).write_text(text)
    return folder


def costate_rates(problem, s, points):
    conditions = BoundaryProblem(
        ns=7,
        m=3,
        objectives=0,
        initial={i: value for i, value in enumerate(s.y0) if i not in s.free},
        unknown=s.free,
        times=(s.t0, s.tf),
        guess=s.guess,
        par=s.par,
        scaling=Scaling.NONE,
    )

    def job(problem):
        integration = Integration(integrator=8, steps=10, atol=1e-10, rtol=1e-10)
        rhs = make_shooter(problem, integration, 1).function().driver.rhs
        rhs.set_constants(np.array(s.guess), 1.0)
        return np.array([rhs.value(Kind.FLOW, t, y)[7:14] for t, y in points])

    return backends.run(find(problem, None).routines, conditions, Needs(), job)


def costate_error(folder, settings, longitude):
    """The largest error at random orbits, relative to the largest rate there."""
    random = np.random.default_rng(0)
    low = [11, -0.5, -0.5, -0.1, -0.1, 0, 10, *[-20] * 7]
    high = [43, 0.75, 0.5, 0.1, 0.1, longitude, 20, *[20] * 7]
    points = [(random.uniform(), random.uniform(low, high)) for _ in range(1000)]
    exact, differenced = (costate_rates(p, settings, points) for p in (orbit, folder))
    return (np.abs(differenced - exact).max(axis=1) / np.abs(exact).max(axis=1)).max()


@pytest.mark.parametrize("longitude", [10, 5000])
def test_differenced_costate_rates_match_the_exact_ones(inputs, transfer, longitude):
    assert costate_error(transfer, tfmin.read_settings(inputs / "tfmin/in.dat"), longitude) < 1e-9


def test_the_transfer_matches_the_python_one(inputs, transfer):
    python = tfmin.solve(inputs / "tfmin/in.dat")
    fortran = tfmin.solve(inputs / "tfmin/in.dat", transfer)
    assert fortran.status == "converged"
    np.testing.assert_allclose(fortran.z, python.z, rtol=1e-8, atol=1e-10)


def test_zermelo_matches_its_python_version(inputs, command):
    folder = inputs / "zermelo"
    done = command("tfmin", "solve", folder / "in.dat", "--problem", folder / "fortran", "--json")
    fortran = json.loads(done.stdout)
    assert (fortran["backend"], fortran["status"]) == ("fortran", "converged")
    np.testing.assert_allclose(fortran["z"], tfmin.solve(folder / "in.dat").z, rtol=1e-8)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("ffun.F", "F(3) = 0D0", "F(3) = = 0D0", r"ffun\.F, line 7: "),
        ("ffun.F", "F(3) = 0D0", "F(3) = WIND", r"ffun\.F, line 7: .*'wind'"),
        ("pbdef.h", "PAR(LPAR)", "PAR(LPAR", r"pbdef\.h, line 5: "),
        ("ufun.F", "U(2) = -P(2)/LENGTH", "STOP", "STOP"),
    ],
)
def test_mistakes_are_located(inputs, name, old, new, cause):
    file = inputs / "zermelo/fortran" / name
    file.write_text(file.read_text().replace(old, new))
    with pytest.raises(tfmin.InputError, match=cause):
        tfmin.solve(inputs / "zermelo/in.dat", file.parent)


def test_missing_files_are_named(inputs):
    folder = inputs / "zermelo/fortran"
    (folder / "ufun.F").unlink()
    (folder / "pbdef.h").unlink()
    with pytest.raises(tfmin.InputError, match=r"needs ufun\.F, pbdef\.h"):
        tfmin.solve(inputs / "zermelo/in.dat", folder)
