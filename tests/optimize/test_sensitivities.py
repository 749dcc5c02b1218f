"""Sensitivities against differences of fresh solves, and gains against Riccati's equation."""

import runpy

import numpy as np
import pytest
from helpers import INPUTS
from pytest import approx
from scipy.integrate import solve_ivp
from statements import LEAST_TIME, MASS

import shoot

H = 5e-4  # the step of the differences
OSCILLATOR = {
    "dynamics": lambda t, x, u, q: (x[1], q[0] * (1 - x[0] ** 2) * x[1] - x[0] + t * u[0]),
    "running_cost": lambda t, x, u, q: (x @ x + u[0] ** 2) / 2,
    "t0": 0.5, "tf": 2.5, "x0": (1, 0.2), "xf": (0.1, None), "u": [None], "q": [0.8],
}  # fmt: skip
PUSHED = {"dynamics": lambda t, x, u, q: (x[1], q[0] * u[0]), "q": [1.3]}
SINGULAR = {
    "dynamics": lambda t, x, u, q: [q[0] * u[0]],
    "running_cost": lambda t, x, u, q: (x[0] - q[1] * t) ** 2,
    "t0": 0, "tf": 3, "x0": [1], "xf": [1.1], "u": [(-1, 1)], "q": [1.2, 0.1],
}  # fmt: skip
WALL = MASS | {"x0": (0, 1), "xf": (0, -1), "path": lambda t, x, u, q: [x[0] - q[0]]}
STAGES = [
    {"duration": (0.2, 2), "xf": (0.5, None), "jump": lambda t, x, q: (x[0], q[1] * x[1])},
    {"dynamics": lambda t, x, u, q: (x[1], u[0] - q[0] * x[1])},
]
PROBLEMS = {
    "smooth": OSCILLATOR,
    "bang-bang": MASS
    | LEAST_TIME
    | {"u": [(-1, 1)]}
    | PUSHED
    | {"t0": 0, "x0": (1, 0.3), "xf": (0, 0.1)},
    "singular": SINGULAR,
    "boundary arc": WALL | {"q": [0.1]},
    "touch point": WALL | {"q": [0.2]},
    "phases": MASS | PUSHED | {"x0": (0, 0.1), "xf": (1, 0), "q": [1.3, 0.7], "phases": STAGES},
    "a branch on the time": MASS
    | {"dynamics": lambda t, x, u, q: (x[1], u[0] * (2 if t < q[0] else 1))}
    | {"x0": (1, 0), "xf": (0, 0), "q": [0.3]},
}


def slopes(stated, first):
    """(key, place, dJ/d that number), by differences of the fourth order."""
    for key in "x0", "xf", "q", "t0", "tf":
        given = np.array(stated.get(key, 0), object)
        for place in np.ndindex(given.shape):

            def cost(step, key=key, place=place, given=given):
                moved = given.copy()
                moved[place] += step
                entries = stated | {key: moved.tolist()}
                return shoot.optimize(**entries, guess=first).objective[0]

            if given[place] is None:
                yield key, place, 0
            else:
                yield key, place, (8 * (cost(H) - cost(-H)) - cost(2 * H) + cost(-2 * H)) / (12 * H)


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.slow
def test_sensitivities_match_differences(name):
    stated = {"tf": None} | PROBLEMS[name]
    result = shoot.optimize(**stated)
    assert result.status == "converged"
    for key, place, slope in slopes(stated, result):
        found = np.array(result.sensitivity[key])[place]
        assert found == approx(slope, rel=1e-6, abs=1e-8), (key, place)
    assert result.to_json()["sensitivity"]["q"] == result.sensitivity["q"].tolist()


@pytest.mark.parametrize("name", ["smooth", "phases"])
def test_a_collocation_has_them_too(name):
    exact, direct = (shoot.optimize(**PROBLEMS[name], method=m) for m in ("auto", "collocation"))
    for key, value in exact.sensitivity.items():
        assert direct.sensitivity[key] == approx(value, rel=1e-4, abs=1e-6), key


def test_what_is_off_its_bounds_has_none():
    result = shoot.optimize(**MASS | {"tf": (0.5, 2), "x0": ((1, 3), (-9, 9)), "xf": (0, 0)})
    assert result.sensitivity["x0"] == approx([3 / 8, 0])  # J = 3 x^2 / (2 T^3)
    assert result.sensitivity["tf"] == approx(-9 / 32)


def test_hamiltonian_and_switching_function():
    result = shoot.optimize(**MASS | LEAST_TIME | {"u": [(-1, 1)]} | {"x0": (1, 0), "xf": (0, 0)})
    assert result.psi[:, 0] == approx(1 - result.t, abs=1e-10)
    assert np.ptp(result.hamiltonian) < 1e-10
    smooth = shoot.optimize(**MASS | {"x0": (1, 0), "xf": (0, 0)})
    assert smooth.psi.shape == (len(smooth.t), 0)
    assert smooth.hamiltonian == approx(np.full(len(smooth.t), -18))


@pytest.mark.parametrize("phases", [None, [{"tf": 1.1}, {}]])
def test_the_gain_is_riccatis(phases):
    random = np.random.default_rng(3)
    a, b, r = random.normal(size=(3, 3)), random.normal(size=(3, 2)), np.array([1, 0.3])
    result = shoot.optimize(
        dynamics=lambda t, x, u, q: a @ x + (1 + t) * (b @ u),
        running_cost=lambda t, x, u, q: (x @ x + u @ (r * u)) / 2,
        terminal_cost=lambda tf, x0, xf, q: xf @ xf,
        **{"tf": 3, "x0": (1, -1, 0.5), "u": [None, None], "phases": phases},
    )

    def riccati(t, values):
        s = values.reshape(3, 3)
        return -(a.T @ s + s @ a - (1 + t) ** 2 * s @ (b / r) @ b.T @ s + np.eye(3)).ravel()

    times = np.array([3, 2.9, 1.7, 1.1, 0.5, 0])
    s = solve_ivp(riccati, (3, 0), 2 * np.eye(3).ravel(), "DOP853", times, rtol=1e-13, atol=1e-13)
    wanted = -(1 + times)[:, None, None] * (b / r).T @ s.y.T.reshape(-1, 3, 3)
    assert result.gain(times) == approx(wanted, rel=1e-8, abs=1e-8)
    assert result.gain(0.5) == approx(wanted[4], rel=1e-8, abs=1e-8)


@pytest.mark.parametrize(
    ("stated", "t"),
    [
        (runpy.run_path(str(INPUTS / "guidance" / "lander.py")), 20),
        (OSCILLATOR | {"tf": (1, 9), "terminal_cost": lambda tf, x0, xf, q: tf}, 0.8),
        (PROBLEMS["boundary arc"], 0.1),
        (PROBLEMS["touch point"], 0.2),
        (PROBLEMS["phases"], 0.1),
        (MASS | {"x0": (1, 0), "xf": (0, 0), "u": [(-5, 5)]}, 0.4),
    ],
)
def test_the_gain_is_the_slope_of_solving_again(stated, t):
    result = shoot.optimize(stated) if "STATEMENT" in stated else shoot.optimize(**stated)
    x, gain = result.at(t)[0], result.gain(t)
    for i, step in enumerate(np.diag(1e-5 * np.abs(result.x).max(axis=0))):
        up, down = (result.continue_to(t0=t, x0=x + s).u[0] for s in (step, -step))
        assert gain[:, i] == approx((up - down) / (2 * step[i]), rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("time", [100, 600])
def test_the_gain_on_many_segments_is_the_steady_one(time):
    rates = {"dynamics": lambda t, x, u, q: x + u, "running_cost": lambda t, x, u, q: x @ x + u @ u}
    result = shoot.optimize(**rates, tf=time, x0=[1], xf=[1], u=[None])
    assert result.gain(1) == approx(np.array([[-1 - np.sqrt(2)]]), rel=1e-8)


def test_where_the_gain_is_zero_or_undefined():
    limited = shoot.optimize(**MASS | {"x0": (1, 0), "xf": (0, 0), "u": [(-5, 5)]})
    assert limited.gain(0.01).tolist() == [[0, 0]]
    assert np.isnan(shoot.optimize(**MASS | {"x0": (1, 0), "xf": (0, 0)}).gain(1)).all()
    assert np.isnan(shoot.optimize(**PROBLEMS["boundary arc"]).gain(0.5)).all()
    assert np.isnan(shoot.optimize(**SINGULAR).gain(1.5)).all()
    assert np.isnan(shoot.optimize(**OSCILLATOR, method="collocation").gain(1)).all()
