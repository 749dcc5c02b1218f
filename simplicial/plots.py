"""The figures of Simplicial's outputs: path, simplices, valley, plateau and controls."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Line3DCollection

from shoot.errors import InputError
from shoot.formats.table import Table
from shoot.report import plots
from shoot.report.figures import (
    BLUE,
    GREEN,
    MANY_POINTS,
    RED,
    curve,
    label,
    new_figure,
    panels,
    style,
)
from shoot.report.stacks import joins_of

_LAMBDA = r"$\lambda$"
_MAX_EDGES = 200_000
_DECADES = 4  # of the norm that a colour scale spans
_ROUNDING = 1e-13
_MAX_NAMED = 8  # solutions in a legend


def simplices_figure(table: Table) -> Figure:
    """In one or two unknowns; with more, the projection on the first two."""
    names, size = table.names("z")[:2], len(table.names("z")) + 2
    corners = np.column_stack([table.column(name) for name in (*names, "lambda")])
    corners = corners.reshape(-1, size, len(names) + 1)
    pairs = np.array(list(combinations(range(size), 2)))[:_MAX_EDGES]
    corners = corners[:: 1 + len(corners) * len(pairs) // _MAX_EDGES]
    edges = corners[:, pairs].reshape(-1, 2, len(names) + 1)
    figure = new_figure(6.5, 5.5, f"Simplices along the path ({len(table.rows) // size} kept)")
    look: dict[str, Any] = {"color": BLUE, "lw": 0.5, "rasterized": len(edges) > MANY_POINTS}
    zeros = np.roll(np.reshape(table.header.get("zeros", []), (-1, len(names) + 1)), -1, axis=1)
    if len(names) == 1:
        axes: Any = figure.add_subplot()
        axes.add_collection(LineCollection(list(edges), **look))
        axes.autoscale()
        style(axes, "$z$", _LAMBDA)
    else:
        axes = figure.add_subplot(projection="3d")
        if len(edges):
            axes.add_collection3d(Line3DCollection(edges, **look))
            axes.auto_scale_xyz(*edges.reshape(-1, 3).T)
        axes.set(xlabel="$z_1$", ylabel="$z_2$", zlabel=_LAMBDA)
        axes.tick_params(labelsize=8)
        axes.locator_params(nbins=5)
        axes.set_box_aspect(None, zoom=0.9)
    if len(zeros):
        axes.plot(*zeros.T, color=RED, lw=1.6, zorder=10, label="path of zeros")
        axes.legend(frameon=False, fontsize=8)
    return figure


def _scale(norms: Any) -> LogNorm:
    top = np.max(norms, where=np.isfinite(norms), initial=1e-300)
    return LogNorm(top * 10.0**-_DECADES, top, clip=True)


def valley_figure(table: Table) -> Figure:
    count = min(int(table.column("component").max(initial=1)), plots.MAX_PANELS)
    figure, grid = panels(
        count, "The norm of $H$ around the path, one unknown at a time", sharey=True
    )
    figure.set_figwidth(figure.get_figwidth() + 1)
    scale, points = _scale(table.column("norm")), int(table.column("point").max(initial=1))
    for j, axes in enumerate(grid, 1):
        rows = table.rows[table.column("component") == j]
        _, lam, _, _, z, norm = rows.reshape(points, -1, rows.shape[1]).transpose(2, 0, 1)
        colours = np.clip(norm, scale.vmin, None)
        mesh = axes.pcolormesh(z, lam, colours, norm=scale, shading="gouraud", rasterized=True)
        axes.plot(z[:, z.shape[1] // 2], lam[:, 0], color="white", lw=0.8)
        style(axes, f"$z_{{{j}}}$", _LAMBDA if axes.get_subplotspec().is_first_col() else "")
    figure.colorbar(mesh, ax=grid, label="$|H|$")
    return figure


def plateau_figure(table: Table) -> Figure:
    z, names = table.block("z"), [*table.names("H"), "norm"]
    figure, grid = panels(
        len(names), f"$H$ around the solution, at $\\lambda$ = {table.header['lambda']:g}"
    )
    for axes, name in zip(grid, names, strict=True):
        values, shown = table.column(name), "$|H|$" if name == "norm" else f"$H_{name[1:]}$"
        if z.shape[1] == 1:
            curve(axes, z[:, 0], values)
            axes.axvline(table.header["z"][0], color=RED, lw=0.8, ls="--")
            style(axes, "$z$", shown)
            continue
        figure.set_size_inches(12, 3.7)
        side = round(len(z) ** 0.5)
        reach = np.max(np.abs(values), where=np.isfinite(values), initial=1e-300)
        look = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach} if name != "norm" else {}
        grids = (column.reshape(side, side) for column in (*z.T, values))
        figure.colorbar(axes.pcolormesh(*grids, rasterized=True, **look), ax=axes, label=shown)
        axes.plot(*table.header["z"], "+", color="black" if look else "white", ms=9)
        style(axes, "$z_1$", "$z_2$")
    return figure


def controls_figure(solutions: Sequence[tuple[str, Table]]) -> Figure:
    """The controls and switching functions of several solutions, over one another."""
    first = solutions[0][1]
    labels = first.header.get("labels", {})
    names = [*first.names("u"), *first.names("psi")][: plots.MAX_PANELS]
    titles = [item.name for stem in ("u", "psi") for item in plots.series(first, stem, labels)]
    figure, grid = panels(len(names), "Controls and switching functions")
    figure.set_size_inches(figure.get_size_inches() + np.array([2.5, 0.3]))
    lams = [table.header["lambda"] for _, table in solutions]
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(solutions)))
    for axes, name, title in zip(grid, names, titles, strict=False):
        for (file, table), lam, colour in zip(solutions, lams, colours, strict=True):
            key = f"$\\lambda$ = {lam:.6g}" if len(set(lams)) == len(lams) else file
            joins = joins_of(table, name.rstrip("0123456789"))
            curve(axes, table.column("t"), table.column(name), colour, label=key, drawstyle=joins)
        style(axes, label(labels, "t"), title)
    if len(solutions) <= _MAX_NAMED:
        figure.legend(
            *grid[0].get_legend_handles_labels(), loc="outside right center", frameon=False
        )
    return figure


def with_counts(path: Table) -> Table:
    """With the simplices that lead to each zero, up to the ratio of those that are kept."""
    if "ratios" not in path.header:
        return path
    is_main = np.arange(len(path.rows)) < path.header["main_rows"]
    steps = np.where(is_main, *path.header["ratios"])
    rows = np.column_stack([path.rows, steps.cumsum() - steps])
    return Table(path.kind, [*path.columns, "simplices"], rows, path.header)


def matching_figure(table: Table) -> Figure:
    """Of the discretised boundary value problem; they remain where the control is singular."""
    t, *errors = np.array(table.header["matching"], float).T
    # What is only the rounding of a component is drawn as zero.
    y = np.abs(np.hstack([table.block("x"), table.block("p")])).max(axis=0, initial=0)
    errors = [v * (np.abs(v) > _ROUNDING * size) for v, size in zip(errors, y, strict=True)]
    labels = table.header.get("labels", {})
    names = [item.name for stem in "xp" for item in plots.series(table, stem, labels)]
    curves = plots.series(table, "psi", labels)[:1]
    figure, grid = panels(
        min(len(names) + len(curves), plots.MAX_PANELS), "Matching errors: node less integration"
    )
    for axes, item in zip(grid, curves, strict=False):
        curve(axes, table.column("t"), item.values, GREEN)
        axes.axhline(0, color="black", lw=0.5)
        style(axes, label(labels, "t"), item.name)
    for axes, name, values in zip(grid[len(curves) :], names, errors, strict=False):
        curve(axes, t, values, marker="o", ms=3, lw=0.6)
        style(axes, label(labels, "t"), f"error in {name}")
    return figure


def figures(table: Table) -> dict[str, Figure]:
    if table.kind == "path":
        return {"path": plots.path_figure(with_counts(table), "Zero path", marker="")}
    if "matching" in table.header:
        return plots.figures(table) | {"matching": matching_figure(table)}
    draw = {"simpath": simplices_figure, "valley": valley_figure, "plateau": plateau_figure}
    return {table.kind: draw[table.kind](table)} if table.kind in draw else plots.figures(table)


def figures_of_files(files: Sequence[Path]) -> dict[str, Figure]:
    tables = [(file.stem, plots.read_table(file)) for file in files]
    if len(tables) == 1:
        return figures(tables[0][1])
    for file, (_, table) in zip(files, tables, strict=True):
        if table.kind != "sol" or table.names("u") != tables[0][1].names("u"):
            raise InputError("only .sol files with the same controls can be compared", file)
    return {"control": controls_figure(tables)}
