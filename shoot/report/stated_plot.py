"""The figures of a stated problem: the solution on its arcs, and the constraints."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..arrays import Array
from ..errors import warn
from ..formats.table import Table
from .figures import AMBER, BLUE, GREEN, GREY, label
from .stacks import MAX_MARKS, MAX_PANELS, Series, columns_figure, series

_SHADES = {"bang": (BLUE, 0.08), "singular": (AMBER, 0.22), "boundary": (GREEN, 0.2)}
_BOUND: dict[str, Any] = {"color": "black", "lw": 0.8, "ls": "--"}
_JUNCTION: dict[str, Any] = {"color": GREY, "lw": 0.6, "ls": ":"}
_TOUCH: dict[str, Any] = {"color": GREEN, "marker": "o", "ms": 5, "ls": "", "clip_on": False}
_NEAR = 2  # a bound further from a curve than so many times its range would flatten it


class Constraint(NamedTuple):
    name: str
    title: str
    values: Array
    limit: float
    multiplier: Array

    @property
    def short_name(self) -> str:
        """Without all the digits of a bound."""
        return f"{self.name.rpartition(' ')[0]} {self.limit:.4g}" if " " in self.name else self.name


def _title(header: dict[str, Any]) -> str:
    cost = "not finite" if header["objective"][0] is None else f"{header['objective'][0]:.10g}"
    if header["status"] in ("failed", "stopped"):
        return f"No solution ({header['status']}): the last point, with the cost {cost}"
    return f"Cost {cost} ({header['status']}, by {header['method']})"


def _limits(labels: dict[str, Any], count: int) -> Array:
    """What to add to each value of `path`, to get the quantity that it limits."""
    try:
        given = np.nan_to_num(np.array(labels.get("limits", [0] * count), float))
        return given.reshape(count)
    except (TypeError, ValueError):
        warn(f'LABELS["limits"] is ignored, as it must have a number for each of {count} in path')
        return np.zeros(count)


def _constraints(table: Table) -> list[Constraint]:
    """All of `path`, and the bounds on the states that are met."""
    header, labels = table.header, table.header["labels"]
    multipliers = dict(zip(header["multipliers"], table.block("mu").T, strict=True))
    none, names, found = np.zeros(len(table.rows)), table.names("path"), []
    for i, (name, limit) in enumerate(zip(names, _limits(labels, len(names)), strict=True)):
        title, values = label(labels, "path", i, symbol=name), table.column(name) + limit
        found.append(Constraint(name, title, values, limit, multipliers.get(name, none)))
    jumping = {jump["constraint"] for jump in header["jumps"]}
    for name, multiplier in multipliers.items():
        column, *rest = name.split()
        if column in table.names("x"):
            i, values = int(column[1:]) - 1, table.column(column)
            limit = header["bounds"]["x"][i][rest[0] == "<="]
            met = any(name in arc["active"] for arc in header["arcs"]) or name in jumping
            if met:
                found.append(Constraint(name, label(labels, "x", i), values, limit, multiplier))
    return found[:MAX_PANELS]


def _draw_bounds(axes: Any, values: Array, bounds: list[float | None]) -> None:
    values = values[np.isfinite(values)]
    for bound in (bound for bound in bounds if bound is not None and len(values)):
        gap, reach = np.abs(values - bound).min(), np.ptp(values)
        if gap <= _NEAR * reach or reach <= 1e-6 * abs(values[0]):
            axes.axhline(bound, label="bound", **_BOUND)
            axes.autoscale(axis="y")


def _draw_arcs(figure: Figure, header: dict[str, Any]) -> None:
    """With the legend of all that is marked."""
    arcs, keys = header["arcs"], list[Any]()
    for axes in figure.axes:
        axes.margins(x=0.015)  # or the frame would hide a boundary layer, or an impulse at an end
    for kind, (colour, alpha) in _SHADES.items():
        shade: dict[str, Any] = {"color": colour, "alpha": alpha, "lw": 0}
        spans = [(arc["start"], arc["end"] - arc["start"]) for arc in arcs if arc["kind"] == kind]
        for axes in figure.axes if spans else ():
            axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), zorder=0, **shade)
        keys += [Patch(label=f"{kind} arc", **shade)] if spans else []
    if 1 < len(arcs) <= MAX_MARKS:
        for axes in figure.axes:
            times = [arc["start"] for arc in arcs[1:]]
            axes.vlines(times, 0, 1, transform=axes.get_xaxis_transform(), zorder=0, **_JUNCTION)
        keys.append(Line2D([], [], label="junction", **_JUNCTION))
    named = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    keys += [line for name, line in named.items() if not str(name).startswith("_")]
    if keys:
        figure.legend(handles=keys, loc="lower center", ncols=6, frameon=False, fontsize=9)


def _draw_touches(axes: Any, t: Array, values: Array, times: list[float]) -> None:
    if times:
        axes.plot(times, np.interp(times, t, values), label="touch point", **_TOUCH)


def _solution_figure(table: Table) -> Figure:
    header, t = table.header, table.column("t")
    groups = {stem: series(table, stem, header["labels"])[:MAX_PANELS] for stem in "xpu"}
    columns = list(zip(("State", "Costate", "Control"), groups.values(), strict=True))
    figure = columns_figure(t, label(header["labels"], "t"), columns, _title(header))
    panels = [(stem, i, v.values) for stem, items in groups.items() for i, v in enumerate(items)]
    for axes, (stem, i, values) in zip(figure.axes, panels, strict=True):
        if stem in header["bounds"]:
            _draw_bounds(axes, values, header["bounds"][stem][i])
        if stem == "x":
            _draw_touches(axes, t, values, header["touch_times"])
    _draw_arcs(figure, header)
    return figure


def _constraint_figure(table: Table, constraints: list[Constraint]) -> Figure:
    header, t = table.header, table.column("t")
    columns = [
        ("Constraint and its limit", [Series(c.title, c.values) for c in constraints]),
        ("Multiplier", [Series(f"of {c.short_name}", c.multiplier) for c in constraints]),
    ]
    figure = columns_figure(t, label(header["labels"], "t"), columns, _title(header), 1.7)
    for c, left, right in zip(
        constraints, figure.axes, figure.axes[len(constraints) :], strict=False
    ):
        left.axhline(c.limit, label="limit", **_BOUND)
        left.autoscale(axis="y")
        gaps = np.abs(np.interp(header["touch_times"], t, c.values) - c.limit)
        touched = np.array(header["touch_times"])[gaps <= 1e-2 * np.ptp(c.values)]
        _draw_touches(left, t, c.values, touched.tolist())
        jumps = [jump for jump in header["jumps"] if jump["constraint"] == c.name]
        for jump in jumps[:MAX_PANELS]:  # an impulse has no height on the multiplier's scale
            place: dict[str, Any] = {"transform": right.get_xaxis_transform(), "color": GREEN}
            at = [jump["time"]] * 2
            right.plot(at, [0.05, 0.8], "-^", markevery=[1], label="impulse", **place)
            right.text(at[0], 0.86, f"{jump['size']:.3g}", ha="center", fontsize=8, **place)
        if jumps or not c.multiplier.any():
            top = 1.3 * np.nanmax(c.multiplier)
            right.set_ylim(np.array([-0.05, 1]) * (top if 0 < top < np.inf else 1))
    _draw_arcs(figure, header)
    return figure


def stated_figures(table: Table) -> dict[str, Figure]:
    drawn = {"sol": _solution_figure(table)}
    if constraints := _constraints(table):
        drawn["constraints"] = _constraint_figure(table, constraints)
    return drawn
