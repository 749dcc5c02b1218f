"""Statements with a solution that is easily missed, or blamed on the wrong cause."""

import math

import numpy as np
import pytest
from pytest import approx
from statements import LEAST_TIME, LINE, MASS, PLANE, cost, solve

import shoot


@pytest.mark.parametrize("latest", [1e6, 1e20])
def test_a_generous_bound_on_the_time(latest):
    assert cost(solve(MASS | LEAST_TIME, u=[(-1, 1)], tf=(0, latest))) == approx(2, rel=1e-10)


def test_a_generous_bound_on_the_time_gives_no_loop():
    statement = {"dynamics": lambda t, x, u, q: (u[0], np.cos(x[0]), np.sin(x[0])), "u": [(-2, 2)]}
    result = solve(LEAST_TIME | statement, x0=(np.pi / 2, 4, 0), xf=(None, 0, 0), tf=(0.1, 100))
    assert cost(result) == approx(4.321173563, abs=1e-9)


def test_wide_bounds_on_a_control_that_the_cost_limits():
    """The cost tf + 6 / tf^3 is least where tf^4 = 18."""
    statement = {"running_cost": lambda t, x, u, q: 1 + u[0] ** 2 / 2, "u": [(-1e12, 1e12)]}
    assert cost(solve(MASS | statement, tf=(0, 1e9))) == approx(4 / 3 * 18**0.25, rel=1e-10)


def test_a_bound_that_a_state_only_nears():
    statement = {"dynamics": lambda t, x, u, q: -u[0] * x[0], "x0": [1], "xf": None, "tf": 30}
    statement["running_cost"] = lambda t, x, u, q: x[0] + (u[0] - 1) ** 2
    result = solve(LINE | statement, x=[(0, None)])
    assert (cost(result), len(result.arcs)) == (approx(0.9039486237, abs=1e-10), 1)


@pytest.mark.parametrize("rate", [lambda x, u: 0, lambda x, u: -x[2] * u[0] ** 2])
def test_a_state_that_stays_on_its_bound(rate):
    statement = {"dynamics": lambda t, x, u, q: (x[1], u[0], rate(x, u)), "x0": (0, 0, 0)}
    result = solve(MASS | statement, xf=(1, 0, None), x=[None, None, (0, 1)])
    assert (cost(result), [arc["kind"] for arc in result.arcs]) == (approx(6, rel=1e-10), ["free"])


def test_a_slide_above_a_wall_that_starts_on_its_bounds():
    """Bryson and Ho's problem; the optimum is that of YAPSS's tests."""

    def dynamics(t, x, u, q):
        return x[2] * np.cos(u[0]), x[2] * np.sin(u[0]), 32.174 * np.sin(u[0])

    result = solve(
        LEAST_TIME,
        dynamics=dynamics,
        path=lambda t, x, u, q: x[1] - x[0] / 2 - 0.1,
        x0=(0, 0, 0), xf=(1, None, None), x=[(0, 10)] * 3, u=[(0, np.pi / 2)],
        guess={"tf": 1, "x": [(0, 1)] * 3, "u": [0]},
    )  # fmt: skip
    assert cost(result) == approx(0.323331164, abs=1e-9)


def test_all_four_parts_of_a_quaternion_are_fixed():
    """Betts's asymmetric satellite, for which he gives 28.63041."""
    ix, iy, iz, half = 5621, 4547, 2364, np.radians(75)

    def dynamics(t, x, u, q):
        a, b, c, d, w1, w2, w3 = x
        turning = np.array([[d, -c, b], [c, d, -a], [-b, a, d], [-a, -b, -c]]) @ x[4:] / 2
        coupling = (iz - iy) * w2 * w3, (ix - iz) * w1 * w3, (iy - ix) * w1 * w2
        return *turning, *((u - np.array(coupling)) / np.array([ix, iy, iz]))

    start, end = (0, 0, 0, 1, 0, 0, 0), (np.sin(half), 0, 0, np.cos(half), 0, 0, 0)
    guess = {"tf": 35, "x": list(zip(start, end, strict=True)), "u": [50] * 3}
    statement = {"dynamics": dynamics, "x0": start, "xf": end, "u": [(-50, 50)] * 3}
    assert cost(solve(LEAST_TIME | statement, tf=(25, 35), guess=guess)) == approx(
        28.6304065, abs=1e-7
    )


def test_both_parts_of_a_unit_vector_are_fixed():
    statement = {"dynamics": lambda t, x, u, q: (-u[0] * x[1], u[0] * x[0]), "x0": (1, 0)}
    assert cost(solve(MASS | statement, xf=(math.cos(2), math.sin(2)))) == approx(2, rel=1e-10)


@pytest.mark.slow
def test_a_cost_that_is_zero_at_the_guess():
    """Park and Ramirez's fed-batch culture; an independent collocation gives -32.6951."""

    def dynamics(t, x, u, q):
        secreted, total, cells, sugar, volume = x
        growth, dilution = 21.87 * sugar / (sugar + 0.4) / (sugar + 62.5), u[0] / volume
        return (
            4.75 * growth / (0.12 + growth) * (total - secreted) - dilution * secreted,
            sugar * np.exp(-5 * sugar) / (0.1 + sugar) * cells - dilution * total,
            (growth - dilution) * cells,
            dilution * (20 - sugar) - 7.3 * growth * cells,
            u[0],
        )

    result = shoot.optimize(
        dynamics, terminal_cost=lambda tf, x0, xf, q: -xf[0] * xf[4], tf=15, x0=(0, 0, 1, 5, 1),
        x=[(None, 3), (None, 3), (0, 4), (0, 10), (0.5, 25)], u=[(0, 2)],
    )  # fmt: skip
    assert cost(result) == approx(-32.695192, abs=1e-6)


def test_an_oscillation_that_the_usual_first_mesh_cannot_follow():
    statement = {"dynamics": lambda t, x, u, q: (x[1], u[0] - 100 * x[0]), "u": [(-3, 3)]}
    assert cost(solve(MASS | statement, tf=25)) == approx(3.996318053, abs=1e-9)


@pytest.mark.parametrize(
    ("miss", "least"),
    [
        (lambda x: 100 * abs(x[0] - 1), 1.5),
        (lambda x: 100 * np.hypot(x[0] - 1, x[1]), 6),
        (lambda x: 10 * max(1 - x[0], x[1]), 34 / 7),
        (lambda x: 50 * np.maximum(1 - x[0], 0) + 20 * np.abs(x[1]), 6),
        (lambda x: np.sqrt((x[0] - 1) ** 2), 5 / 6),
    ],
    ids=["abs", "norm", "max", "two", "a norm that does not vanish"],
)
def test_a_kink_of_the_terminal_cost(miss, least):
    result = solve(MASS, terminal_cost=lambda tf, x0, xf, q: miss(xf), xf=None)
    assert (cost(result), result.q.size) == (approx(least, rel=1e-10), 0)


def test_a_state_that_rests_on_a_kink_of_the_cost():
    statement = LINE | {"running_cost": lambda t, x, u, q: abs(x[0]), "xf": None}
    result = solve(statement, x0=[1], tf=2, u=[(-1, 1)])
    assert cost(result) == approx(0.5, rel=1e-10)
    assert [arc["active"] for arc in result.arcs] == [["u1 >= -1"], ["kink of x1"]]
    statement["running_cost"] = lambda t, x, u, q: abs(x[0]) + u[0] ** 2 / 2
    assert cost(solve(statement, x0=[-1], tf=3)) == approx(2 * math.sqrt(2) / 3, rel=1e-10)


@pytest.mark.slow
def test_a_kink_of_the_dynamics():
    """Below x = 1/2, u is a constant c; from there it grows as c exp(2 t)."""
    from scipy.optimize import brentq

    def rest(c):
        return 1 - 0.5 / (2 * c - 1)

    c = brentq(lambda c: 0.5 * math.exp(-2 * rest(c)) + c * math.sinh(2 * rest(c)) - 1, 0.76, 2)
    least = c**2 / 2 * (1 - rest(c) + math.expm1(4 * rest(c)) / 4)
    result = solve(LINE, dynamics=lambda t, x, u, q: 2 * u[0] - 2 * max(x[0], 0.5))
    assert cost(result) == approx(least, rel=1e-9)


def test_a_table_of_steps_that_is_read_at_the_final_time():
    def running_cost(t, x, u, q):
        return [1.0, 2.0][int(t)] * u[0] ** 2

    with pytest.raises(shoot.InputError, match="IndexError") as error:
        solve(LINE, running_cost=running_cost, tf=2)
    assert error.value.line == running_cost.__code__.co_firstlineno + 1
    result = solve(LINE, running_cost=lambda t, x, u, q: [1.0, 2.0, 3.0][int(t)] * u[0] ** 2, tf=2)
    assert (cost(result), result.backend) == (approx(2 / 3, rel=1e-9), "compiled")


@pytest.mark.filterwarnings("ignore:.*cannot be compiled")
def test_a_step_in_time_in_interpreted_code():
    calls = []

    def running_cost(t, x, u, q):
        calls.append(t)
        return {"0": 1.0, "1": 2.0, "2": 3.0}[repr(float(t))[0] if t > 1e-3 else "0"] * u[0] ** 2

    result = solve(LINE, running_cost=running_cost, tf=2)
    assert (cost(result), result.backend) == (approx(2 / 3, rel=1e-9), "interpreted")
    assert len(calls) < 300_000


@pytest.mark.parametrize(
    ("statement", "least"),
    [
        ({"dynamics": lambda t, x, u, q: 0.05 * x[0] - u[0], "x0": [100], "xf": [0], "tf": 200,
          "running_cost": lambda t, x, u, q: -np.exp(-0.1 * t) * np.log(u[0]), "u": [(0, None)]},
         -18.0258511195),
        ({"running_cost": lambda t, x, u, q: np.exp(-t / 2) * (x[0] ** 2 + u[0] ** 2), "x0": [1],
          "xf": None, "tf": 60, "u": [(-2, 2)]},
         (math.sqrt(17) - 1) / 4),
    ],
    ids=["consumption", "regulator"],
)  # fmt: skip
def test_a_long_discounted_horizon(statement, least):
    assert cost(solve(LINE | statement)) == approx(least, abs=1e-10)


def test_a_fit_with_no_residual():
    result = shoot.optimize(
        lambda t, x, u, q: -q[0] * x[0],
        running_cost=lambda t, x, u, q: (x[0] - np.exp(-2 * t)) ** 2,
        x0=[1], tf=1, q=[None],
    )  # fmt: skip
    assert (cost(result), result.q) == (approx(0, abs=1e-20), approx([2], rel=1e-10))
    assert result.error < 1e-9


def test_a_family_of_solutions():
    """Dido's closed curve of length 1, centred on the origin, may start at any angle."""
    circle = lambda t: np.cos(2 * np.pi * t), lambda t: -np.sin(2 * np.pi * t)
    result = shoot.optimize(
        lambda t, x, u, q: (np.cos(u[0]), np.sin(u[0]), x[0], x[1]),
        running_cost=lambda t, x, u, q: (x[0] * np.sin(u[0]) - x[1] * np.cos(u[0])) / 2,
        ends=lambda tf, x0, xf, q: xf[:2] - x0[:2],
        tf=1, x0=(None, None, 0, 0), xf=(None, None, 0, 0), u=[None],
        guess={"x": (*circle, 0, 0), "u": [0]},
    )  # fmt: skip
    assert cost(result) == approx(-1 / (4 * np.pi), rel=1e-9)


def test_a_control_that_is_not_unique_does_not_chatter():
    result = solve(LINE, running_cost=lambda t, x, u, q: u[0], tf=2, u=[(0, 1)])
    assert (result.success, result.objective[0]) == (True, approx(1, rel=1e-7))
    assert "Many controls are as good" in result.message
    assert "chatter" not in result.message


@pytest.mark.slow
def test_a_control_that_does_chatter():
    """Luus's problem; the optimum is that of two independent collocations."""

    def running_cost(t, x, u, q):
        return x[0] ** 2 + x[1] ** 2 + 5e-4 * (x[1] + 16 * t - 8 - 0.1 * x[2] * u[0] ** 2) ** 2

    start = 0, -1, -math.sqrt(5)
    result = shoot.optimize(
        lambda t, x, u, q: (x[1], 16 * t - 8 - x[2] * u[0], u[0]), running_cost=running_cost,
        tf=1, x0=start, u=[(0, 10)], guess={"x": start, "u": [0]},
    )  # fmt: skip
    assert (result.status, result.objective[0]) == ("approximate", approx(0.1192476, abs=1e-6))
    assert "The control chatters" in result.message


@pytest.mark.filterwarnings("ignore:.*cannot be compiled")
@pytest.mark.slow
def test_a_control_that_interpreted_code_uses_for_a_while():
    def dynamics(t, x, u, q):
        try:
            return u[0] if t < 0.4 else 0, u[1]
        except OSError:
            return x

    statement = {"running_cost": None, "terminal_cost": lambda tf, x0, xf, q: -xf[0] - xf[1]}
    result = solve(PLANE | statement, dynamics=dynamics, xf=None, u=[(-1, 1)] * 2)
    assert cost(result) == approx(-1.4, rel=1e-9)


def test_a_cost_that_falls_ever_more_slowly_is_unbounded_too():
    statement = {"running_cost": None, "terminal_cost": lambda tf, x0, xf, q: -np.log(xf[0])}
    result = solve(LINE | statement, x0=[1], xf=None)
    assert result.status == "failed"
    assert "looks unbounded" in result.message


def test_a_solution_far_from_the_statements_numbers_is_not_unbounded():
    statement = {"running_cost": lambda t, x, u, q: 1e-8 * u[0] ** 2 / 2, "x0": [1], "xf": None}
    result = solve(LINE | statement, terminal_cost=lambda tf, x0, xf, q: 1 - xf[0])
    assert cost(result) == approx(-5e7, rel=1e-10)


def test_a_boundary_arc_that_must_end_just_before_a_free_end():
    """At tf the control costs without helping, so it falls to zero and x leaves the wall."""
    statement = {
        "dynamics": lambda t, x, u, q: (x[1], u[0] - 0.3 * x[0]),
        "running_cost": lambda t, x, u, q: (x[0] - 1.5) ** 2 + 0.5 * x[1] ** 2 + 1e-4 * u[0] ** 2,
    }
    statement = MASS | statement | {"tf": 3, "xf": None, "x": [(None, 1), None], "u": [(-1, 1)]}
    result, direct = solve(statement), solve(statement, method="collocation")
    assert cost(result) == approx(direct.objective[0], rel=1e-6)
    assert [arc["kind"] for arc in result.arcs[-2:]] == ["boundary", "free"]
