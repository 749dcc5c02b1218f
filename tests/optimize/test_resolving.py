"""`continue_to` of a stated problem, against closed forms and fresh solves."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import INPUTS
from pytest import approx
from statements import LEAST_TIME, MASS, cost

import shoot
from shoot.optimize.extremals import segments
from shoot.optimize.model import tracing
from shoot.optimize.resolving import entry
from shoot.symbolic.codegen import compiler_cache

REST = MASS | {"x0": (1, 0), "xf": (0, 0)}  # J = (6 x^2 + 6 x v T + 2 v^2 T^2) / T^3
WALL = MASS | {"x0": (0, 1), "xf": (0, -1), "path": lambda t, x, u, q: [x[0] - q[0]], "q": [0.1]}


def rest_cost(x, v, time):
    return (6 * x**2 + 6 * x * v * time + 2 * v**2 * time**2) / time**3


def wall_cost(limit):
    if limit <= 1 / 6:
        return 4 / (9 * limit)
    return 2 + 6 * max(1 - 4 * limit, 0) ** 2


@pytest.fixture(autouse=True)
def by_shooting(request, monkeypatch):
    if "collocates" not in request.node.name:
        monkeypatch.setattr(entry, "_by_collocation", None)


@pytest.mark.parametrize(
    ("entries", "expected"),
    [
        ({"x0": (1.003, 0)}, rest_cost(1.003, 0, 1)),
        ({"x0": np.array([-40.0, 3])}, rest_cost(-40, 3, 1)),
        ({"xf": (3, 0)}, rest_cost(-2, 0, 1)),
        ({"tf": 7}, rest_cost(1, 0, 7)),
        ({"t0": -2}, rest_cost(1, 0, 3)),
        ({"t0": 0.4, "x0": (0.6, -1)}, rest_cost(0.6, -1, 0.6)),
        ({"xf": (0, None)}, 1.5),
        ({"xf": ((-1, 0.5), 0)}, rest_cost(0.5, 0, 1)),
    ],
)
def test_other_ends(entries, expected):
    assert cost(shoot.optimize(**REST).continue_to(**entries)) == approx(expected, rel=1e-10)


def test_nothing_is_traced_or_compiled_and_the_old_result_stays(monkeypatch):
    first = shoot.optimize(**WALL)
    before, between = pickle.dumps(first), first.at(0.123)
    monkeypatch.setattr(tracing, "Graph", None)
    monkeypatch.setattr(compiler_cache, "subprocess", None)
    monkeypatch.setattr(segments, "Conditions", None)
    assert cost(first.continue_to(q=[0.11])) == approx(wall_cost(0.11), rel=1e-10)
    assert first.continue_to(x0=(0, 1.01)).x[0].tolist() == [0, 1.01]
    assert pickle.dumps(first) == before
    assert all((a == b).all() for a, b in zip(first.at(0.123), between, strict=True))


def test_the_wall_recedes_through_the_touch_point_and_comes_back():
    first = result = shoot.optimize(**WALL)
    for limit in 0.14, 0.18, 0.22, 0.26, 0.3, 0.2, 0.05:
        for start in first, result:
            result = start.continue_to(q=[limit])
            assert cost(result) == approx(wall_cost(limit), rel=1e-10)
            assert len(result.arcs) == (3 if limit < 1 / 6 else 1)
            assert result.touch_times == approx([0.5] * (1 / 6 < limit < 1 / 4))


def test_bounds_come_and_go():
    first = shoot.optimize(**REST)
    tight = first.continue_to(u=[(-4.5, 4.5)])
    assert [arc["kind"] for arc in tight.arcs] == ["bang", "free", "bang"]
    assert cost(tight) == approx(cost(shoot.optimize(**REST | {"u": [(-4.5, 4.5)]})), rel=1e-10)
    assert cost(tight.continue_to(u=[(-7, 7)])) == approx(6, rel=1e-10)


def test_a_loop_is_a_guidance_law():
    result = shoot.optimize(**MASS | LEAST_TIME | {"u": [(-1, 1)]} | {"x0": (1, 0), "xf": (0, 0)})
    for t0, arcs in (0.3, 2), (0.9, 2), (1.2, 1), (1.8, 1):
        result = result.continue_to(t0=t0, x0=result.at(t0)[0])
        assert (result.status, result.t[0], len(result.arcs)) == ("converged", t0, arcs)
        assert result.tf == approx(2, rel=1e-9)


def test_a_guidance_loop_runs_along_a_bound():
    first = result = shoot.optimize(**MASS | {"x0": (0, 1), "xf": (0, -1)}, x=[(None, 1 / 9), None])
    for t0 in 0.2, 0.4, 0.55, 0.8:
        result = result.continue_to(t0=t0, x0=result.at(t0)[0])
        assert result.status == "converged"
        assert result.at(0.9)[2] == approx(first.at(0.9)[2], rel=1e-8)


def test_a_later_start_drops_the_phases_and_the_integral_that_are_past():
    phases = [{"name": "out", "duration": 1, "xf": (1, None)}, {"name": "back", "duration": 1}]
    stated = MASS | {"tf": None, "x0": (0, 0), "xf": (0, 0), "phases": phases}
    first = shoot.optimize(**stated, integrands=lambda t, x, u, q: [x[0]], integral_bounds=[0.9])
    for t0, names in (0.5, ["out", "back"]), (1.25, ["back"]):
        later = first.continue_to(t0=t0, x0=first.at(t0)[0])
        assert (later.status, later.tf) == ("converged", 2)
        assert [phase.name for phase in later.phases] == names
        assert later.at(1.5)[2] == approx(first.at(1.5)[2], rel=1e-7)


def test_threads_give_what_one_does():
    first, limits = shoot.optimize(**WALL), np.linspace(0.09, 0.21, 24)
    with ThreadPoolExecutor(4) as pool:
        costs = list(pool.map(lambda limit: cost(first.continue_to(q=[limit])), limits))
    assert costs == approx(list(map(wall_cost, limits)), rel=1e-10)


def test_it_collocates_at_last_and_says_what_cannot_be_done():
    first = shoot.optimize(**REST | {"u": [(-5, 5)]})
    failed = first.continue_to(x0=(2, 0))  # |u| <= 5 covers 1.25 at most
    assert failed.status == "failed"
    assert cost(failed.continue_to(x0=(0.5, 0))) == approx(1.5, rel=1e-10)
    direct = shoot.optimize(**REST, method="collocation").continue_to(x0=(2, 0))
    assert (direct.status, direct.objective[0]) == ("approximate", approx(24, rel=1e-6))


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ({"x_0": (1, 0)}, "x0"),
        ({"x0": (1, np.nan)}, r"x0\[1\] must be a number"),
        ({"dynamics": print}, "changes numbers"),
        ({"t0": 2}, "t0"),
    ],
)
def test_bad_entries(entries, cause):
    with pytest.raises(shoot.InputError, match=cause):
        shoot.optimize(**REST).continue_to(**entries)


def test_a_pickle_keeps_the_sensitivities_but_not_the_code():
    first = shoot.optimize(INPUTS / "stated" / "bryson_denham.py")
    copy = pickle.loads(pickle.dumps(first))
    assert copy.to_json() == first.to_json()
    assert (copy.hamiltonian == first.hamiltonian).all()
    with pytest.raises(shoot.InputError, match="pickled"):
        copy.continue_to(tf=2)


@pytest.mark.parametrize("speed", [1e-12, -1e-29])
def test_a_zero_that_was_computed_is_no_scale(speed):
    assert cost(shoot.optimize(**REST | {"x0": (1, speed), "xf": (0, None)})) == approx(1.5)
