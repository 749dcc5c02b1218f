"""An orbit transfer in the plane and in space, from equinoctial elements."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..arrays import Array
from ..elements import axes, radius
from ..formats.table import Table
from .figures import BLUE, MANY_POINTS, RED, new_figure, style

_DRAWN_REVOLUTIONS = 40  # of more, only every so many are drawn, or the figure would be one blot
_POINTS_A_REVOLUTION = 180
_HEIGHT = 0.5  # of the width, up to which a flat orbit is stretched


def positions(elements: Array, L: Array) -> Array:
    """Cartesian coordinates, a row for each axis."""
    columns = np.broadcast_arrays(*elements.T, L)
    return radius(columns) * axes(columns)[0]


def outline(elements: Array) -> Array:
    """The whole ellipse of one set of elements."""
    return positions(elements[None, :5], np.linspace(0, math.tau, 361))


def thinned(L: Array) -> tuple[Any, str]:
    """Which intervals between these longitudes are drawn, and a note for the title."""
    turns = (L - L[0]) / math.tau
    every = max(1, math.ceil(turns[-1] / _DRAWN_REVOLUTIONS))
    return turns[:-1] // 1 % every == 0, f" (one in {every} is drawn)" if every > 1 else ""


def broken_line(points: Array, intervals: Any) -> Array:
    """The points of these intervals, with NaN where the line is to be lifted."""
    rows = np.flatnonzero(np.append(intervals, False) | np.append(False, intervals))
    return np.insert(points[:, rows], np.flatnonzero(~intervals[rows[:-1]]) + 1, np.nan, axis=1)


def _to_scale(space: Any) -> int:
    """Give x and y one scale. Returns the whole factor by which z is stretched to be seen."""
    x, y, z = np.ptp([space.get_xlim(), space.get_ylim(), space.get_zlim()], axis=1)
    stretch = max(math.floor(_HEIGHT * max(x, y) / z), 1)
    space.set_box_aspect((x, y, stretch * z), zoom=0.95)
    return stretch


def orbit_figure(table: Table, longitude: str, note: str = "") -> Figure:
    given, elements = table.column(longitude), table.block("x")[:, :5]
    turns = (given[-1] - given[0]) / math.tau
    # The elements vary slowly, so interpolating them gives smooth ellipses from few rows.
    L = np.union1d(
        np.linspace(given[0], given[-1], int(min(abs(turns), 1e4) * _POINTS_A_REVOLUTION) + 2),
        given,
    )
    points = positions(np.column_stack([np.interp(L, given, column) for column in elements.T]), L)
    throttle = np.interp((L[1:] + L[:-1]) / 2, given, np.linalg.norm(table.block("u"), axis=1))
    shown, thinning = thinned(L)
    title = f"{turns:.2f} revolutions{note}{thinning}"

    figure = new_figure(11, 5.2, title)
    flat, space = figure.add_subplot(1, 2, 1), figure.add_subplot(1, 2, 2, projection="3d")

    def draw(line: Array, **options: Any) -> None:
        flat.plot(*line[:2], rasterized=line.shape[1] > MANY_POINTS, **options)
        space.plot(*line, rasterized=line.shape[1] > MANY_POINTS, **options | {"label": None})

    for name, colour, part in (("coast", BLUE, throttle < 1e-3), ("thrust", RED, throttle >= 1e-3)):
        if (part & shown).any():
            line = broken_line(points, part & shown)
            draw(line, color=colour, lw=1.2 if turns < 15 else 0.6, label=name)
    for name, row, dashes in (
        ("initial orbit", elements[0], ":"),
        ("final orbit", elements[-1], "--"),
    ):
        if math.hypot(*row[1:3]) < 1:
            draw(outline(row), color="black", lw=0.9, ls=dashes, label=name)
    draw(np.zeros((3, 1)), color="black", marker="+", ls="")

    unit = str(table.header.get("labels", {}).get("x", [""])[0]).partition(" (")[2]
    names = [f"${axis}$" + (f" ({unit}" if unit else "") for axis in "xyz"]
    flat.set_aspect("equal")
    style(flat, *names[:2])
    stretch = _to_scale(space)
    names[2] += f", stretched {stretch} times" * (stretch > 1)
    space.set(xlabel=names[0], ylabel=names[1], zlabel=names[2])
    space.tick_params(labelsize=8)
    space.locator_params(nbins=5)
    space.view_init(22, -55)
    space.zaxis.labelpad = 0
    # The layout leaves no room for the labels of a 3D axis.
    figure.get_layout_engine().set(rect=(0, 0, 0.96, 1))  # type: ignore[union-attr, call-arg]
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure
