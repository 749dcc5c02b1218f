"""The look of every figure, and saving or showing them. Users' own settings are left alone."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

from ..arrays import Array
from ..errors import InputError
from ..formats import PathLike, replacing

# From Okabe and Ito's palette, which readers with a colour deficiency can tell apart.
BLUE, RED, GREEN, AMBER, GREY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#777777"
MANY_POINTS = 5000
_SWINGS = 300  # a curve that sweeps its range this often fills the panel, so its envelope is drawn
_BINS = 100  # of that envelope, each with a few swings
_DPI = 150


def new_figure(width: float, height: float, title: str = "", arranged: bool = True) -> Figure:
    """Unless `arranged`, the caller places the axes, which is much faster when there are many."""
    figure = Figure(figsize=(width, height), layout="constrained" if arranged else None)
    if title:
        figure.suptitle(text(title), fontsize=11, y=None if arranged else 1 - 0.08 / height)
    return figure


def panels(count: int, title: str = "", sharey: bool = False) -> tuple[Figure, list[Any]]:
    """A grid of up to four columns."""
    columns = count if count <= 4 else min(4, math.ceil(math.sqrt(count)))
    rows = math.ceil(count / columns)
    figure = new_figure(max(5.0, 3.1 * columns), 2.7 * rows + 0.7, title)
    grid = list(figure.subplots(rows, columns, squeeze=False, sharey=sharey).flat)
    for axes in grid[count:]:
        axes.remove()
    return figure, grid[:count]


def text(label: Any) -> str:
    """A user's label; one whose mathematics does not parse is shown as it is."""
    try:
        MathTextParser("path").parse(str(label)) if "$" in str(label) else None
    except ValueError:
        return str(label).replace("$", r"\$")
    return str(label)


def label(
    labels: Mapping[str, Any], stem: str, index: int | None = None, count: int = 2, symbol: str = ""
) -> str:
    """The problem file's name for a column, or its symbol."""
    given = labels.get(stem)
    given = [given] if isinstance(given, str) else list(given or ())
    if (index or 0) < len(given):
        return text(given[index or 0])
    letter = r"\psi" if stem == "psi" else stem
    return symbol or (
        f"${letter}$" if index is None or count == 1 else f"${letter}_{{{index + 1}}}$"
    )


def style(axes: Any, x: str = "", y: str = "") -> None:
    axes.set_xlabel(x, fontsize=10)
    axes.set_ylabel(y, fontsize=10)
    axes.tick_params(which="both", labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)
    for axis, scale in ((axes.xaxis, axes.get_xscale()), (axes.yaxis, axes.get_yscale())):
        axis.get_offset_text().set_fontsize(8)
        if scale == "linear":
            axes.ticklabel_format(axis=axis.axis_name, scilimits=(-3, 5), useMathText=True)


def curve(axes: Any, x: Array, y: Array, colour: str = BLUE, **options: Any) -> None:
    """A line; one that oscillates faster than the eye can follow is drawn as its envelope."""
    y = np.where(np.abs(y) < 1e150, y, np.nan)
    finite = y[np.isfinite(y)]
    in_order = len(x) > MANY_POINTS and (np.diff(x) >= 0).all()
    if in_order and len(finite) == len(y) and np.abs(np.diff(y)).sum() > _SWINGS * np.ptp(y):
        starts = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], _BINS, endpoint=False)))
        low, high = (
            np.append(e, e[-1]) for e in (f.reduceat(y, starts) for f in (np.minimum, np.maximum))
        )
        edges = np.append(x[starts], x[-1])
        axes.fill_between(edges, low, high, color=colour, alpha=0.3, lw=0)
        axes.plot(edges, low, edges, high, color=colour, lw=0.8)
    else:
        axes.plot(x, y, color=colour, **{"lw": 1.2} | options)
    steady(axes, finite)


def steady(axes: Any, values: Array) -> None:
    """Keep the axis from magnifying the rounding errors of a constant."""
    if len(values) and np.ptp(values) < 1e-7 * abs(values[0]) and len(axes.lines) == 1:
        axes.set_ylim(sorted((0.9 * values[0], 1.1 * values[0])))


def has_screen() -> bool:
    """Whether someone is there to see a window: a script without a terminal must never block."""
    if "ipykernel" in sys.modules:
        return True
    display = (
        sys.platform == "darwin" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    )
    if not display or not sys.stdout.isatty():
        return False
    import matplotlib.pyplot as plt

    return plt.get_backend().lower() not in ("agg", "pdf", "svg", "ps", "cairo", "pgf", "template")


def present(figures: Mapping[str, Figure], file: PathLike | None) -> list[str]:
    """Save the figures, the first under this name; with no name, show them if that can be done."""
    if file is None:
        if has_screen():
            _show(figures)
        return []
    path = Path(file)
    written: list[str] = []
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError("a figure is saved as .png, .svg or .pdf", path)
    for name, figure in figures.items():
        target = path.with_stem(f"{path.stem}-{name}") if written else path
        with replacing(target) as stream:
            figure.savefig(stream, format=path.suffix[1:].lower(), dpi=_DPI)
        written.append(str(target))
    return written


def _show(figures: Mapping[str, Figure]) -> None:
    import matplotlib.pyplot as plt

    for name, figure in figures.items():
        manager: Any = plt.figure(name, figsize=figure.get_size_inches()).canvas.manager
        manager.canvas.figure = figure
        figure.set_canvas(manager.canvas)
    plt.show()
