"""A limit on the time, several starts, and the limits on size."""

import itertools
import json
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from statements import LINE, MASS, cost, solve

import shoot
import tfmin
from shoot import deadline
from shoot.commands.main import main
from shoot.optimize import multistart

WALL = MASS | {"x0": (0, 1), "xf": (0, -1), "x": [(None, 1 / 9), None]}
WELLS = LINE | {"x0": [0.5], "xf": None}
WELLS["terminal_cost"] = lambda tf, x0, xf, q: 5 * (xf[0] ** 2 - 1) ** 2 + xf[0]
MODEL = """\
def dynamics(t, x, u, q): return u[0]
def running_cost(t, x, u, q): return u[0] ** 2 / 2
def terminal_cost(tf, x0, xf, q): return 5 * (xf[0] ** 2 - 1) ** 2 + xf[0]
STATEMENT = dict(tf=1, x0=[0.5], u=[None])
"""


def minima():
    """The control is constant, so the cost is a quartic in xf."""
    x = np.polynomial.Polynomial([0, 1])
    whole = (x - 0.5) ** 2 / 2 + 5 * (x**2 - 1) ** 2 + x
    return sorted(whole(whole.deriv().roots()))[:2]


@pytest.fixture
def clock(monkeypatch):
    """A second passes at each look, so that a limit falls at the same step on any machine."""
    looks = itertools.count()
    monkeypatch.setattr(deadline, "time", SimpleNamespace(monotonic=looks.__next__))
    return looks.__next__


def test_wherever_the_time_ends_the_result_is_honest(clock, tmp_path):
    statuses, cases = set(), [(WALL, 4), (MASS | {"u": [(-5, 5)]}, 12.5 - 5 * (5 / 3) ** 0.5)]
    for (statement, optimum), limit in itertools.product(cases, np.geomspace(1, 200, 24)):
        began, result = clock(), solve(statement, time_limit=limit)
        assert clock() - began < limit + 10
        statuses.add(str(result.status))
        if result.success:
            assert result.objective[0] == approx(optimum, rel=max(10 * result.error, 1e-9))
        assert result.status == "converged" or "the time limit of" in result.message
        assert pickle.loads(pickle.dumps(result)).to_json() == result.to_json()
        assert result.save(tmp_path / "wall")
    assert statuses == {"stopped", "approximate", "converged"}


def test_a_stopped_result_is_a_guess(clock):
    stopped = solve(WALL, time_limit=5)
    assert (stopped.status, stopped.alternatives) == ("stopped", [])
    assert cost(solve(WALL, guess=stopped)) == approx(4, rel=1e-9)


def test_solving_again_keeps_a_time_limit(clock):
    result, wider = solve(WALL), [(None, 0.2), None]
    assert result.continue_to(x=wider, time_limit=1).status == "stopped"
    assert cost(result.continue_to(x=wider, time_limit=1e6)) == approx(2.24, rel=1e-9)


def test_a_transfer_stops_or_is_the_best_so_far(clock):
    began, whole = clock(), tfmin.transfer(thrust=6, time_limit=1e9)
    needed = clock() - began
    assert tfmin.transfer(thrust=6, time_limit=1).status == "stopped"
    assert tfmin.transfer(thrust=6, days=10, time_limit=1).status == "stopped"
    early = tfmin.transfer(thrust=6, time_limit=needed)
    assert early.success and "time limit" in early.message
    assert whole.tf * (1 - 1e-9) <= early.tf < whole.tf * 1.05


@pytest.mark.parametrize("threads", [1, 2])
def test_starts_find_both_minima_on_any_number_of_cores(threads, monkeypatch):
    monkeypatch.setattr(multistart, "available_threads", lambda: threads)
    assert solve(WELLS).alternatives == approx(minima()[1:], rel=1e-9)
    result = solve(WELLS, starts=6)
    assert [cost(result), *result.alternatives] == approx([minima()[0], *minima()], rel=1e-9)
    assert result.continue_to(x0=[0.4]).x[-1, 0] < 0


def test_no_start_begins_after_the_time_limit(clock, monkeypatch):
    monkeypatch.setattr(multistart, "available_threads", lambda: 1)
    result = solve(WELLS, starts=10_000, time_limit=300)
    assert result.success and "of the 10000 starts were tried" in result.message


def test_the_command_takes_the_options(tmp_path, capsys):
    (model := tmp_path / "wells.py").write_text(MODEL)
    assert main(["optimize", str(model), "--json", "--starts", "6", "--seed", "3"]) == 0
    assert json.loads(capsys.readouterr().out)["alternatives"] == approx(minima(), rel=1e-9)
    assert main(["optimize", str(model), "--json", "--time-limit", "1e-6"]) == 1
    assert json.loads(capsys.readouterr().out)["status"] == "stopped"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        *(({"time_limit": v}, "time limit must be a positive") for v in (0, -1, np.nan, "9", True)),
        *(({"starts": v}, "number of starts must be from 1") for v in (0, 2.5, None, 10**6)),
        *(({"seed": v}, "seed must be from 0") for v in (-1, 0.5)),
        ({"intervals": 10**6}, "number of intervals must be from 1"),
    ],
)
def test_a_bad_option_is_refused(options, cause):
    with pytest.raises(shoot.InputError, match=cause):
        solve(LINE, **options)


def test_too_many_variables_are_refused():
    chain = {"dynamics": lambda t, x, u, q: np.r_[x[1:], u], "x0": [1] * 50, "xf": None}
    with pytest.raises(shoot.InputError, match="would have 1530000 variables"):
        solve(LINE | chain, intervals=10_000)


def test_a_mesh_too_fine_for_a_boundary_arc_is_refused():
    with pytest.raises(shoot.InputError, match="must be at most 20000, not 20001"):
        solve(WALL, intervals=20_001)
    clear = solve(LINE, x=[(-5, 5)], intervals=20_001, method="collocation")
    assert clear.objective[0] == approx(0.5)


def test_a_fine_mesh_takes_no_more_iterations_than_it_must():
    few, many = (solve(WALL, method="collocation", intervals=n) for n in (200, 2000))
    assert many.objective[0] == approx(4, rel=1e-6)
    assert many.iterations < 2 * few.iterations
