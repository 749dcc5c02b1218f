"""Fortran problem files for shoot and simplicial."""

import json
import math
import re

import numpy as np
import pytest

import shoot
import simplicial

pytestmark = pytest.mark.usefixtures("compiler")

# The starter problem burns for 1 - sqrt(1/2) at each end.
FUEL = 2 - math.sqrt(2)
ROUTINES = """\
subroutine Switch(lambda, x, p, psi)
  implicit none
  real(kind=8) :: lambda, x(ns), p(nc), psi
  psi = 1 - abs(p(2))
end subroutine Switch
subroutine Control(lambda, t, x, p, u)
  implicit none
  real(kind=8) :: lambda, t, x(ns), p(nc), u(m)
  u(1) = merge(1d0, 0d0, switchflag < 0 .or. (controlmode == 0 .and. abs(p(2)) > 1))
  if (lambda < 1) u(1) = min(1d0, max(0d0, (abs(p(2)) - lambda)/(2*(1 - lambda))))
  u(1) = -sign(u(1), p(2))
end subroutine Control
subroutine Dynamics(dimphi, lambda, t, x, p, u, phi)
  implicit none
  integer :: dimphi
  real(kind=8) :: lambda, t, x(ns), p(nc), u(m), phi(dimphi)
  ! declarations
  phi(1:4) = [x(2), u(1), 0d0, -p(1)]
  if (dimphi > 4) phi(5) = abs(u(1))
  ! statements
end subroutine Dynamics
"""


def module(text, use="use ShootDefs"):
    return f"module SpecFuns\n{use}\ncontains\n{text}end module SpecFuns\n"


def routines(statements="", declarations=""):
    return ROUTINES.replace("! statements", statements).replace("! declarations", declarations)


def line_of(word, text):
    return text[: text.index(word)].count("\n") + 1


def solve(folder, text, name="MyFuns.f90"):
    (folder / name).write_text(text)
    return shoot.solve(folder / "Problem", folder / name)


@pytest.mark.parametrize(
    ("package", "prefix", "problem"),
    [
        (shoot, "starter/Problem", "demo/DemoFuns"),
        (simplicial, "demo/demo", "demo/DemoFuns"),
        (simplicial, "demo/demo-mirror", "demo/DemoFuns"),
        (shoot, "orbital/transfer-10N", "orbital/OrbitalFuns"),
        (shoot, "goddard/g3d-arc", "goddard/GoddardFuns"),
        (shoot, "fishing/fishing-reg", "fishing/FishingFuns"),
        (shoot, "fishing/fishing-arc", "fishing/FishingFuns"),
        (simplicial, "fishing/fishing-structured", "fishing/FishingFuns"),
    ],
)
def test_samples_match_their_python_versions(inputs, package, prefix, problem):
    python = package.solve(inputs / prefix, inputs / f"{problem}.py")
    fortran = package.solve(inputs / prefix, inputs / f"{problem}.f90")
    assert (fortran.backend, fortran.status) == ("fortran", python.status)
    assert fortran.success
    for name in ("z", "objective", "switch_times", "junction_times"):
        np.testing.assert_allclose(getattr(fortran, name), getattr(python, name), 1e-8, 1e-12)


GAIN = "function gain(a)\nreal(kind=8) :: gain, a\ngain = a*m\nend function\n"
PUSH = "subroutine push(a)\nreal(kind=8) :: a\na = a*1\nend\n"
LAYOUTS = {
    "ShootDefs": module(ROUTINES),
    "Defs": module(ROUTINES, "use Defs"),
    "only": module(ROUTINES, "use ShootDefs, only: ns, nc, m, switchflag, controlmode"),
    "no use": module(ROUTINES, ""),
    "capitals": module(ROUTINES).upper(),
    "bare": ROUTINES,
    "bare with use": ROUTINES.replace("  implicit none", "  use Defs\n  implicit none"),
    "bare with a function": routines("phi(1) = gain(x(2))", "real(kind=8) :: gain") + GAIN,
    "bare with an external": routines("call push(phi(1))", "external push") + PUSH,
    "module with a bare helper": module(routines("call push(phi(1))")) + PUSH,
    "five arguments": module(ROUTINES)
    .replace("Switch(lambda,", "Switch(lambda, t,")
    .replace("p(nc), psi", "p(nc), psi, t"),
    "windows": "\ufeff! \xe9nergie\r\n" + module(ROUTINES).replace("\n", "\r\n"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_reaches_the_closed_form(folder, layout):
    result = solve(folder, LAYOUTS[layout])
    assert (result.backend, result.status) == ("fortran", "converged")
    assert result.objective[0] == pytest.approx(FUEL, rel=1e-8)
    assert result.switch_times == pytest.approx([FUEL / 2, 2 - FUEL / 2], rel=1e-8)


@pytest.mark.parametrize(
    ("statement", "distance", "time"),
    [
        ("cf(1) = cf0(1) + 0.25d0", 0.75, 2),
        ("ci(1) = -0.1d0", 0.6, 2),
        ("tf = tf0 - 0.2d0", 0.5, 1.8),
    ],
)
def test_what_initpar_writes_takes_effect(folder, statement, distance, time):
    start = "subroutine InitPar(mode, z, lambda)\nreal(kind=8) :: z(n), lambda\n"
    result = solve(folder, module(f"{start}{statement}\nend subroutine\n{ROUTINES}"))
    assert result.objective[0] == pytest.approx(time - math.sqrt(time**2 - 4 * distance), rel=1e-8)


def test_an_edit_to_an_included_file_is_compiled(folder):
    for weight in (1, 3):
        (folder / "cost.inc").write_text(f"if (dimphi > 4) phi(5) = {weight}*phi(5)\n")
        result = solve(folder, module(routines("include 'cost.inc'")))
        assert result.objective[0] == pytest.approx(weight * FUEL, rel=1e-8)


@pytest.mark.parametrize("wrap", [module, str])
def test_a_compile_error_gives_the_users_file_and_line(folder, command, wrap):
    text = wrap(routines("phi(1) = = 2"))
    (folder / "MyFuns.f90").write_text(text)
    done = command("shoot", folder / "Problem")
    assert done.returncode == 2
    assert f"{folder / 'MyFuns.f90'}, line {line_of('= = 2', text)}: " in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("implicit", ["implicit none", ""])
def test_an_unknown_global_is_named_with_those_that_exist(folder, implicit):
    text = module(routines("phi(1) = lift*x(2)")).replace("implicit none", implicit)
    with pytest.raises(shoot.InputError, match=r"'lift'.*dimpsi, homotop.*--source") as caught:
        solve(folder, text)
    assert caught.value.line == line_of("lift", text)


def test_source_adds_the_users_own_files(folder, command):
    (folder / "own.f90").write_text("module own\nreal(kind=8) :: price = 2\nend module\n" + PUSH)
    text = module(routines("if (dimphi > 4) phi(5) = price*phi(5); call push(phi(1))"))
    (folder / "MyFuns.f90").write_text(text)
    done = command("shoot", folder / "Problem", "--source", folder / "own.f90", "--json")
    assert json.loads(done.stdout)["objective"] == pytest.approx([2 * FUEL], rel=1e-8)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (routines("call elsewhere(t)"), "elsewhere is called but defined nowhere"),
        (ROUTINES.replace("Dynamics", "Dynamic"), "must define the subroutine Dynamics"),
        (ROUTINES.replace("Control(lambda, t,", "Control(t,"), "line 6: Control must take"),
        (module(ROUTINES).replace("SpecFuns", "Mine"), "must be in a module SpecFuns"),
    ],
    ids=["undefined", "absent", "arguments", "module name"],
)
def test_a_wrong_interface_is_refused(folder, text, cause):
    with pytest.raises(shoot.InputError, match=re.escape(cause)):
        solve(folder, text)


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("stop", "STOP"),
        ("error stop 'no lift'", "STOP"),
        ("call abort()", "crashed (SIGABRT)"),
        ("nowhere = 1", "crashed (SIG"),
    ],
)
def test_the_caller_survives_a_stop_or_a_crash(folder, statement, cause):
    pointer = "real(kind=8), pointer, volatile :: nowhere => null()"
    with pytest.raises(shoot.InputError, match=re.escape(cause)):
        solve(folder, routines(f"if (lambda > 0.5) {statement}", pointer))
    assert solve(folder, ROUTINES).status == "converged"


def test_a_stop_gives_the_command_a_message_and_a_failing_status(folder, command):
    (folder / "MyFuns.f90").write_text(routines("print *, 'too high'; stop"))
    done = command("shoot", folder / "Problem", "--json")
    assert done.returncode == 2
    assert "too high" in done.stderr
    assert "STOP" in done.stderr
    assert "too high" not in done.stdout


def test_a_missing_compiler_gets_the_install_command(folder, monkeypatch):
    monkeypatch.setenv("FC", str(folder / "absent-compiler"))
    with pytest.raises(shoot.InputError, match=r"absent-compiler.*apt install gfortran"):
        solve(folder, ROUTINES)
    assert shoot.solve(folder / "Problem", "demo").status == "converged"


def test_fc_is_honoured_with_its_flags(folder, monkeypatch, capfd):
    monkeypatch.setenv("FC", "gfortran -g -fcheck=all")
    assert solve(folder, ROUTINES).status == "converged"
    text = routines("phi(1) = x(ns + 1)")
    with pytest.raises(shoot.InputError, match="run-time error"):
        solve(folder, text)
    assert f"At line {line_of('ns + 1', text)} of file MyFuns.f90" in capfd.readouterr().err


def test_a_sweep_runs_fortran_and_survives_its_stop(folder):
    (folder / "MyFuns.f90").write_text(routines("if (cf(1) > 0.55d0) stop"))
    stopped, solved = shoot.sweep(folder / "Problem", vary="cf1=0.6,0.5").rows
    assert stopped["status"] == "failed"
    assert "STOP" in stopped["message"]
    assert solved["objective1"] == pytest.approx(FUEL, rel=1e-8)
