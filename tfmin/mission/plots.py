"""A mission's figure: the path around the body, and its elements, mass and steering over time."""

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
from shoot.report.figures import BLUE, GREY, MANY_POINTS, RED, curve, new_figure, style, text
from shoot.report.orbit_plot import broken_line, outline, positions, thinned

from .bodies import EARTH, Body
from .keplerian_elements import keplerian

_GROUND = "#BFE3D0"
_HOURS_UP_TO = 100  # a longer transfer is drawn in days
_DIGITS = 6  # of an angle in degrees, so that rounding errors are not drawn as a curve
_FLAT = 0.05  # of the largest inclination: below it, the node means little and is not drawn


def from_table(table: Table) -> dict[str, Figure]:
    if len(table.rows) < 2:
        raise InputError("no transfer was found, so there is nothing to draw")
    x, header = table.block("x"), table.header
    eclipses = np.reshape(header["ECLIPSES"], (-1, 2)).tolist()
    body = Body(0.0, header["RADIUS"][0], name=str(header["BODY"])) if "BODY" in header else EARTH
    return figures(x[0, 6] * table.column("t"), x[:, :6], x[:, 7], table.block("u"), eclipses, body)


def _paths(views: Any, elements: Array, kinds: dict[str, Any], body: Body) -> None:
    """`kinds` gives the colour of each kind of arc, and the intervals between rows that it has."""
    points = positions(elements[:, :5], elements[:, 5])
    width = 1.2 if elements[-1, 5] - elements[0, 5] < 15 * math.tau else 0.7
    for axes, (up, name) in zip(views, ((1, "y"), (2, "z")), strict=True):
        axes.add_patch(
            Circle((0, 0), body.radius, fc=_GROUND, lw=0, label=text(body.name or "body"))
        )
        for kind, (colour, part) in kinds.items():
            if part.any():
                line, many = broken_line(points, part)[[0, up]], len(elements) > MANY_POINTS
                axes.plot(*line, color=colour, lw=width, label=kind, rasterized=many)
        for orbit, row, dashes in (("start", 0, ":"), ("target", -1, "--")):
            line = outline(elements[row])[[0, up]]
            axes.plot(*line, color=GREY, lw=1, ls=dashes, label=orbit)
        axes.set_aspect("equal", adjustable="datalim")
        style(axes, "$x$ (1000 km)", f"${name}$ (1000 km)")


def _histories(panels: Any, clock: Array, elements: Array, mass: Array, body: Body) -> None:
    found = keplerian(elements.T, body)
    heights, node, *others = panels
    for name, key, colour in (("apogee", "ha", RED), ("perigee", "hp", BLUE)):
        curve(heights, clock, found[key], colour)
        heights.plot([], [], color=colour, label=name)
    heights.legend(frameon=False, fontsize=8)
    style(heights, y="altitude (km)" if body.radius else "radius (km)")
    if (tilted := found["i"] > max(_FLAT * found["i"].max(), 1e-6)).any():
        angle = np.full(len(clock), np.nan)
        angle[tilted] = np.unwrap((found["raan"][tilted] + 180) % 360 - 180, period=360)
        curve(node, clock, angle.round(_DIGITS) + 360 * (np.nanmax(angle) < -1))
    else:
        node.text(0.5, 0.5, "in the equator's plane", ha="center", transform=node.transAxes)
    style(node, y="node (degrees)")
    curves = {"$a$ (km)": found["a"], "$e$": found["e"], "$i$ (degrees)": found["i"]}
    for axes, (name, values) in zip(others, (curves | {"mass (kg)": mass}).items(), strict=True):
        curve(axes, clock, values)
        style(axes, y=name)


def _steering(panels: Any, clock: Array, thrust: Array) -> None:
    """From the transverse direction towards the radial one, and from the plane towards its pole."""
    radial, transverse, normal = thrust.T
    pitch = np.degrees(np.arctan2(radial, transverse))
    pitch = pitch % 360 if transverse.sum() < 0 else pitch
    yaw = np.degrees(np.arctan2(normal, np.hypot(radial, transverse)))
    for axes, angle, name in zip(panels, (pitch, yaw), ("in", "out of"), strict=True):
        axes.plot(clock, angle.round(_DIGITS), ".", color=RED, ms=1.5, mew=0, rasterized=True)
        style(axes, y=f"thrust {name} plane (degrees)")


def figures(
    hours: Array, elements: Array, mass: Array, thrust: Array, eclipses: Sequence[Any], body: Body
) -> dict[str, Figure]:
    """`thrust` is radial, transverse and normal, in any unit."""
    L, unit, clock = elements[:, 5], "h", hours
    if hours[-1] > _HOURS_UP_TO:
        unit, clock = "days", hours / 24
    shown, thinning = thinned(L)
    title = f"{clock[-1]:.2f} {unit}, {mass[0] - mass[-1]:.4g} kg of fuel, "
    title += f"{(L[-1] - L[0]) / math.tau:.2f} revolutions{thinning}"
    figure = new_figure(11, 10, title)
    grid = figure.add_gridspec(2, 1, height_ratios=(1.1, 1))

    dark = np.searchsorted(np.ravel(eclipses), (hours[1:] + hours[:-1]) / 2) % 2 == 1
    is_on = np.abs(thrust).sum(axis=1) > 0
    burning = is_on[1:] | is_on[:-1]
    shown &= np.diff(hours) > 1e-12 * hours[-1]
    kinds = {
        "thrust": (RED, shown & burning & ~dark),
        "coast": (BLUE, shown & ~burning & ~dark),
        "shadow": ("black", shown & dark),
    }
    views: Any = grid[0].subgridspec(1, 2).subplots()
    _paths(views, elements, kinds, body)
    legend = views[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=6, frameon=False)

    below: Any = grid[1].subgridspec(2, 4).subplots(sharex=True)
    _histories([below[0, 0], below[1, 0], *below[0, 1:], below[1, 1]], clock, elements, mass, body)
    _steering(below[1, 2:], clock[is_on], thrust[is_on])
    for axes in below[1]:
        axes.set_xlabel(f"$t$ ({unit})", fontsize=10)
    return {"mission": figure}


def fuel_against_days(rows: Sequence[dict[str, Any]]) -> dict[str, Figure]:
    """The rows are those of the table, for the transfers that were found."""
    figure = new_figure(6, 4, "Least fuel against the time of the transfer")
    axes = figure.subplots()
    rows = sorted(rows, key=lambda row: row["days"])
    axes.plot(*([row[key] for row in rows] for key in ("days", "fuel")), color=BLUE, lw=1.2)
    for status, face in (("converged", BLUE), ("approximate", "white")):
        if points := [(row["days"], row["fuel"]) for row in rows if row["status"] == status]:
            axes.plot(*np.transpose(points), "o", color=BLUE, mfc=face, label=status)
    axes.legend(frameon=False, fontsize=8)
    style(axes, "time (days)", "fuel (kg)")
    return {"fuel": figure}
