"""Problems with phases, against closed forms and independent computations."""

import json
import math
import pickle

import numpy as np
import pytest
from helpers import INPUTS
from pytest import approx
from scipy.optimize import minimize_scalar
from statements import LEAST_TIME, LINE, MASS, cost, solve

import shoot
from shoot.commands.main import main
from shoot.formats import table
from shoot.symbolic.codegen import compiler_cache

WALL = MASS | {"x0": (0, 1), "xf": (0, -1), "x": [(None, 1 / 9), None]}
# A carrier lets a probe go, with a paid push. The optimum is from an independent collocation.
RELEASE = """
def let_go(t, x, q):
    return x[0], x[1] + q[0]
STATEMENT = dict(tf=4, x0=(0, 0, 0, 0), xf=(3, None), q=[None])
STATEMENT["phases"] = [
    dict(name="carrier", dynamics=lambda t, x, u, q: (x[1], u[0], x[3], u[1] - 1), u=[None, None],
         running_cost=lambda t, x, u, q: u @ u / 2, xf=(None, None, 1, None),
         duration=(0.5, 3.5), jump=let_go, terminal_cost=lambda tf, x0, xf, q: 2 * q[0] ** 2),
    dict(name="probe", dynamics=lambda t, x, u, q: (x[1], -0.3 * x[1]), labels={"x": ["s", "v"]}),
]
"""


def at_speed(speed):
    return lambda t, x, u, q: speed * u[0]


@pytest.fixture
def release(tmp_path):
    (file := tmp_path / "release.py").write_text(RELEASE)
    return file


def test_the_delta_iii():
    """YAPSS's tests have the mass to eight digits."""
    result = shoot.optimize(INPUTS / "phases" / "delta_iii.py", conjugate=True)
    assert (cost(result), result.tf) == (approx(-7529.712287, rel=1e-8), approx(924.139, abs=1e-3))
    assert [phase.end for phase in result.phases[:3]] == [75.2, 150.4, 261]
    assert np.linalg.norm(result.u, axis=1) == approx(1, abs=1e-12)
    assert result.u == approx(-result.p[:, 3:6] / np.linalg.norm(result.p[:, 3:6], axis=1)[:, None])
    assert (result.locally_optimal, "several phases" in result.verdict) == (None, True)


def test_the_gas_oil_fit_builds_few_libraries(monkeypatch):
    """The values are from an independent collocation; COPS 3 prints 5.2366e-3."""
    keys, load = set(), compiler_cache.load_c
    monkeypatch.setattr(compiler_cache, "load_c", lambda key, f: keys.add(key) or load(key, f))
    result = shoot.optimize(INPUTS / "phases" / "gas_oil.py")
    assert cost(result) == approx(5.2365958e-3, rel=1e-7)
    assert result.q == approx([11.84674, 8.34452, 1.00144], abs=1e-5)
    assert len(keys) == 4  # to collocate and to shoot, for the last phase and for all the others


def test_goddard_s_singular_arc_as_a_phase():
    """The data and the optimum are those of YAPSS's example."""
    g, c, most = 32.174, 1580.942527987656, 193.044

    def drag(x):
        return 5.49153484923381e-5 * x[1] ** 2 * np.exp(-x[0] / 23800)

    singular = {"path": lambda t, x, u, q: x[2] * g - (1 + x[1] / c) * drag(x), "path_bounds": 0}
    result = shoot.optimize(
        lambda t, x, u, q: (x[1], (u[0] - drag(x)) / x[2] - g, -u[0] / c),
        terminal_cost=lambda tf, x0, xf, q: -xf[0],
        x0=(0, 0, 3),
        xf=(None, None, 1),
        phases=[{"u": [most]}, singular | {"u": [(0, most)]}, {"u": [0]}],
        guess={"tf": 45, "x": [(0, 18000), 500, None]},
    )
    assert cost(result) == approx(-18550.8718638, rel=1e-10)
    assert [v["end"] for v in result.phases] == approx([13.75127, 21.98736, 42.88791], abs=1e-5)


def test_a_ray_is_refracted_where_the_speed_changes():
    def ray(speed):
        return lambda t, x, u, q: (speed * np.cos(u[0]), speed * np.sin(u[0]))

    phases = [{"dynamics": ray(1), "xf": (None, 1)}, {"dynamics": ray(2)}]
    result = solve(MASS | LEAST_TIME, xf=(3, 2), phases=phases)
    best = minimize_scalar(lambda s: math.hypot(s, 1) + math.hypot(3 - s, 1) / 2, tol=1e-12)
    assert cost(result) == approx(best.fun, rel=1e-12)
    slow, fast = (math.cos(phase.u[0, 0]) for phase in result.phases)
    assert fast == approx(2 * slow, rel=1e-10)  # Snell's law


def test_the_costate_and_h_cross_a_jump_that_depends_on_the_time():
    def jump(t, x, q):
        return 2 * x[0] + np.sin(t), x[0] * x[1]

    first = {"jump": jump, "terminal_cost": lambda tf, x0, xf, q: (tf - 0.5) ** 2 * 20}
    result = solve(MASS, x0=(0.2, 1), xf=(1, 0), phases=[first, {}])
    (before, after), t = result.phases, result.phases[0].end
    (x1, x2), p = before.x[-1], after.p[0]
    assert (result.status, after.x[0]) == ("converged", approx(jump(t, before.x[-1], ())))
    assert before.p[-1] == approx(np.array([[2, 0], [x2, x1]]).T @ p, abs=1e-9)
    old, new = (v.p[k, 0] * v.x[k, 1] - v.u[k, 0] ** 2 / 2 for v, k in ((before, -1), (after, 0)))
    assert old == approx(new - p[0] * math.cos(t) - 40 * (t - 0.5), abs=1e-9)


@pytest.mark.parametrize("cuts", [[0.5], [0.2, 0.9], [1 / 3, 0.4, 2 / 3]])
def test_a_boundary_arc_that_is_cut_keeps_its_two_jumps(cuts):
    result = solve(WALL, phases=[*({"tf": t} for t in cuts), {}])
    assert cost(result) == approx(4, rel=1e-11)
    jumps = [(jump["time"], jump["size"]) for jump in result.jumps]
    assert np.array(jumps) == approx(np.array([(1 / 3, 18), (2 / 3, 18)]), abs=1e-7)


def test_a_touch_point_on_a_phase_boundary():
    result = solve(WALL, x=[(None, 0.2), None], phases=[{"tf": 0.5}, {}])
    assert cost(result) == approx(2.24, rel=1e-11)


@pytest.mark.parametrize(
    "waypoint",
    [
        {"tf": 1, "xf": (1, None)},
        {"xf": ((1, None), None)},
        {"ends": lambda tf, x0, xf, q: xf[0] ** 3, "ends_bounds": [(1, 8)]},
    ],
)
def test_a_waypoint(waypoint):
    result = solve(MASS, tf=2, xf=(0, 0), phases=[waypoint, {}])
    assert (cost(result), result.phases[0].end) == approx((12, 1), rel=1e-10)


def test_the_model_s_ends_and_integrands_span_the_phases():
    periodic = MASS | {"x0": None, "xf": None, "x": [None, None], "integral_bounds": [0.3]}
    periodic["running_cost"] = lambda t, x, u, q: u[0] ** 2 + 99 * (x[0] - np.sin(7 * t)) ** 2
    periodic |= {"ends": lambda tf, x0, xf, q: xf - x0, "integrands": lambda t, x, u, q: x[0]}
    whole, cut = (solve(periodic, phases=v) for v in (None, [{"tf": 0.3}, {"duration": 0.2}, {}]))
    assert cost(cut) == approx(cost(whole), rel=1e-11)
    for name in "end_multipliers", "integral_multipliers", "integrals", "z":
        assert getattr(cut, name) == approx(getattr(whole, name), rel=1e-8, abs=1e-8)


def test_durations_keep_their_bounds():
    phases = [{"duration": (0.5, 1), "dynamics": at_speed(2)}, {"duration": (0.7, 3)}]
    result = solve(LINE, tf=3, phases=[*phases, {"duration": (0.2, 1.2), "dynamics": at_speed(3)}])
    assert [phase.end for phase in result.phases] == approx([1, 1.8, 3], rel=1e-12)
    assert cost(result) == approx(0.5 / (4 + 0.8 + 9 * 1.2), rel=1e-12)


@pytest.mark.parametrize("method", ["auto", "collocation"])
@pytest.mark.parametrize("slow", [0, 1, 2])
def test_a_phase_that_is_of_no_use_shrinks_to_nothing(slow, method):
    phases = [{"duration": (0, 0.7)}, {"duration": (0, 0.7)}]
    phases.insert(slow, {"name": "crawl", "dynamics": at_speed(0.5)})
    result = solve(LINE | LEAST_TIME, u=[(-1, 1)], phases=phases, method=method)
    tolerance, crawl = 1e-12 if method == "auto" else 1e-6, result.phases[slow]
    assert result.status == ("converged" if method == "auto" else "approximate")
    assert (result.objective[0], crawl.start, crawl.arcs) == (
        approx(1, tolerance),
        approx(crawl.end, abs=tolerance),
        [],
    )
    assert f"No time is spent in phase {slow + 1} (crawl)" in result.message
    assert result.at([0, 0.5, crawl.start, 1 - 1e-6])[0][:, 0] == approx(
        [0, 0.5, crawl.start, 1], abs=1e-5
    )


def test_a_coast_may_leave_an_inherited_control_unused():
    phases = [{"duration": 1}, {"dynamics": lambda t, x, u, q: (x[1], 0), "running_cost": None}]
    result = solve(MASS, tf=1e5, xf=(1e5, None), phases=phases)
    assert cost(result) == approx(1e10 / 2 / (1e10 - 1e5 + 1 / 3), rel=1e-10)


def test_hohmann_s_two_impulses():
    def kick(i):
        return lambda t, x, q: (*x[:2], *x[2:] + q[i : i + 2])

    result = shoot.optimize(
        lambda t, x, u, q: (*x[2:], *-x[:2] / np.linalg.norm(x[:2]) ** 3),
        terminal_cost=lambda tf, x0, xf, q: np.hypot(*q[:2]) + np.hypot(*q[2:]),
        ends=lambda tf, x0, xf, q: (
            xf[:2] @ xf[:2],
            xf[:2] @ xf[2:],
            xf[0] * xf[3] - xf[1] * xf[2],
        ),
        ends_bounds=[4, 0, math.sqrt(2)],
        x0=(1, 0, 0, 1),
        q=[None] * 4,
        guess={"q": [0, 0.1, 0, -0.1]},
        phases=[
            {"duration": 0.1, "jump": kick(0)},
            {"guess": {"duration": 5}, "jump": kick(2)},
            {"duration": 0.1},
        ],
    )
    assert cost(result) == approx((4 / 3) ** 0.5 - 1 + 0.5**0.5 - (1 / 3) ** 0.5, rel=1e-10)


@pytest.mark.parametrize("tf", [10, 20])
def test_an_unstable_flow_with_a_free_end_falls_through_its_phases(tf):
    falling = MASS | {"dynamics": lambda t, x, u, q: (x[1], 9.81 * x[0] + u[0]), "xf": None}
    result = solve(falling, x0=(0.1, 0), tf=tf, phases=[{"tf": tf / 3}, {"tf": 0.7 * tf}, {}])
    assert cost(result) == approx(0, abs=1e-12)


def test_a_rate_that_the_data_put_on_its_bound():
    phases = [{"tf": t, "terminal_cost": lambda tf, x0, xf, q: (xf[0] - 2) ** 2} for t in (1, 2, 3)]
    result = shoot.optimize(lambda t, x, u, q: -q[0] * x[0], x0=[1], q=[(0, None)], phases=phases)
    assert (cost(result), *result.q) == (approx(3), 0)


def test_functions_at_a_boundary_that_cannot_be_compiled():
    def opaque(f):
        def called(*arguments):
            try:
                return f(*arguments)
            except OSError:
                return 0

        return called

    phases = [{"tf": 0.5, "jump": opaque(lambda t, x, q: 2 * x[0])}, {}]
    with pytest.warns(shoot.ShootWarning, match="jump cannot be compiled") as caught:
        result = solve(
            LINE, xf=None, ends=opaque(lambda tf, x0, xf, q: xf[0] - x0[0] - 1), phases=phases
        )
    assert (cost(result), result.backend, len(caught)) == (approx(0.2, rel=1e-9), "interpreted", 1)


def test_an_infeasible_phase_is_named():
    result = solve(MASS, u=[(-1, 1)], tf=3, phases=[{"tf": 1, "xf": (2, None), "name": "dash"}, {}])
    assert result.status == "failed"
    assert "looks infeasible" in result.message
    assert "xf[0] in phase 1 (dash)" in result.message


def test_the_result_has_nan_where_a_phase_has_fewer_components(release):
    result = shoot.optimize(release)
    carrier, probe = result.phases
    assert (cost(result), carrier.end) == (approx(1.8964422548, rel=1e-10), approx(2.66335264))
    assert [v.shape[1] for v in (result.x, probe.x, probe["p"], probe.u)] == [4, 2, 2, 0]
    x, p, u = result.at([1.234, carrier.end, 3.456])
    assert np.isnan(np.hstack([x, p, u])).sum(axis=1).tolist() == [0, 6, 6]
    assert x[1, :2] == approx(probe.x[0])
    assert x[2, 1] == approx(probe.x[0, 1] * math.exp(-0.3 * (3.456 - carrier.end)), rel=1e-10)
    assert [arc["phase"] for arc in result.arcs] == ["carrier", "probe"]
    assert pickle.loads(pickle.dumps(result)).phases[1].name == "probe"


def test_the_command_s_files_log_and_plots(release, capsys):
    assert main(["optimize", str(release), "--plot"]) == 0
    assert "Phase 2 (probe): from t = 2.66335" in capsys.readouterr().out
    saved = table.read(release.with_suffix(".sol"))
    assert set(saved.column("phase")) == {1, 2}
    assert np.isnan(saved.column("x3")).tolist() == (saved.column("phase") == 2).tolist()
    assert (
        main(["optimize", str(release), "--guess", str(release.with_suffix(".sol")), "--json"]) == 0
    )
    found = json.loads(capsys.readouterr().out)
    assert found["phases"][1] == {"name": "probe", "start": approx(2.66335264), "end": 4}
    assert main(["check", str(release)]) == 0
    assert "Phase 2 (probe), with 2 states:" in capsys.readouterr().out
    axes = shoot.optimize(release).plot(release.with_suffix(".png"))["sol"].axes[0]
    assert [text.get_text() for text in axes.texts] == ["carrier", "probe"]


def test_a_solution_without_phases_is_a_guess_for_one_with_them_and_back():
    cut = solve(WALL, phases=[{"tf": 0.5}, {}], guess=solve(WALL))
    assert cost(solve(WALL, guess=cut)) == approx(cost(cut))


def test_a_sweep_of_a_phase_s_duration(release):
    sweep = shoot.sweep(release, vary={"duration1": [2.6, 2.66335264, 2.7]}, warm=True, workers=1)
    costs = [row["objective1"] for row in sweep.rows]
    assert min(costs) == costs[1] == approx(1.8964422548, rel=1e-10)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"phases": []}, "phases must be a list of dicts"),
        ({"phases": [{}, 3]}, "phase 2: it must be a dict"),
        (
            {"phases": [{"durations": 1}]},
            "phase 1: a phase has no 'durations'; did you mean duration?",
        ),
        ({"phases": [{}, {"x0": (0, 0)}]}, "phase 2: a phase has no 'x0'"),
        (
            {"phases": [{"tf": 0.5, "duration": 0.5, "name": "a"}, {}]},
            "phase 1 (a): it has both tf and duration",
        ),
        (
            {"phases": [{"tf": 0.6}, {"tf": 0.4}, {}]},
            "phase 2: tf must come after the end of phase 1",
        ),
        ({"phases": [{"tf": 2}, {}]}, "tf must come after the end of phase 1 at 2"),
        ({"phases": [{"duration": 0.3}, {"duration": 0.3}]}, "the phases, which end at 0.6"),
        ({"phases": [{"duration": -1}, {}]}, "phase 1: duration must be above 0"),
        ({"phases": [{}, {"x": [None] * 3}]}, "phase 2: x has 3 entries, but the model's x0 has 2"),
        ({"phases": [{"jump": lambda t, x, q: x[0]}, {}]}, "phase 1: jump returns 1 values, not 2"),
        ({"phases": [{"jump": lambda x: x}, {}]}, "phase 1: jump must be a function of (t, x, q)"),
        ({"phases": [{"jump": lambda t, x, q: x}]}, "phase 1: it has a jump, but no phase follows"),
        ({"phases": [{"xf": (2, 0)}, {"x": [(0, 1), None]}]}, "phase 1: xf[0] = 2 is outside"),
        ({"phases": [{}, {"dynamics": None}]}, "phase 2: it has no dynamics"),
        ({"phases": [{}, {"u": []}]}, "phase 2: dynamics raised IndexError"),
        ({"phases": [{"guess": {"x": [0]}}, {}]}, "phase 1: the guess of x has 1 entries"),
        ({"phases": [{"ends_bounds": [0]}, {}]}, "phase 1: ends_bounds is given, but no function"),
        (
            {"path": lambda t, x, u, q: x, "phases": [{}, {"path_bounds": [0]}]},
            "phase 2: path_bounds has 1 entries, but path returns 2",
        ),
        ({"path": lambda t, x, u, q: x[0], "path_bounds": (0, 1)}, "one pair is [(low, high)]"),
        ({"ends": lambda tf, x0, xf, q: xf, "ends_bounds": [0] * 3}, "but ends returns 2 values"),
        ({"integral_bounds": [1]}, "the model has no function integrands"),
        ({"integrands": lambda t, x, u, q: x}, "integrands needs integral_bounds"),
    ],
)
def test_a_mistake_names_its_phase_and_its_entry(change, cause):
    with pytest.raises(shoot.InputError) as error:
        solve(MASS, **change)
    assert cause in str(error.value)


@pytest.mark.parametrize(
    ("old", "new", "line"), [("(0.5, 3.5)", "(3.5, 0.5)", 8), ('name="probe"', "x=[0]", 9)]
)
def test_a_mistake_in_a_phase_has_its_line(release, old, new, line):
    release.write_text(RELEASE.replace(old, new))
    with pytest.raises(shoot.InputError) as error:
        shoot.optimize(release)
    assert (error.value.file, error.value.line) == (str(release), line)
