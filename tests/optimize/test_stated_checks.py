"""Each check rejects a root of the shooting that is no extremal, and a correction mends it."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import shoot
from shoot.optimize.collocation.first import first_collocation
from shoot.optimize.extremals.checks import faults_of
from shoot.optimize.extremals.extremal import Extremal
from shoot.optimize.extremals.multiple_shooting import MultipleShooting
from shoot.optimize.homotopy.search import Homotopy
from shoot.optimize.log import StatedLog
from shoot.optimize.model.trace_check import wrong_trace
from shoot.optimize.options import Options
from shoot.optimize.principle.hamiltonian import Constraint
from shoot.optimize.principle.structure import Subarc
from shoot.optimize.refinement import Refinement
from shoot.optimize.run import StatedRun
from shoot.optimize.statement import read
from shoot.optimize.structure_search import StructureSearch
from shoot.optimize.verifier import UserProblem

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
NONE = frozenset()


def start(**statement):
    """A search with its first collocation, and the structure that is read from it."""
    run = StatedRun(read({}, statement, statement.pop("guess", None)), Options(), StatedLog(False))
    collocator = next(run.collocators())
    first, problems = first_collocation(collocator, None), [UserProblem(*run.users, *run.traces)]
    meshes = Refinement(collocator, first.iterate, problems, run.log)
    search = StructureSearch(meshes, Homotopy(collocator, problems, run.log))
    search.run = run
    return search, *search.meshes.structures()


def root(search, structure, *subarcs):
    structure = replace(structure, subarcs=subarcs or structure.subarcs)
    shooting = MultipleShooting(
        search.meshes.iterate, [search.laws[0].h], [structure], lambda: None
    )
    fit = shooting.solve()
    assert fit.norm < 1e-10
    return Extremal(shooting, fit)


def mended(search, structure, *subarcs):
    return search._from([replace(structure, subarcs=subarcs or structure.subarcs)])


def complaints(extremal):
    return "; ".join(fault.text for fault in faults_of(extremal))


def bryson_denham(constraint, **changes):
    statement = {"tf": 1, "x0": (0, 1), "xf": (0, -1), "x": [(None, constraint), None], "u": [None]}
    return start(
        dynamics=lambda t, x, u, q: (x[1], u[0]),
        running_cost=lambda t, x, u, q: u[0] ** 2 / 2,
        **statement | changes,
    )


def test_a_violated_constraint_adds_a_touch_and_then_an_arc():
    search, structure = bryson_denham(1 / 9)
    assert "breaks x1 <= 0.111" in complaints(root(search, structure, Subarc(0, NONE)))
    found = mended(search, structure, Subarc(0, NONE)).extremal
    assert (found.cost, found.phases[0].structure.times) == (
        approx(4),
        approx([0, 1 / 3, 2 / 3, 1]),
    )


def test_a_jump_of_the_wrong_sign_drops_its_touch():
    search, structure = bryson_denham(0.3)
    subarcs = Subarc(0, NONE), Subarc(0.5, NONE, frozenset([Constraint(0, 1)]))
    assert "jump multiplier is negative" in complaints(root(search, structure, *subarcs))
    assert mended(search, structure, *subarcs).extremal.cost == approx(2)


def test_an_arc_that_runs_backwards_becomes_a_touch():
    search, structure = bryson_denham(0.2)
    subarcs = Subarc(0, NONE), Subarc(0.45, frozenset([Constraint(0, 1)])), Subarc(0.55, NONE)
    found = mended(search, structure, *subarcs).extremal
    assert (found.cost, found.phases[0].structure.times) == (approx(2.24), approx([0, 0.5, 1]))


def test_an_end_that_is_pinned_for_nothing_is_let_go():
    search, structure = bryson_denham(9, xf=((0, 5), -1))
    pinned = replace(structure, fixed_ends=np.array([0, 1, 5, -1, 0, 1, np.nan]))
    assert "the cost falls if x1(tf) leaves its bound" in complaints(root(search, pinned))


def scalar(cost, **statement):
    return start(dynamics=lambda t, x, u, q: u[0], running_cost=cost, **statement)


def test_a_switching_function_on_the_wrong_side_adds_an_arc():
    search, structure = scalar(lambda t, x, u, q: (t - 1) * u[0], tf=2, x0=[0], u=[(-1, 1)])
    high = Subarc(0, frozenset([Constraint(1, 1)]))
    assert "multiplier of u1 <= 1 has the wrong sign" in complaints(root(search, structure, high))
    assert mended(search, structure, high).extremal.cost == approx(-1)


def test_a_singular_arc_that_maximises():
    search, structure = scalar(lambda t, x, u, q: -(x[0] ** 2), tf=1, x0=[0], xf=[0], u=[(-1, 1)])
    assert "Legendre" in complaints(root(search, structure, Subarc(0, NONE)))


def test_a_control_that_is_only_a_local_minimum_of_h():
    """The slope 1/2 lies in the shallower of two wells, and chattering between them costs less."""
    statement = {"tf": 1, "x0": [0], "xf": [0.9], "u": [None], "guess": {"u": [0.9]}}
    search, structure = scalar(lambda t, x, u, q: (u[0] ** 2 - 1) ** 2, **statement)
    assert "another control lowers H" in complaints(root(search, structure))


def test_a_collocation_undercuts_an_extremal_only_if_it_can_be_flown():
    search, structure = bryson_denham(0.3)
    meshes, iterate = search.meshes, search.meshes.iterate
    touching = Subarc(0, NONE), Subarc(0.5, NONE, frozenset([Constraint(0, 1)]))
    found = mended(search, structure)
    dearer = found._replace(extremal=root(search, structure, *touching))
    assert "another extremal" in search._against_collocation(dearer)
    meshes.iterates = [replace(iterate, whole=replace(iterate.whole, cost=1.99))]
    assert search._against_collocation(found) is found


def test_arcs_that_have_no_root_are_not_accepted():
    search, structure = bryson_denham(9, u=[(-3, 3)])
    assert "stalls" in mended(search, structure, Subarc(0, frozenset([Constraint(2, 1)])))


@pytest.mark.parametrize(
    ("change", "what"), [(lambda x: 1e-6, "values"), (lambda x: x - 0.5, "derivatives")]
)
def test_a_recording_that_is_not_the_users_function(change, what):
    search, _ = scalar(lambda t, x, u, q: u[0] ** 2, tf=1, x0=[0], xf=[1], u=[None])
    t, half = np.linspace(0, 1, 9), np.full((9, 1), 0.5)
    point = (
        *search.run.traces,
        *search.meshes.iterate.scales,
        t,
        half,
        half,
        np.zeros(0),
    )
    assert wrong_trace(*search.run.users, *point) is None
    search.run.users[0].phase.functions["dynamics"] = lambda t, x, u, q: u[0] + change(x[0])
    assert f"dynamics has other {what}" in wrong_trace(*search.run.users, *point)[1]


def test_a_missing_solver_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "unopy", None)
    with pytest.raises(shoot.InputError, match="unopy"):
        shoot.optimize(lambda t, x, u, q: u[0], tf=1, x0=[0], u=[None])


def test_at_raises_where_the_kept_extremal_cannot_be_integrated():
    result = shoot.optimize(
        lambda t, x, u, q: u[0],
        running_cost=lambda t, x, u, q: u[0] ** 2,
        tf=1,
        x0=[0],
        xf=[1],
        u=[None],
    )
    assert result.at(0.123)[0] == approx([0.123])
    result._sample.samples[0] = lambda t: (np.full((1, 1), np.inf),) * 3
    with pytest.raises(shoot.InputError, match="cannot be integrated"):
        result.at(0.123)
