"""The objective of a sweep against its first varied value."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from ..formats import sweep_table as table
from ..formats.sweep_table import SOLVED, Row
from .figures import BLUE, RED, new_figure, steady, style

_MAX_NAMED = 10  # curves in the legend


def figures(columns: list[str], rows: list[Row]) -> dict[str, Figure]:
    """One curve for each combination of the other varied values; points alone for multi-start."""
    across, *others = columns[1 : columns.index("start")] or ["start"]
    measure = "objective1" if "objective1" in columns else "z1"
    solved = [row for row in rows if row["status"] in SOLVED]
    curves: dict[str, list[tuple[float, float]]] = {}
    for row in solved:
        name = ", ".join(f"{other} = {row[other]:g}" for other in others)
        curves.setdefault(name, []).append((row[across], row[measure]))
    figure = new_figure(6.4, 4.2, f"{len(solved)} of {len(rows)} cases solved")
    axes = figure.add_subplot()
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(curves))) if others else [BLUE]
    joined = "" if any(row["start"] > 1 for row in rows) else "-"
    for (name, points), colour in zip(curves.items(), colours, strict=False):
        key = name if len(curves) <= _MAX_NAMED else ""
        axes.plot(
            *np.transpose(sorted(points)), f"o{joined}", color=colour, ms=3, lw=1.2, label=key
        )
    steady(axes, np.array([row[measure] for row in solved]))
    if failed := [row[across] for row in rows if row["status"] not in SOLVED]:
        along_bottom = axes.get_xaxis_transform()
        axes.plot(
            failed, [0.02] * len(failed), "x", color=RED, transform=along_bottom, label="not solved"
        )
        axes.set_ymargin(0.1)
    style(axes, across, measure.replace("objective1", "objective"))
    if axes.get_legend_handles_labels()[0]:
        axes.legend(frameon=False, fontsize=8)
    return {"sweep": figure}


def figures_of_table(file: Path) -> dict[str, Figure]:
    return figures(*table.read(file))
