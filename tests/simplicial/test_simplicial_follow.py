"""`simplicial.follow` on plain functions whose zeros are known."""

import math

import numpy as np
import pytest

from shoot.errors import ShootWarning
from simplicial import InputError, follow
from simplicial.defs import Algorithm
from simplicial.levels import new_mesh

pytestmark = pytest.mark.filterwarnings("error")

TRIANGULATIONS = ["K1", "J1", "J3", "J4", "D1"]
MATRIX = np.array([[2.0, 1.0, 0.0], [-1.0, 3.0, 1.0], [0.0, 1.0, -2.0]])
END, START = np.array([0.31, 0.72, -0.53]), np.zeros(3)


def linear(z, lam):
    return MATRIX @ (z - lam * END)


def curved(z, lam):
    """The zeros of `linear`, with curvature around them."""
    return MATRIX @ np.expm1(z - lam * END)


def fold(z, lam):
    return z**3 - 3 * z + 3 - 6 * lam


def error(result):
    return np.abs(result.z - END).max()


@pytest.mark.parametrize("kind", TRIANGULATIONS)
def test_a_linear_path_is_exact(kind):
    result = follow(linear, START, 0.2, kind)
    assert result.success
    assert result.lam == 1
    assert result.path[:, 1:] == pytest.approx(np.outer(result.path[:, 0], END), abs=1e-10)
    assert error(result) < (1e-6 if kind == "J3" else 1e-10)


@pytest.mark.parametrize("kind", ["K1", "J1", "D1"])
@pytest.mark.parametrize("mesh", [0.1, 0.01])
def test_the_error_is_of_second_order_in_the_mesh(kind, mesh):
    assert error(follow(curved, START, mesh, kind)) < mesh**2 / 7


@pytest.mark.parametrize("kind", ["K1", "J1", "J3", "J4"])
@pytest.mark.parametrize("start", [START, np.ones(3)])
def test_integer_labels_end_within_a_simplex_of_the_zero(kind, start):
    result = follow(curved, start, 0.125, kind, labelling="integer")
    assert result.success
    assert error(result) < {"J3": 1e-5, "J4": 0.125 / 2**8}.get(kind, 0.125)


@pytest.mark.parametrize("kind", ["K1", "J1", "J3", "D1"])
def test_the_path_goes_round_both_turns_of_a_fold(kind):
    result = follow(fold, [-2.1], 0.02, kind)
    lam, z = result.path.T
    assert result.z == pytest.approx([2.1038034027], abs=1e-3)
    assert lam[z < 0].max() == pytest.approx(5 / 6, abs=1e-3)
    assert lam[z > 0].min() == pytest.approx(1 / 6, abs=1e-3)


def test_a_discontinuous_function_is_followed_along_its_jump():
    result = follow(lambda z, lam: np.sign(z - lam * END), START, 0.01)
    assert result.status == "approximate"
    assert error(result) < 0.01


@pytest.mark.parametrize("form", ["face", "uniform", "mesh"])
def test_a_junction_leads_from_a_poor_start_to_the_path(form):
    result = follow(curved, [1, -1, 0.5], junction_form=form)
    assert result.junction_simplices > 0
    assert result.path[0] == pytest.approx(np.zeros(4), abs=2e-3)
    assert error(result) < 2e-3


@pytest.mark.parametrize("options", [{"follow_mode": -1}, {"check_every": 1}, {"check_every": 0}])
def test_checks_do_not_change_the_path(options):
    assert follow(curved, START, **options).path == pytest.approx(follow(curved, START).path)


@pytest.mark.parametrize("mode", [1, 3])
def test_deviation_control_trades_simplices_for_precision(mode):
    uniform = follow(curved, START, 0.05)
    loose, tight = (follow(curved, START, 0.05, follow_mode=mode, deviation=d) for d in (1, 1e-5))
    assert loose.simplices < uniform.simplices < tight.simplices
    assert tight.norm < uniform.norm < loose.norm


@pytest.mark.parametrize("mode", [2, 3])
def test_the_mesh_stretches_along_the_fast_unknown(mode):
    end = np.array([20, 0.1, 0.1])
    uniform, stretched = (
        follow(lambda z, lam: z - lam * end, START, 0.05, follow_mode=m) for m in (0, mode)
    )
    assert stretched.z == pytest.approx(end)
    assert stretched.simplices < uniform.simplices / 2


@pytest.mark.parametrize(
    ("mode", "norm", "factors"),
    [
        (1, 0.001, [2, 2, 2, 2, 2]),
        (1, 0.05, [1, 1, 1, 1, 1]),
        (1, 0.5, [0.5, 0.5, 0.5, 0.5, 1]),
        (1, 5, [0.5, 0.5, 0.5, 0.5, 0.5]),
        (2, 5, [2, 1, 0.5, 1, 1]),
        (3, 0.5, [1, 0.5, 0.5, 0.5, 1]),
    ],
)
def test_the_rules_for_the_next_mesh(mode, norm, factors):
    mesh, moved = np.ones(5), np.array([3, 0.85, 0.15, 0])
    assert new_mesh(Algorithm(follow_mode=mode), mesh, mesh, moved, norm).tolist() == factors


@pytest.mark.parametrize("mode", [1, 2, 3])
@pytest.mark.parametrize("kind", ["K1", "J1", "D1"])
def test_each_refinement_improves_the_end(mode, kind):
    plain, refined = (follow(curved, START, 0.1, kind, refinement=m) for m in (0, mode))
    assert refined.simplices == plain.simplices
    assert error(refined) < 1e-6 < 1e-4 < error(plain)
    assert refined.path[-1, 1:] == pytest.approx(refined.path_end)


def test_restarts_end_with_the_first_junction_that_is_too_long():
    def kinked(z, lam):
        return np.cbrt(z - lam * END)

    plain = follow(kinked, START)
    refined = follow(kinked, START, refinement=3, refinements=50, max_junction_simplices=1)
    assert refined.junction_simplices == plain.junction_simplices + 1
    assert error(refined) <= error(plain)


@pytest.mark.parametrize("kind", TRIANGULATIONS)
@pytest.mark.parametrize(("first", "last"), [(0.25, 0.6), (1, -0.5), (2, 2)])
def test_the_bounds_of_lambda(kind, first, last):
    result = follow(linear, first * END, 0.2, kind, lam_lower=first, lam_upper=last)
    assert result.lam == last
    assert result.path[0, 0] == pytest.approx(first)
    assert result.z == pytest.approx(last * END, abs=2e-6)


def test_solver_calls_replace_the_junction_and_polish_the_end():
    result = follow(curved, [0.5, 0.5, 0.5], initial_shot=True, final_shot=True)
    assert (result.status, result.junction_simplices) == ("converged", 0)
    assert error(result) < 1e-10 < np.abs(result.path_end - END).max()


@pytest.mark.parametrize("kind", TRIANGULATIONS)
def test_a_path_that_turns_back_keeps_the_other_zero(kind):
    result = follow(lambda z, lam: z * z - 1 + 2 * lam, [-1], 0.1, kind)
    assert (result.status, result.lam) == ("failed", 0)
    assert "turned back" in result.message
    assert result.z == pytest.approx([1], abs=2e-3)


@pytest.mark.parametrize(
    "beyond", [lambda: math.nan, lambda: math.inf, lambda: math.sqrt(-1), lambda: 1 / 0]
)
def test_a_path_that_leaves_the_domain_keeps_its_last_point(beyond):
    result = follow(lambda z, lam: z - lam if lam < 0.55 else beyond(), [0])
    assert result.status == "failed"
    assert "left the domain at lambda = 0.6" in result.message
    assert result.path[-1] == pytest.approx([0.5, 0.5])


def test_a_path_stops_at_its_limit(tmp_path):
    result = follow(linear, START, max_simplices=7)
    assert (result.status, result.simplices) == ("stopped", 7)
    assert "limit of 7 simplices" in result.message
    assert result.z == pytest.approx(result.lam * END)
    assert np.loadtxt(result.save(tmp_path / "short")[0]) == pytest.approx(result.path)


@pytest.mark.parametrize(
    ("H", "mesh", "words"),
    [
        (lambda z, lam: z * z + 1, 0.1, "reached its limit"),
        (lambda z, lam: z * math.nan, 0.1, "left the domain"),
        (lambda z, lam: z, 1e-20, "was lost to rounding"),
    ],
)
def test_a_junction_that_fails_says_why(H, mesh, words):
    result = follow(H, [1], mesh, lam_mesh=0.1, max_junction_simplices=200)
    assert not result.success
    assert result.message.startswith(f"The first junction {words}")


def test_a_mistake_in_the_function_reaches_the_caller():
    with pytest.raises(KeyError):
        follow(lambda z, lam: z if lam < 0.5 else {}["absent"], [0])


def test_an_interrupt_keeps_the_last_point():
    def interrupted(z, lam):
        if lam > 0.55:
            raise KeyboardInterrupt
        return z - lam

    with pytest.raises(KeyboardInterrupt) as caught:
        follow(interrupted, [0])
    assert caught.value.result.status == "stopped"
    assert caught.value.result.z == pytest.approx([0.5])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((linear, []), "finite numbers"),
        ((linear, [math.nan]), "finite numbers"),
        ((linear, START, 0), "must be positive"),
        ((linear, START, 0.1, "K2"), "unknown triangulation"),
        ((lambda z, lam: z[:2], START), "2 values for 3 unknowns"),
        ((lambda z, lam: None, [0]), "returns nothing"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(InputError, match=words):
        follow(*arguments)


@pytest.mark.parametrize(
    ("options", "words", "same_as"),
    [
        ({"triangulation": "J3", "follow_mode": 3}, "mode is changed", {"triangulation": "J3"}),
        ({"triangulation": "J3", "refinement": 3}, "mode is changed", {"triangulation": "J3"}),
        ({"triangulation": "D1", "labelling": 1}, "changed to K1", {"labelling": 1}),
        ({"refinement": 1, "lam_refine": 1.5}, "refinement bound", {}),
        ({"keep_plateau": True}, "plateau", {}),
        ({"path_norm": True, "keep_path": False}, "turned off", {"keep_path": False}),
        ({"ratio": 0}, "changed to 1", {}),
    ],
)
def test_a_conflict_is_solved_as_its_warning_says(options, words, same_as):
    with pytest.warns(ShootWarning, match=words):
        result = follow(curved, START, **options)
    expected = follow(curved, START, **same_as)
    assert np.array_equal(result.z, expected.z)
    assert np.array_equal(result.path, expected.path)


def test_the_meshes_of_an_adaptive_path_are_reported():
    """One unknown moves 16 times as fast as the other, so the meshes part until that is even."""
    result = follow(
        lambda z, lam: z - [16 * lam, lam], [0.001, 0.002], follow_mode=2, thresholds=(1.5, 0.5, 0)
    )
    first = [[0, 0.1, 0.1, 0.1], [0.1, 0.2, 0.05, 0.1], [0.2, 0.4, 0.025, 0.1]]
    assert result.meshes[:3] == pytest.approx(np.array(first))
    assert result.meshes[-1] == pytest.approx([0.9, 0.4, 0.025, 0.1])


def test_the_labelling_error_is_the_rounding_that_a_check_finds():
    def error(every):
        def H(z, lam):
            return MATRIX @ (z + np.sin(z) / 2 - 5 * lam)

        return follow(H, [0.01] * 3, mesh=0.02, follow_mode=-1, check_every=every).labelling_error

    assert error(10**6) == 0 < error(500) < 1e-11
