"""Fortran as old folders have it: fixed form, libraries, modules, flags, and silent mistakes."""

import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
from test_fortran_problems import FUEL, ROUTINES, module, routines, solve

import shoot
import tfmin
from shoot.problem.fortran.fixed_form import plain_lines

pytestmark = pytest.mark.usefixtures("compiler")

TIME = 5.457865263562903  # of Zermelo's sample
RATE = "      F(1) = X(3)*(PAR(1)*U(1) - PAR(2)*X(2))"
LONG = "      F(1) = X(3)*PAR(1)*U(1)".ljust(72) + " - X(3)*PAR(2)*X(2)"
PRICED = "if (dimphi > 4) phi(5) = price*phi(5)"
FIXED = """\
C     The starter's problem; see also src/*.f
      SUBROUTINE CONTROL(LAMBDA, T,
\t1 X, P, U)
      IMPLICIT DOUBLE PRECISION (A-H, L, O-Z)
      DIMENSION X(2), P(2), U(1)
\tU(1) = -P(2)
\t1 /2
      END
      BLOCK DATA PRICES
      DOUBLE PRECISION PRICE
      COMMON /COST/ PRICE
      DATA PRICE /2D0/
      END
      SUBROUTINE
     ! DYNAMICS(K, LAMBDA, T, X, P, U, PHI)
      IMPLICIT DOUBLE PRECISION (A-H, L, O-Z)
      DIMENSION X(2), P(2), U(1), PHI(K)
      COMMON /COST/ PRICE
      PHI(1:4) = [X(2), U(1), 0D0, -P(1)]
      IF (K .GT. 4) PHI(5) = PRICE*
     &  U(1)**2
   10 END
"""


def zermelo(inputs, edits=(), files=None):
    here = inputs / "zermelo/fortran"
    for name, old, new in edits:
        assert old in (here / name).read_text()
        (here / name).write_text((here / name).read_text().replace(old, new))
    for name, text in (files or {}).items():
        (here / name).write_text(text)
    return tfmin.solve(inputs / "zermelo/in.dat", here).z[0]


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("b2fun.F", "B2FUN(Y,", "B2FUN(LAMBDA, Y,", r"b2fun\.F, line 1: B2FUN must take \(Y, B2\)"),
        ("ffun.F", "DOUBLE PRECISION", "REAL", r"ffun\.F, line 1: FFUN must take \(T, X, U, F\)"),
        ("ffun.F", "(T, X, U, F)", "(T, U, X, F)", r"FFUN must take .* it takes \(t, u, x, f\)"),
        ("ufun.F", "P(N)", "P(:)", r"ufun\.F, line 1: UFUN must take .*assumed-shape"),
        ("ffun.F", RATE, LONG, r"ffun\.F, line 5: .* past column 72"),
        ("pbdef.h", "/ PAR", "/ PAR".ljust(59) + ", MORE", r"pbdef\.h, line 6: .* past column 72"),
        ("ffun.F", "F(3) = 0D0", "CALL DSCAL(1, 0.0, F(3), 1)", r"line 7: .*REAL\(4\) to REAL\(8"),
    ],
)
def test_tfmin_refuses_what_would_give_wrong_numbers(inputs, name, old, new, cause):
    with pytest.raises(shoot.InputError, match=cause):
        zermelo(inputs, [(name, old, new)])


def test_flags_can_allow_long_lines_and_promote_reals(inputs, monkeypatch):
    monkeypatch.setenv("FFLAGS", "-ffixed-line-length-132 -fdefault-real-8 -fdefault-double-8")
    edits = ("ffun.F", RATE, LONG), ("ufun.F", "DOUBLE PRECISION", "REAL")
    assert zermelo(inputs, edits) == pytest.approx(TIME, rel=1e-8)


def test_tfmin_finds_libraries_modules_helpers_and_data(inputs):
    edits = [
        ("ufun.F", '"pbdef.h"', "<pbdef.h>"),
        ("ufun.F", "U(M), LENGTH", "U(M), LENGTH, DNRM2".ljust(34) + "UFUN0040"),
        ("ufun.F", "SQRT(P(1)**2 + P(2)**2)", "DNRM2(2, P, 1)"),
        ("ffun.F", "      IMPLICIT", "      USE WATER\n      IMPLICIT"),
        ("ffun.F", "F(3) = 0D0", "F(3) = STILL\n      CALL DRIVE(F(2))"),
    ]
    common = "      DOUBLE PRECISION G, A\n      COMMON /GAIN/ G\n"
    files = {
        "sea.f90": "module water\nreal(8) :: still = 0\nend module\n",
        "tools.f": f"      SUBROUTINE DRIVE(A)\n{common}      A = G*A\n      END\n",
        "values.f": f"      BLOCK DATA\n{common}      DATA G /1D0/\n      END\n".replace(", A", ""),
    }
    assert zermelo(inputs, edits, files) == pytest.approx(TIME, rel=1e-8)


@pytest.mark.parametrize(
    ("code", "tail", "legal"),
    [
        ("      A = B", "FFUN0010", True),
        ("      A = B", "  10", True),
        ("      A = B +", "&", True),
        ("      A = B", " ! a remark of any length", True),
        ("      A = B ! a remark", "that goes on, and on", True),
        ("C     a comment", "that goes on, and on", True),
        ("      A = B", "- C", False),
        ("      A = B", "*2", False),
        ("      A = B*", "C", False),
        ("      A = " + "1.5".rjust(62), "D3", False),
        ("      PRINT *, 'Go!', B", ", C", False),
    ],
)
def test_what_may_stand_past_column_72(code, tail, legal):
    lines = [code.ljust(72) + tail]
    if legal:
        assert plain_lines(lines, Path("a.f"))[0][:72] == lines[0][:72]
    else:
        with pytest.raises(shoot.InputError, match=r"a\.f, line 1: .* past column 72"):
            plain_lines(lines, Path("a.f"))


def test_fixed_form_with_tabs_numbers_and_block_data(folder):
    lines = [
        line if "\t" in line else f"{line:72}FUNS{10 * i:04}"
        for i, line in enumerate(FIXED.splitlines())
    ]
    (folder / "MyFuns.f").write_text("\n".join(lines))
    settings = replace(shoot.read_settings(folder / "Problem"), checks=0, dimpsi=0)
    # The least integral of u^2 over the distance d in the time T is 12 d^2 / T^3.
    assert shoot.solve(settings, folder).objective[0] == pytest.approx(2 * 12 * 0.5**2 / 2**3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            routines("", "real :: phi(dimphi)").replace(", phi(dimphi)", ""),
            r"MyFuns\.f90, line 13: Dynamics must take \(dimphi, lambda, t, x, p, u, phi\)",
        ),
        (ROUTINES.replace("Control(lambda, t,", "Control(t, lambda,"), "line 6: Control must take"),
        (routines("phi(1) = dnrm2(1, x(2), 1)", "real :: dnrm2"), "line 17: Return type mismatch"),
    ],
    ids=["real", "order", "result"],
)
def test_shoot_refuses_arguments_that_do_not_match(folder, text, cause):
    with pytest.raises(shoot.InputError, match=cause):
        solve(folder, text)


def test_lapack_is_linked_and_bound_again_from_the_cache(folder, command):
    declarations = "real(8) :: a(2, 2), b(2), price; integer :: pivots(2), info"
    system = "a = reshape([1, 2, 3, 4], [2, 2]); b = [6, 10]\n"
    call = "call dgesv(2, 1, a, 2, pivots, b, 2, info); price = b(1)\n"
    result = solve(folder, routines(system + call + PRICED, declarations))
    assert result.objective[0] == pytest.approx(3 * FUEL, rel=1e-8)
    assert command("shoot", folder / "Problem").returncode == 0


def test_sources_come_in_any_order(folder):
    texts = {
        "MyFuns.f90": module(routines(PRICED)),
        "after.f90": "module after\nuse SpecFuns\nend module\n",
        "a.f90": "module a\nuse b\nreal(8) :: price = 2*unit\nend module\n",
        "b.f90": "module b\nreal(8), parameter :: unit = 1.5d0\nend module\n",
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    result = shoot.solve(folder / "Problem", [folder / name for name in texts])
    assert result.objective[0] == pytest.approx(3 * FUEL, rel=1e-8)


def test_the_folders_own_shootdefs_shares_the_globals(folder):
    own = folder / "ShootDefs.f90"
    own.write_text(
        "module ShootDefs\nimplicit none\ninteger :: n, ns, &\n nc, m, steps\n"
        "real(kind=8), dimension(:), allocatable :: par, cf\nreal(8) :: price = 2\nend module\n"
    )
    assert solve(folder, module(routines(PRICED))).objective[0] == pytest.approx(2 * FUEL)
    added = shoot.solve(folder / "Problem", [own, folder / "MyFuns.f90"])
    assert added.objective[0] == pytest.approx(2 * FUEL)
    assert shoot.sweep(folder / "Problem", table=folder / "t.csv").rows[0]["status"] == "converged"
    own.write_text(own.read_text().replace("= 2", "= 3"))
    with pytest.raises(shoot.InputError, match="cannot be resumed"):
        shoot.sweep(folder / "Problem", table=folder / "t.csv")
    with pytest.raises(shoot.InputError, match="'steps'"):  # only the Fortran solver set it
        solve(folder, module(routines("phi(1) = steps*x(2)")))


@pytest.mark.parametrize("shared", [False, True])
def test_a_library_is_linked_by_ldflags(folder, monkeypatch, shared):
    monkeypatch.chdir(folder)
    Path("lib").mkdir()
    Path("lib/price.inc").write_text("real(8) :: price\n")
    monkeypatch.setenv("FFLAGS", "-I lib")
    monkeypatch.setenv("LDFLAGS", "-Llib -lprice" if shared else "lib/price.o")
    output = ["-shared", "-o", "libprice.so"] if shared else ["-c"]
    for value in (2,) if shared else (2, 3):
        Path("lib/price.f90").write_text(f"subroutine get(a)\nreal(8) a\na = {value}\nend\n")
        subprocess.run(["gfortran", "-fPIC", *output, "price.f90"], cwd="lib", check=True)
        result = solve(folder, routines(f"call get(price)\n{PRICED}", "include 'price.inc'"))
        assert result.objective[0] == pytest.approx(value * FUEL, rel=1e-8)


def test_a_compiler_may_refuse_native_tuning(folder, monkeypatch):
    script = folder / "fc"
    script.write_text('#!/bin/sh\ncase "$*" in *=native*) exit 1;; esac\nexec gfortran "$@"\n')
    script.chmod(0o755)
    monkeypatch.setenv("FC", str(script))
    assert solve(folder, ROUTINES).objective[0] == pytest.approx(FUEL, rel=1e-8)
