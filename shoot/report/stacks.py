"""Curves over time, in columns of stacked panels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from ..arrays import Array
from ..formats.table import Table
from .figures import BLUE, GREEN, GREY, RED, curve, label, new_figure, style

MAX_PANELS = 12  # in one column or grid; further components are left out
MAX_MARKS = 60  # more switchings than this would hide the curves
COLOURS = {"u": RED, "psi": GREEN, "step": GREY}  # by role; any other curve is blue


class Series(NamedTuple):
    name: str
    values: Array
    role: str = ""  # the stem of its column
    joins: str = "default"  # matplotlib's drawstyle


def joins_of(table: Table, stem: str) -> str:
    """A control that is held from each row to the next is drawn in steps."""
    return "steps-post" if stem == "u" and table.header.get("held_control") else "default"


def series(table: Table, stem: str, labels: Any) -> list[Series]:
    names = table.names(stem)
    return [
        Series(label(labels, stem, i, len(names)), table.column(n), stem, joins_of(table, stem))
        for i, n in enumerate(names)
    ]


def columns_figure(
    t: Array,
    time_label: str,
    columns: Sequence[tuple[str, list[Series]]],
    title: str,
    tall: float = 1.05,
) -> Figure:
    """A titled column of panels for each group of series; a panel is `tall` inches high."""
    columns = [(heading, items[:MAX_PANELS]) for heading, items in columns if items]
    rows = max(len(items) for _, items in columns)
    width, height = 3.9 * len(columns), max(3.8, tall * rows + 1.4)
    figure = new_figure(width, height, title, arranged=False)
    margins = {"left": 0.95 / width, "right": 1 - 0.15 / width, "wspace": 0.36}
    outer = figure.add_gridspec(
        1, len(columns), top=1 - 0.65 / height, bottom=0.8 / height, **margins
    )
    for place, (heading, items) in enumerate(columns):
        grid = outer[place].subgridspec(len(items), 1, hspace=0.25)
        stack = grid.subplots(sharex=True, squeeze=False)[:, 0]
        for axes, (name, values, role, joins) in zip(stack, items, strict=True):
            if role == "step":
                axes.set_yscale("log")
            curve(axes, t, values, COLOURS.get(role, BLUE), drawstyle=joins)
            if role == "psi":
                axes.axhline(0, color="black", lw=0.5)
            axes.margins(x=0)
            style(axes, time_label if axes is stack[-1] else "", name)
            axes.yaxis.set_label_coords(-0.22, 0.5)
            axes.locator_params("x" if role == "step" else "both", nbins=5)
        stack[0].set_title(heading, fontsize=10, y=1)
    return figure
