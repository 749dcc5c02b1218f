"""The figures of Shoot's outputs: the solution, the orbit, the path and the conjugate test."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..arrays import runs_of
from ..errors import InputError
from ..formats import table as tables
from ..formats.table import Table
from .figures import AMBER, BLUE, GREY, RED, curve, label, panels, style
from .manifold_plot import manifold_figures
from .orbit_plot import orbit_figure
from .stacks import MAX_MARKS, MAX_PANELS, Series, columns_figure, series
from .stated_plot import stated_figures

_DETAIL_MARKS = 16
_SHADED: dict[str, Any] = {"color": AMBER, "alpha": 0.18, "lw": 0}


def with_norm(controls: list[Series]) -> list[Series]:
    if len(controls) < 2:
        return controls
    length = np.linalg.norm([u.values for u in controls], axis=0)
    return [*controls, controls[0]._replace(name="$|u|$", values=length)]


def step_sizes(table: Table) -> list[Series]:
    """The accepted steps of an integrator that chooses them, at each row."""
    steps = np.abs(np.diff(table.column("t"))) * table.header.get("rows_a_step", 0)
    if not len(taken := np.flatnonzero(steps)):
        return []
    ahead = np.searchsorted(taken, np.arange(len(table.rows))).clip(max=len(taken) - 1)
    return [Series("step", steps[taken[ahead]], "step", "steps-post")]


def singular_spans(table: Table) -> list[tuple[float, float]]:
    t = table.column("t")
    return [(t[first], t[stop - 1]) for first, stop in runs_of(table.column("side") == 0)]


def detail(table: Table) -> Table:
    """A stretch of a solution that has too many switchings to see, from late in the interval."""
    times = table.header["switch_times"]
    first = (len(times) - _DETAIL_MARKS) * 9 // 10
    shown, t = times[first : first + _DETAIL_MARKS], table.column("t")
    rows = table.rows[(t - shown[0]) * (t - shown[-1]) <= 0]
    return Table(table.kind, table.columns, rows, table.header | {"switch_times": shown})


def solution_figure(table: Table, note: str = "") -> Figure:
    header, t = table.header, table.column("t")
    labels, switchings = header.get("labels", {}), header.get("switch_times", [])
    title = f"Solution at $\\lambda$ = {header['lambda']:.6g}"
    if header.get("status") in ("failed", "stopped"):
        title = f"Last accepted point, at $\\lambda$ = {header['lambda']:.6g} ({header['status']})"
    if len(switchings) > MAX_MARKS:
        note = f", with {len(switchings)} switchings; a band is the range of a fast oscillation"
    controls = with_norm(series(table, "u", labels)) + series(table, "psi", labels)
    controls += step_sizes(table)
    groups = [("State", series(table, "x", labels)), ("Costate", series(table, "p", labels))]
    heading = "Control and switching function" if table.names("psi") else "Control"
    figure = columns_figure(t, label(labels, "t"), [*groups, (heading, controls)], title + note)
    marks, spans = switchings if len(switchings) <= MAX_MARKS else [], singular_spans(table)
    dotted: dict[str, Any] = {"color": GREY, "lw": 0.5, "ls": ":"}
    for axes in figure.axes:
        if marks:
            axes.vlines(marks, 0, 1, transform=axes.get_xaxis_transform(), zorder=0, **dotted)
        for span in spans:
            axes.axvspan(*span, **_SHADED)
    keys = [Line2D([], [], label="switching", color=GREY, lw=1, ls=":")] if marks else []
    if handles := [*keys, Patch(label="singular arc", **_SHADED)] if spans else keys:
        figure.legend(handles=handles, loc="lower center", ncols=2, frameon=False)
    return figure


def flight_figure(table: Table) -> Figure:
    """Of the states position, velocity and mass."""
    x, labels = table.block("x"), table.header["labels"]
    radius, speed = np.linalg.norm(x[:, :3], axis=1), np.linalg.norm(x[:, 3:6], axis=1)
    curves = {"altitude, $|r| - |r_0|$": radius - radius[0], "speed": speed, "mass": x[:, 6]}
    figure, grid = panels(len(curves), "The flight")
    for axes, (name, values) in zip(grid, curves.items(), strict=True):
        curve(axes, table.column("t"), values)
        for span in singular_spans(table):
            axes.axvspan(*span, label="singular arc", **_SHADED)
        style(axes, label(labels, "t"), name)
    if singular_spans(table):
        grid[-1].legend(handles=grid[-1].patches[:1], frameon=False, fontsize=8)
    return figure


def path_figure(table: Table, title: str, marker: str = "o") -> Figure:
    """Each unknown against lambda, then the other columns."""
    unknowns = table.names("z")
    others = [name for name in table.columns if name not in (*unknowns, "lambda")]
    if len(unknowns) > MAX_PANELS - len(others):
        title += f" (the first {MAX_PANELS - len(others)} of {len(unknowns)} unknowns)"
    names = [*unknowns[: MAX_PANELS - len(others)], *others]
    figure, grid = panels(len(names), title)
    lam = table.column("lambda")
    for axes, name in zip(grid, names, strict=True):
        values = table.column(name)
        if name == "norm" and (values > 0).any():
            axes.set_yscale("log")
            values = np.where(values > 0, values, np.nan)
        joined = "" if name == "norm" and marker else "-"
        curve(axes, lam, values, BLUE if name in unknowns else RED, marker=marker, ms=3, ls=joined)
        for turn in table.header.get("turning_points", ()):
            axes.axvline(turn, color=GREY, lw=0.6, ls=":")
        shown = (
            f"$z_{{{name[1:]}}}$" if name in unknowns else name.replace("objective", "objective ")
        )
        style(axes, r"$\lambda$", shown)
    return figure


def conjugate_figure(table: Table) -> Figure:
    figure, grid = panels(2, table.header["verdict"])
    figure.set_figwidth(8)
    for axes, name in zip(grid, table.columns[1:], strict=True):
        curve(axes, table.column("t"), table.column(name))
        axes.axhline(0, color="black", lw=0.5)
        kind = "conjugate" if table.header["conjugate_times"] else "focal"
        if times := table.header.get(f"{kind}_times"):
            axes.plot(times, np.zeros(len(times)), "o", color=RED, label=f"{kind} time")
            axes.legend(frameon=False, fontsize=8)
        style(axes, label(table.header["labels"], "t"), name.replace("_", " "))
    return figure


def figures(table: Table) -> dict[str, Figure]:
    if table.kind == "contpath":
        return {"contpath": path_figure(table, "Continuation path")}
    if table.kind == "conj":
        return {"conjugate": conjugate_figure(table)}
    if table.kind == "manifolds":
        return manifold_figures(table)
    if table.kind != "sol":
        raise InputError(f"a .{table.kind} file is drawn by `simplicial plot`")
    if "arcs" in table.header:
        return stated_figures(table)
    drawn = {"sol": solution_figure(table)}
    if len(table.header.get("switch_times", ())) > MAX_MARKS and len(table.rows):
        drawn["detail"] = solution_figure(detail(table), f": {_DETAIL_MARKS} of its switchings")
    labels, states = table.header.get("labels", {}), len(table.names("x")) * (len(table.rows) > 1)
    if labels.get("orbit") in table.columns and states >= 5:
        drawn["orbit"] = orbit_figure(table, labels["orbit"])
    if labels.get("flight") and states >= 7:
        drawn["flight"] = flight_figure(table)
    return drawn


def read_table(file: Path) -> Table:
    """A prefix stands for its solution."""
    solution = file.with_name(f"{file.name}.sol")
    return tables.read(solution if not file.is_file() and solution.is_file() else file)


def figures_of_file(file: Path) -> dict[str, Figure]:
    if file.suffix.lower() == ".csv":
        from .sweep_plot import figures_of_table

        return figures_of_table(file)
    try:
        return figures(read_table(file))
    except (KeyError, TypeError) as error:
        raise InputError(f"the file's header is damaged: {error}", file) from None
