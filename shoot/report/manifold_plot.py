"""The figures of a periodic orbit's manifolds: the tubes, and their cuts by each section."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..formats.table import Table
from .figures import BLUE, RED, label, new_figure, panels, style

_LOOKS = {1: ("unstable", RED), -1: ("stable", BLUE), 0: ("orbit", "black")}
_FIRST = 5  # columns come before the states


def _label(table: Table, name: str) -> str:
    return label(table.header["labels"], name[0], int(name[1:]) - 1)


def _tubes(table: Table) -> Figure:
    names, title = table.header["components"][:3], "Invariant manifolds at $\\lambda$ = "
    names = names if len(names) > 1 else ["t", *names]
    figure = new_figure(5.5 * (len(names) - 1), 5, f"{title}{table.header['lambda']:.6g}")
    views: list[Any] = [figure.add_subplot(1, len(names) - 1, 1)]
    if len(names) == 3:
        views.append(figure.add_subplot(1, 2, 2, projection="3d"))
    columns = [table.columns.index(name) for name in names]
    for rows in np.split(table.rows, np.flatnonzero(np.diff(table.column("branch"))) + 1)[::-1]:
        kind = int(rows[0, 1])
        look = {"color": _LOOKS[kind][1], "lw": 0.5 if kind else 1.6, "alpha": 0.6 if kind else 1}
        for count, axes in enumerate(views, 2):
            axes.plot(*rows[:, columns[:count]].T, **look)
    texts = ["$t$" if name == "t" else _label(table, name) for name in names]
    style(views[0], *texts[:2])
    for name in {crossing["section"] for crossing in table.header["crossings"]}:
        component, _, value = name.partition("=")
        if component in names[:2]:
            draw = views[0].axhline if names.index(component) else views[0].axvline
            draw(float(value), color="black", lw=0.6, ls=":")
    for axes in views[1:]:
        axes.set(xlabel=texts[0], ylabel=texts[1], zlabel=texts[2])
        axes.tick_params(labelsize=8)
        axes.locator_params(nbins=5)
        axes.set_box_aspect(None, zoom=0.88)
    shown = [_LOOKS[kind] for kind in _LOOKS if kind in table.column("manifold")]
    keys = [Line2D([], [], label=name, color=colour) for name, colour in shown]
    figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _cuts(table: Table) -> Figure:
    """A component against the one half the list further on, which in mechanics is its rate."""
    crossings, names = table.header["crossings"], table.header["components"]
    sections = list(dict.fromkeys(crossing["section"] for crossing in crossings))
    figure, grid = panels(len(sections), "First crossings of the sections")
    for axes, section in zip(grid, sections, strict=True):
        component, _, value = section.partition("=")
        others = [name for name in names if name != component] or names
        pair = others[0], names[(names.index(others[0]) + len(names) // 2) % len(names)]
        for name, colour in _LOOKS.values():
            points = [c["y"] for c in crossings if (c["manifold"], c["section"]) == (name, section)]
            if points:
                shown = np.array(points)[:, [table.columns.index(n) - _FIRST for n in pair]]
                axes.plot(*shown.T, "o", ms=3, color=colour, label=name)
        style(axes, *(_label(table, name) for name in pair))
        axes.set_title(f"{_label(table, component)} = {value}", fontsize=10)
        axes.legend(frameon=False, fontsize=8)
    return figure


def manifold_figures(table: Table) -> dict[str, Figure]:
    drawn = {"manifolds": _tubes(table)}
    return drawn | {"sections": _cuts(table)} if table.header["crossings"] else drawn
