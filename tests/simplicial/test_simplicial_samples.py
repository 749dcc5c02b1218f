"""The thesis's runs, the five problem classes, and the options that need a control problem."""

import math
from dataclasses import replace

import numpy as np
import pytest

import simplicial
from shoot.errors import ShootWarning
from simplicial.scaling import scaling

ROOT_TWO = math.sqrt(2)
PRECISE = {"integrators": "dop853", "atol": 1e-16, "rtol": 1e-14, "refinement": 0}


@pytest.fixture
def run(inputs):
    def solve(name, **changes):
        settings = replace(simplicial.read_settings(inputs / name), **changes)
        return simplicial.solve(settings, next((inputs / name).parent.glob("*Funs.py")))

    return solve


@pytest.mark.parametrize(("kind", "simplices"), [("K1", 30), ("J1", 33)])
def test_the_demo(run, kind, simplices):
    result = run("demo/demo", triangulation=kind, refinement=0)
    assert (result.simplices, result.junction_simplices) == (simplices, 0)
    assert result.z == pytest.approx([-1.418480, -1.416916], abs=1e-6)


@pytest.mark.parametrize(
    ("kind", "simplices", "norm"),
    [
        ("K1", 30, 2.13e-3),
        ("J1", 33, 2.13e-3),
        ("D1", 32, 1.94e-3),
        ("J3", 68, 7.17e-12),
        ("J4", 513, 1.31e-9),
    ],
)
def test_the_table_of_triangulations_with_precise_integration(run, kind, simplices, norm):
    result = run("demo/demo", triangulation=kind, **PRECISE)
    assert result.simplices == simplices
    # The norm that is printed for J3 is the integrator's own error, and so only a bound.
    assert result.norm < norm if kind == "J3" else result.norm == pytest.approx(norm, rel=0.01)
    assert result.z == pytest.approx([-ROOT_TWO] * 2, abs=5e-3)


def test_the_final_shot_gives_the_closed_form(run):
    result = run("demo/demo", final_shot=True, **PRECISE)
    assert result.status == "converged"
    assert result.z == pytest.approx([-ROOT_TWO] * 2, abs=1e-8)
    assert result.objective == pytest.approx([2 - ROOT_TWO], abs=1e-8)
    assert result.switch_times == pytest.approx([1 - ROOT_TWO / 2, 1 + ROOT_TWO / 2], abs=1e-8)


@pytest.mark.parametrize("kind", ["K1", "J1", "D1"])
def test_the_second_homotopy_crosses_the_region_without_thrust(run, kind):
    result = run("demo/demo-mirror", triangulation=kind)
    assert result.path[0, 1:] == pytest.approx([-ROOT_TWO] * 2, abs=1e-2)
    assert result.path_end == pytest.approx([ROOT_TWO] * 2, abs=1e-2)


def test_the_path_and_the_solution_have_their_own_integrators(run):
    coarse = run("demo/demo", steps=100, refinement=0)
    mixed = run("demo/demo", steps=(100, 400), refinement=0)
    assert np.array_equal(mixed.path_end, coarse.path_end)
    assert (len(coarse.t), len(mixed.t)) == (101, 401)


@pytest.mark.parametrize("lam", [0.35, 0.95])
def test_a_path_that_starts_late_is_still_refined(run, lam):
    result = run("demo/demo", **PRECISE | {"refinement": 1}, lam0=lam, guess=(-1.4, -1.4))
    assert result.path[0, 0] == pytest.approx(lam)
    assert result.z == pytest.approx([-ROOT_TWO] * 2, abs=1e-6)


def test_a_start_outside_the_bounds_is_moved(run):
    with pytest.warns(ShootWarning, match="starting lambda"):
        assert run("demo/demo", lam0=3).simplices == 30


@pytest.mark.parametrize(
    ("mode", "factors"), [(0, [1, 1]), (1, [1e-3, 1e3]), (2, [1e-2, 1e2])], ids=str
)
def test_the_scaling_modes(inputs, mode, factors):
    settings = simplicial.read_settings(inputs / "demo/demo")
    assert scaling(replace(settings, guess=(250, -3e-4), scaling=mode))[0] == pytest.approx(factors)


@pytest.mark.parametrize(("mode", "mesh"), [(0, 0.1), (1, 1.0), (2, 0.1)])
def test_the_mesh_applies_to_the_scaled_unknowns(run, mode, mesh):
    scaled = run("demo/demo", guess=(-1.2, -1.1), scaling=mode, refinement=0)
    plain = run("demo/demo", guess=(-1.2, -1.1), scaling=0, mesh=mesh, refinement=0)
    assert scaled.path_end == pytest.approx(plain.path_end)


def test_the_regulator_as_a_discretised_bvp(run):
    result = run("regulator/regulator-bvp")
    assert (result.simplices, result.junction_simplices) == (25161, 0)
    assert result.path_end[:2] == pytest.approx([0.950893, 1.480129], abs=1e-6)


def test_the_regulator_with_a_discretised_control(run):
    with pytest.warns(ShootWarning, match="criterion"):
        result = run("regulator/regulator-control")
    assert (result.simplices, result.junction_simplices) == (5150, 31396)
    assert result.path_end[:2] == pytest.approx([1.182802, 1.912476], abs=1e-6)


@pytest.mark.parametrize(
    ("integrator", "counts"), [("euler", (23209, 3499)), ("rk4", (24173, 6488))]
)
def test_the_fishery_with_a_discretised_control(run, integrator, counts):
    result = run("fishing/fishing-control", integrators=integrator, final_shot=False)
    assert (result.simplices, result.junction_simplices) == counts


def test_the_fishery_as_a_discretised_bvp_shows_its_singular_arc(run):
    adaptive = run("fishing/fishing-bvp", refinement=0)
    arc = (adaptive.t > 3) & (adaptive.t < 6.5)
    assert adaptive.x[arc, 0] == pytest.approx(4.9e7, rel=0.03)
    assert adaptive.p[arc, 0] == pytest.approx(-9 / 14, rel=0.03)
    limit = adaptive.simplices + adaptive.junction_simplices
    uniform = run("fishing/fishing-bvp", refinement=0, follow_mode=0, max_simplices=limit)
    assert uniform.status == "stopped"


@pytest.mark.parametrize("form", ["structured", "structured-light"])
@pytest.mark.parametrize(
    ("name", "junctions", "objective"),
    [
        ("regulator", [1.41376408763], 0.376991930288),
        ("fishing", [2.37041478457, 6.98877992494], 106905997.9115),
    ],
)
def test_structured_shooting(run, form, name, junctions, objective):
    result = run(f"{name}/{name}-{form}")
    assert result.status == "converged"
    assert result.junction_times == pytest.approx(junctions, rel=1e-9)
    assert result.objective == pytest.approx([objective], rel=1e-9)


def test_the_transfer_at_ten_newtons(run):
    result = run("orbital/simplicial-10N")
    assert result.status == "converged"
    assert result.objective == pytest.approx([121.21183], abs=1e-5)


def test_the_barycentric_control_solves_the_singular_example(run):
    result = run("singular/singular", barycentric=True)
    assert result.z == pytest.approx([-1], abs=1e-3)
    assert result.u == pytest.approx(0.25)
    assert result.x[-1] == pytest.approx([0.5])


@pytest.mark.parametrize(("integrator", "order"), [("euler", 1), ("midpoint", 2), ("rk4", 4)])
def test_a_discretised_bvp_has_the_order_of_its_formula(integrator, order):
    class Decay:
        """The least integral of (x^2 + u^2)/2 with x' = u, from 1 to 0: p(1) = 1/sinh 1."""

        def Control(self, lam, t, x, p, defs):
            return -p[0]

        def Dynamics(self, lam, t, x, p, u, defs):
            return u[0], -lam * x[0], 0

    def error(intervals):
        nodes = intervals - (integrator == "euler")
        settings = simplicial.Settings(
            ns=1,
            problem_class=0,
            initial={0: 1},
            terminal={0: 0},
            times=(0, 1),
            guess=[0.5] * (1 + 2 * nodes),
            integrators=integrator,
            steps=1,
        )
        return abs(simplicial.solve(settings, Decay()).p[-1, 0] - 1 / math.sinh(1))

    assert math.log2(error(8) / error(16)) == pytest.approx(order, abs=0.15)


def test_an_adaptive_junction_never_turns_the_path_back(inputs):
    """Here a junction meets a face of the other orientation, which leads back to lambda = 0."""
    settings = simplicial.read_settings(inputs / "orbital/simplicial-10N")
    changes = {"follow_mode": 3, "lam_mesh": 0.01, "junction_form": "mesh"}
    result = simplicial.solve(replace(settings, **changes), "orbital")
    assert result.objective[0] == pytest.approx(121.211831145, rel=1e-9)
