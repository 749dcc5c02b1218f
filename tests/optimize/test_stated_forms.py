"""Kinds of control and of statement, against closed forms."""

import math

import numpy as np
import pytest
from pytest import approx

import shoot


def mass(t, x, u, q):
    return x[1], u[0]


def plane(t, x, u, q):
    return x[2], x[3], u[0], u[1]


def effort(t, x, u, q):
    return u[0] ** 2 / 2


def time(tf, x0, xf, q):
    return tf


def cost(result):
    assert result.status == "converged", result.message
    return result.objective[0]


REST_TO_REST = {"x0": (0, 0), "xf": (1, 0)}
DIAGONAL = {"tf": 3, "x0": (0, 0, 0, 0), "xf": (0.6, 0.8, 0, 0)}


@pytest.mark.parametrize(
    "statement",
    [
        {"dynamics": plane, "running_cost": lambda t, x, u, q: np.hypot(*u), "u": [None, None],
         "path": lambda t, x, u, q: u @ u - 1, **DIAGONAL},
        {"dynamics": lambda t, x, u, q: (x[2], x[3], u[0] * np.cos(u[1]), u[0] * np.sin(u[1])),
         "running_cost": lambda t, x, u, q: u[0], "u": [(0, 1), (0, 2 * np.pi)], **DIAGONAL},
        {"dynamics": mass, "running_cost": lambda t, x, u, q: max(u[0], -u[0]), "u": [None],
         "path": lambda t, x, u, q: u[0] ** 2 - 1, "tf": 3, **REST_TO_REST},
    ],
    ids=["norm", "throttle and angle", "max and square"],
)  # fmt: skip
def test_least_fuel_however_it_is_written(statement):
    result = shoot.optimize(**statement)
    burn = (3 - math.sqrt(5)) / 2
    assert cost(result) == approx(2 * burn, rel=1e-10)
    assert result.junction_times == approx([burn, 3 - burn], abs=1e-9)


def test_two_controls_that_switch_together():
    result = shoot.optimize(plane, terminal_cost=time, x0=[0] * 4, xf=(1, 1, 0, 0), u=[(-1, 1)] * 2)
    assert (cost(result), result.switch_times) == (approx(2), approx([1]))


def test_a_speed_limit_and_its_multiplier():
    result = shoot.optimize(
        mass, terminal_cost=time, x=[None, (None, 0.5)], u=[(-1, 1)], **REST_TO_REST
    )
    assert cost(result) == approx(2.5, rel=1e-12)
    assert [arc["active"] for arc in result.arcs] == [["u1 <= 1"], ["x2 <= 0.5"], ["u1 >= -1"]]
    assert np.interp([0.2, 1.2], result.t, result.multipliers["x2 <= 0.5"]) == approx([0, 2])


def test_a_state_constraint_that_moves():
    """x falls on a parabola to a line, follows it, and leaves it in time to end at rest."""
    result = shoot.optimize(
        lambda t, x, u, q: u[0],
        running_cost=lambda t, x, u, q: u[0] ** 2 / 2 + 8 * x[0],
        path=lambda t, x, u, q: 0.5 - t / 2 - x[0],
        tf=1, x0=[1], u=[None],
    )  # fmt: skip
    assert [arc["end"] for arc in result.arcs] == approx([math.sqrt(1 / 8), 15 / 16, 1], abs=1e-9)
    assert np.interp(0.6, result.t, result.multipliers["path1"]) == approx(8)


def test_a_singular_control_beside_a_free_one_and_up_to_the_end():
    result = shoot.optimize(
        lambda t, x, u, q: (u[0], u[1]),
        running_cost=lambda t, x, u, q: x[0] ** 2 + x[1] ** 2 + u[1] ** 2,
        tf=2, x0=(1, 1), u=[(-1, 1), None],
    )  # fmt: skip
    assert cost(result) == approx(1 / 3 + math.tanh(2), rel=1e-10)
    assert [(arc["kind"], arc["end"]) for arc in result.arcs] == [
        ("free", approx(1)),
        ("singular", 2),
    ]


def test_dynamics_that_jump_refract_the_path():
    def dynamics(t, x, u, q):
        speed = 1 if x[1] < 1 else 0.5
        return speed * np.cos(u[0]), speed * np.sin(u[0])

    statement = {"terminal_cost": time, "x0": (0, 0), "xf": (3, 2), "u": [None]}
    assert cost(shoot.optimize(dynamics, **statement)) == approx(4.928255886, abs=1e-9)
    blind = shoot.optimize(dynamics, method="collocation", intervals=20, **statement)
    assert abs(blind.objective[0] / 4.928255886 - 1) < 10 * blind.error


def slide(t, x, u, q):
    return x[2] * np.sin(u[0]), x[2] * np.cos(u[0]), q[0] * np.cos(u[0])


@pytest.mark.parametrize(("metre", "second"), [(1e-3, 1 / 3600), (1e6, 1e3)])
def test_units_do_not_matter(metre, second):
    gravity, end = 9.80665 * metre / second**2, (10 * metre, 5 * metre, None)
    result = shoot.optimize(slide, terminal_cost=time, x0=(0, 0, 0), xf=end, u=[None], q=[gravity])
    assert cost(result) / second == approx(1.8016031224531, rel=1e-11)


@pytest.mark.parametrize(
    "statement",
    [
        {"dynamics": slide, "terminal_cost": time, "x0": (0, 0, 1), "xf": (10, 5, None),
         "u": [None], "q": [9.8]},
        {"dynamics": mass, "terminal_cost": time, "x": [None, (None, 0.5)], "u": [(-1, 1)],
         **REST_TO_REST},
        {"dynamics": mass, "running_cost": effort, "tf": 2.2, "u": [(-1, 1)], **REST_TO_REST},
    ],
)  # fmt: skip
def test_the_first_costate_is_the_gradient_of_the_cost(statement):
    result = shoot.optimize(**statement)
    for step, costate in zip(1e-4 * np.eye(len(statement["x0"])), result.p[0], strict=True):
        ahead, behind = (
            cost(shoot.optimize(guess=result, **statement | {"x0": statement["x0"] + k * step}))
            for k in (1, -1)
        )
        assert (ahead - behind) / 2e-4 == approx(costate, rel=1e-5, abs=1e-7)


def test_bounds_on_the_ends_hold_only_where_they_bind():
    statement = {"running_cost": effort, "tf": (1, 2), "x0": (0, (-1, 0.25)), "u": [None]}
    result = shoot.optimize(mass, xf=((1, 5), (-9, 9)), **statement)
    assert (result.tf, result.x[0, 1], result.x[-1, 0]) == approx((2, 0.25, 1))
    assert cost(result) == approx(1.5 * 0.5**2 / 8, rel=1e-10)


def test_new_values_compile_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("SHOOT_CACHE_DIR", str(tmp_path))

    def solve(gain, distance):
        return shoot.optimize(
            lambda t, x, u, q: (x[1], q[0] * u[0]), running_cost=effort,
            tf=distance, x0=(0, 0), xf=(distance, 0), u=[(-9 * gain, None)], q=[gain],
        )  # fmt: skip

    solve(1, 1)
    libraries = set(tmp_path.iterdir())
    assert cost(solve(2, 3)) == approx(6 / 3 / 2**2)
    assert set(tmp_path.iterdir()) == libraries


def test_a_function_that_cannot_be_recorded_is_interpreted():
    def dynamics(t, x, u, q):
        return u[0] - float(repr(float(x[0])))

    with pytest.warns(shoot.ShootWarning, match="dynamics cannot be compiled") as caught:
        result = shoot.optimize(
            dynamics, terminal_cost=time, x0=[0], xf=[0.5], u=[(-1, 1)], intervals=3
        )
    assert (len(caught), result.backend, cost(result)) == (
        1,
        "interpreted",
        approx(math.log(2), rel=1e-9),
    )


def test_without_a_compiler_the_answer_is_the_same(monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.warns(shoot.ShootWarning, match="no C compiler"):
        result = shoot.optimize(
            mass, running_cost=effort, tf=1, u=[None], intervals=4, **REST_TO_REST
        )
    assert (result.backend, cost(result)) == ("interpreted", approx(6, rel=1e-10))


def test_a_control_that_could_cheat_the_collocation():
    """The hanging chain: a spike in the slope would use up its length at the lowest point."""
    from scipy.optimize import brentq

    result = shoot.optimize(
        lambda t, x, u, q: (u[0], np.sqrt(1 + u[0] ** 2)),
        running_cost=lambda t, x, u, q: x[0] * np.sqrt(1 + u[0] ** 2),
        tf=1, x0=(1, 0), xf=(3, 4), u=[None],
    )  # fmt: skip
    a = brentq(lambda a: 2 * a * math.sinh(0.5 / a) - math.sqrt(12), 0.05, 1)
    middle = 0.5 - a * math.atanh(0.5)  # of the catenary y = lowest + a cosh((t - middle) / a)
    t, weights = np.polynomial.legendre.leggauss(40)
    slack = np.cosh(((t + 1) / 2 - middle) / a)
    energy = (1 + a * (slack - math.cosh(middle / a))) * slack @ weights / 2
    assert cost(result) == approx(energy, rel=1e-10)


@pytest.mark.parametrize(
    "window", [lambda t: 0.5003 < t < 0.5004, lambda t: (t - 0.5003) ** 2 < 1e-9]
)
def test_a_pulse_between_the_steps_is_followed(window):
    result = shoot.optimize(
        lambda t, x, u, q: u[0] + (5000 if window(t) else 0),
        running_cost=effort, tf=1, x0=[0], xf=[1], u=[None],
    )  # fmt: skip
    length = 2 * math.sqrt(1e-9) if window(0.5003) else 1e-4
    assert cost(result) == approx((1 - 5000 * length) ** 2 / 2, rel=1e-8)


def test_huge_bounds_are_as_good_as_none():
    huge = (-1e12, 1e12)
    statement = {"tf": 1, "x": [huge] * 4, "u": [huge] * 2, "x0": [0] * 4, "xf": (1, 0, 0, 0)}
    result = shoot.optimize(plane, running_cost=lambda t, x, u, q: u @ u / 2, **statement)
    assert cost(result) == approx(6, rel=1e-10)


def test_a_switching_at_a_step_in_time():
    """A tank is filled while the price is low, and then just before the end."""
    result = shoot.optimize(
        lambda t, x, u, q: u[0],
        running_cost=lambda t, x, u, q: u[0] * (1 if t < 0.3 else 3 - t),
        tf=1, x0=[0], xf=[0.5], u=[(0, 1)],
    )  # fmt: skip
    assert cost(result) == approx(0.3 + 0.2 * 2.1, rel=1e-10)
    assert result.switch_times == approx([0.3, 0.8])
