import pytest
from helpers import problem, sample
from pytest import approx

import shoot

both_forms = pytest.mark.parametrize("form", ["", "-light"])


@both_forms
@pytest.mark.parametrize("jacobian", [0, 1])
def test_fishery(form, jacobian):
    result = sample(f"fishing/fishing-arc{form}", jacobian=jacobian)
    entry, leave = result.junction_times
    assert result.status == "converged"
    assert [result.z[0], entry, leave - entry] == approx(
        [-0.462254744, 2.370414785, 4.618365140], abs=1e-9
    )


@pytest.mark.parametrize(("form", "interpret"), [("", False), ("-light", False), ("-light", True)])
def test_regulator(form, interpret):
    few_steps = {"integrator": "dop853", "steps": 10} if interpret else {}
    result = sample(f"regulator/regulator-arc{form}", {"interpret": interpret}, **few_steps)
    assert result.backend == ("interpreted" if interpret else "compiled")
    assert [*result.z[:2], *result.junction_times] == approx(
        [0.942173346, 1.441910176, 1.413764088], abs=1e-9
    )


@pytest.mark.parametrize("conditions", [1, 2])
def test_goddard(conditions):
    result = sample("goddard/g3d-arc", junction_conditions=conditions)
    assert result.norm < 1e-9
    assert result.objective[0] == approx(0.3997242, abs=5e-8)


@pytest.mark.parametrize("mode", [1, 2])
def test_look_ahead_controls_come_near_the_exact_one(mode):
    result = sample("fishing/fishing-arc", singular_mode=mode, junction_conditions=2)
    assert result.status == "converged"
    assert result.junction_times == approx([2.370414785, 6.988779925], abs=1e-4)


def test_an_arc_that_is_not_singular_is_no_success():
    """Mode 1 steers psi to zero from wherever it is entered, so the residual cannot tell."""
    result = sample("regulator/regulator-arc", singular_mode=1)
    assert result.status == "failed"
    assert "psi' is" in result.message
    assert "mode 0" in result.message
    light = sample("regulator/regulator-arc-light", singular_mode=1)
    assert light.status == "converged"
    assert [*light.junction_times, *light.objective] == approx([1.41376, 0.376992], abs=1e-3)


@pytest.mark.parametrize(("limit", "status"), [(1, "converged"), (0.4, "failed")])
def test_the_singular_control_must_keep_its_bounds(limit, status):
    """x' = u with the cost (x - t/2)^2, from 0.3: the arc follows t/2 with u = 1/2."""
    source = problem(
        Switch=lambda lam, t, x, p, defs: p[0],
        Control=lambda lam, t, x, p, defs: -limit * defs.switchflag,
        StateDynamics=lambda lam, t, x, u, defs: u[0],
        RunningCost=lambda lam, t, x, u, defs: (x[0] - t / 2) ** 2,
    )
    settings = shoot.Settings(
        ns=1, initial={0: 0.3}, terminal={1: 0}, times=(0, 1), structure=(0, -2, 0),
        guess=[0.07, 0.25], lam0=1,
    )  # fmt: skip
    result = shoot.solve(settings, source)
    assert (result.status, result.junction_times) == (status, [approx(0.3 / (limit + 0.5))])
    assert result.success or "leaves its bounds" in result.message


@pytest.mark.parametrize(
    ("prefix", "objective"),
    [
        ("goddard/g3d-reg", approx(0.3997242, abs=5e-8)),
        ("fishing/fishing-reg", approx(1.06905997911e8, rel=1e-8)),
        ("regulator/regulator-reg", approx(0.37699193029464, rel=1e-7)),
    ],
)
def test_structure_is_found_and_its_files_run(prefix, objective, inputs, command):
    run = command("shoot", "structure", inputs / prefix)
    assert run.returncode == 0, run.stdout + run.stderr
    result = shoot.solve(inputs / f"{prefix}-arcs")
    assert (result.status, result.objective[0]) == ("converged", objective)
    assert result.junction_times


@pytest.mark.parametrize("jacobian", [0, 1])
@pytest.mark.parametrize("prefix", ["goddard/g3d-arc", "regulator/regulator-arc-light"])
def test_segments_keep_the_arcs(prefix, jacobian):
    whole, cut = (sample(prefix, {"segments": n}, jacobian=jacobian) for n in (None, 6))
    assert cut.status == "converged"
    assert len(cut.z) > len(whole.z)
    assert cut.objective[0] == approx(whole.objective[0], abs=1e-8)
    assert cut.junction_times == approx(whole.junction_times, abs=1e-6)
