"""The phases of a stated problem's table, and how the figures mark and name them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ..formats.table import Table
from .figures import label, text
from .stacks import MAX_MARKS

PHASE_LINE: dict[str, Any] = {"color": "black", "lw": 0.6, "alpha": 0.6}
_MOST_NAMES = 12
_LETTER, _LINE = 0.056, 0.12  # inches: the width of a letter in a phase's name, and its height


class Phase(NamedTuple):
    name: str
    start: float
    end: float
    rows: Any
    bounds: dict[str, Any]  # of x and u
    path_bounds: list[Any]  # empty for the default
    labels: dict[str, Any]


def phases_of(table: Table) -> list[Phase]:
    """A table without phases has one."""
    header, t, found = table.header, table.column("t"), []
    for number, own in enumerate(header.get("phases", [header]), 1):
        rows = table.column("phase") == number if "phases" in header else np.ones(len(t), bool)
        labels, path = header["labels"] | own["labels"], own.get("path_bounds", [])
        start, end = t[rows][[0, -1]]
        found.append(Phase(own.get("name", ""), start, end, rows, own["bounds"], path, labels))
    return found


def title_of(phases: list[Phase], stem: str, index: int, count: int = 2, symbol: str = "") -> str:
    """Of a column, with a line for each name that these phases give it."""
    given = (label(phase.labels, stem, index, count, symbol) for phase in phases)
    return "\n".join(dict.fromkeys(given)) or symbol


def _write_names(axes: Any, phases: list[Phase]) -> None:
    """Above a column of panels: level where every name fits its phase, else upright inside."""
    (low, high), box = axes.get_xlim(), axes.get_position()
    inches = box.width * axes.figure.get_figwidth() / (high - low)
    fits = all(len(s.name) * _LETTER <= (s.end - s.start) * inches for s in phases)
    place: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "ha": "center", "fontsize": 7}
    last = -np.inf
    for s in phases:
        middle = last = max((s.start + s.end) / 2, last + _LINE / inches)
        if fits:
            axes.text(middle, 0.98, text(s.name), va="top", **place)
        else:
            backing = {"color": "white", "alpha": 0.6, "pad": 0, "lw": 0}
            axes.text(middle, 0.98, text(s.name), va="top", rotation=90, bbox=backing, **place)
    bottom, top = axes.get_ylim()
    axes.set_ylim(bottom, top + (top - bottom) * 0.14 * fits)


def draw_phases(figure: Figure, phases: list[Phase]) -> bool:
    """Returns whether there were boundaries to draw, and few enough."""
    if not 1 < len(phases) <= MAX_MARKS:
        return False
    for axes in figure.axes:
        times, across = [phase.start for phase in phases[1:]], axes.get_xaxis_transform()
        axes.update_datalim([(phases[0].start, 0), (phases[-1].end, 0)], updatey=False)
        axes.vlines(times, 0, 1, transform=across, zorder=0, **PHASE_LINE)
        if axes.get_title() and len(phases) <= _MOST_NAMES:
            _write_names(axes, [phase for phase in phases if phase.end > phase.start])
    return True
