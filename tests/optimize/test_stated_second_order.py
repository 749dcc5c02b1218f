"""The second-order tests of stated problems, against closed forms."""

import numpy as np
import pytest

import shoot
from shoot.optimize.extremals.extremal import Extremal
from shoot.optimize.extremals.multiple_shooting import ROOT, MultipleShooting
from shoot.optimize.extremals.second_order import verdict_of
from shoot.optimize.log import StatedLog
from shoot.optimize.options import Options
from shoot.optimize.run import StatedRun
from shoot.optimize.statement import read


def integrator(t, x, u, q):
    return list(u)


def solved(dynamics=integrator, **stated):
    r = shoot.optimize(dynamics, conjugate=True, **stated)
    assert r.status == "converged", r.message
    assert ("not a local minimum" in r.message) == (r.locally_optimal is False)
    return r


# A collocation leaves a saddle unless it starts on it, so these have the extremal as their guess.

SPRING = {
    "running_cost": lambda t, x, u, q: (u[0] ** 2 - x[0] ** 2) / 2,
    "terminal_cost": lambda tf, x0, xf, q: -q[0] * xf[0],
    "x0": [0],
    "xf": [None],
    "u": [None],
    "q": [0],
    "guess": {"x": [0], "u": [0]},
}


def test_a_free_end_has_a_focal_time(capsys, tmp_path):
    assert solved(**SPRING, tf=1).locally_optimal
    r = solved(**SPRING, tf=2, log=True)
    assert (r.locally_optimal, r.conjugate_times) == (False, [])
    assert r.focal_times == pytest.approx([2 - np.pi / 2], abs=1e-8)
    assert r.verdict in capsys.readouterr().out
    r.save(tmp_path / "spring")
    t, determinant, _ = np.loadtxt(tmp_path / "spring.conj").T
    assert np.abs(np.sign(determinant) @ np.sign(np.cos(2 - t))) == len(t)


def test_a_fixed_end_has_a_conjugate_time():
    r = solved(**SPRING | {"xf": [0]}, tf=4)
    assert (r.locally_optimal, r.focal_times) == (False, None)
    assert r.conjugate_times == pytest.approx([np.pi], abs=1e-8)


@pytest.mark.parametrize(("a", "times"), [(0.5, []), (-0.5, [1 / 3])])
def test_a_curved_target(a, times):
    r = solved(
        running_cost=lambda t, x, u, q: (u[0] ** 2 + u[1] ** 2) / 2,
        ends=lambda tf, x0, xf, q: [(xf[0] ** 2 + xf[1] ** 2 - 1) / 2],
        tf=1,
        x0=[a, 0],
        xf=[None, None],
        u=[None, None],
        guess={"x": [(a, 1), 0], "u": [1 - a, 0]},
    )
    assert r.locally_optimal == (not times)
    assert r.focal_times == pytest.approx(times, abs=1e-8)


@pytest.mark.parametrize("k", [0, -1])
def test_one_switching(k):
    r = solved(
        running_cost=lambda t, x, u, q: -x[0],
        terminal_cost=lambda tf, x0, xf, q: xf[0] + q[0] * xf[0] ** 2 / 2,
        q=[k],
        tf=2,
        x0=[0],
        xf=[None],
        u=[(-1, 1)],
        guess={"x": [lambda t: 1 - abs(t - 1)], "u": [lambda t: np.sign(1 - t)]},
    )
    assert r.switch_times == pytest.approx([1])
    assert r.locally_optimal == (k == 0)


def test_two_switchings():
    r = solved(
        running_cost=lambda t, x, u, q: -(x[0] ** 2) / 2,
        tf=4,
        x0=[0],
        xf=[0],
        u=[(-1, 1)],
        guess={
            "x": [lambda t: np.interp(t, [0, 1, 3, 4], [0, 1, -1, 0])],
            "u": [lambda t: np.sign(abs(t - 2) - 1)],
        },
    )
    assert r.switch_times == pytest.approx([1, 3])
    assert r.locally_optimal is False


# In each of these, q1 bends the cost and leaves the extremal alone. It is a minimum above the
# threshold, which comes from the second variation in closed form.


def effort(t, x, u, q):
    return u[0] ** 2 / 2


def bent(about):
    return lambda tf, x0, xf, q: q[0] * (xf[0] - about) ** 2 / 2


LINE = {"dynamics": integrator, "running_cost": effort, "tf": 1, "x0": [0], "xf": [None]}
LINE |= {"u": [None]}
THRESHOLDS = {
    # In (xf, tf), the Hessian is [[1 + k, 1], [1, 4]].
    "free time": (
        -3 / 4,
        {
            "running_cost": lambda t, x, u, q: u[0] ** 2 / 2 + 2 * t - 3 / 2,
            "terminal_cost": lambda tf, x0, xf, q: (
                bent(1)(tf, x0, xf, q) - xf[0] + (tf - 1) ** 2 / 2 + 2 * (tf - 1) * (xf[0] - 1)
            ),
            "tf": (0.5, 2),
        },
    ),
    # On the target xf = 1 + 2 d + d^2, where d = tf - 1, the cost is 1 + (3 + 4 k) d^2 / 2.
    "moving target": (
        -3 / 4,
        {
            "terminal_cost": lambda tf, x0, xf, q: bent(1)(tf, x0, xf, q) + 2 - 3 * tf / 2,
            "ends": lambda tf, x0, xf, q: [xf[0] - tf**2],
            "tf": (0.5, 2),
        },
    ),
    "time at a bound": (
        -1,
        {"terminal_cost": lambda tf, x0, xf, q: bent(0)(tf, x0, xf, q) - tf**2, "tf": (0.5, 1)},
    ),
    # The best x for a given q2 costs -(1 + 1 + 1/3) q2^2 / 2.
    "free parameter": (
        7 / 3,
        {
            "running_cost": lambda t, x, u, q: u[0] ** 2 / 2 + q[1] * x[0],
            "terminal_cost": lambda tf, x0, xf, q: q[0] * q[1] ** 2 / 2 + q[1] * xf[0],
            "q": [None],
        },
    ),
    # In (x0, xf), the Hessian is [[2, 2], [2, 1 + k]].
    "a cost of both ends": (
        1,
        {
            "terminal_cost": lambda tf, x0, xf, q: (
                bent(0)(tf, x0, xf, q) + x0[0] ** 2 / 2 + 3 * x0[0] * xf[0]
            ),
            "x0": [None],
        },
    ),
    "antiperiodic": (
        -(np.pi**2),
        {
            "running_cost": lambda t, x, u, q: (u[0] ** 2 + q[0] * x[0] ** 2) / 2,
            "ends": lambda tf, x0, xf, q: [x0[0] + xf[0]],
            "x0": [None],
        },
    ),
    # The cost's second derivative in the switching time is 2 + 4 k.
    "switching by the clock": (
        -1 / 2,
        {
            "running_cost": lambda t, x, u, q: (t - 1) * u[0],
            "terminal_cost": bent(0),
            "tf": 2,
            "u": [(-1, 1)],
        },
    ),
    # It burns until t = 1. Turning the thrust by a(t) costs the integral of (2 - t) a^2 / 2, and
    # moves x1 by that of (2 - t) a. x2 is in other units than the rest.
    "steered burn and coast": (
        -2 / 3,
        {
            "dynamics": lambda t, x, u, q: [x[2], 1e9 * x[3], u[0], u[1]],
            "running_cost": lambda t, x, u, q: np.sqrt(u[0] ** 2 + u[1] ** 2),
            "terminal_cost": lambda tf, x0, xf, q: q[0] * xf[0] ** 2 / 2 - xf[1] / 1e9,
            "path": lambda t, x, u, q: [u[0] ** 2 + u[1] ** 2 - 1],
            "tf": 2,
            "x0": [0] * 4,
            "xf": [None] * 4,
            "guess": {"x": [0, (0, 1e9), 0, (0, 1)], "u": [0, 0.5]},
            "u": [None] * 2,
        },
    ),
    # The same on a line, where the second derivative in the burn's length is 1 + k.
    "burn and coast": (
        -1,
        {
            "dynamics": lambda t, x, u, q: [x[1], u[0]],
            "running_cost": lambda t, x, u, q: abs(u[0]),
            "terminal_cost": lambda tf, x0, xf, q: bent(3 / 2)(tf, x0, xf, q) - xf[0],
            "tf": 2,
            "x0": [0, 0],
            "xf": [None, None],
            "u": [(-1, 1)],
        },
    ),
    # u = min(1, 2 - t) can vary for a time of 1. With no bound, the threshold would be -1/2.
    "saturation": (
        -1,
        {
            "running_cost": lambda t, x, u, q: u[0] ** 2 / 2 - (2 - t) * u[0],
            "terminal_cost": bent(3 / 2),
            "tf": 2,
            "u": [(None, 1)],
        },
    ),
    # The same, for the state exp(x).
    "mixed constraint": (
        -1,
        {
            "running_cost": lambda t, x, u, q: (u[0] / x[0]) ** 2 / 2 - (2 - t) * u[0] / x[0],
            "terminal_cost": lambda tf, x0, xf, q: bent(3 / 2)(tf, x0, np.log(xf), q),
            "path": lambda t, x, u, q: [u[0] - x[0]],
            "tf": 2,
            "x0": [1],
        },
    ),
}


def verdicts(stated, values):
    """Of the extremal that is shooting from one collocation, for each of these values of q1."""
    dynamics, guess = stated.pop("dynamics"), stated.pop("guess", None)
    run = StatedRun(read(dynamics, stated, guess), Options("collocation", 16), StatedLog(False))
    with np.errstate(all="ignore"):
        run.solve()
        iterate, (laws,), structures = run.meshes.iterate, run.meshes.laws, run.meshes.structures()
        for value in values:
            laws.h.form.bounds.q[0] = value
            shooting = MultipleShooting(iterate, [laws.h], structures, lambda: None)
            root = shooting.solve()
            assert root.norm < ROOT
            yield verdict_of(Extremal(shooting, root))


@pytest.mark.parametrize("name", THRESHOLDS)
def test_the_verdict_changes_at_the_threshold(name):
    threshold, own = THRESHOLDS[name]
    stated = LINE | own | {"q": [max(0, 2 * threshold), *own.get("q", [])]}
    above, below = verdicts(stated, [threshold + 0.01, threshold - 0.01])
    assert (above.locally_optimal, below.locally_optimal) == (True, False), (above.text, below.text)


def test_a_bound_at_an_end_holds_it_only_with_a_force():
    """With no force, x = -sin(pi t / 4) is allowed, and costs less."""
    stated = SPRING | {"dynamics": integrator, "xf": [(None, 0)], "tf": 2, "q": [1]}
    pressed, resting = verdicts(stated, [1, 0])
    assert (pressed.locally_optimal, resting.locally_optimal) == (True, None)
    assert "x1(tf) is at a bound" in resting.text


WALL = {"running_cost": effort, "tf": 1, "x0": [0, 1], "xf": [0, -1], "u": [None]}


@pytest.mark.parametrize(("wall", "why"), [(1 / 9, "boundary arc"), (0.2, "touches")])
def test_a_state_constraint_has_no_verdict(wall, why):
    r = solved(lambda t, x, u, q: [x[1], u[0]], **WALL, x=[(None, wall), None])
    assert r.locally_optimal is None
    assert why in r.verdict


@pytest.mark.parametrize(
    ("cost", "why"),
    [
        (lambda t, x, u, q: x[0] ** 2, "singular arc"),
        (lambda t, x, u, q: u[0] ** 2 + abs(x[0] - 0.75) / 10, "kink"),
    ],
)
def test_no_verdict(cost, why):
    r = solved(running_cost=cost, tf=2, x0=[1], xf=[0], u=[(-1, 1)])
    assert r.locally_optimal is None
    assert why in r.verdict


def test_a_collocation_has_no_verdict():
    r = shoot.optimize(integrator, **SPRING, tf=1, method="collocation", conjugate=True)
    assert r.locally_optimal is None
    assert "shooting" in r.verdict


def test_no_verdict_is_given_unasked():
    assert shoot.optimize(integrator, **SPRING, tf=1).verdict is None
