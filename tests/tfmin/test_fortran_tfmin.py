"""TfMin problems in Fortran, and the accuracy of their differenced costate equations."""

import json

import numpy as np
import pytest

import tfmin
from shoot.defs import BoundaryProblem, Integration, Scaling
from shoot.integrators import Kind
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


def costly_line(folder, cost):
    """The least integral of u^2/2 + cost on [0, 4], for x' = u to PAR(1) + 2; x(2) is its sum."""
    files = {
        "pbdef.h": TRANSFER["pbdef.h"].replace("N = 7, M = 3, LPAR = 9", "N = 2, M = 1, LPAR = 2"),
        "ffun.F": f"      SUBROUTINE FFUN(T, X, U, F)\n{HEAD}      DIMENSION X(N), F(N)\n"
        f"      S = X(1) - PAR(1)\n      F = [U, U**2/2 + {cost}]\n      END\n",
        "ufun.F": f"      SUBROUTINE UFUN(T, X, P, U)\n{HEAD}      DIMENSION X(N), P(N)\n"
        "      U = -P(1)\n      END\n",
        "b2fun.F": f"      SUBROUTINE B2FUN(Y, B2)\n{HEAD}      DIMENSION Y(2*N), B2(N)\n"
        "      B2 = [Y(1) - PAR(1) - 2, Y(4) - 1]\n      END\n",
    }
    for name, text in files.items():
        (folder / name).write_text(text)

    def solve(centre=0, start=-0.5, other=0, **options):
        y0, par = [centre + start, 0, 0, 0], (centre, other)
        settings = tfmin.Settings(guess=(-1.2, 1), free=(2, 3), y0=y0, tf=4, par=par)
        return tfmin.solve(settings, folder, atol=1e-10, rtol=1e-10, **options)

    return solve


def test_a_narrow_feature_far_from_zero_or_a_tiny_start(tmp_path):
    solve = costly_line(tmp_path, "EXP(-S**2)")
    for centre in (6378, 1e5, 0.5 + 1e-11):
        result = solve(centre)
        assert result.status == "converged", (centre, result.message)
        assert result.x[-1, 1] == pytest.approx(2.3718, abs=5e-5)


def test_terms_that_cancel_near_an_equilibrium(tmp_path):
    solve = costly_line(tmp_path, "(1 - COS(X(1)))")
    for x0 in (2.0**-8, 2.0**-17):
        result = solve(centre=-2, start=2 + x0)
        assert result.status == "converged", (x0, result.message)
        assert result.z[0] == pytest.approx(x0 / np.tanh(4), rel=1e-5)


def test_a_jump_is_refused_but_not_a_kink_or_a_jump_in_time(tmp_path):
    cost = "MERGE(PAR(2), 0D0, S > 1)\n     &  + ABS(S)/9 + MERGE(S/9, 0D0, T > 1.3D0)"
    solve = costly_line(tmp_path, cost)
    assert solve().status == solve(start=0).status == "converged"
    for height in (1e-4, 0.3):
        result = solve(other=height)
        assert result.status == "failed"
        assert "jump of ffun" in result.message


def test_a_noisy_ffun_is_refused(tmp_path):
    solve = costly_line(tmp_path, "S + PAR(2)*SIN(1D13*S)")
    assert solve(integrator="rk4", steps=20).status == "converged"
    assert "cannot be found by differences" in solve(other=1e-8, integrator="rk4", steps=20).message
