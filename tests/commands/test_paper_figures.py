"""The figures of the publications: what is drawn is read back from the axes."""

import re
from dataclasses import replace

import numpy as np
import pytest

import shoot
import simplicial
from shoot.formats import table
from shoot.report import plots
from simplicial import plots as simplicial_plots


def drawn(figure, name):
    """The first curve of the panel that has this label."""
    (axes,) = (axes for axes in figure.axes if axes.get_ylabel().startswith(name))
    return axes.lines[0]


def solve(package, prefix, problem, log=False, **changes):
    settings = replace(package.read_settings(prefix), **changes)
    return package.solve(settings, prefix.with_name(problem), log=log)


def stored(result, prefix, extension):
    result.save(prefix)
    return table.read(prefix.with_suffix(extension))


def test_the_steps_that_are_drawn_and_logged_are_the_integrators(inputs, tmp_path, capsys):
    variable = {"integrator": 8, "atol": 1e-8, "rtol": 1e-8, "checks": 0}
    result = solve(shoot, inputs / "sphere/sphere", "SphereFuns.py", True, **variable)
    counts = re.search(r"steps: (\d+) Accepted: (\d+) Rejected: (\d+)", capsys.readouterr().out)
    accepted, rejected = result.steps, result.rejected_steps
    assert tuple(map(int, counts.groups())) == (accepted + rejected, accepted, rejected)
    figure = plots.figures(stored(result, tmp_path / "a", ".sol"))["sol"]
    t, sizes = drawn(figure, "step").get_data()
    assert np.sum(np.diff(t) / sizes[:-1]) == pytest.approx(accepted)  # the integral of dt / h


def test_fixed_steps_are_not_drawn(inputs, tmp_path):
    result = solve(shoot, inputs / "sphere/sphere", "SphereFuns.py", integrator=4, steps=200)
    figure = plots.figures(stored(result, tmp_path / "a", ".sol"))["sol"]
    assert "step" not in [axes.get_ylabel() for axes in figure.axes]


def test_goddards_flight(inputs, tmp_path):
    result = shoot.solve(inputs / "goddard/g3d-arc")
    figure = result.plot(tmp_path / "g.png")["flight"]
    altitude, speed, mass = (drawn(figure, n).get_ydata() for n in ("altitude", "speed", "mass"))
    assert altitude[[0, -1]] == pytest.approx([0, 0.01], abs=1e-5)  # from the ground to r = 1.01
    assert speed[0] < 1e-3 < speed.max() and 1 - mass[-1] == pytest.approx(0.3997242)


def test_the_orbit_says_how_far_z_is_stretched(inputs, tmp_path):
    figure = shoot.solve(inputs / "orbital/transfer-10N").plot(tmp_path / "o.png")["orbit"]
    (space,) = (axes for axes in figure.axes if axes.name == "3d")
    ranges = np.ptp([space.get_xlim(), space.get_ylim(), space.get_zlim()], axis=1)
    scales = space.get_box_aspect() / ranges
    stretch = int(re.search(r"stretched (\d+) times", space.get_zlabel())[1])
    assert scales / scales[0] == pytest.approx([1, 1, stretch])


@pytest.mark.filterwarnings("ignore:the norm and criterion")  # the legacy file asks for both
def test_a_held_control_is_drawn_in_steps(inputs, tmp_path):
    result = simplicial.solve(inputs / "regulator/regulator-control")
    solution = stored(result, tmp_path / "a", ".sol")
    alone = simplicial_plots.figures(solution)["sol"]
    compared = simplicial_plots.controls_figure([("a", solution), ("b", solution)])
    for figure in alone, compared:
        assert drawn(figure, "$u").get_drawstyle() == "steps-post"
    # Held from each row on, the control gives the next row's speed.
    assert np.diff(result.x[:, 1]) == pytest.approx(result.u[:-1, 0] * np.diff(result.t))


def test_the_simplices_and_their_zeros(inputs, tmp_path):
    result = simplicial.follow(lambda z, lam: z - 3 * lam, [0.013], keep_simplices=True)
    figures = result.plot(tmp_path / "p.png")
    z, lam = figures["simpath"].axes[0].lines[0].get_data()
    assert z == pytest.approx(3 * lam, abs=1e-9) and lam[[0, -1]] == pytest.approx([0, 1])
    assert drawn(figures["path"], "simplices").get_ydata()[-1] == result.simplices


@pytest.mark.parametrize("ratio", [1, 4])
def test_simplices_against_lambda_count_those_between_the_kept_zeros(tmp_path, ratio):
    result = simplicial.follow(lambda z, lam: z - 3 * lam, [0.013], mesh=0.01, ratio=ratio)
    lam, count = drawn(result.plot(tmp_path / "p.png")["path"], "simplices").get_data()
    assert count == pytest.approx(lam * result.simplices, abs=ratio + 4)  # a straight path


def test_matching_errors_lie_on_the_singular_arc(inputs, tmp_path):
    result = simplicial.solve(inputs / "regulator/regulator-bvp")
    figure = simplicial_plots.figures(stored(result, tmp_path / "a", ".sol"))["matching"]
    t, errors = figure.axes[2].lines[0].get_data()  # after psi and the position
    assert figure.axes[2].get_ylabel().startswith("error in")
    assert np.abs(errors[t < 1]).max() < 0.01 * np.abs(errors[t > 1.5]).max()
