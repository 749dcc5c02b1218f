"""What a run tries before it gives up, and what it then says."""

import numpy as np
import pytest
from helpers import problem, root, sample
from pytest import approx

import shoot

CUBIC = problem(
    Control=lambda lam, t, x, p, defs: -p[0],
    StateDynamics=lambda lam, t, x, u, defs: (1 + 99 * lam) * (u[0] - defs.par[0] * x[0] ** 3),
    RunningCost=lambda lam, t, x, u, defs: (1 + 99 * lam) * (x[0] ** 2 + u[0] ** 2) / 2,
)


def cubic(options=None, weight=1, **changes):
    given = {"ns": 1, "initial": {0: 1}, "terminal": {0: 1.5}, "times": (0, 1), "guess": [0]}
    return shoot.solve(shoot.Settings(**given, par=[weight], **changes), CUBIC, **options or {})


def boundary_value(rates, initial, terminal, end, guess, segments=None, **changes):
    settings = shoot.Settings(
        ns=len(initial) + len(guess), nc=0, m=0, initial=initial, terminal=terminal,
        times=(0, end), guess=guess, **{"lam0": 1} | changes,
    )  # fmt: skip
    return shoot.solve(settings, problem(StateDynamics=rates), segments=segments)


@pytest.mark.parametrize(
    ("jacobian", "options", "size"),
    [(0, {}, 1), (1, {}, 1), (1, {"segments": 3}, 5), (0, {"continuation": "arclength"}, 1)],
)
def test_unstable_flow_gets_segments(jacobian, options, size):
    result = cubic(options, jacobian=jacobian)
    assert (result.status, result.objective[0]) == ("converged", approx(3.362056905, abs=1e-8))
    assert "unstable" in result.message
    assert (len(result.z), result.path.shape[1]) == (size, size + 2)
    assert result.x[-1, 0] == approx(1.5)
    assert np.abs(np.diff(result.x[:, 0])[np.diff(result.t) == 0]).max() <= 1e-7


def test_added_segments_serve_the_second_order_test():
    result = cubic({"conjugate": True}, weight=0)
    assert (result.objective[0], result.locally_optimal) == (approx((1 + 1.5**2) / 2), True)


def test_iteration_limit_holds_and_names_no_cause():
    result = cubic(max_iterations=10)
    assert (result.status, result.iterations) == ("stopped", 10)
    assert result.message.endswith("raise it to go further.")


def test_first_shot_advises_segments_that_work():
    failed = cubic(weight=0, lam0=1)
    assert (failed.status, "unstable" in failed.message) == ("failed", True)
    count = int(failed.message.split()[-1].strip("."))
    assert cubic({"segments": count}, weight=0, lam0=1).z[0] == approx(1)


def test_exact_jacobian_passes_where_differences_stall():
    """The unknown is large, so the step of a difference spans many waves of the residual."""

    def residual(z, lam, defs):
        a, b, c = z - 3e7
        return np.sin([a + b, b - c, c + 2 * a]) - lam * wanted

    wanted = np.array([0.9, -0.5, 0.3])
    result = root(residual, [3e7] * 3, lam0=0)
    assert (result.status, "exact Jacobian" in result.message) == ("converged", True)
    assert residual(result.z, 1, None) == approx(0, abs=1e-6)


@pytest.mark.parametrize(("jacobian", "segments"), [(0, None), (1, 4)])
def test_fold_of_bratu_is_named(jacobian, segments):
    def rates(lam, t, x, u, defs):
        return x[1], -4 * lam * np.exp(x[0])

    result = boundary_value(rates, {0: 0}, {0: 0}, 1, [0], segments, lam0=0, jacobian=jacobian)
    assert (result.status, 4 * result.lam) == ("failed", approx(3.513830719, abs=1e-4))
    assert "fold" in result.message


def test_fold_is_named_when_lambda_falls():
    result = root(lambda z, lam, defs: (z[0] ** 2 - lam, z[1] - z[0]), [1, 1], lam_end=-1)
    assert "fold" in result.message


@pytest.mark.parametrize(
    ("residual", "cause"),
    [
        (lambda z, lam, defs: z[0] ** 2 - 1 + (3 if lam > 0.4 else 0), "jumps by 3"),
        (lambda z, lam, defs: z[0] - 1 + 0 * np.sqrt(0.4 - lam), "NaN"),
    ],
)
def test_other_stalls_are_not_called_folds(residual, cause):
    result = root(residual, [1], lam0=0)
    assert (result.status, result.lam) == ("failed", approx(0.4))
    assert cause in result.message
    assert not any(word in result.message for word in ("fold", "turn", "arclength", "unstable"))


def test_regularised_rocket_still_stops():
    result = sample("goddard/g3d-reg")
    assert (result.status, "shoot structure" in result.message) == ("stopped", True)


def disc(lam, t, x, u, defs):
    f, df, g, dg, h = x
    return df, f**2 - g**2 + h * df, dg, 2 * f * g + h * dg, -2 * f


@pytest.mark.parametrize(("jacobian", "segments"), [(0, 2), (1, 10), (0, 40)])
def test_rotating_disc_from_a_guess_that_blows_up(jacobian, segments):
    ends = {0: 0, 2: 1, 4: 0}, {0: 0, 2: 0}
    result = boundary_value(disc, *ends, 20, [0, 0], segments, jacobian=jacobian)
    assert (result.status, len(result.z)) == ("converged", 2 + 5 * (segments - 1))
    assert result.z[:2] == approx([0.5102326, -0.6159220], abs=2e-7)


def test_troesch_from_a_guess_that_blows_up():
    def rates(lam, t, x, u, defs):
        return x[1], 10 * np.sinh(10 * x[0])

    assert "--segments" in boundary_value(rates, {0: 0}, {0: 1}, 1, [1]).message
    result = boundary_value(rates, {0: 0}, {0: 1}, 1, [1], 10)
    assert (result.status, result.z[0]) == ("converged", approx(3.583377846e-4, rel=1e-6))
