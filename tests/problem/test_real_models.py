"""Whole solves of models with tables, loops and external functions."""

import math
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import problem, with_shooter
from pytest import approx
from scipy.integrate import quad
from scipy.interpolate import CubicSpline, interp1d
from scipy.spatial.transform import Rotation

import shoot
from shoot.symbolic.codegen import compiler_cache

pytestmark = pytest.mark.filterwarnings("error::shoot.ShootWarning")

KNOTS = np.linspace(-0.2, 1.4, 9)
SETTINGS = {"ns": 1, "nc": 1, "m": 1, "initial": {0: 0.0}, "terminal": {0: 1.0}, "times": (0, 1)}


def model(speed):
    """Least effort from 0 to 1, when x' = speed(x) u. The cost is half the squared distance."""

    def control(lam, t, x, p, defs):
        return -p[0] * speed(x[0])

    def dynamics(lam, t, x, u, defs):
        return speed(x[0]) * u[0]

    def cost(lam, t, x, u, defs):
        return u[0] ** 2 / 2

    return problem(Control=control, StateDynamics=dynamics, RunningCost=cost)


def solve(source, **changes):
    return shoot.solve(shoot.Settings(**SETTINGS | {"guess": [-0.7], "lam0": 1} | changes), source)


def assert_solved(speed, **changes):
    result = solve(model(speed), **changes)
    distance = quad(lambda x: 1 / speed(x), 0, 1, points=KNOTS[2:6], epsabs=1e-12)[0]
    assert (result.status, result.backend) == ("converged", "compiled")
    assert result.objective[0] == approx(distance**2 / 2, rel=1e-6)


def test_new_table_values_need_no_compiler(monkeypatch):
    assert_solved(CubicSpline(KNOTS, 1 + KNOTS**2))
    monkeypatch.setattr(compiler_cache, "run_compiler", None)
    more = np.linspace(-1, 2, 100_000)
    assert_solved(CubicSpline(more, 2 + np.sin(more)))


def test_live_models_share_a_library_but_not_its_data():
    def residual(level):
        settings = shoot.Settings(**SETTINGS, guess=[-1.0], lam0=1)
        source = model(CubicSpline(KNOTS, level + 0 * KNOTS))
        return with_shooter(settings, source, lambda shooter: shooter.problem.model)

    def rate(compiled):
        rhs = shoot.integrators.Rhs(compiled)
        rhs.set_constants(np.ones(1), 1.0)
        return rhs.value(shoot.integrators.Kind.FLOW, 0, [0.5, -1.0])[0]

    with ThreadPoolExecutor(2) as pool:
        assert [*pool.map(rate, [residual(2.0), residual(3.0)] * 4)] == approx([4, 9] * 4)


LEVELS = np.array([1, 1.1, 1.3, 1.2, 1.5, 1.4, 1.6, 1.5, 1.7])


def searched(x):
    return LEVELS[np.clip(np.searchsorted(KNOTS, x + 0.1) - 1, 0, 8)]


def divided(x):
    return LEVELS[min(int((x + 0.3) / 0.2), 8)]


@pytest.mark.parametrize(
    "speed",
    [searched, divided, interp1d(KNOTS - 0.1, LEVELS, "previous", fill_value="extrapolate")],
)
def test_the_costate_jumps_with_a_table(speed):
    result = solve(model(speed))
    distance = np.mean([1 / speed(x) for x in np.arange(0.05, 1, 0.1)])
    assert (result.status, result.backend) == ("converged", "compiled")
    assert result.objective[0] == approx(distance**2 / 2, rel=1e-7)


def test_a_table_of_ones_own_is_no_jump_where_its_pieces_meet():
    def lookup(lift):
        def speed(x):
            i = np.clip(np.searchsorted(KNOTS, x) - 1, 0, 7)
            return LEVELS[i] + lift[i] + (x - KNOTS[i]) * (LEVELS[i + 1] - LEVELS[i]) / 0.2

        settings = shoot.Settings(**SETTINGS, guess=[-1.0], lam0=1)
        return with_shooter(settings, model(speed), lambda shooter: shooter.problem.model.surfaces)

    assert lookup(np.zeros(8)) == 0
    assert lookup(1e-3 * (np.arange(8) > 5)) > 0


def wrapped(x):
    while x > 0.3:
        x -= 0.45
    return x


def test_a_wrapped_angle_is_harmless_in_a_sine():
    assert_solved(lambda x: 1.5 + np.sin(math.tau / 0.45 * wrapped(x)) / 10, guess=[-0.45])


@pytest.mark.parametrize(
    "speed", [lambda x: 1.2 + wrapped(x) / 2, shoot.external(lambda x: 1 + 0.2 * (x > 0.5))]
)
def test_a_jump_that_cannot_be_located_is_not_converged(speed):
    with warnings.catch_warnings(action="ignore"):
        result = solve(model(speed), integrator=shoot.Integrator.RK4, steps=40)
    assert result.status != "converged"
    assert "jump" in result.message


def test_an_endless_loop_is_an_error():
    def speed(x):
        step = 1.0
        while x > 0.5:
            step = -step
            x += step * 1e-3 + 1e-9
        return 1 + x

    with pytest.raises(shoot.InputError, match=r"test_real_models.py, line \d+: the loop has not"):
        solve(model(speed))


def turned(angle):
    return 0.5 + Rotation.from_rotvec([0, 0, angle]).as_matrix()[0, 0]


def test_an_external_function():
    assert_solved(shoot.external(turned))


def test_a_whole_routine_may_be_external():
    source = model(lambda x: 1 + x)
    source.StateDynamics = shoot.external(lambda lam, t, x, u, defs: (defs.par[0] + x) * u)
    result = solve(source, par=[1.0])
    assert (result.backend, result.objective[0]) == ("compiled", approx(math.log(2) ** 2 / 2))


def test_the_warning_suggests_external():
    line = turned.__code__.co_firstlineno + 1
    with pytest.raises(shoot.ShootWarning, match=rf"line {line}: .*shoot\.external"):
        solve(model(turned))


@pytest.mark.parametrize("jacobian", [0, 1])
@pytest.mark.parametrize(
    ("error", "raised"), [(KeyError, shoot.InputError), (KeyboardInterrupt, KeyboardInterrupt)]
)
def test_an_exception_comes_out_of_compiled_code(error, raised, jacobian):
    def speed(x):
        if 0.5 < x < 0.95:
            raise error
        return 1 + x

    with pytest.raises(raised):
        solve(model(shoot.external(speed)), jacobian=jacobian)
