"""The verifier, on trajectories in closed form: a right one, and a wrong one of each kind."""

import math

import numpy as np
import pytest
from pytest import approx
from statements import LINE, MASS

from shoot.optimize.model.guess import read_guesses
from shoot.optimize.model.tracing import traces_of, user_functions
from shoot.optimize.statement import read
from shoot.optimize.verifier import COLLOCATION, EXTREMAL, Returned, UserProblem, sampled, verify

ROWS = np.linspace(0, 1, 21)


def optimal(t):
    """The mass from rest to rest with the least integral of u^2 / 2, which is 6."""
    x = np.column_stack([3 * t**2 - 2 * t**3, 6 * t - 6 * t**2])
    return x, np.column_stack([np.full_like(t, -12), 12 * t - 6]), (6 - 12 * t)[:, None]


def as_returned(t, at, rows=None):
    x, p, u = (rows or at)(t)
    return Returned(t, x, p, u, np.zeros(0), sampled(at, x.shape[1], u.shape[1]))


def report(at=optimal, cost=6.0, t=ROWS, tolerances=EXTREMAL, rows=None, **changes):
    returned = as_returned(t, at, rows)
    return judged(MASS | changes, [returned], cost, tolerances)


def judged(statement, phases, cost, tolerances=EXTREMAL):
    s = read({}, statement)
    users = user_functions(s)
    with np.errstate(all="ignore"):
        problems = list(map(UserProblem, users, traces_of(users, read_guesses(s))))
        return verify(problems, phases, cost, tolerances)


def changed(dx=lambda t: 0 * t, du=lambda t: 0 * t):
    def at(t):
        x, p, u = optimal(t)
        return x + np.outer(dx(t), [1, 0]), p, u + du(t)[:, None]

    return at


def pulse(t, middle=0.5137, width=1e-6):
    return np.exp(-(((t - middle) / width) ** 2)) / width / math.sqrt(math.pi)


def test_a_right_trajectory_passes_with_no_error():
    found = report()
    assert (found.fault, found.places.size) == ("", 0)
    assert found.error < 1e-12


def test_a_constraint_that_is_touched_between_the_rows_is_kept():
    assert report(x=[None, (None, 1.5)], t=np.linspace(0, 1, 20)).fault == ""


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"at": changed(du=lambda t: 1e-4 + 0 * t)}, "does not give its states"),
        ({"at": changed(du=lambda t: np.sin(20 * np.pi * t) ** 2)}, "does not give its states"),
        ({"at": changed(dx=lambda t: 1e-4 * (np.abs(t - 0.5) < 0.12))}, "does not give its states"),
        ({"cost": 5.99}, "its cost is 6 when it is flown, not 5.99"),
        ({"terminal_cost": lambda tf, x0, xf, q: xf[0]}, "its cost is 7"),
        ({"xf": (1 + 1e-6, 0)}, "misses the condition on x1(tf) by 1e-06"),
        ({"x0": (0, (1e-6, 1))}, "misses the condition on x2(t0)"),
        ({"tf": (1.001, 2)}, "misses the condition on tf"),
        ({"ends": lambda tf, x0, xf, q: (xf[1], xf[0] ** 2 - 1.00001)}, "misses ends2"),
        ({"u": [(-5.9999, 6)]}, "breaks u1 >= -5.9999 by 0.0001 at t = 1"),
        ({"path": lambda t, x, u, q: np.sqrt(0.5 - x[0]) - 9}, "path1 is not a number"),
        ({"dynamics": lambda t, x, u, q: (x[1], u[0] + 1e-3 / (t - 0.5137))}, "its states"),
        ({"t": ROWS[::-1]}, "no trajectory"),
        ({"cost": math.nan}, "no trajectory"),
    ],
    ids=[
        *("control", "control between the rows", "state that jumps", "cost", "terminal cost"),
        *("final state", "initial state", "final time", "end condition", "bound on the control"),
        *("undefined constraint", "pole", "time backwards", "no cost"),
    ],
)
def test_a_wrong_trajectory_is_refused(wrong, words):
    assert words in report(**wrong).fault


def test_a_state_that_jumps_at_a_junction():
    t = np.sort(np.append(ROWS, 0.5))

    def rows(t):
        x, p, u = optimal(t)
        x[11:, 0] += 1e-4
        return x, p, u

    late = changed(dx=lambda t: 1e-4 * (t >= 0.5))
    assert "its states" in report(late, t=t, rows=rows, xf=None).fault


def test_the_maximum_between_the_rows_is_found():
    found = report(x=[None, (None, 1.5 - 1e-7)], t=np.linspace(0, 1, 20) ** 1.1)
    assert found.fault == "it breaks x2 <= 1.4999999 by 1e-07 at t = 0.5"


KNOTS = [0, 0.75330, 0.75331, 0.75332, 1]


@pytest.mark.parametrize(
    ("path", "excess", "time"),
    [
        (lambda t, x, u, q: 1e-10 - (x[0] - 0.15625) ** 2, 1e-10, 0.25),
        (lambda t, x, u, q: 1e-6 - abs(t - 0.6137), 1e-6, 0.6137),
        (lambda t, x, u, q: 1e-6 - np.sqrt((t - 0.6137) ** 2 + 1e-14), 9e-7, 0.6137),
        (lambda t, x, u, q: np.interp(t, KNOTS, [-1, -1, 0.5, -1, -1]), 0.5, 0.75331),
        (lambda t, x, u, q: [-1.0, 2.0, -1.0][np.searchsorted(KNOTS[1:3], t)], 2, 0.7533),
        (lambda t, x, u, q: 2 if (x[0] - 0.15625) ** 2 < 1e-12 else -1, 2, 0.25),
        (lambda t, x, u, q: 2 * np.exp(-(((t - 0.6137) / 1e-6) ** 2)) - 1, 1, 0.6137),
        (lambda t, x, u, q: 2e-12 / ((t - 0.6137) ** 2 + 1e-12) - 1, 1, 0.6137),
    ],
    ids=["disc", "abs", "distance", "table", "steps", "branch", "Gaussian", "Lorentzian"],
)
def test_a_narrow_constraint_is_seen(path, excess, time):
    found = report(path=path, t=np.linspace(0, 1, 24))
    assert "breaks path1" in found.fault
    assert found.path[0][:, 1] == approx([excess], rel=1e-3)
    assert np.abs(found.places - time).min() < 2e-5


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"dynamics": lambda t, x, u, q: (x[1], u[0] + pulse(t))}, "its states"),
        (
            {"dynamics": lambda t, x, u, q: (x[1], u[0] + 1e4 * (0.5137 < t < 0.51371))},
            "its states",
        ),
        ({"running_cost": lambda t, x, u, q: u[0] ** 2 / 2 + pulse(t)}, "when it is flown, not 6"),
    ],
    ids=["smooth", "branch", "in the cost"],
)
def test_a_narrow_pulse_is_seen(change, words):
    found = report(**change)
    assert words in found.fault
    assert found.features == approx(0.5137, abs=2e-5)


@pytest.mark.filterwarnings("ignore:.*cannot be compiled")
def test_an_interpreted_constraint_is_sampled():
    def path(t, x, u, q):
        return np.interp(float(repr(float(t))), [0, 0.7533, 0.7543, 0.7553], [-1, -1, 0.5, -1])

    assert "breaks path1" in report(path=path).fault


def test_the_error_covers_what_a_miss_at_the_end_costs():
    """The cost is 6 xf^2, so a target that is 1e-6 further costs 1.2e-5 more."""
    found = report(xf=(1 + 1e-6, 0), tolerances=COLLOCATION)
    assert (found.fault, found.error) == ("", approx(1.2e-5, rel=1e-3))


@pytest.mark.parametrize("gap", [0, 1e-3])
def test_a_stiff_flow_is_flown(gap):
    def dynamics(t, x, u, q):
        return x[1] - 1e7 * (x[0] - 3 * t**2 + 2 * t**3 - gap), u[0]

    assert bool(report(dynamics=dynamics).fault) == bool(gap)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("error", [0, 1e-4])
def test_units_do_not_change_the_verdict(unit, error):
    def at(t):
        x, p, u = changed(du=lambda t: error + 0 * t)(t)
        return x * unit, p / unit, u * unit

    def running_cost(t, x, u, q):
        return (u[0] / unit) ** 2 / 2

    assert bool(report(at, running_cost=running_cost, xf=(unit, 0)).fault) == bool(error)


def test_rounding_in_a_state_at_rest_is_no_drift():
    def at(t):
        x, p, u = optimal(t)
        noise = 1e-17 * np.sin(1e3 * t)[:, None]
        return np.hstack([x, noise]), np.hstack([p, noise]), np.hstack([u, -noise])

    plane = {"dynamics": lambda t, x, u, q: (x[1], u[0], u[1]), "x0": (0, 0, 0), "xf": (1, 0, 0)}
    plane |= {"running_cost": lambda t, x, u, q: u @ u / 2, "u": [None, None]}
    assert report(at, **plane).fault == ""


def halves(shift=0.0, late=0.0):
    """The optimal trajectory as two phases."""
    second = changed(dx=lambda t: shift + 0 * t)
    pairs = (ROWS[:11], optimal), (ROWS[10:] + late * (1 - ROWS[10:]), second)
    return [as_returned(t, at) for t, at in pairs]


@pytest.mark.parametrize(
    ("first", "more", "wrong", "words"),
    [
        ({}, {}, {}, ""),
        ({"jump": lambda t, x, q: (x[0] + 1e-6, x[1])}, {}, {"shift": 1e-6}, ""),
        ({}, {}, {"shift": 1e-6}, "in phase 1, it misses x1 of the next phase"),
        ({"jump": lambda t, x, q: 1.000001 * x}, {}, {}, "it misses x1 of the next phase"),
        (
            {"jump": lambda t, x, q: optimal(np.array([0.5 + 1e-6]))[0][0]},
            {},
            {"late": 2e-6},
            "the time of",
        ),
        ({"duration": (0, 0.499999)}, {}, {}, "the condition on the duration"),
        ({"ends": lambda tf, x0, xf, q: xf[0], "ends_bounds": [(0.500001, 1)]}, {}, {}, "ends1"),
        ({}, {"ends": lambda tf, x0, xf, q: xf[0] - x0[0], "ends_bounds": 1}, {}, ""),
        (
            {},
            {"ends": lambda tf, x0, xf, q: xf[0] - x0[0], "ends_bounds": 0.5},
            {},
            "model's ends1",
        ),
        ({"path": lambda t, x, u, q: u[0], "path_bounds": [(1e-6, 7)]}, {}, {}, "path1 >= 1e-06"),
        (
            {"path": lambda t, x, u, q: u[0] + 12 * t + pulse(t, 0.3137), "path_bounds": 6},
            {},
            {},
            "path1 = 6",
        ),
        ({}, {"integrands": lambda t, x, u, q: x[0], "integral_bounds": 0.5}, {}, ""),
        (
            {},
            {"integrands": lambda t, x, u, q: x[0] + pulse(t) / 1e6, "integral_bounds": 0.5},
            {},
            "integral1",
        ),
    ],
)
def test_phases_two_sides_and_integrals(first, more, wrong, words):
    fault = judged(MASS | more | {"xf": None, "phases": [first, {}]}, halves(**wrong), 6.0).fault
    assert words in fault if words else not fault


def test_a_state_that_leaps_over_a_constraint_is_refused():
    """A huge control takes x across the gap (0.4, 0.6) between two rows that are almost one."""
    t = np.array([0, 0.25, 0.5, 0.5 + 1e-10, 0.75, 1])
    x = np.array([0, 0.2, 0.4, 0.6, 0.8, 1])

    def at(times):
        rates = (np.diff(x) / np.diff(t))[np.searchsorted(t[1:-1], times, "right")]
        return np.interp(times, t, x)[:, None], 0 * times[:, None], rates[:, None]

    gap = LINE | {"path": lambda t, x, u, q: 0.01 - (x[0] - 0.5) ** 2}
    assert "leaps at t = 0.5" in judged(gap, [as_returned(t, at)], 2e8, COLLOCATION).fault
