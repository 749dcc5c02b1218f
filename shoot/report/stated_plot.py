"""The figures of a stated problem: the solution on its arcs, and the constraints."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..arrays import Array
from ..errors import warn
from ..formats.table import Table
from .figures import AMBER, BLUE, GREEN, GREY, label
from .phase_marks import PHASE_LINE, Phase, draw_phases, phases_of, title_of
from .stacks import MAX_MARKS, MAX_PANELS, Series, columns_figure

_SHADES = {"bang": (BLUE, 0.08), "singular": (AMBER, 0.22), "boundary": (GREEN, 0.2)}
_BOUND: dict[str, Any] = {"color": "black", "lw": 0.8, "ls": "--"}
_JUNCTION: dict[str, Any] = {"color": GREY, "lw": 0.6, "ls": ":"}
_TOUCH: dict[str, Any] = {"color": GREEN, "marker": "o", "ms": 5, "ls": "", "clip_on": False}
_NEAR = 2  # a bound further from a curve than so many times its range would flatten it


class Level(NamedTuple):
    """A bound, for as long as it holds."""

    start: float
    end: float
    value: float


class Constraint(NamedTuple):
    name: str
    title: str
    values: Array
    limits: list[Level]
    multiplier: Array

    @property
    def short_name(self) -> str:
        """Without all the digits of a bound."""
        words, _, bound = self.name.rpartition(" ")
        return f"{words} {float(bound):.4g}" if words else self.name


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


def _levels(bounds: Iterable[tuple[Phase, Iterable[float | None]]]) -> list[Level]:
    """A bound that goes on from one phase to the next is one level."""
    found: list[Level] = []
    for value, start, end in sorted(
        {(v, s.start, s.end) for s, pair in bounds for v in pair if v is not None}
    ):
        goes_on = found and found[-1][1:] == (start, value)
        found.append(Level(found.pop().start if goes_on else start, end, value))
    return found


def _of_path(
    table: Table, phases: list[Phase], multipliers: dict[str, Array]
) -> Iterator[Constraint]:
    names = table.names("path")
    counts = [int(np.isfinite(table.block("path")[s.rows]).any(axis=0).sum()) for s in phases]
    shifts: list[Any] = [
        _limits(s.labels, count) if count else [] for s, count in zip(phases, counts, strict=True)
    ]
    for i, name in enumerate(names):
        values, bounds = table.column(name).copy(), []
        for s, shift in ((s, v[i]) for s, v in zip(phases, shifts, strict=True) if i < len(v)):
            values[s.rows] += shift
            pair = s.path_bounds[i] if s.path_bounds else (None, 0)
            bounds.append((s, [v + shift for v in pair if v is not None]))
        own = [v for key, v in multipliers.items() if key.split()[0] == name]
        title = title_of([s for s, _ in bounds], "path", i, symbol=name)
        yield Constraint(name, title, values, _levels(bounds), sum(own, np.zeros(len(values))))


def _constraints(table: Table, phases: list[Phase]) -> list[Constraint]:
    """All of `path`, and the bounds on the states that are met."""
    header = table.header
    multipliers = dict(zip(header["multipliers"], table.block("mu").T, strict=True))
    found, jumping = (
        list(_of_path(table, phases, multipliers)),
        {v["constraint"] for v in header["jumps"]},
    )
    for name, multiplier in multipliers.items():
        column, *rest = name.split()
        met = any(name in arc["active"] for arc in header["arcs"]) or name in jumping
        if column in table.names("x") and met:
            i = int(column[1:]) - 1
            own = [s for s in phases if i < len(s.bounds["x"])]
            limits = _levels((s, [s.bounds["x"][i][rest[0] == "<="]]) for s in own)
            limits = [level for level in limits if f"{level.value:.10g}" == rest[1]]
            found.append(
                Constraint(name, title_of(own, "x", i), table.column(column), limits, multiplier)
            )
    return found[:MAX_PANELS]


def _draw_levels(axes: Any, levels: list[Level], name: str) -> None:
    for start, end, value in levels:
        axes.plot([start, end], [value, value], label=name, **_BOUND)
        axes.autoscale(axis="y")


def _near(values: Array, levels: list[Level]) -> list[Level]:
    if not len(values := values[np.isfinite(values)]):
        return []
    is_flat = np.ptp(values) <= 1e-6 * abs(values[0])
    return [
        v for v in levels if is_flat or np.abs(values - v.value).min() <= _NEAR * np.ptp(values)
    ]


def _draw_arcs(figure: Figure, header: dict[str, Any], phases: list[Phase]) -> None:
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
    times = sorted({arc["start"] for arc in arcs} - {phase.start for phase in phases})
    if 0 < len(times) < MAX_MARKS:
        for axes in figure.axes:
            axes.vlines(times, 0, 1, transform=axes.get_xaxis_transform(), zorder=0, **_JUNCTION)
        keys.append(Line2D([], [], label="junction", **_JUNCTION))
    if draw_phases(figure, phases):
        keys.append(Line2D([], [], label="phase boundary", **PHASE_LINE))
    named = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    keys += [line for name, line in named.items() if not str(name).startswith("_")]
    if keys:
        figure.legend(handles=keys, loc="lower center", ncols=7, frameon=False, fontsize=9)


def _draw_touches(axes: Any, t: Array, values: Array, times: list[float]) -> None:
    if times:
        axes.plot(times, np.interp(times, t, values), label="touch point", **_TOUCH)


def _solution_figure(table: Table, phases: list[Phase]) -> Figure:
    header, t = table.header, table.column("t")

    def having(stem: str, i: int) -> list[Phase]:
        return [s for s in phases if i < len(s.bounds["u" if stem == "u" else "x"])]

    def series(stem: str) -> Iterator[Series]:
        for i, name in enumerate((names := table.names(stem))[:MAX_PANELS]):
            yield Series(title_of(having(stem, i), stem, i, len(names)), table.column(name), stem)

    groups = {stem: list(series(stem)) for stem in "xpu"}
    columns = list(zip(("State", "Costate", "Control"), groups.values(), strict=True))
    figure = columns_figure(t, label(header["labels"], "t"), columns, _title(header))
    panels = [(stem, i, v.values) for stem, items in groups.items() for i, v in enumerate(items)]
    for axes, (stem, i, values) in zip(figure.axes, panels, strict=True):
        if stem != "p":
            levels = _levels((s, s.bounds[stem][i]) for s in having(stem, i))
            _draw_levels(axes, _near(values, levels), "bound")
        if stem == "x":
            _draw_touches(axes, t, values, header["touch_times"])
    _draw_arcs(figure, header, phases)
    return figure


def _constraint_figure(table: Table, phases: list[Phase], constraints: list[Constraint]) -> Figure:
    header, t = table.header, table.column("t")
    columns = [
        ("Constraint and its limit", [Series(c.title, c.values) for c in constraints]),
        ("Multiplier", [Series(f"of {c.short_name}", c.multiplier) for c in constraints]),
    ]
    figure = columns_figure(t, label(header["labels"], "t"), columns, _title(header), 1.7)
    for c, left, right in zip(
        constraints, figure.axes, figure.axes[len(constraints) :], strict=False
    ):
        _draw_levels(left, c.limits, "limit")
        at_touches, limits = (
            np.interp(header["touch_times"], t, c.values),
            [v.value for v in c.limits],
        )
        gaps = np.abs(np.subtract.outer(at_touches, limits)).min(axis=1, initial=np.inf)
        reach = np.fmax.reduce(c.values) - np.fmin.reduce(c.values)
        touched = np.array(header["touch_times"])[gaps <= 1e-2 * reach]
        _draw_touches(left, t, c.values, touched.tolist())
        jumps = [
            jump
            for jump in header["jumps"]
            if c.name in (jump["constraint"], jump["constraint"].split()[0])
        ]
        for jump in jumps[:MAX_PANELS]:  # an impulse has no height on the multiplier's scale
            place: dict[str, Any] = {"transform": right.get_xaxis_transform(), "color": GREEN}
            at = [jump["time"]] * 2
            right.plot(at, [0.05, 0.8], "-^", markevery=[1], label="impulse", **place)
            right.text(at[0], 0.86, f"{jump['size']:.3g}", ha="center", fontsize=8, **place)
        if (jumps or not c.multiplier.any()) and not (
            c.multiplier < -1e-9 * abs(c.multiplier).max()
        ).any():
            top = 1.3 * np.nanmax(c.multiplier)
            right.set_ylim(np.array([-0.05, 1]) * (top if 0 < top < np.inf else 1))
    _draw_arcs(figure, header, phases)
    return figure


def stated_figures(table: Table) -> dict[str, Figure]:
    phases = phases_of(table)
    drawn = {"sol": _solution_figure(table, phases)}
    if constraints := _constraints(table, phases):
        drawn["constraints"] = _constraint_figure(table, phases, constraints)
    return drawn
