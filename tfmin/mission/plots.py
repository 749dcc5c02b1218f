"""A mission's figure: the path around the Earth, and a, e, i and the mass over time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from shoot.arrays import Array
from shoot.errors import InputError
from shoot.formats.table import Table
from shoot.report.figures import BLUE, GREY, MANY_POINTS, RED, curve, new_figure, style
from shoot.report.orbit_plot import broken_line, outline, positions, thinned

from . import earth

_EARTH = "#BFE3D0"
_HOURS_UP_TO = 100  # a longer transfer is drawn in days


def from_table(table: Table) -> dict[str, Figure]:
    if len(table.rows) < 2:
        raise InputError("no transfer was found, so there is nothing to draw")
    x, throttle = table.block("x"), np.linalg.norm(table.block("u"), axis=1)
    eclipses = np.reshape(table.header["ECLIPSES"], (-1, 2)).tolist()
    return figures(x[0, 6] * table.column("t"), x[:, :6], x[:, 7], throttle, eclipses)


def _paths(views: Any, hours: Array, elements: Array, kinds: dict[str, Any]) -> None:
    """`kinds` gives the colour of each kind of arc, and the intervals between rows that it has."""
    points = positions(elements[:, :5], elements[:, 5])
    width = 1.2 if elements[-1, 5] - elements[0, 5] < 15 * math.tau else 0.7
    for axes, (up, name) in zip(views, ((1, "y"), (2, "z")), strict=True):
        axes.add_patch(Circle((0, 0), earth.RADIUS, fc=_EARTH, lw=0, label="Earth"))
        for kind, (colour, part) in kinds.items():
            if part.any():
                line, many = broken_line(points, part)[[0, up]], len(hours) > MANY_POINTS
                axes.plot(*line, color=colour, lw=width, label=kind, rasterized=many)
        for orbit, row, dashes in (("start", 0, ":"), ("target", -1, "--")):
            line = outline(elements[row])[[0, up]]
            axes.plot(*line, color=GREY, lw=1, ls=dashes, label=orbit)
        axes.set_aspect("equal", adjustable="datalim")
        style(axes, "$x$ (1000 km)", f"${name}$ (1000 km)")


def figures(
    hours: Array, elements: Array, mass: Array, thrust: Array, eclipses: Sequence[Any]
) -> dict[str, Figure]:
    P, ex, ey, hx, hy, L = elements.T
    unit, clock = "h", hours
    if hours[-1] > _HOURS_UP_TO:
        unit, clock = "days", hours / 24
    shown, thinning = thinned(L)
    title = f"{clock[-1]:.2f} {unit}, {mass[0] - mass[-1]:.2f} kg of fuel, "
    title += f"{(L[-1] - L[0]) / math.tau:.2f} revolutions{thinning}"
    figure = new_figure(11, 8, title)
    grid = figure.add_gridspec(2, 1, height_ratios=(2.3, 1))

    dark = np.searchsorted(np.ravel(eclipses), (hours[1:] + hours[:-1]) / 2) % 2 == 1
    burning = thrust[1:] + thrust[:-1] > 0
    shown &= np.diff(hours) > 1e-12 * hours[-1]
    kinds = {
        "thrust": (RED, shown & burning & ~dark),
        "coast": (BLUE, shown & ~burning & ~dark),
        "shadow": ("black", shown & dark),
    }
    views: Any = grid[0].subgridspec(1, 2).subplots()
    _paths(views, hours, elements, kinds)
    legend = views[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=6, frameon=False)

    e = np.hypot(ex, ey)
    histories = {
        "$a$ (km)": P / (1 - e**2) / earth.KM,
        "$e$": e,
        "$i$ (degrees)": np.degrees(2 * np.arctan(np.hypot(hx, hy))),
        "mass (kg)": mass,
    }
    below: Any = grid[1].subgridspec(1, 4).subplots()
    for axes, (name, values) in zip(below, histories.items(), strict=True):
        curve(axes, clock, values)
        style(axes, f"$t$ ({unit})", name)
    return {"mission": figure}
