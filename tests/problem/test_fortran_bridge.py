"""The bridge to Fortran guesses nothing in silence: names, globals, files and control modes."""

import math
import re
from dataclasses import replace

import pytest
from helpers import INPUTS
from pytest import approx
from test_fortran_legacy import TIME, zermelo
from test_fortran_problems import FUEL, ROUTINES, line_of, module, routines, solve

import shoot

pytestmark = pytest.mark.usefixtures("compiler")

# The least integral of (u^2 + W x^2) / 2 for x' = u, from 1 to 0 in the time 1: p(0) = coth 1.
REGULATOR = """\
      SUBROUTINE CONTROL(LAMBDA, T, X, P, U)
      IMPLICIT REAL*8 (A-H, L, O-Z)
      DIMENSION X(NS), P(1), U(1)
      U(1) = -P(1)
      END
      SUBROUTINE DYNAMICS(K, LAMBDA, T, X, P, U, PHI)
      IMPLICIT REAL*8 (A-H, L, O-Z)
      DIMENSION X(1), P(1), U(1), PHI(K)
{}
      PHI(1) = U(1)
      PHI(2) = -W*X(1)
      PHI(3) = (U(1)**2 + W*X(1)**2)/2
      END
      SUBROUTINE TWO(A)
      REAL*8 A
      A = 2
      END
"""
SETTINGS = shoot.Settings(ns=1, initial={0: 1}, terminal={0: 0}, times=(0, 1), guess=[1], par=[1])


def regulate(folder, statements, more="", sources=()):
    file = folder / "OwnFuns.f"
    file.write_text(REGULATOR.format("\n".join(f"      {s}" for s in statements)) + more)
    return shoot.solve(SETTINGS, [*sources, file])


@pytest.mark.parametrize(
    "statements",
    [
        ["TF = 2D0", "W = TF/2"],
        ["IF (T .GE. 0) T0 = 0.5D0", "W = 2*T0"],
        ["CF = 0.25D0", "W = 4*CF"],
        ["W = 0", "DO M = 1, 4", "W = W + 0.25D0", "END DO"],
        ["NC = 3", "N = 2", "W = NC - N"],
        ["CALL TWO(TF)", "W = TF/2"],
        ["DATA TF0 /4D0/", "W = TF0/4"],
        ["CI(A) = A/2", "W = CI(2D0)"],
        ["W = PAR(1)*TF"],
    ],
    ids=lambda statements: statements[0],
)
def test_a_routines_own_variable_is_not_the_global(tmp_path, statements):
    result = regulate(tmp_path, statements)
    assert (result.status, result.t[-1]) == ("converged", 1)
    assert result.z[0] == approx(1 / math.tanh(1))


def test_nor_is_it_a_variable_of_an_added_module(tmp_path):
    own = tmp_path / "own.f90"
    own.write_text("module own\ninteger :: w = 0\nreal(8) :: half = 0.5d0\nend module\n")
    result = regulate(tmp_path, ["W = HALF", "W = 2*W"], sources=[own])
    assert result.z[0] == approx(1 / math.tanh(1))


START = """\
      SUBROUTINE INITPAR(MODE, LAMBDA)
      {}
      IMPLICIT REAL*8 (A-H, L, O-Z)
      TF = 2D0
      END
"""


@pytest.mark.parametrize(
    ("statements", "more"),
    [
        (["W = 1"], START.format("")),
        (["TF = 2*TF", "W = 1"], ""),
        (
            ["TF = 2", "W = G(1D0)"],
            "      FUNCTION G(A)\n      REAL*8 G, A\n      G = TF\n      END\n",
        ),
    ],
    ids=["InitPar", "read first", "read elsewhere"],
)
def test_a_name_that_could_mean_either_is_refused(tmp_path, statements, more):
    with pytest.raises(shoot.InputError, match=r"OwnFuns\.f, line \d+: 'tf' is neither declared"):
        regulate(tmp_path, statements, more)


def test_an_imported_global_is_the_global(tmp_path):
    result = regulate(tmp_path, ["W = 1"], START.format("USE SHOOTDEFS, ONLY: TF"))
    assert result.z[0] == approx(1 / math.tanh(2))


def test_a_common_variable_that_nothing_sets_is_refused(tmp_path):
    with pytest.raises(shoot.InputError, match="line 10: 'gain' is in a common block"):
        regulate(tmp_path, ["COMMON /C/ GAIN", "W = GAIN"])


GLOBALS = (
    "      COMMON /PBDEF/ PAR",
    "      DOUBLE PRECISION Y0(2*N), T0, TF, SCALE(2*N), MU\n      INTEGER FREE0(N), NIT\n"
    "      COMMON /PBDEF/ PAR, Y0, T0, TF, SCALE, MU, FREE0, NIT",
)


@pytest.mark.parametrize(
    "zero",
    ["Y0(1) - 3.66D0", "TF - T0 - 1", "SCALE(6) - 1", "FREE0(3) - 5", "NIT - 100"],
)
def test_tfmins_globals_are_set_from_its_input(inputs, zero):
    edits = ("pbdef.h", *GLOBALS), ("b2fun.F", "Y(1) - PAR(3)", f"Y(1) - PAR(3) + {zero}")
    assert zermelo(inputs, edits) == approx(TIME, rel=1e-8)


def test_tfmins_other_globals_are_refused_by_name(inputs):
    edits = ("pbdef.h", *GLOBALS), ("b2fun.F", "Y(1) - PAR(3)", "Y(1) - MU")
    with pytest.raises(shoot.InputError, match=r"b2fun\.F, line 5: 'mu' is in a common block"):
        zermelo(inputs, edits)


def test_tfmins_own_files_get_one_warning(inputs):
    files = dict.fromkeys(["pfun.F", "hfun.F", "notes.f"], "C     edited\n")
    files["algodef.h"] = "      INTEGER NIT\n      COMMON /ALGO/ NIT\n"
    edits = [
        ("b2fun.F", '"pbdef.h"', '"pbdef.h"\n#include "algodef.h"'),
        ("b2fun.F", "Y(1) - PAR(3)", "Y(1) - PAR(3) + NIT - 100"),
    ]
    with pytest.warns(shoot.ShootWarning) as caught:
        assert zermelo(inputs, edits, files) == approx(TIME, rel=1e-8)
    (warning,) = caught
    assert re.search(r"algodef\.h, pfun\.F \(--integrator.*hfun\.F \(H is.*notes\.f", str(warning))


def test_shoots_own_files_get_one_warning(folder):
    (folder / "Integrators.f90").write_text("! edited\n")
    (folder / "OtherFuns.f90").write_text(ROUTINES)
    with pytest.warns(shoot.ShootWarning, match=r"not used.*: Integrators\.f90 \([^;]*$"):
        assert solve(folder, ROUTINES).status == "converged"


BANG_ONLY = """
subroutine Switch(lambda, x, p, psi)
  real(8) :: lambda, x(ns), p(nc), psi
  psi = p(2)
end subroutine
subroutine Control(lambda, t, x, p, u)
  real(8) :: lambda, t, x(ns), p(nc), u(m)
  if (controlmode == 1) then
    u = -switchflag
  else
    u = max(-1d0, min(1d0, -p(2)/(1 - lambda)))
  end if
end subroutine
subroutine Dynamics(dimphi, lambda, t, x, p, u, phi)
  integer :: dimphi
  real(8) :: lambda, t, x(ns), p(nc), u(m), phi(dimphi)
  phi = [x(2), u(1), -x(1), -p(1) - x(2), sum(x**2)/2]
end subroutine
"""


def test_a_smooth_control_is_not_replaced_by_the_bang_of_mode_1(tmp_path):
    (tmp_path / "RegulatorFuns.f90").write_text(BANG_ONLY)
    settings = replace(shoot.read_settings(INPUTS / "regulator/regulator-reg"), checks=10)
    fortran, python = (shoot.solve(settings, where) for where in (tmp_path, INPUTS / "regulator"))
    assert (fortran.status, fortran.z) == ("converged", approx(python.z, rel=1e-8))


def test_the_transfer_with_the_guides_mode_1(inputs):
    file = inputs / "orbital/OrbitalFuns.f90"
    text = file.read_text().replace("lambda >= 1 .and. controlmode", "controlmode")
    file.write_text(
        text.replace("if (lambda < 1) then", "if (lambda < 1 .and. controlmode == 0) then")
    )
    result = shoot.solve(inputs / "orbital/transfer-10N", file)
    assert result.initial.guess_norm == approx(3.4124398979055597, rel=1e-12)
    assert (result.objective[0], len(result.switch_times)) == (approx(121.211831078, abs=1e-8), 18)


def test_a_dead_band_of_mode_0_keeps_the_detection(folder):
    band = "if (controlmode == 0 .and. abs(abs(p(2)) - 1) < 1d-10) u(1) = 0.5d0\n  u(1) = -sign"
    result = solve(folder, ROUTINES.replace("u(1) = -sign", band))
    assert result.switch_times == approx([FUEL / 2, 2 - FUEL / 2], rel=1e-8)


BOUNDARY = """subroutine Boundary(lambda, t, x, p, residual)
  real(8) :: lambda, t, x(ns), p(nc), residual(2)
  residual = [x(1)**2 - 0.36d0, x(2)]
end subroutine
"""
ADMISSIBLE = """subroutine Admissible(lambda, z, ok)
  real(8) :: lambda, z(n)
  logical :: ok
  ok = z(1) > 0
end subroutine
"""


def test_boundary_replaces_the_terminal_values(folder):
    result = solve(folder, module(ROUTINES + BOUNDARY))
    assert (result.status, abs(result.x[-1, 0])) == ("converged", approx(0.6))
    assert result.objective[0] == approx(2 - math.sqrt(4 - 4 * 0.6), rel=1e-8)


def test_a_residual_that_boundary_leaves_unset_is_named(folder):
    result = solve(
        folder,
        ROUTINES + BOUNDARY.replace("residual = [", "residual(1) = sum([").replace("]", "])"),
    )
    assert (result.status, "Boundary (" in result.message) == ("failed", True)


def test_admissible_refuses_a_root(folder):
    assert "Admissible refuses it" in solve(folder, ROUTINES + ADMISSIBLE).message
    assert solve(folder, ROUTINES + ADMISSIBLE.replace(">", "<")).status == "converged"
    text = ROUTINES + ADMISSIBLE.replace("logical", "real(8)").replace("z(1) > 0", "1")
    with pytest.raises(shoot.InputError, match="a logical ok") as caught:
        solve(folder, text)
    assert caught.value.line == line_of("subroutine Admissible", text)


def test_a_helper_of_the_same_name_stays_a_helper(folder):
    helper = "subroutine Boundary(a)\nreal(8) :: a\na = a*1\nend subroutine\n"
    result = solve(folder, routines("call Boundary(phi(1))") + helper)
    assert result.objective[0] == approx(FUEL, rel=1e-8)
